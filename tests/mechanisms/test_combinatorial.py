"""Bundles as users list them: their allocations, symmetries and limits."""

from itertools import product

import pytest
import torch

import pybnelearn as bne
from pybnelearn.mechanisms import Combinatorial
from pybnelearn.ops.allocations import list_allocations


def singles(count):
    return [[f"g{index}"] for index in range(count)]


def test_every_feasible_allocation_is_listed_once():
    bundles = bne.load_game("llllgg").auction.bundles
    feasible = []
    for choice in product(range(3), repeat=6):
        sold = [
            good for wanted, k in zip(bundles, choice, strict=True) if k < 2 for good in wanted[k].split("+")
        ]
        if len(sold) == len(set(sold)):
            feasible.append(list(choice))
    assert len(feasible) == 67
    assert sorted(list_allocations(bundles).choices.tolist()) == feasible


@pytest.mark.parametrize("rule", ["first-price", "nearest-vcg"])
@pytest.mark.parametrize("bid", [0.0, 1.0])
def test_tied_allocations_are_equally_likely(rule, bid):
    """Three bidders want either of two goods. Zero bids win too, so both goods are always sold."""
    auction, bids = Combinatorial(rule, [["A", "B"]] * 3), torch.full((6000, 3, 2), bid)
    allocation = auction.run(bids, seed=1).allocation
    outcomes, counts = allocation.unique(dim=0, return_counts=True)
    assert outcomes.sum(dim=1).eq(1).all()
    assert counts.tolist() == pytest.approx([1000] * 6, abs=120)
    assert not torch.equal(allocation, auction.run(bids, seed=2).allocation)


def test_padding_is_ignored():
    outcome = Combinatorial("vcg", [["A", "B"], ["A+B"]]).run(torch.tensor([[[3.0, 1], [2, 9]]]))
    assert outcome.allocation.tolist() == [[[1, 0], [0, 0]]]
    assert outcome.payments.tolist() == [[2, 0]]


@pytest.mark.parametrize(
    ("bundles", "roles"),
    [
        ([["A"], ["B"], ["A+B"]], (0, 0, 2)),
        ([["A"], ["B"], ["A+B"], ["A"]], (0, 1, 2, 0)),
        ([["A", "B"], ["B", "A"], ["A+B"]], (0, 0, 2)),
        ([["A", "A+B"], ["A+B", "B"]], (0, 1)),
        ([["A"], ["A", "B"]], (0, 1)),
    ],
)
def test_roles_are_true_symmetries(bundles, roles):
    assert Combinatorial(bundles=bundles).roles(len(bundles)) == roles


def test_spaces_and_spelling_do_not_matter():
    assert Combinatorial("Nearest VCG", [(" A + B ",), ["C"]]) == Combinatorial(
        "nearest-vcg", [["A+B"], ["C"]]
    )


def test_the_limits_admit_a_large_game():
    """12 bidders, 32 goods, 32 bundles for one of them, and over 100,000 allocations."""
    goods = [f"g{index}" for index in range(32)]
    bundles = [goods, goods[:2], *([good] for good in goods[2:12])]
    bundles[2] += goods[20:22]
    auction = Combinatorial("nearest-vcg", bundles)
    assert len(list_allocations(auction.bundles).steps) > 100_000
    bids = torch.zeros(1, 12, 32, dtype=torch.float64)
    bids[0, 1:, 0] = 1
    bids[0, 0, 5], bids[0, 5, 0] = 2, 3  # Bidder 5 outbids bidder 0 for its good, and all else is free.
    allocation, payments = auction.run(bids)
    assert allocation.sum() == 12
    assert payments[0].tolist() == pytest.approx([0] * 5 + [2] + [0] * 6, abs=1e-9)


@pytest.mark.parametrize(
    ("bundles", "message"),
    [
        ((), "needs a list for each bidder"),
        (["A", "B"], r"bundles\[0\]: A bidder needs a list"),
        ([["A"], []], r"bundles\[1\]"),
        ([["A+"]], "not a bundle"),
        ([["A, B"]], "Join the names of goods with +"),
        ([[3]], "not a bundle"),
        ([["A+A"]], "names a good twice"),
        ([["A+B", "B+A"]], "listed twice"),
        ([["A"], ["a"]], "differ by more than case"),
        ([["A"]] * 33, "at most 32 bidders, not 33"),
        ([[good for [good] in singles(33)]], "at most 32 bundles a bidder, not 33"),
        ([["+".join(good for [good] in singles(65))]], "at most 64 goods, not 65"),
        ([[good for [good] in singles(32)]] * 12, "more than 250,000 feasible allocations"),
        (singles(13), "at most 12 winners"),
    ],
)
def test_bad_bundles_are_refused(bundles, message):
    with pytest.raises(bne.InputError, match=message):
        Combinatorial("nearest-vcg", bundles)
