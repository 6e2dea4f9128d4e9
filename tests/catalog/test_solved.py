"""Games with entry, signals, positions and two sides come out of `auto` as theory says."""

import math

import numpy as np
import pytest

import pybnelearn as bne


def uniform(low, high):
    return {"distribution": "uniform", "low": low, "high": high}


def solved(name, **overrides):
    solution = bne.solve(bne.load_game(name, **overrides))
    assert solution.status == "converged"
    return solution


def distance(solution, bidder, types, bid):
    """L2 over evenly spaced types between two ends, as a share of the range."""
    values = np.linspace(*types, 1001)[1::2]
    return np.sqrt(np.mean((solution.bid(bidder, values) - bid(values)) ** 2)) / solution.game.scale


def with_absence(count, q):
    def bid(v):
        beaten = 1 - q + q * v
        return v - (beaten**count - (1 - q) ** count) / (count * q * beaten ** (count - 1))

    return bid


# A game, the types that bid, their bids, and the revenue if it is known.
SYMMETRIC = [
    ("entry-fee", {}, (0.5, 1), lambda v: v / 2 - 1 / (8 * v), 5 / 12),
    # A fee of 10 · 0.4³ keeps out the types below 4, and so earns what that reserve would.
    (
        "entry-fee",
        {"count": 3, "entry_fee": 0.64, "values.high": 10},
        (4, 10),
        lambda v: 2 / 3 * (v - 64 / v**2),
        10 * (1 / 2 + 0.4**3 - 1.5 * 0.4**4),
    ),
    ("entry-cost", {"count": 4, "entry_cost": 0.2**4}, (0.2, 1), lambda v: 0.75 * (v - 0.2**4 / v**3), None),
    # With one rival who is there half the time, the seller gets 1/3 in a quarter of the auctions.
    ("participation", {"count": 2, "participation": 0.5}, (0, 1), with_absence(2, 0.5), 1 / 12),
    ("war-of-attrition", {}, (0, 1), lambda v: -v - np.log1p(-v), 1 / 3),
    ("war-of-attrition", {"count": 3}, (0, 1), lambda v: 2 * (np.arctanh(v) - v), 1 / 2),
    ("first-price", {"rule": "formula", "winner_pays": "(b + r) / 2"}, (0, 1), lambda v: 2 * v / 3, 1 / 3),
    ("return-on-investment", {"reserve": 0.35}, (0.35, 1), lambda v: v / (1 + np.log(v / 0.35)), None),
    ("wallet", {"count": 4, "valuation": "signal + 3 * rivals"}, (0, 1), lambda s: 9 / 4 * s, 9 / 5),
    ("wallet", {"rule": "second-price", "noise.high": 5}, (0, 5), lambda s: 2 * s, 10 / 3),
    ("common-value", {}, (37, 213), lambda s: s - 12 + 4.8 * np.exp(-(s - 37) / 6), 120.462),
    (
        "common-value",
        {"count": 6, "noise": uniform(-18, 18), "state.low": 50},
        (68, 207),
        lambda s: s - 18 + 36 / 7 * np.exp(-(s - 68) / 6),
        None,
    ),
    ("position", {}, (0, 1), np.log1p, 1 / 2),
    ("position", {"clicks": [200, 150]}, (0, 1), lambda v: v - v**2 / 2, 100),
    ("position", {"rule": "first-price"}, (0, 1), lambda v: v / 2, 1 / 2),
    ("position", {"rule": "vcg", "count": 4, "clicks": [3, 1]}, (0, 1), lambda v: v, 2 * 3 / 5 + 2 * 2 / 5),
]


@pytest.mark.parametrize(("name", "overrides", "types", "bid", "revenue"), SYMMETRIC)
def test_bids_and_revenue(name, overrides, types, bid, revenue):
    solution = solved(name, **overrides)
    assert distance(solution, "bidder", types, bid) < 1e-4
    if "winner_pays" not in overrides:
        assert solution.report.l2 < 1e-4 * solution.game.scale
    if revenue is not None:
        clicks = overrides.get("clicks", [1])[0]
        assert solution.report.revenue == pytest.approx(revenue, abs=1e-4 * solution.game.scale * clicks)


@pytest.mark.parametrize("preference", [0.25, 1])
def test_the_best_bids_under_a_preference_are_ranked_alike(preference):
    """Uniform offers up to a and b meet at the top offer ab / (a + b)."""
    solution = solved("preference", **{"bidders.favoured.preference": preference})
    tops = [solution.bid(name, 1.0) for name in ("favoured", "other")]
    assert tops == pytest.approx([1 / (2 + preference), (1 + preference) / (2 + preference)], abs=1e-4)


def test_a_preference_in_a_procurement():
    values = {"bidders.favoured.values": uniform(0.21, 1.05), "bidders.favoured.preference": 0.05}
    solution = solved("preference", procurement=True, **values)
    assert [solution.bid("favoured", 0.21), solution.bid("other", 0)] == pytest.approx(
        [7 / 12, 5 / 9], abs=1e-4
    )
    assert solution.report.revenue == pytest.approx(0.71843, abs=1e-4)
    assert solution.report.l2 < 1e-4


def test_an_uninformed_bidder_earns_nothing():
    report = solved("informed-bidder", **{"state.high": 6}).report
    assert (report.revenue, *report.utilities.values()) == pytest.approx((2, 1, 0), abs=6e-4)


def test_a_fee_is_revenue_and_a_cost_is_waste():
    """At 0.16 either keeps out the types below 0.4, so 1.2 bidders come on average."""
    fee, cost = solved("entry-fee", entry_fee=0.16).report, solved("entry-cost", entry_cost=0.16).report
    revenue, welfare = 1 / 3 + 0.4**2 - 4 / 3 * 0.4**3, 2 / 3 * (1 - 0.4**3)
    assert (fee.revenue, cost.revenue) == pytest.approx((revenue, revenue - 1.2 * 0.16), abs=1e-4)
    assert (fee.efficiency, cost.efficiency) == pytest.approx(
        (1.5 * welfare, 1.5 * (welfare - 1.2 * 0.16)), abs=1e-3
    )
    assert fee.utilities == pytest.approx(cost.utilities, abs=1e-4)


def test_figures_are_for_a_member_who_is_there():
    """Under second price it earns 1/2 alone, and 1/6 against a rival."""
    game = bne.load_game("participation", rule="second-price", count=2, participation=0.25)
    assert bne.solve(game).report.utilities["bidder"] == pytest.approx(0.75 / 2 + 0.25 / 6, abs=1e-4)


@pytest.fixture(scope="module")
def buyers_bid():
    return solved("bilateral-trade", k=1)


def test_a_buyer_who_sets_the_price_bids_half_its_value(buyers_bid):
    assert distance(buyers_bid, "buyer", (0, 1), lambda v: v / 2) < 1e-4


def test_a_double_auction_reports_gains_from_trade(buyers_bid):
    """A buyer who bids v/2 trades with half the sellers that it should, and the gains are 1/8 of a possible 1/6."""
    solution = buyers_bid
    assert distance(solution, "seller", (0, 0.5), lambda c: c) < 1e-4
    assert solution.report.gains_from_trade == pytest.approx(1 / 8, abs=1e-4)
    assert solution.report.efficiency == pytest.approx(3 / 4, abs=1e-3)
    assert "gains_from_trade" in str(solution.report)


def test_the_unit_of_money_changes_no_verdict_on_a_utility_formula():
    """Rivals who bid their values leave the best type a return of 0.2 · (1/0.2 − 1), by bidding the reserve."""
    games = [
        bne.load_game("return-on-investment", reserve=0.2 * unit, **{"values.high": unit})
        for unit in (1e-3, 1e6)
    ]
    small, large = map(bne.solve, games)
    assert small.status == large.status == "converged"
    assert small.tolerance == pytest.approx(large.tolerance)
    assert small.report.utilities == pytest.approx(large.report.utilities, rel=1e-4)
    assert large.bid("bidder", 6e5) == pytest.approx(6e5 / (1 + math.log(3)), rel=1e-4)
    for game in games:
        assert bne.verify(game, lambda v: v).epsilon == pytest.approx(0.8, abs=1e-4)
    measures = bne.paper_measures(games[1], lambda v: v, samples=256, grid=64)["bidder"]
    assert measures.grid_epsilon == pytest.approx(0.8, abs=0.15)


@pytest.mark.parametrize(
    ("name", "overrides", "message"),
    [
        ("preference", {"rule": "second-price"}, "first-price"),
        ("war-of-attrition", {"procurement": True}, "procurement cannot"),
        ("entry-fee", {"procurement": True}, "may be alone"),
        ("entry-cost", {"procurement": True}, "may be alone"),
        ("participation", {"procurement": True}, "may be alone"),
        ("participation", {"participation": 0}, "participation"),
        ("first-price", {"winner_pays": "b"}, "needs rule"),
        ("first-price", {"rule": "formula"}, "needs winner_pays"),
        ("return-on-investment", {"reserve": None}, "not finite"),
        ("return-on-investment", {"risk": 0.5}, "only one"),
        ("return-on-investment", {"utility": "v + p"}, "must fall"),
        ("position", {"clicks": [0.5, 1]}, "best slot first"),
        ("position", {"entry_fee": 0.1}, "entry_fee"),
        ("double-auction", {"sellers": 4}, "needs a buyer"),
        ("double-auction", {"sellers": 1}, "some of them buy"),
        ("double-auction", {"bidders.buyer.preference": 0.1}, "first-price"),
        ("wallet", {"values": uniform(0, 1)}, "values does not apply"),
        ("wallet", {"valuation": "state"}, "prior has none"),
        ("wallet", {"count": 1}, "only one bidder"),
        ("first-price", {"valuation": "signal + rivals"}, "signals"),
    ],
)
def test_a_meaningless_combination_is_refused(name, overrides, message):
    with pytest.raises(bne.InputError, match=message):
        bne.load_game(name, **overrides)


@pytest.mark.parametrize(
    ("rule", "correlation", "bid"),
    [
        ("proportional", 0, lambda v: v - 3 + 8**0.5),
        ("proportional", 0.5, lambda v: 0.8 * (v - 6 + 35**0.5)),
        ("proxy", 0, lambda v: 1 + np.log(v)),
    ],
)
def test_llg_s_locals_bid_as_under_nearest_vcg_and_nearest_zero(rule, correlation, bid):
    solution = solved("llg", rule=rule, correlation=correlation)
    assert distance(solution, "local", (0, 1), lambda v: bid(v).clip(0)) < 1e-3
    assert solution.report.l2 < 1e-3
