"""Tullock contests, against closed forms and a plain sum over the rival's types."""

import numpy as np
import pytest
from scipy import stats

import pybnelearn as bne
from pybnelearn.mechanisms import Contest
from pybnelearn.priors import Discrete


def solved(exponent, *classes):
    bidders = [bne.Bidders(str(index), values, **more) for index, (values, more) in enumerate(classes)]
    solution = bne.solve(bne.Game(Contest("tullock", exponent), bidders))
    assert (solution.status, solution.details["solver"]) == ("converged", "first-order-conditions")
    return solution


def test_equal_known_values():
    """Each of n bidders spends r (n − 1) / n² of the prize."""
    solution = solved(0.7, (Discrete([3e6]), {"count": 5}))
    assert solution.bid("0", 3e6) == pytest.approx(0.7 * 4 / 25 * 3e6, rel=1e-4)


def test_the_weakest_of_three_known_values_stays_out():
    """Two bidders spend v₁²v₂ / (v₁ + v₂)², and a third enters only if its value is above their total."""
    solution = solved(1, *((Discrete([value]), {}) for value in (3, 2, 1)))
    bids = [solution.bid(index, value) for index, value in enumerate((3, 2, 1))]
    assert bids == pytest.approx([18 / 25, 12 / 25, 0], abs=1e-4)


@pytest.mark.parametrize(("exponent", "risk"), [(1.5, 1), (1, 0.6)])
def test_no_bid_does_better(exponent, risk):
    """Increasing returns make the low types jump to almost nothing."""
    solution = solved(exponent, (stats.uniform(0.2, 1), {"risk": risk}), (stats.uniform(1, 1), {}))
    rival = solution.bid("1", 1 + (np.arange(2000) + 0.5) / 2000) ** exponent

    def utility(values, bids):
        wins = (bids[..., None] ** exponent / (bids[..., None] ** exponent + rival)).mean(-1)
        return wins * np.sign(values - bids) * np.abs(values - bids) ** risk - (1 - wins) * bids**risk

    values = np.linspace(0.2, 1.2, 41)[:, None]
    best = utility(values, np.linspace(0, 0.5, 1001)).max(1)
    assert (best - utility(values, solution.bid("0", values[:, 0])[:, None])[:, 0]).max() < 1e-6
