import math

import numpy as np
import pytest
import torch
from scipy import stats

import pybnelearn as bne
from pybnelearn import mechanisms, solvers
from pybnelearn.solvers.base import Setup
from pybnelearn.strategies.function import FunctionStrategy

FIVE = [solvers.Soda, solvers.SodaEuclidean, solvers.Soma, solvers.FrankWolfe, solvers.FictitiousPlay]
LEVELS = (torch.arange(200, dtype=torch.float64)[:, None] + 0.5) / 200


def begin(game, solver, start=None):
    return solver.start(game, Setup(0, torch.device("cpu"), 0.0, 1000, start))


def learn(game, solver, steps=1000, start=None):
    run = begin(game, solver, start)
    any(run.step(index).finished for index in range(steps))
    return run


def distance(strategy, observations, expected):
    return float((strategy.bid(observations) - expected).square().mean().sqrt())


@pytest.mark.parametrize("solver", [*(each() for each in FIVE), solvers.Soda(step_size=20)], ids=repr)
def test_each_method_finds_the_risk_averse_first_price_equilibrium(solver):
    (strategy,) = learn(bne.load_game("first-price", risk=0.5), solver, 300).strategies()
    assert distance(strategy, LEVELS, LEVELS / 1.5) < 0.015


def test_with_values_of_0_or_1_soda_mixes_as_theory_says():
    solution = bne.solve(bne.load_game("first-price", values={"points": [0, 1]}), "soda")
    bids = solution.sample("bidder", np.ones(20_000))
    assert stats.kstest(bids, lambda bid: np.minimum(bid / (1 - bid), 1)).statistic < 0.07
    assert solution.bid("bidder", 0) == 0
    assert solution.report.revenue == pytest.approx(1 / 4, abs=0.005)
    assert solution.status == "converged"
    assert solution.details["grid_game_loss"] <= 1e-4 < solution.report.epsilon
    assert "grid game" in str(solution)


@pytest.mark.parametrize(("low", "width"), [(0, 1), (0, 1e7), (1000, 1), (0, 1e-6)])
@pytest.mark.parametrize("procurement", [False, True])
def test_a_reserve_is_met_at_any_scale_of_money(low, width, procurement):
    auction = mechanisms.SingleItem(reserve=low + width / 2, procurement=procurement)
    game = bne.Game(auction, [bne.Bidders("bidder", stats.uniform(low, width), count=2)])
    bids = (learn(game, solvers.Soda()).strategies()[0].bid(low + width * LEVELS) - low) / width
    values, bids = (1 - LEVELS, 1 - bids) if procurement else (LEVELS, bids)
    assert (bids[values < 0.5] < 0.5).all()
    assert (bids - (values**2 + 1 / 4) / (2 * values))[values > 0.5].abs().max() < 0.015


def test_types_that_seldom_win_learn_too():
    (strategy,) = learn(bne.load_game("first-price", count=50), solvers.Soda()).strategies()
    assert distance(strategy, LEVELS, 0.98 * LEVELS) < 0.05


def test_a_long_tail_does_not_take_the_grid():
    game = bne.Game(mechanisms.SingleItem(), [bne.Bidders("bidder", stats.expon(), count=2)])
    values = -(1 - LEVELS).log()
    assert distance(learn(game, solvers.Soda()).strategies()[0], values, 1 - values / values.expm1()) < 0.03


def test_a_mechanism_of_ones_own_needs_only_run():
    class HighestPays(bne.Mechanism):
        def run(self, bids):
            wins = torch.zeros_like(bids).scatter(1, bids.argmax(1, keepdim=True), 1)
            return bne.Outcome(wins, (wins * bids)[..., 0])

    game = bne.Game(HighestPays(), [bne.Bidders("bidder", stats.uniform(), count=2)])
    assert distance(learn(game, solvers.Soda(), 300).strategies()[0], LEVELS, LEVELS / 2) < 0.015


def test_many_dependent_bidders_are_sampled():
    run = learn(bne.load_game("mineral-rights", count=6), solvers.Soda(points=32), 40)
    assert "sampled" in run.details()["gradient"]
    expected = 5 / 4 * LEVELS * (1 - LEVELS**4) / (1 - LEVELS**5)
    assert distance(run.strategies()[0], 2 * LEVELS, expected) < 0.04


@pytest.mark.parametrize("method", FIVE)
def test_a_start_picks_among_equilibria(method):
    """Within the catalog's ranges, both suppliers bidding (2p, p) is an equilibrium for any p from 0.5 to 0.7."""
    game = bne.load_game("split-award")
    pooling = FunctionStrategy(
        lambda costs: costs.new_tensor([1.2, 0.59]).expand(len(costs), 2),
        "supplier",
        game.groups[0].bid_limits,
    )
    (strategy,) = learn(game, method(points=4, bid_points=31), 30, (pooling,)).strategies()
    assert strategy.bid(1 + 0.4 * LEVELS)[:, 1].mean() == pytest.approx(0.59, abs=0.04)


@pytest.mark.parametrize(
    ("game", "solver"),
    [
        *((bne.load_game("all-pay", values={"points": [1, 2]}), each(points=12, stop=0)) for each in FIVE),
        (bne.load_game("tullock", count=9), solvers.Soda(points=8)),
    ],
)
def test_a_restored_run_goes_on_exactly(game, solver):
    first, second = learn(game, solver, 90), begin(game, solver)
    second.restore(first.snapshot())
    for index in range(90, 165):
        assert first.step(index) == second.step(index)
    torch.testing.assert_close(first.snapshot(), second.snapshot(), atol=0, rtol=0)


@pytest.mark.parametrize(
    ("game", "solver", "words"),
    [
        (bne.load_game("llg"), solvers.Soma(points=10**5), "100,000 types × 100,000 bids .* GB .points=64"),
        (bne.load_game("simultaneous", items=8), "soda", "16,777,216 types .* These do: .*npga"),
        (bne.load_game("simultaneous", items=32), solvers.Soda(points=10**9), "types .* These do"),
    ],
)
def test_a_grid_too_large_is_refused_with_its_size_and_a_way_out(game, solver, words):
    with pytest.raises(bne.InputError, match=words):
        bne.solve(game, solver)


@pytest.mark.parametrize(
    "setting",
    [
        {"points": 2},
        {"bid_points": 6.5},
        {"ties": "all"},
        {"stop": -1},
        {"step_size": math.nan},
        {"decay": 2},
    ],
)
def test_bad_settings_are_named(setting):
    with pytest.raises(bne.InputError, match=next(iter(setting))):
        solvers.Soda(**setting)
