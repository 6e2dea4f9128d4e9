"""What holds in every catalog game under every rule. A new game is tested by being in the catalog."""

from dataclasses import replace
from itertools import combinations

import pytest
import torch

import pybnelearn as bne
from pybnelearn import catalog
from pybnelearn.mechanisms import Combinatorial, MultiUnit, Position, SingleItem, SplitAward

PACKAGE_RULES = ["first-price", "vcg", "nearest-vcg", "nearest-zero", "nearest-bid", "proportional", "proxy"]


def under_every_rule(auction, count):
    rules = {
        "single-item": ["first-price", "second-price"]
        + ["third-price"] * (count > 2)
        + ["all-pay"] * (not auction.buying),
        "simultaneous": ["first-price", "second-price"],
        "multi-unit": ["first-price", "uniform", "last-accepted", "vcg"],
        "local-global": PACKAGE_RULES,
        "combinatorial": PACKAGE_RULES,
        "position": ["first-price", "second-price", "vcg"],
        "split-award": ["first-price"],
        "contest": [auction.rule],  # Its rules take different settings, and the catalog has a game of each.
    }
    return [(replace(auction, rule=rule), count) for rule in rules[auction.kind]]


def markets():
    """Fees and two-sided markets pay in other ways, and have tests of their own."""
    found = [
        (game.rules, game.size)
        for game in map(bne.load_game, catalog.names())
        if game.rules.kind != "double" and not getattr(game.rules, "entry_fee", 0)
    ]
    found += [
        (SingleItem(reserve=0.5), 1),
        (SingleItem(reserve=0.5), 4),
        (SingleItem(reserve=0.5, procurement=True), 4),
        (MultiUnit(units=5, demand=3), 1),
        (MultiUnit(units=5, demand=3), 4),
        (MultiUnit(units=5, demand=3, procurement=True), 3),
        (MultiUnit(units=3, demand=2, reserve=0.5), 3),
        (MultiUnit(units=3, demand=2, reserve=0.5, procurement=True), 2),
        (Position(clicks=(1.0, 0.7, 0.1)), 2),
        (Position(clicks=(1.0, 0.7, 0.1)), 5),
        (SplitAward(), 3),
        (Combinatorial(bundles=[["A", "B"]]), 1),
        (Combinatorial(bundles=[["A", "B", "A+B"], ["A", "B", "A+B"], ["B+C"], ["C"]]), 4),
    ]
    return list(dict.fromkeys(market for pair in found for market in under_every_rule(*pair)))


@pytest.mark.parametrize(("auction", "count"), markets(), ids=lambda x: getattr(x, "rule", None))
def test_invariants(auction, count):
    generator = torch.Generator().manual_seed(0)
    distinct = torch.rand(400, count, auction.dim, generator=generator, dtype=torch.float64)
    distinct = auction.in_order(distinct)
    for bids in (distinct, (2 * distinct).round() / 2):
        outcome = auction.run(bids)
        check_nothing_is_sold_twice(auction, outcome.allocation.abs())
        check_payments(auction, bids, outcome)
        check_scaling(auction, bids, outcome, 2.0**-30)
        check_best_welfare(auction, bids, outcome)
    outcome = auction.run(distinct)
    check_scaling(auction, distinct, outcome, 1e9)
    check_roles(auction, distinct, outcome)
    check_ties(auction, count)
    if auction.thresholds:
        check_critical_bids(auction, distinct, outcome)
    assert auction.fused


def check_nothing_is_sold_twice(auction, won):
    used = won.sum(dim=1)
    if auction.kind == "multi-unit":
        used = used.sum(dim=1) / auction.units
    elif auction.kind == "local-global":
        used = won[:, :-1] + won[:, -1:]
    elif auction.kind == "split-award":
        used = used[:, 0] + used[:, 1] / 2
    elif auction.kind == "contest":
        used = used / sum(auction.prizes)
    elif auction.kind == "position":
        used = used / sum(auction.clicks)
    elif auction.kind == "combinatorial":
        holders = {}
        for bidder, wanted in enumerate(auction.bundles):
            assert not won[:, bidder, len(wanted) :].any()
            for entry, bundle in enumerate(wanted):
                for good in [*bundle.split("+"), bidder]:  # A bidder is used up too.
                    holders[good] = holders.get(good, 0) + won[:, bidder, entry]
        used = torch.stack(list(holders.values()))
    assert 0 < used.max() <= 1 + 1e-12


def check_payments(auction, bids, outcome):
    """A buyer never pays above its winning bids, nor does a supplier get less, unless everyone pays."""
    everyone_pays = auction.rule == "all-pay" or auction.kind == "contest"
    most = (bids if everyone_pays else outcome.allocation * bids).sum(dim=2)
    assert (outcome.payments <= most).all()
    assert ((-outcome.payments if auction.buying else outcome.payments) >= 0).all()
    assert everyone_pays or not outcome.payments[~outcome.allocation.any(dim=2)].any()


def check_scaling(auction, bids, outcome, factor):
    if getattr(auction, "reserve", None):
        auction = replace(auction, reserve=factor * auction.reserve)
    allocation, payments = auction.run(factor * bids)
    torch.testing.assert_close((allocation, payments / factor), tuple(outcome), rtol=0, atol=1e-10)


def check_best_welfare(auction, values, outcome):
    """Truthful bids give the best welfare, unless a reserve or a lottery is in the way."""
    lost = auction.best_welfare(values) - (outcome.allocation * values).sum(dim=(1, 2))
    if auction.lottery:
        assert lost.min() >= -1e-12
    elif auction.kind == "multi-unit" and auction.reserve:
        assert lost[outcome.allocation.abs().sum(dim=(1, 2)) == auction.units].abs().max() <= 1e-12
    else:
        assert lost[outcome.allocation.any(dim=(1, 2))].abs().max() <= 1e-12


def alike(auction, count):
    roles = auction.roles(count)
    return [pair for pair in combinations(range(count), 2) if roles[pair[0]] == roles[pair[1]]]


def check_roles(auction, bids, outcome):
    for one, other in alike(auction, bids.shape[1]):
        order = list(range(bids.shape[1]))
        order[one], order[other] = other, one
        torch.testing.assert_close(
            tuple(auction.run(bids[:, order])), tuple(part[:, order] for part in outcome)
        )


def check_ties(auction, count):
    bids = torch.full((10_000, count, auction.dim), 0.5)
    shares = auction.run(bids, seed=1).allocation.mean(dim=0)
    for one, other in alike(auction, count):
        torch.testing.assert_close(shares[one], shares[other], rtol=0, atol=0.04)


def check_critical_bids(auction, bids, outcome):
    for bidder in range(bids.shape[1]):
        own, won = (part[:, bidder, : auction.bid_dim(bidder)] for part in (bids, outcome.allocation))
        critical = auction.critical_bids(bids, bidder)
        margins = critical - own if auction.buying else own - critical
        wins = margins > 0
        if auction.thresholds.exclusive:
            wins &= margins == margins.amax(dim=1, keepdim=True)
        assert torch.equal(won != 0, wins)
        if auction.thresholds.payment in ("bid", "critical"):
            prices = own if auction.thresholds.payment == "bid" else critical
            torch.testing.assert_close(outcome.payments[:, bidder], (won * prices).sum(dim=1))
