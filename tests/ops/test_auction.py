"""Each auction's kernels against its twins."""

from functools import cache, partial

import pytest
import torch

from pybnelearn.ops import auction
from pybnelearn.ops.reference import contest, fitness, local_global, multi_unit, single_item, split_award
from pybnelearn.utility import Utility
from tests.native.cases import awkward_bids, random_trial


def item_case(rule, reserve, procurement):
    market = {"reserve": reserve, "procurement": procurement}
    play = partial(single_item.single_item, rule=rule, **market)
    critical = partial(single_item.single_item_critical, **market)
    return auction.single_item(rule, **market), play, critical, [(1, 1), (2, 1), (5, 1), (7, 1), (3, 3)]


def unit_case(rule, units):
    play = partial(multi_unit.multi_unit, rule=rule, units=units)
    critical = partial(multi_unit.multi_unit_critical, units=units)
    return auction.multi_unit(rule, units), play, critical, [(1, 2), (2, 2), (4, units)]


def local_case(rule):
    play = partial(local_global.local_global, rule=rule)
    return auction.local_global(rule), play, local_global.local_global_critical, [(2, 1), (3, 1), (6, 1)]


def tullock_case(exponent):
    return (
        auction.tullock(exponent),
        lambda bids, seed: contest.tullock(bids, exponent),
        None,
        [(1, 1), (3, 1)],
    )


PRIZES = (0.5, 0.3, 0.2)
# Kernels, the twins of play and of critical bids, and the (bidders, dim) to try.
CASES = {
    "first-price": item_case("first-price", 0.25, False),
    "second-price": item_case("second-price", 0.0, False),
    "third-price": item_case("third-price", 0.25, False),
    "all-pay": item_case("all-pay", 0.5, False),
    "first-price procurement": item_case("first-price", torch.inf, True),
    "second-price procurement": item_case("second-price", 0.75, True),
    "pay-as-bid": unit_case("first-price", 2),
    "uniform": unit_case("uniform", 3),
    "multi-unit vcg": unit_case("vcg", 5),
    **{f"local-global {rule}": local_case(rule) for rule in auction._LOCAL_RULES},
    "split-award": (
        auction.split_award(),
        split_award.split_award,
        split_award.split_award_critical,
        [(2, 2), (4, 2)],
    ),
    "tullock": tullock_case(1.0),
    "tullock with an exponent": tullock_case(1.5),
    "rank-order": (
        auction.rank_order(PRIZES),
        partial(contest.rank_order, prizes=PRIZES),
        None,
        [(2, 1), (5, 1)],
    ),
}


def market(shapes):
    """Awkward bids, in which the last bidder is strong enough to match the sum of several others."""
    for bids in awkward_bids(shapes):
        bids[1::3, -1] *= 2
        yield bids


@cache
def twins_answers(case):
    _, play, critical, shapes = CASES[case]
    seats = [(bids, len(bids) // 2 % bids.shape[1]) for bids in market(shapes)]
    return [
        (bids, seat, play(bids, seed=-7), critical and critical(bids, bidder=seat)) for bids, seat in seats
    ]


@pytest.mark.parametrize("case", CASES)
def test_outcomes_and_critical_bids(backend, case):
    kernels = CASES[case][0]
    for bids, bidder, outcome, critical in twins_answers(case):
        torch.testing.assert_close(kernels.play(bids, -7), outcome)
        if critical is not None:
            torch.testing.assert_close(kernels.critical_bids(bids, bidder), critical)


@pytest.mark.parametrize("case", CASES)
def test_fitness(backend, case):
    kernels, play, _, shapes = CASES[case]
    lottery = kernels.name == "tullock"
    for bids in (bids for bids in market(shapes[-1:]) if len(bids) == 17):
        for bidder in (1, bids.shape[1] - 1):
            trial = random_trial(bids, bidder, utility=Utility(1.0, absolute_risk=1.0))
            expected = fitness.fitness(trial, lambda bids, seed: play(bids, seed=seed), lottery)
            torch.testing.assert_close(
                kernels.fitness(trial, lottery), expected, rtol=0, atol=8 * torch.finfo(bids.dtype).eps
            )
