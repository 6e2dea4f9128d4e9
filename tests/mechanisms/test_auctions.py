"""Auctions worked by hand, and settings that are refused."""

import pytest
import torch

from pybnelearn import InputError
from pybnelearn.mechanisms import (
    Contest,
    Double,
    LocalGlobal,
    MultiUnit,
    Position,
    Simultaneous,
    SingleItem,
    SplitAward,
)

THREE = [[9], [5], [3]]
UNITS = [[4, 9], [7, 2], [3, 1]]
LOCALS = [[9], [5], [1], [11]]
# An auction, its bids, and the allocation and payments.
WORKED = [
    (SingleItem("first-price"), THREE, [1, 0, 0], [9, 0, 0]),
    (SingleItem("second-price", reserve=6), THREE, [1, 0, 0], [6, 0, 0]),
    (SingleItem("second-price", reserve=9), THREE, [1, 0, 0], [9, 0, 0]),
    (SingleItem("second-price", reserve=10), THREE, [0, 0, 0], [0, 0, 0]),
    (SingleItem("second-price"), [[0]], [1], [0]),
    (SingleItem("third-price"), THREE, [1, 0, 0], [3, 0, 0]),
    (SingleItem("all-pay", reserve=5), THREE, [1, 0, 0], [9, 5, 0]),
    (SingleItem("first-price", procurement=True), THREE, [0, 0, -1], [0, 0, -3]),
    (SingleItem("second-price", reserve=4, procurement=True), THREE, [0, 0, -1], [0, 0, -4]),
    (Simultaneous("second-price"), UNITS, [0, 1, 1, 0, 0, 0], [2, 4, 0]),
    (MultiUnit("first-price", 3, 2), UNITS, [1, 1, 1, 0, 0, 0], [13, 7, 0]),
    (MultiUnit("uniform", 3, 2), UNITS, [1, 1, 1, 0, 0, 0], [6, 3, 0]),
    (MultiUnit("vcg", 3, 2), UNITS, [1, 1, 1, 0, 0, 0], [5, 3, 0]),
    (MultiUnit("uniform", 7, 2), UNITS, [1] * 6, [0, 0, 0]),
    (LocalGlobal("vcg"), LOCALS, [1, 1, 1, 0], [5, 1, 0, 0]),
    (LocalGlobal("nearest-vcg"), LOCALS, [1, 1, 1, 0], [7, 3, 1, 0]),
    (LocalGlobal("nearest-zero"), LOCALS, [1, 1, 1, 0], [5, 5, 1, 0]),
    (LocalGlobal("nearest-bid"), LOCALS, [1, 1, 1, 0], [7.5, 3.5, 0, 0]),
    (LocalGlobal("nearest-vcg"), [[0], [5], [3]], [1, 1, 0], [0, 3, 0]),
    (LocalGlobal("nearest-bid"), [[1], [5], [8]], [0, 0, 1], [0, 0, 6]),
    (SplitAward(), [[10, 4], [12, 6]], [0, -1, 0, -1], [-4, -6]),
    (SplitAward(), [[9, 4], [12, 6]], [-1, 0, 0, 0], [-9, 0]),
    (Contest(exponent=2), [[1], [3]], [0.1, 0.9], [1, 3]),
    (Contest(), [[0], [0]], [0.5, 0.5], [0, 0]),
    (Contest("rank-order", prizes=[0.7, 0.3]), [[5], [3], [9]], [0.3, 0, 0.7], [5, 3, 9]),
    (Position("first-price", [10, 4]), THREE, [10, 4, 0], [90, 20, 0]),
    (Position("second-price", [10, 4]), THREE, [10, 4, 0], [50, 12, 0]),
    (Position("vcg", [10, 4]), THREE, [10, 4, 0], [42, 12, 0]),
    (Position("second-price", [10, 4], reserve=5), THREE, [10, 4, 0], [50, 20, 0]),
    (Position("second-price", [10, 4], reserve=6), THREE, [10, 0, 0], [60, 0, 0]),
    (Position("vcg", [10, 4, 2, 1], reserve=1), THREE, [10, 4, 2], [38, 8, 2]),
    (Position(), [[0]], [1], [0]),
    (Double(), [[9], [5]], [1, -1], [7, -7]),
    (Double(), [[5], [5]], [1, -1], [5, -5]),
    (Double(), [[5], [9]], [0, 0], [0, 0]),
    (Double(k=0.25), THREE, [1, 0, -1], [6, 0, -6]),
    (Double(sellers=2, k=1), THREE, [1, 0, -1], [5, 0, -5]),
    (Double(sellers=2, k=0), [[9], [5], [3], [4]], [1, 1, -1, -1], [4, 4, -4, -4]),
]


@pytest.mark.parametrize(("auction", "bids", "allocation", "payments"), WORKED)
def test_worked_auctions(auction, bids, allocation, payments):
    outcome = auction.run(torch.tensor([bids], dtype=torch.float64))
    assert outcome.allocation.flatten().tolist() == pytest.approx(allocation)
    assert outcome.payments.flatten().tolist() == pytest.approx(payments)


@pytest.mark.parametrize(
    ("auction", "count", "least", "most"),
    [
        (SingleItem("first-price"), 2, 1000, 1000.5),
        (SingleItem("second-price"), 2, 1000, 1001),
        (SingleItem("third-price"), 3, 1000, 1002),
        (SingleItem("first-price", procurement=True), 2, 1000.5, 1001),
        (SingleItem("third-price", procurement=True), 3, 999, 1001),
        (MultiUnit("vcg"), 2, 1000, 1001),
        (Position("vcg"), 2, 1000, 1001),
        (Position("second-price", [1, 0]), 2, 1000, 1001),
        (Double(), 2, 1000.25, 1000.75),
    ],
)
def test_bid_ranges_hold_the_equilibrium_closely(auction, count, least, most):
    lows = torch.full((count,), 1000.0, dtype=torch.float64)
    for low, high in auction.bid_range(0, lows, lows + 1).tolist():
        assert least - 1 <= low <= least
        assert most <= high <= most + 1


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: SingleItem("frist-price"), 'Did you mean "first-price"'),
        (lambda: SingleItem(reserve=-1), "reserve must be at least 0"),
        (lambda: SingleItem("all-pay", procurement=True), "cannot have the rule"),
        (lambda: SingleItem("third-price").check_bidders(2), "at least 3 bidders"),
        (lambda: SingleItem(procurement=True).check_bidders(1), "set reserve"),
        (lambda: Simultaneous(items=0), "items must be at least 1"),
        (lambda: MultiUnit(units=2, demand=3), "units is only 2"),
        (lambda: MultiUnit(units=100), "Lower demand"),
        (lambda: LocalGlobal().check_bidders(1), "at least 2 bidders"),
        (lambda: SplitAward(share_cost=0), "share_cost must be above 0"),
        (lambda: SplitAward().check_bidders(1), "at least 2 bidders"),
        (lambda: Contest(prizes=[0.7, 0.3]), "one prize"),
        (lambda: Contest("rank-order", exponent=2), "no exponent"),
        (lambda: Contest("rank-order", prizes=[0.3, 0.7]), "prizes must fall"),
        (lambda: Position("gsp"), "rule of a position auction"),
        (lambda: Position(clicks=[0.5, 1]), "clicks must fall"),
        (lambda: Position(clicks=[0]), "clicks must fall"),
        (lambda: Position(clicks=[]), "clicks must be a list"),
        (lambda: Position(clicks=[1, -1]), "clicks must be at least 0"),
        (lambda: Position(clicks=[1] * 1001), "at most 1,000 slots"),
        (lambda: Position(clicks=[1e9]), "first of clicks"),
        (lambda: Position(reserve=-1), "reserve must be at least 0"),
        (lambda: Double(sellers=0), "sellers must be at least 1"),
        (lambda: Double(sellers=1.5), "sellers must be"),
        (lambda: Double(k=1.5), "k must be at most 1"),
        (lambda: Double(k=-0.5), "k must be at least 0"),
        (lambda: Double(sellers=2).run(torch.ones(1, 2, 1)), "needs a buyer"),
        (lambda: SingleItem().run([[[1.0]]]), "must be a torch tensor"),
        (lambda: SingleItem().run(torch.ones(1, 2, 1, dtype=torch.int64)), "float32 or float64"),
        (lambda: Simultaneous().run(torch.ones(1, 2, 1)), r"\[batch, bidders, 2\]"),
        (lambda: SingleItem().run(torch.tensor([[[1.0], [torch.nan]]])), r"bids\[0, 1, 0\] is nan"),
    ],
)
def test_bad_input_is_refused(make, message):
    with pytest.raises(InputError, match=message):
        make()
