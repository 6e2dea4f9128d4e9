"""Histograms, mixtures and atoms are solved and verified as exactly as smooth priors."""

import numpy as np
import pytest
import torch
from scipy import integrate, stats

import pybnelearn as bne
from pybnelearn.mechanisms import SingleItem

TWO_BINS = stats.rv_histogram(([1, 3], [0, 0.5, 1]), density=False)
UNIT = {"distribution": "uniform", "low": 0, "high": 1}


class AtomAtZero(stats.rv_continuous):
    def _cdf(self, v):
        return np.exp(2 * v / 3 - 2)


class AtomAtTop(stats.rv_continuous):
    def _cdf(self, v):
        return v / 2


def symmetric(values, auction=None, count=2):
    return bne.Game(auction or SingleItem(), [bne.Bidders("bidder", values, count=count)])


def assert_exact(solution, revenue):
    report, scale = solution.report, solution.game.scale
    assert solution.status == "converged"
    assert report.epsilon + report.epsilon_error <= 1e-6 * scale
    assert abs(report.revenue - revenue) <= report.revenue_error <= 1e-5 * scale


def second_highest_mean(cdf, count, breaks):
    """By revenue equivalence, the revenue of any standard auction."""

    def above(v):
        return 1 - cdf(v) ** count - count * cdf(v) ** (count - 1) * (1 - cdf(v))

    return breaks[0] + integrate.quad(above, breaks[0], breaks[-1], points=breaks[1:-1], epsabs=1e-12)[0]


def test_the_exact_equilibrium_of_a_histogram_is_verified():
    def bid(v):
        """v − ∫ F / F, where F is v/2 up to a half, and then 3v/2 − 1/2."""
        return torch.where(v <= 0.5, v / 2, v - (1 / 16 + (v - 0.5) * (0.75 * v - 0.125)) / (1.5 * v - 0.5))

    report = bne.verify(symmetric(TWO_BINS), bid)
    assert report.epsilon <= report.epsilon_error <= 1e-6


@pytest.mark.parametrize("rule", ["first-price", "all-pay"])
@pytest.mark.parametrize(
    ("counts", "edges", "bidders"), [([1, 3], [0, 0.5, 1], 2), ([5, 0, 1, 9], [1, 2, 2.5, 4, 4.2], 4)]
)
def test_histograms(counts, edges, bidders, rule):
    law = stats.rv_histogram((counts, edges), density=False)
    solution = bne.solve(symmetric(law, SingleItem(rule), bidders))
    assert_exact(solution, second_highest_mean(law.cdf, bidders, edges))


def test_an_atom_at_the_lowest_value():
    law, v = AtomAtZero(a=0, b=3), np.linspace(0, 3, 50)
    solution = bne.solve(symmetric(law))
    np.testing.assert_allclose(solution.bid("bidder", v), v + 1.5 * np.expm1(-2 * v / 3), atol=1e-6)
    assert_exact(solution, second_highest_mean(law.cdf, 2, [0, 3]))


def test_an_atom_at_the_highest_value_mixes():
    """It earns 1/4, as the type just below it does, so a bid b wins with probability 1 / (4 − 4b)."""
    solution = bne.solve(symmetric(AtomAtTop(a=0, b=1)))
    bids = solution.sample("bidder", np.ones(4000))
    assert stats.kstest(bids, lambda b: (1 / (2 - 2 * b) - 1).clip(0, 1)).statistic < 0.03
    assert solution.bid("bidder", [0.8, 1]) == pytest.approx([0.4, 1 - np.log(2) / 2], abs=1e-6)
    assert_exact(solution, 7 / 12)


@pytest.mark.parametrize("procurement", [False, True])
def test_an_atom_in_the_middle_mixes(procurement, tmp_path):
    values = {"mixture": [UNIT, {"points": [0.5]}]}
    solution = bne.solve(
        bne.load_game("procurement" if procurement else "first-price", values=values, count=2)
    )
    solution.save(tmp_path)
    bids = bne.load(tmp_path).sample("bidder", np.full(4000, 0.5))
    ends = [7 / 12, 3 / 4] if procurement else [1 / 4, 5 / 12]
    assert [bids.min(), bids.max()] == pytest.approx(ends, abs=1e-3)
    assert_exact(solution, 29 / 48 if procurement else 19 / 48)


def test_an_atom_against_a_smooth_rival():
    """The bids are v − 1 and 2v/3."""

    class Quadratic(stats.rv_continuous):
        def _cdf(self, v):
            return (v - 1) ** 2 / 4

    classes = [bne.Bidders("smooth", Quadratic(a=1, b=3)), bne.Bidders("atom", AtomAtZero(a=0, b=3))]
    solution, v = bne.solve(bne.Game(SingleItem(), classes)), np.linspace(1.1, 3, 20)
    np.testing.assert_allclose(solution.bid("smooth", v), v - 1, atol=1e-5)
    np.testing.assert_allclose(solution.bid("atom", v), 2 * v / 3, atol=1e-5)
    assert_exact(solution, 1.5 + np.exp(-2) / 2)


def test_asymmetric_histograms():
    other = stats.rv_histogram(([4, 1, 2], [0, 0.3, 0.9, 1.5]), density=False)
    report = bne.solve(bne.Game(SingleItem(), [bne.Bidders("a", TWO_BINS), bne.Bidders("b", other)])).report
    assert max(report.epsilon + report.epsilon_error, report.revenue_error) <= 1e-5
