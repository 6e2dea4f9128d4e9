"""The kernels of combinatorial auctions against their twins."""

from functools import cache

import pytest
import torch

from pybnelearn.ops.allocations import list_allocations
from pybnelearn.ops.combinatorial import CORE_RULES, combinatorial
from pybnelearn.ops.reference import combinatorial as twin
from pybnelearn.ops.reference.fitness import fitness
from tests.native.cases import awkward_bids, random_trial

# From one winner to five, with padding.
BUNDLES = (("A", "A+B"), ("B", "C+D"), ("C",), ("D", "B+C"), ("E", "A+E"), ("A+B+C+D+E", "A+B+C"))
LISTED = list_allocations(BUNDLES)
RULES = ("first-price", "vcg", *CORE_RULES)


def market(most):
    for bids in awkward_bids([(6, 2)]):
        bids[1::3, -1] *= 8
        if len(bids) <= most:
            yield bids


@cache
def outcomes(rule):
    """The twin prices one auction at a time, so it is spared the largest batch."""
    batches = market(513 if rule == "first-price" else 17)
    return [(bids, twin.combinatorial(bids, LISTED, rule, -7)) for bids in batches]


@pytest.mark.parametrize("rule", RULES)
def test_outcomes(backend, rule):
    for bids, expected in outcomes(rule):
        torch.testing.assert_close(combinatorial(BUNDLES, rule).play(bids, -7), expected)


def test_the_cases_have_every_number_of_winners():
    _, (allocation, _) = outcomes("nearest-vcg")[-1]
    assert set(allocation.sum((1, 2)).tolist()) == {1, 2, 3, 4, 5}


def test_core_prices_across_several_runs_of_auctions(backend):
    *_, bids = market(513)
    allocation, payments = combinatorial(BUNDLES, "nearest-bid").play(bids, 0)
    untied = slice(1, None, 32)
    expected = twin.combinatorial(bids[untied], LISTED, "nearest-bid", 0)
    torch.testing.assert_close((allocation[untied], payments[untied]), expected)


def test_critical_bids(backend):
    for bids in market(513):
        bidder = len(bids) // 2 % 6
        expected = twin.combinatorial_critical(bids, LISTED, bidder)
        torch.testing.assert_close(combinatorial(BUNDLES, "vcg").critical_bids(bids, bidder), expected)


@pytest.mark.parametrize("rule", RULES)
def test_fitness_equals_playing_each_network(backend, rule):
    kernels = combinatorial(BUNDLES, rule)
    for bids in (bids for bids in market(17) if len(bids) == 17):
        for bidder in (0, 2):
            trial = random_trial(bids, bidder, bid_dim=len(BUNDLES[bidder]))
            tolerance = 100 * torch.finfo(bids.dtype).eps
            torch.testing.assert_close(
                kernels.fitness(trial, False), fitness(trial, kernels.play, False), rtol=0, atol=tolerance
            )
