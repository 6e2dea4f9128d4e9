"""Equal bidders, against closed forms and, where there is none, against the verifier."""

import numpy as np
import pytest
from scipy import stats

import pybnelearn as bne
from pybnelearn.mechanisms import Contest, Simultaneous, SingleItem
from pybnelearn.priors import Discrete, Sample
from pybnelearn.solvers import FirstOrderConditions

UNIFORM = stats.uniform()


def solved(auction, values=UNIFORM, count=2, **bidders):
    game = bne.Game(auction, [bne.Bidders("bidder", values, count=count, **bidders)])
    return bne.solve(game, "first-order-conditions")


FORMULAS = {
    "a hundred": (SingleItem(), {"count": 100}, lambda v: 0.99 * v),
    "relative risk": (SingleItem(), {"count": 3, "risk": 0.3}, lambda v: 2 / 2.3 * v),
    "absolute risk": (SingleItem(), {"absolute_risk": 2}, lambda v: np.log(np.expm1(2 * v) / (2 * v)) / 2),
    "procurement": (SingleItem(procurement=True), {"count": 4}, lambda c: c + (1 - c) / 4),
    "third price": (SingleItem("third-price"), {"count": 4}, lambda v: 1.5 * v),
    "all pay above a reserve": (SingleItem("all-pay", 0.25), {}, lambda v: (v > 0.5) * (v**2 / 2 + 0.125)),
    "alone": (SingleItem(reserve=0.3), {"count": 1}, lambda v: np.minimum(v, 0.3)),
    "two prizes": (Contest("rank-order", prizes=(0.7, 0.3)), {"count": 3}, lambda v: 0.3 * v**2 + v**3 / 15),
    # Type 2/3 gains 2/9 from either bid: 1/3 wins with chance 2/3, and the cap 0.4 with chance 5/6.
    "a cap": (SingleItem(), {"bids": [0, 0.4]}, lambda v: np.where(v < 2 / 3, v / 2, 0.4)),
}


@pytest.mark.parametrize(("auction", "bidders", "formula"), FORMULAS.values(), ids=FORMULAS)
def test_bids_match_the_formula(auction, bidders, formula):
    solution, values = solved(auction, **bidders), np.linspace(0.001, 0.999, 200)
    assert solution.status == "converged"
    np.testing.assert_allclose(solution.bid("bidder", values), formula(values), atol=1e-6)


@pytest.mark.parametrize(("low", "width"), [(1000, 1), (0, 3e6), (1e-7, 1e-7)])
def test_accuracy_is_relative_to_the_value_range(low, width):
    shares = np.linspace(0, 1, 50)
    bids = solved(SingleItem(), stats.uniform(low, width)).bid("bidder", low + width * shares)
    np.testing.assert_allclose((bids - low) / width, shares / 2, atol=1e-6)


def test_items_are_bid_for_apart():
    bids = solved(Simultaneous(items=2)).bid("bidder", [[0.2, 0.8]])
    np.testing.assert_allclose(bids, [[0.1, 0.4]], atol=1e-6)


SKEWED = Sample(np.append(np.random.default_rng(0).lognormal(15.2, 2, 60_000), 3e11))
HARD = {
    "an outlier": (SingleItem(), SKEWED, {"count": 5}),
    "a singular density": (SingleItem(reserve=0.1), stats.beta(0.5, 0.5), {"risk": 0.5}),
    "values below zero": (SingleItem(), stats.norm(2, 1), {}),
    "costs below zero": (SingleItem(procurement=True), stats.norm(2, 1), {"count": 100}),
    "discrete costs": (SingleItem(reserve=4, procurement=True), Discrete([1, 2, 5], [3, 2, 1]), {"count": 3}),
    "averse, and all pay": (SingleItem("all-pay"), UNIFORM, {"count": 3, "risk": 0.5}),
    "averse, at third price": (SingleItem("third-price"), UNIFORM, {"count": 3, "absolute_risk": 1}),
    "one possible value": (SingleItem(), Discrete([2]), {}),
    "a reserve above every value": (SingleItem("all-pay", 2), UNIFORM, {}),
}


@pytest.mark.parametrize(("auction", "values", "bidders"), HARD.values(), ids=HARD)
def test_hard_games_are_verified(auction, values, bidders):
    solution = solved(auction, values, **bidders)
    assert solution.report.epsilon <= 1e-5 * solution.game.scale


@pytest.mark.parametrize(
    ("name", "overrides", "reason"),
    [
        ("llg", {}, "order of the bids"),
        ("mineral-rights", {"rule": "third-price"}, "private"),
        ("simultaneous", {"risk": 0.5}, "ties the items"),
        ("third-price", {"risk": 0.5}, "relative risk"),
    ],
)
def test_it_says_why_it_does_not_apply(name, overrides, reason):
    assert reason in FirstOrderConditions().obstacle(bne.load_game(name, **overrides))
