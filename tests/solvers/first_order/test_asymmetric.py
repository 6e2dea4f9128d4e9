"""Unequal bidders, against closed forms and, where there is none, against the verifier."""

import numpy as np
import pytest
import torch
from scipy import stats

import pybnelearn as bne
from pybnelearn.mechanisms import Contest, SingleItem
from pybnelearn.priors import Discrete
from pybnelearn.solvers import FirstOrderConditions
from pybnelearn.solvers.base import Setup


def uniform(low, high):
    return stats.uniform(low, high - low)


def solved(auction, *classes):
    bidders = [bne.Bidders(str(index), values, **more) for index, (values, more) in enumerate(classes)]
    return bne.solve(bne.Game(auction, bidders), "first-order-conditions")


def test_two_uniform_bidders():
    solution, weak = bne.solve(bne.load_game("asymmetric")), np.linspace(0, 0.5, 100)
    np.testing.assert_allclose(solution.bid("weak", weak), weak / (1 + np.sqrt(1 - 3 * weak**2)), atol=1e-5)
    np.testing.assert_allclose(
        solution.bid("strong", 2 * weak), 2 * weak / (1 + np.sqrt(1 + 12 * weak**2)), atol=1e-5
    )


def test_classes_may_have_different_top_bids():
    solution = bne.solve(bne.load_game("asymmetric", count=5))
    assert solution.bid("weak", 0.5) == pytest.approx(0.455, abs=5e-4)
    assert solution.bid("strong", 1.0) == pytest.approx(0.803144, abs=2e-6)


def test_a_far_stronger_bidder_just_beats_the_best_rival():
    solution = solved(SingleItem(), (uniform(0, 1), {}), (uniform(6, 7), {}))
    np.testing.assert_allclose(solution.bid("1", [6, 7]), 1, atol=1e-5)
    assert solution.report.efficient_share == pytest.approx(1, abs=1e-4)


def test_all_pay_with_known_values_mixes():
    """The stronger bids evenly on [0, 1]; the weaker does so half of the time, and otherwise stays out."""
    solution = solved(SingleItem("all-pay"), (Discrete([1]), {}), (Discrete([2]), {}))
    assert solution.status == "converged"
    assert [solution.bid("0", 1), solution.bid("1", 2)] == pytest.approx([0.25, 0.5], abs=1e-5)


HARD = {
    "a hundred in five classes": (
        SingleItem(reserve=0.2),
        (uniform(0, 1), {"count": 60}),
        (stats.beta(0.5, 0.5), {"count": 2}),
        (stats.beta(8, 8), {"count": 30, "risk": 0.3}),
        (stats.norm(0.5, 0.1), {"count": 4, "absolute_risk": 3}),
        (uniform(0.4, 1.2), {"count": 4}),
    ),
    "heavy tails": (SingleItem(), (stats.expon(), {"count": 2}), (stats.pareto(1.5), {})),
    "procurement": (SingleItem(procurement=True), (stats.lognorm(0.5), {"count": 2}), (uniform(0.5, 2), {})),
    "discrete against continuous": (SingleItem(), (Discrete([1, 2, 5]), {"count": 2}), (uniform(0, 4), {})),
    "a gap in the bids": (
        SingleItem("all-pay"),
        (uniform(0, 1), {"count": 2, "risk": 0.5}),
        (uniform(0, 1), {}),
    ),
    "an offset": (SingleItem(), (uniform(1000, 1001), {}), (uniform(1000.3, 1002), {"count": 2})),
    "nobody meets the reserve": (SingleItem(reserve=3), (uniform(0, 1), {}), (uniform(0, 2), {})),
}


@pytest.mark.parametrize("game", HARD.values(), ids=HARD)
def test_hard_games_converge(game):
    assert solved(*game).status == "converged"


def test_a_restored_run_goes_on_the_same():
    game, setup = bne.load_game("asymmetric"), Setup(0, torch.device("cpu"), 1e-5, 100)
    first, second = (FirstOrderConditions().start(game, setup) for _ in range(2))
    for index in range(3):
        first.step(index)
    second.restore(first.snapshot())
    first.step(3), second.step(3)
    assert torch.equal(first.strategies()[0].bids, second.strategies()[0].bids)


@pytest.mark.parametrize("prizes", [(0.5,), (0.7, 0.2)])
def test_two_known_values_contest_what_the_first_prize_adds(prizes):
    """The stronger bids evenly up to the weaker's stake, and the weaker does so with the chance v₂ / v₁."""
    solution = solved(Contest("rank-order", prizes=prizes), (Discrete([2]), {}), (Discrete([1]), {}))
    assert [solution.bid("0", 2), solution.bid("1", 1)] == pytest.approx([0.25, 0.125], abs=1e-4)


def test_unequal_bidders_for_several_prizes():
    auction = Contest("rank-order", prizes=(1, 0.6, 0.5))
    solution = solved(auction, (uniform(0, 1), {"count": 3}), (uniform(0.5, 2), {"count": 2}))
    assert solution.status == "converged"
