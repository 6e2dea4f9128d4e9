"""Each auction's kernels against its twins."""

from functools import cache, partial

import pytest
import torch

from pybnelearn.ops import auction
from pybnelearn.ops.reference import (
    contest,
    double_auction,
    fitness,
    local_global,
    multi_unit,
    position,
    single_item,
    split_award,
)
from pybnelearn.utility import Utility
from tests.native.cases import awkward_bids, random_trial


def item_case(rule, reserve, procurement):
    market = {"reserve": reserve, "procurement": procurement}
    play = partial(single_item.single_item, rule=rule, **market)
    critical = partial(single_item.single_item_critical, **market)
    return auction.single_item(rule, **market), play, critical, [(1, 1), (2, 1), (5, 1), (7, 1), (3, 3)]


def unit_case(rule, units, reserve=0.0, procurement=False):
    market = {"units": units, "reserve": reserve, "procurement": procurement}
    play = partial(multi_unit.multi_unit, rule=rule, **market)
    critical = partial(multi_unit.multi_unit_critical, **market)
    return auction.multi_unit(rule, **market), play, critical, [(1, 2), (2, 2), (4, units)]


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


def position_case(rule, clicks, reserve):
    market = {"rule": rule, "clicks": clicks, "reserve": reserve}
    return auction.position(**market), partial(position.position, **market), None, [(1, 1), (3, 1), (6, 1)]


def double_case(sellers, k):
    play = partial(double_auction.double_auction, sellers=sellers, k=k)
    return auction.double_auction(sellers, k), play, None, [(sellers + 1, 1), (sellers + 4, 1)]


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
    "last-accepted": unit_case("last-accepted", 3),
    **{f"units, {rule}, reserve": unit_case(rule, 3, 0.75) for rule in auction._UNIT_RULES},
    **{f"units, {rule}, bought": unit_case(rule, 3, 0.25, True) for rule in auction._UNIT_RULES},
    **{f"units, {rule}, no ceiling": unit_case(rule, 2, torch.inf, True) for rule in auction._UNIT_RULES},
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
    "position first-price": position_case("first-price", PRIZES, 0.25),
    "position second-price": position_case("second-price", (1.0, 0.5), 0.0),
    "position second-price with a reserve": position_case("second-price", (1.0, 1.0, 0.3, 0.0), 0.5),
    "position vcg": position_case("vcg", (1.0, 0.6, 0.6, 0.1), 0.25),
    "double, one seller": double_case(1, 0.5),
    "double at the lowest price": double_case(2, 0.0),
    "double at the highest price": double_case(2, 1.0),
    "double, many sellers": double_case(5, 0.3),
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


@pytest.mark.parametrize("case", [case for case in CASES if case.startswith(("position", "double"))])
def test_absent_bidders(backend, case):
    """An absent buyer bids −1, and an absent seller asks 1e30."""
    kernels, play, _, shapes = CASES[case]
    generator = torch.Generator().manual_seed(4)
    for bids in awkward_bids(shapes):
        absent = torch.rand(bids.shape, generator=generator) < 0.5
        marks = torch.full_like(bids, -1)
        marks[:, bids.shape[1] - kernels.settings.get("sellers", 0) :] = 1e30
        bids = torch.where(absent, marks, bids)
        allocation, payments = kernels.play(bids, 5)
        torch.testing.assert_close((allocation, payments), play(bids, seed=5))
        assert not allocation[absent].any()
        assert not payments[absent[..., 0]].any()
        assert (payments.abs() <= 1).all()


@pytest.mark.parametrize(
    ("kernels", "dim", "message"),
    [
        (auction.double_auction(0, 0.5), 1, "a buyer and a seller"),
        (auction.double_auction(3, 0.5), 1, "a buyer and a seller"),
        (auction.double_auction(1, 1.5), 1, "from 0 to 1"),
        (auction.double_auction(1, 0.5), 2, "one bid"),
        (auction.position("vcg", PRIZES, 0.0), 2, "one bid"),
    ],
)
def test_what_cannot_be_played_is_refused(backend, kernels, dim, message):
    with pytest.raises(RuntimeError, match=message):
        kernels.play(torch.ones(4, 3, dim), 0)
