"""The questions that people ask, put to `solve` with nothing but the game."""

import numpy as np
import pytest
from scipy import stats

import pybnelearn as bne
from examples.bilateral_trade import GAME as BILATERAL_TRADE
from pybnelearn.mechanisms import SingleItem


def solved(name="first-price", **overrides):
    solution = bne.solve(bne.load_game(name, **overrides))
    assert solution.status == "converged"
    return solution


def duel(first, second):
    return bne.solve(bne.Game(SingleItem(), [bne.Bidders("first", first), bne.Bidders("second", second)]))


def test_a_reserve():
    solution, v = solved(reserve=0.5), np.linspace(0.5, 1, 50)
    np.testing.assert_allclose(solution.bid("bidder", v), (v**2 + 0.25) / (2 * v), atol=1e-6)
    assert solution.bid("bidder", 0.5) == 0.5 > solution.bid("bidder", 0.4999999)
    assert solution.report.revenue == pytest.approx(5 / 12, abs=1e-6)


def test_values_away_from_zero():
    solution, v = solved(values={"distribution": "uniform", "low": 10, "high": 30}), np.linspace(10, 30, 50)
    np.testing.assert_allclose(solution.bid("bidder", v), v / 2 + 5, atol=1e-5)


def test_exponential_values():
    solution, v = solved(values={"distribution": "expon", "scale": 0.5}), np.linspace(0.01, 20, 200)
    np.testing.assert_allclose(solution.bid("bidder", v), 0.5 - v / np.expm1(2 * v), atol=1e-6)


@pytest.mark.parametrize("name", ["first-price", "second-price", "all-pay"])
def test_revenue_equivalence(name):
    assert solved(name, count=10).report.revenue == pytest.approx(9 / 11, abs=1e-6)


def test_a_weak_bidder_against_a_strong_one():
    assert duel(stats.uniform(0, 1), stats.uniform(0, 2)).report.revenue == pytest.approx(0.459, abs=5e-4)


@pytest.mark.parametrize(("members", "top", "revenue"), [(2, 37 / 64, 0.426291), (4, 0.63737587, 0.505430)])
def test_a_ring_against_an_outsider(members, top, revenue):
    solution = duel(stats.powerlaw(members), stats.uniform())
    assert solution.bid("first", 1.0) == pytest.approx(top, abs=1e-6)
    assert solution.report.revenue == pytest.approx(revenue, abs=1e-6)


def test_two_possible_values_mix():
    solution = solved(values={"points": [0, 1]})
    bids = solution.sample("bidder", np.ones(4000))
    assert stats.kstest(bids, lambda b: b / (1 - b)).statistic < 0.03
    assert solution.bid("bidder", [0, 1]) == pytest.approx([0, 1 - np.log(2)], abs=1e-6)
    assert solution.report.revenue == pytest.approx(0.25, abs=1e-5)


def test_how_wrong_it_is_to_bid_ones_value():
    report = bne.verify(bne.load_game("first-price"), lambda v: v)
    assert (report.epsilon, report.loss) == pytest.approx((1 / 4, 1 / 12), abs=1e-6)


def test_splitting_the_difference():
    """Only types who may trade have a bid of their own."""
    solution, v = bne.solve(BILATERAL_TRADE), np.linspace(0.3, 1, 15)
    np.testing.assert_allclose(solution.bid("buyer", v), 2 * v / 3 + 1 / 12, atol=0.01)
    np.testing.assert_allclose(solution.bid("seller", 1 - v), 2 * (1 - v) / 3 + 1 / 4, atol=0.01)
