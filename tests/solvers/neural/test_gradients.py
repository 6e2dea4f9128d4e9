"""Each estimator against the exact gradient, where uniform bidders all bid w·v + c."""

import pytest
import torch

import pybnelearn as bne
from pybnelearn import solvers
from pybnelearn.solvers.base import Setup

W, C = 0.5, 0.05
LINEAR = {"hidden": (), "standardize": False, "pretraining": 0}
INTERIM = {**LINEAR, "batch": 1024, "samples": 2**14, "coverage": 0}
VALUES = (torch.arange(2000, dtype=torch.float64) + 0.5) / 2000
BIDS = W * VALUES + C


def estimate(solver, game, steps=1, parameters=(W, C)):
    run = solver.start(game, Setup(0, torch.device("cpu"), 0.0, steps))
    run.parameters[:] = torch.tensor(parameters)
    return sum(run.gradients(index)[0] for index in range(steps)) / steps


def exact(moves):
    """The gradient by (w, c), from the one by each type's bid."""
    return pytest.approx([float((moves * VALUES).mean()), float(moves.mean())], abs=0.008)


def derivatives(rule, risk=1.0):
    """u′ and u″ against two rivals, from autograd on the utility."""
    bids = BIDS.clone().requires_grad_()

    def worth(gains):
        return gains.sign() * gains.abs() ** risk

    if rule == "first-price":
        utility = worth(VALUES - bids) * ((bids - C) / W) ** 2
    else:  # The integral of (v − m) 2 (m − c) / w² over prices m up to the bid.
        utility = ((VALUES - C) * (bids - C) ** 2 - 2 * (bids - C) ** 3 / 3) / W**2
    (slope,) = torch.autograd.grad(utility.sum(), bids, create_graph=True)
    return slope.detach(), torch.autograd.grad(slope.sum(), bids)[0]


@pytest.mark.parametrize("rule", ["first-price", "second-price"])
@pytest.mark.parametrize(
    ("solver", "steps"),
    [
        (solvers.NPGA(**LINEAR, sigma=0.002, population=256, batch=2**15), 20),
        (solvers.NPGA(**LINEAR, sigma=0.002, population=256, batch=2**15, antithetic=False), 12),
        (solvers.SmoothMarket(**LINEAR, temperature=0.001, batch=2**16), 4),
        (solvers.UtilityGradient(**INTERIM), 2),
        (solvers.UtilityGradient(**INTERIM, factorize=False, bandwidth=0.004), 4),
    ],
)
def test_estimates_of_the_utilitys_gradient(solver, steps, rule):
    found = estimate(solver, bne.load_game(rule, count=3), steps)
    expected = exact(derivatives(rule)[0])
    assert found.tolist() == pytest.approx(expected.expected, rel=0.07)


@pytest.mark.parametrize("paired", [True, False])
def test_reinforce_estimates_the_utilitys_gradient(paired):
    solver = solvers.Reinforce(**LINEAR, spread=0.004, least_spread=0.001, batch=2**17, paired=paired)
    found = estimate(solver, bne.load_game("first-price", count=3), 16, parameters=(W, 0, C, 0))
    assert found[[0, 2]].tolist() == pytest.approx(
        exact(derivatives("first-price")[0]).expected, abs=0.02 if paired else 0.06
    )


@pytest.mark.parametrize(
    "solver",
    [solvers.UtilityGradient(**INTERIM), solvers.SmoothMarket(**LINEAR, temperature=5e-4, batch=2**17)],
)
def test_risk_aversion_enters_the_gradient(solver):
    found = estimate(solver, bne.load_game("first-price", count=3, risk=0.5), 4)
    assert found.tolist() == pytest.approx(exact(derivatives("first-price", 0.5)[0]).expected, rel=0.05)


def test_the_best_response_maximises_the_utility():
    best = torch.where(VALUES > C, (2 * VALUES + C) / 3, VALUES).clamp(max=W + C)
    assert estimate(solvers.BestResponse(**INTERIM), bne.load_game("first-price", count=3)).tolist() == exact(
        best - BIDS
    )


@pytest.mark.parametrize(("rule", "risk"), [("first-price", 1.0), ("first-price", 0.5)])
@pytest.mark.parametrize(
    "solver",
    [
        solvers.ApproxBestResponse(**INTERIM, radius=0.2),
        solvers.ApproxBestResponse(**INTERIM | {"samples": 2**16}, radius=0.2, factorize=False),
        solvers.SmoothBestResponse(**INTERIM | {"samples": 2**16}, radius=0.2, temperature=0.002),
    ],
)
def test_the_approximate_response_is_a_newton_step(solver, rule, risk):
    slope, curvature = derivatives(rule, risk)
    moves = torch.where(curvature < 0, -slope / curvature, slope).clamp(-0.2, 0.2)
    assert estimate(solver, bne.load_game(rule, count=3, risk=risk)).tolist() == exact(moves)


def test_the_newton_step_waits_for_its_warmup_and_its_gate():
    game = bne.load_game("second-price", count=3)
    for settings in ({"warmup": 1}, {"gate": 1e-9}):
        solver = solvers.ApproxBestResponse(**INTERIM, radius=None, gamma=0.1, **settings)
        assert estimate(solver, game).tolist() == exact(0.1 * derivatives("second-price")[0])
