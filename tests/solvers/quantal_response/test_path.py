"""The path of logit equilibria, against equilibria from theory and sums over types."""

import numpy as np
import pytest
import torch
from scipy import special, stats

import pybnelearn as bne
from pybnelearn.mechanisms import Contest, SingleItem
from pybnelearn.priors import Discrete, GaussianCopula
from pybnelearn.solvers.quantal_response.equations import LogitEquations, logit
from pybnelearn.solvers.quantal_response.mesh import Mesh


def solved(game, share):
    solution = bne.solve(game, "logit-response", tolerance=share * game.scale)
    assert solution.status == "converged"
    return solution


def known_values(auction, values, **settings):
    return bne.Game(auction, [bne.Bidders(str(each), Discrete([each]), **settings) for each in values])


@pytest.mark.parametrize(
    ("name", "overrides"),
    [
        ("asymmetric", {"bidders.weak.bids": [0, 0.3], "model": "gaussian-copula", "correlation": 0.5}),
        ("tullock", {}),
    ],
)
def test_newtons_step_is_that_of_the_dense_jacobian(name, overrides):
    mesh, temperature = Mesh.first(bne.load_game(name, **overrides), 16), 0.05
    guess = mesh.table.utilities(mesh.reference)

    def residual(utilities):
        return (mesh.table.utilities(logit(utilities, mesh.log_weights, temperature)) - utilities).flatten()

    nudges = 1e-6 * torch.eye(guess.numel(), dtype=torch.float64).unflatten(1, guess.shape)
    jacobian = torch.stack([residual(guess + each) - residual(guess - each) for each in nudges], dim=1) / 2e-6
    step = LogitEquations(mesh.table, mesh.log_weights, temperature, guess).change(1.0)
    exact = -torch.linalg.solve(jacobian, residual(guess))
    assert (step.flatten() - exact).norm() < 0.02 * exact.norm()  # GMRES is asked for two digits.


def test_high_types_jump_to_a_cap():
    """Below a cap of ¼, types up to ⅓ bid half their values."""
    classes = [bne.Bidders(name, stats.uniform(), bids=[0, 0.25]) for name in "ab"]
    solution = solved(bne.Game(SingleItem(), classes), 3e-5)
    assert solution.bid("b", [0.15, 0.3, 0.35, 1]) == pytest.approx([0.075, 0.15, 0.25, 0.25], abs=2e-3)
    assert solution.report.revenue == pytest.approx(19 / 81, abs=1e-4)


@pytest.mark.parametrize(("cap", "revenue"), [(15, 30), (30, 36)])
def test_a_cap_on_lobbying(cap, revenue):
    """Che and Gale (1998): both bid a cap below half the lower value, and a higher cap changes no mean bid."""
    solution = solved(known_values(SingleItem("all-pay"), (50, 40), bids=[0, cap]), 1e-4)
    assert solution.report.revenue == pytest.approx(revenue, abs=0.01)


def test_a_steep_tullock_contest_pays_as_an_all_pay_auction_does():
    """Alcalde and Dahm (2010), for exponents of at least 2."""
    report = solved(known_values(Contest("tullock", 3), (100, 50)), 1e-4).report
    assert [report.revenue, *report.utilities.values()] == pytest.approx([37.5, 50, 0], abs=0.03)


def test_no_bid_does_better_in_a_tullock_contest_with_correlated_values():
    classes = [bne.Bidders("weak", stats.uniform(0.5, 1)), bne.Bidders("strong", stats.uniform(1, 1))]
    solution = solved(bne.Game(Contest("tullock"), classes, GaussianCopula(0.6)), 2e-5)
    noise, bids = special.ndtri((np.arange(4000) + 0.5) / 4000), np.linspace(0, 0.6, 1201)
    for score in (-2.0, 0.0, 3.0):
        value, rival = (
            0.5 + special.ndtr(score),
            solution.bid("strong", 1 + special.ndtr(0.6 * score + 0.8 * noise)),
        )
        tried = np.append(bids, solution.bid("weak", value))[:, None]
        utilities = value * (tried / (tried + rival)).mean(1) - tried[:, 0]
        assert utilities.max() - utilities[-1] < 3e-5


def test_strongly_correlated_bidders_who_all_pay_mix():
    """Values 1 and 2 that are the same with probability 0.9 break Siegel's (2014) condition for monotone bids."""
    game = bne.load_game("all-pay", values={"points": [1, 2]}, model="bernoulli-weights", correlation=0.8)
    solution = solved(game, 1e-3)
    low, high = (np.sort(solution.sample(0, np.full(2**17, value))) for value in (1.0, 2.0))
    assert (high < np.median(low)).mean() > 0.05
    bids = np.linspace(0, 2, 201)
    for value, own, other in ((1, low, high), (2, high, low)):

        def utility(bids, value=value, own=own, other=other):
            return value * (0.9 * own.searchsorted(bids) + 0.1 * other.searchsorted(bids)) / len(own) - bids

        assert utility(bids).max() - utility(own).mean() < 0.01


def test_locals_under_a_core_rule_while_the_global_bidder_bids_its_value():
    solution, values = solved(bne.load_game("llg", rule="nearest-bid"), 1e-4), np.linspace(0.3, 0.9, 7)
    assert solution.bid("local", values) == pytest.approx(np.log(2 / (2 - values)), abs=0.01)
    assert solution.bid("global", 2 * values).tolist() == (2 * values).tolist()


def test_auto_leaves_the_first_order_conditions_when_a_cap_binds_on_one_class():
    solution = bne.solve(bne.load_game("asymmetric", **{"bidders.strong.bids": [0, 0.25]}))
    assert solution.details["solver"] == "logit-response"
    assert solution.report.epsilon + solution.report.epsilon_error < 1e-4 * solution.game.scale
    assert solution.bid("strong", 1.0) == 0.25 < solution.bid("weak", 0.5) < 0.2501
