"""Correlated private values, against Milgrom and Weber's differential equation and, without one, the verifier."""

import numpy as np
import pytest
from scipy import integrate, special, stats

import pybnelearn as bne
from pybnelearn.mechanisms import SingleItem
from pybnelearn.priors import GaussianCopula, SharedComponent


def symmetric_bids(correlation, count, scores):
    """β′ = (v − β) f / F, where F is the CDF of the best rival's normal score, given the same score of one's own."""
    nodes, weights = np.polynomial.hermite_e.hermegauss(80)
    shared, own = correlation**0.5, (1 - correlation) ** 0.5

    def slope(score, bid):
        gaps = (score - shared * (shared * score + own * nodes)) / own
        density = (count - 1) * special.ndtr(gaps) ** (count - 2) * stats.norm.pdf(gaps) / own
        return (
            (special.ndtr(score) - bid) * (weights @ density) / (weights @ special.ndtr(gaps) ** (count - 1))
        )

    return integrate.solve_ivp(slope, (-7, scores[-1]), [0.0], t_eval=scores, rtol=1e-9, atol=1e-12).y[0]


@pytest.mark.parametrize("procurement", [False, True])
def test_symmetric_bidders_under_a_gaussian_copula(procurement):
    bidders = [bne.Bidders("bidder", stats.uniform(), count=3)]
    solution = bne.solve(bne.Game(SingleItem(procurement=procurement), bidders, GaussianCopula(0.5)))
    scores = np.linspace(-3, 5, 33)
    values, bids = special.ndtr(scores), symmetric_bids(0.5, 3, scores)
    found = 1 - solution.bid(0, 1 - values) if procurement else solution.bid(0, values)
    np.testing.assert_allclose(found, bids, atol=1e-4)
    assert solution.report.epsilon + solution.report.epsilon_error <= 1e-5


def test_a_shared_component_of_one_half():
    """Values are half of the signals of the affiliated model, whose bidders bid two thirds of theirs."""
    game = bne.Game(SingleItem(), [bne.Bidders("bidder", stats.uniform(), count=2)], SharedComponent(0.5))
    solution, values = bne.solve(game), np.linspace(0, 1, 21)
    np.testing.assert_allclose(solution.bid(0, values), 2 * values / 3, atol=5e-4)
    assert solution.report.revenue == pytest.approx(7 / 18, abs=solution.report.revenue_error)


def test_asymmetric_bidders():
    classes = [bne.Bidders("weak", stats.uniform(0, 1)), bne.Bidders("strong", stats.uniform(0, 2), risk=0.7)]
    report = bne.solve(bne.Game(SingleItem(reserve=0.2), classes, GaussianCopula(0.5))).report
    assert max(report.epsilon, report.epsilon_error) <= 2e-5  # The range is 2.


def test_affiliated_bidders_enter_where_the_item_is_worth_the_reserve_given_that_they_win():
    """Below 1, a rival's signal y under one's own x has a density in proportion to y, so the item is worth 5x / 6."""
    solution = bne.solve(bne.load_game("affiliated", reserve=0.5))
    assert solution.bid(0, 0.599) < 0.5 <= solution.bid(0, 0.601) < 0.501
    signals = np.linspace(0.65, 1, 8)  # There β′ = 2 (x − β) / x.
    np.testing.assert_allclose(solution.bid(0, signals), 2 * signals / 3 + 0.036 / signals**2, atol=5e-4)


def test_bidders_who_all_have_the_same_value_compete_it_away():
    solution = bne.solve(bne.load_game("first-price", model="gaussian-copula", correlation=1))
    assert (solution.status, solution.bid(0, 0.4)) == ("converged", 0.4)
