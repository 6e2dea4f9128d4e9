from dataclasses import replace

import numpy as np
import pytest
import torch
from scipy import stats
from torch import nn

import pybnelearn as bne
from pybnelearn import catalog, mechanisms, solvers
from pybnelearn.solvers.base import Setup
from pybnelearn.strategies.function import FunctionStrategy
from pybnelearn.strategies.network import NetworkStrategy

KINDS = [
    solvers.NPGA,
    solvers.Reinforce,
    solvers.SmoothMarket,
    solvers.UtilityGradient,
    solvers.BestResponse,
    solvers.ApproxBestResponse,
    solvers.SmoothBestResponse,
]
VALUES = torch.linspace(0, 1, 41, dtype=torch.float64)[:, None]
FIRST_PRICE = bne.load_game("first-price")


def trained(solver, game, steps, start=None, seed=0):
    run = solver.start(game, Setup(seed, torch.device("cpu"), 0.0, 1000, start))
    for index in range(steps):
        assert run.step(index).trouble is None
    return run


def distance(run, values, expected):
    return float((run.strategies()[0].bid(values) - expected).square().mean().sqrt())


def module(inputs, outputs):
    return nn.Sequential(nn.Linear(inputs, 8), nn.SiLU(), nn.Dropout(), nn.Linear(8, outputs))


@pytest.mark.parametrize("kind", KINDS)
def test_a_procurement_with_a_ceiling_far_from_zero(kind):
    """Costs 1000 + c below the ceiling 1000.8 ask the rival's expected cost, capped there, given that it is higher."""
    auction = mechanisms.SingleItem(procurement=True, reserve=1000.8)
    run = trained(
        kind(pretraining=100), bne.Game(auction, [bne.Bidders("a", stats.uniform(1000, 1), count=2)]), 250
    )
    costs = 0.8 * VALUES
    assert distance(run, 1000 + costs, 1000 + costs + ((1 - costs) ** 2 - 0.04) / (2 - 2 * costs)) < 0.02
    assert (run.strategies()[0].bid(1000.81 + VALUES) > 1000.8).all()


@pytest.mark.parametrize("kind", [solvers.ApproxBestResponse, solvers.SmoothBestResponse])
def test_low_types_learn_among_ten_risk_averse_bidders_with_values_in_millions(kind):
    bidders = bne.Bidders("a", stats.uniform(0, 5e6), count=10, risk=0.5)
    run = trained(kind(pretraining=100), bne.Game(mechanisms.SingleItem(), [bidders]), 150)
    assert distance(run, 5e6 * VALUES, 5e6 * VALUES * 9 / 9.5) < 0.005 * 5e6


UNFUSED = {
    "entry-cost",
    "entry-fee",
    "participation",
    "preference",
    "return-on-investment",
    "war-of-attrition",
}


@pytest.mark.parametrize("name", catalog.names())
def test_npga_is_fused_where_a_kernel_has_the_rules_and_agrees_with_the_general_path(name):
    game, solver = (
        bne.load_game(name),
        solvers.NPGA(batch=256, population=4, pretraining=10, hidden=(4,), activation="selu"),
    )
    fused = trained(solver, game, 1)
    same = replace(solver, policy=lambda a, b: nn.Sequential(nn.Linear(a, 4), nn.SELU(), nn.Linear(4, b)))
    general = trained(same, game, 0)
    general.parameters.copy_(fused.parameters)
    assert (fused.details()["path"], general.details()["path"]) == (
        "general" if name in UNFUSED else "fused",
        "general",
    )
    torch.testing.assert_close(fused.gradients(1), general.gradients(1), atol=1e-4, rtol=1e-3)


@pytest.mark.parametrize("kind", [solvers.NPGA, solvers.Reinforce])
def test_an_own_mechanism_needs_only_run(kind):
    class Quadratic(bne.Mechanism):
        """Everyone gets its bid and pays its square, so the best bid is half the value."""

        def run(self, bids):
            return bne.Outcome(bids, bids[..., 0] ** 2)

    game = bne.Game(Quadratic(), [bne.Bidders("a", stats.uniform(), count=2)])
    settings = {"population": 8, "damping": 1e-8} if kind is solvers.NPGA else {}
    assert (
        distance(
            trained(kind(batch=128, hidden=(), learning_rate=0.05, pretraining=0, **settings), game, 150),
            VALUES,
            VALUES / 2,
        )
        < 0.02
    )


@pytest.mark.parametrize(
    "solver",
    [*(kind(pretraining=5) for kind in KINDS), solvers.NPGA(pretraining=5, policy=module, population=2)],
)
def test_a_restored_run_goes_on_exactly_and_leaves_the_global_seed_alone(solver):
    game, before = bne.load_game("asymmetric", reserve=0.1), torch.get_rng_state()
    first, second = trained(solver, game, 3), trained(solver, game, 0)
    second.restore(first.snapshot())
    for run in (first, second):
        run.step(3)
    torch.testing.assert_close(second.snapshot(), trained(solver, game, 4).snapshot(), atol=0, rtol=0)
    assert not torch.equal(first.parameters, trained(solver, game, 4, seed=1).parameters)
    assert torch.equal(before, torch.get_rng_state())


def test_an_optimizer_from_torch_steps_and_is_restored_as_ours_is():
    ours = solvers.SmoothMarket(pretraining=5, batch=64, damping=2e-8)
    first, second = (
        trained(replace(ours, optimizer=torch.optim.Adam), FIRST_PRICE, steps) for steps in (3, 0)
    )
    second.restore(first.snapshot())
    second.step(3)
    torch.testing.assert_close(second.parameters, trained(ours, FIRST_PRICE, 4).parameters)


def test_a_start_is_fitted_and_a_network_like_ours_is_taken_as_it_is():
    curve = FunctionStrategy(lambda v: v**2 / 2, "bidder", FIRST_PRICE.groups[0].bid_limits)
    fitted = trained(solvers.SmoothMarket(), FIRST_PRICE, 0, start=(curve,))
    assert distance(fitted, VALUES, VALUES**2 / 2) < 0.002
    again = trained(solvers.BestResponse(), FIRST_PRICE, 0, start=fitted.strategies())
    assert distance(again, VALUES, fitted.strategies()[0].bid(VALUES)) == 0


@pytest.mark.parametrize(("items", "error"), [(1, 1e-4), (2, 2e-3)])
def test_an_own_module_is_left_alone_and_stored_as_plain_tensors(items, error):
    own = module(items, items)
    weights = [each.clone() for each in own.parameters()]
    run = trained(
        solvers.SmoothMarket(policy=own, pretraining=30, batch=64),
        bne.load_game("simultaneous", items=items),
        1,
    )
    values = torch.cat([VALUES, VALUES.flip(0)], 1)[:, :items]
    stored = NetworkStrategy.from_tensors(run.strategies()[0].tensors())
    assert (stored.bid(values) - run.agents[0].bids(values)).square().mean().sqrt() < error
    assert all(map(torch.equal, weights, own.parameters()))


def test_a_solution_is_saved_with_its_path_and_bids_finitely_anywhere(tmp_path):
    solution = bne.solve(FIRST_PRICE, solvers.ApproxBestResponse(policy=module, pretraining=20), steps=3)
    solution.save(tmp_path / "run")
    loaded, values = bne.load(tmp_path / "run"), [0, 0.3, 1, 1e300]
    assert loaded.details["path"] == "general"
    assert np.array_equal(loaded.bid(0, values), solution.bid(0, values))
    assert np.isfinite(loaded.bid(0, values)).all()


@pytest.mark.parametrize(
    ("solver", "word"),
    [
        (solvers.ApproxBestResponse(optimizer="sgd", learning_rate=1e3, radius=None), "diverged"),
        (solvers.SmoothMarket(learning_rate=10), "died"),
    ],
)
def test_trouble_ends_the_run_with_advice_and_the_best_strategies(solver, word):
    solution = bne.solve(FIRST_PRICE, solver)
    assert solution.status == "stalled"
    assert word in solution.message
    assert "learning_rate" in solution.message
    assert solution.report.epsilon < 0.26  # No worse than the truthful bids that it began with.


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize(
    "overrides",
    [{"count": 1}, {"reserve": 2}, {"bidders.bidder.values": {"points": [1], "weights": [1]}}],
    ids=["alone", "nobody enters", "one value"],
)
def test_degenerate_games_give_sound_bids(kind, overrides):
    run = trained(kind(pretraining=5, batch=16), bne.load_game("first-price", **overrides), 2)
    bids = run.strategies()[0].bid(VALUES)
    assert ((bids >= 0) & (bids < 3)).all()
