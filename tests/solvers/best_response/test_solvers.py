"""Each response solver, stopped early, against an equilibrium from theory."""

import numpy as np
import pytest
import torch
from safetensors.torch import load, save
from scipy import stats

import pybnelearn as bne
from examples.bilateral_trade import GAME as BILATERAL_TRADE
from pybnelearn import mechanisms, solvers
from pybnelearn.solvers.base import Setup

VALUES = np.linspace(0.05, 0.95, 19)


def started(solver, game):
    assert solver.obstacle(game) is None
    return solver.start(
        game, Setup(0, torch.device("cpu"), solver.target(game) * game.scale, solver.budget(game))
    )


def trained(solver, game, steps=None):
    """After this many steps, or when it first asks to be verified."""
    run = started(solver, game)
    for index in range(steps or solver.budget(game)):
        progress = run.step(index)
        if progress.finished or (progress.verify and steps is None):
            break
    return run


def bids(run, values, place=0):
    observations = torch.tensor(values, dtype=torch.float64).view(len(values), -1)
    return run.strategies()[place].bid(observations).squeeze(1).numpy()


def test_local_responses_find_where_correlated_locals_stop_bidding_zero():
    run = trained(solvers.LocalResponse(), bne.load_game("llg", rule="nearest-zero", correlation=0.5))
    assert bids(run, VALUES) == pytest.approx((1 + 2 * np.log((1 + VALUES) / 2)).clip(0), abs=2e-3)
    assert bids(run, 2 * VALUES, place=1) == pytest.approx(2 * VALUES)


def test_local_responses_find_the_symmetric_equilibrium_of_mineral_rights():
    run = trained(solvers.LocalResponse(), bne.load_game("mineral-rights"))
    assert bids(run, 2 * VALUES) == pytest.approx(2 * VALUES / (1 + VALUES), abs=2e-3)


def test_equal_bidders_with_affiliated_values_bid_two_thirds_of_their_signal():
    run = trained(solvers.LocalResponse(), bne.load_game("affiliated"))
    assert bids(run, 2 * VALUES) == pytest.approx(4 * VALUES / 3, abs=2e-3)


@pytest.mark.parametrize("unit", [1e-6, 1e6])
def test_the_unit_of_money_does_not_matter(unit):
    bidders = [
        bne.Bidders("local", stats.uniform(0, unit), count=2),
        bne.Bidders("global", stats.uniform(0, 2 * unit)),
    ]
    run = trained(solvers.LocalResponse(), bne.Game(mechanisms.LocalGlobal("nearest-bid"), bidders), steps=5)
    assert bids(run, unit * VALUES) / unit == pytest.approx(np.log(2 / (2 - VALUES)), abs=5e-3)


def test_damped_responses_meet_the_first_order_condition_of_a_contest():
    run = trained(solvers.DampedResponse(), bne.load_game("tullock"))
    own, rival = bids(run, VALUES[5:])[:, None], bids(run, (np.arange(4000) + 0.5) / 4000)
    assert VALUES[5:] * (rival / (own + rival) ** 2).mean(1) == pytest.approx(1, abs=5e-3)


def test_damped_responses_price_a_core_rule():
    run = trained(solvers.DampedResponse(), bne.load_game("llg", rule="nearest-vcg"), steps=50)
    assert bids(run, VALUES) == pytest.approx((VALUES - 3 + 8**0.5).clip(0), abs=0.01)


def test_logit_responses_find_the_equilibrium_of_items_paid_as_bid():
    run, values = trained(solvers.LogitResponse(), bne.load_game("simultaneous")), np.c_[VALUES, VALUES[::-1]]
    assert bids(run, values) == pytest.approx(values / 2, abs=0.015)


def test_splines_find_the_linear_equilibrium_of_bargaining():
    run = trained(solvers.SplineResponse(), BILATERAL_TRADE)
    assert bids(run, VALUES) == pytest.approx(2 * VALUES / 3 + 1 / 12, abs=0.01)
    assert bids(run, VALUES, place=1) == pytest.approx(2 * VALUES / 3 + 1 / 4, abs=0.01)


def test_suppliers_pool_on_a_split_backed_by_twice_its_price():
    whole, half = bids(trained(solvers.PooledResponse(), bne.load_game("split-award")), [1, 1.4]).T
    assert 0.5 <= half[0] == half[1] <= 0.7
    assert whole - 2 * half == pytest.approx(1e-5, abs=1e-5)


def test_a_start_chooses_among_the_equilibria_of_a_split_award():
    solution = bne.solve(
        bne.load_game("split-award"), start=lambda cost: cost[:, None] * 0 + cost.new_tensor([1.4, 0.7])
    )
    assert solution.status == "converged"
    assert solution.bid("supplier", [1.1])[0] == pytest.approx([1.4, 0.7])


def test_vcg_is_truthful_at_once():
    solution = bne.solve(bne.load_game("multi-unit", rule="vcg"))
    assert (solution.status, solution.steps) == ("converged", 1)
    assert solution.bid("bidder", [[0.9, 0.3]]).tolist() == [[0.9, 0.3]]


@pytest.mark.parametrize(
    ("solver", "name"),
    [
        (solvers.FirstOrderConditions(), "tullock"),
        (solvers.LocalResponse(), "mineral-rights"),
        (solvers.LocalResponse(), "llg"),
        (solvers.DampedResponse(), "tullock"),
        (solvers.LogitResponse(), "asymmetric"),
        (solvers.SplineResponse(), "asymmetric"),
        (solvers.PooledResponse(), "split-award"),
    ],
)
def test_a_restored_run_goes_on_exactly(solver, name):
    goes_on_exactly(solver, bne.load_game(name), steps=3)


@pytest.mark.parametrize(
    "game",
    [
        bne.load_game("llg", rule="first-price", correlation=0.5),
        bne.Game(
            mechanisms.Combinatorial("first-price", [["A", "A+B"], ["B"]]),
            [bne.Bidders(name, stats.uniform()) for name in "xy"],
        ),
    ],
)
def test_a_restored_run_goes_on_exactly_with_its_boxes(game):
    goes_on_exactly(solvers.LogitResponse(), game, steps=12)


def goes_on_exactly(solver, game, steps):
    first, second = trained(solver, game, steps), started(solver, game)
    second.restore(load(save({key: each.contiguous().clone() for key, each in first.snapshot().items()})))
    for run in first, second:
        run.step(steps)
    torch.testing.assert_close(second.snapshot(), first.snapshot(), atol=0, rtol=0)


@pytest.mark.parametrize(
    ("method", "name", "reason"),
    [
        ("local-response", "tullock", "only just wins"),
        ("local-response", "asymmetric", "all alike"),
        ("spline-response", "multi-unit", "one bid"),
        ("pooled-response", "llg", "two bids"),
    ],
)
def test_a_solver_says_why_it_does_not_apply(method, name, reason):
    with pytest.raises(bne.InputError, match=reason):
        bne.solve(bne.load_game(name), method)


def test_local_responses_follow_a_global_density_that_is_not_flat():
    """Twins under nearest-bid, against a CDF of g², balance (v − b) 4b against ½ (2b)², so b = 2v/3."""
    bidders = [bne.Bidders("local", stats.uniform(0, 0.5), count=2), bne.Bidders("global", stats.powerlaw(2))]
    twins = bne.priors.BernoulliWeights(correlation=1, among="local")
    run = trained(solvers.LocalResponse(), bne.Game(mechanisms.LocalGlobal("nearest-bid"), bidders, twins))
    assert bids(run, VALUES / 2) == pytest.approx(VALUES / 3, abs=1e-3)


def test_many_locals_ride_free_and_then_jump():
    """A type with no value never gains by bidding. Against four partners, neither does a low one."""
    bidders = [bne.Bidders("local", stats.uniform(), count=5), bne.Bidders("global", stats.uniform(0, 5))]
    run = trained(solvers.LocalResponse(), bne.Game(mechanisms.LocalGlobal("nearest-vcg"), bidders), steps=9)
    assert bids(run, np.array([0, 0.3])).tolist() == [0, 0]
    assert bids(run, np.array([0.7])) > 0.2
