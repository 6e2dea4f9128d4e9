import pytest
import torch
from scipy import stats

import pybnelearn as bne
from pybnelearn import mechanisms, priors
from pybnelearn.solvers.grid import plan
from pybnelearn.solvers.grid.beliefs import joint_types
from pybnelearn.solvers.grid.contraction import PlainContraction
from pybnelearn.solvers.grid.game import GridGame

RANKED, SUMMED, PLAYED = "order statistics", "prefix sums", "outcomes"


def unequal(mechanism, prior=None, **attitude):
    """Three bidders, whose grids share some bids and not others."""
    weak = bne.Bidders("weak", stats.uniform(0, 1), count=2, bids=[0, 1], **attitude)
    return bne.Game(mechanism, [weak, bne.Bidders("strong", stats.uniform(0.1, 2), bids=[0, 2])], prior)


COPULA = priors.GaussianCopula(0.6)
SINGLE_ITEM = [
    mechanisms.SingleItem(rule, reserve, procurement)
    for rule in ("first-price", "second-price", "third-price", "all-pay")
    for reserve, procurement in [(None, False), (0.3, False), (None, True), (0.8, True)]
    if not (procurement and rule == "all-pay")
]
GAMES = [
    *[(unequal(mechanism, risk=0.7), RANKED) for mechanism in SINGLE_ITEM],
    *[(unequal(each, COPULA), PLAYED if each.rule == "third-price" else SUMMED) for each in SINGLE_ITEM],
    (unequal(mechanisms.SingleItem(), COPULA, absolute_risk=2), SUMMED),
    (unequal(mechanisms.Contest("rank-order", prizes=[0.6, 0.3, 0.1, 0.1]), absolute_risk=2), RANKED),
    (unequal(mechanisms.Contest("tullock", 1.5), risk=0.7), PLAYED),
    (bne.load_game("second-price", count=1, reserve=0.2), RANKED),
    (bne.load_game("mineral-rights"), SUMMED),
    (bne.load_game("mineral-rights", rule="third-price"), PLAYED),
    (bne.load_game("affiliated"), SUMMED),
    (bne.load_game("llg", rule="first-price", correlation=0.5), SUMMED),
    (bne.load_game("llg", rule="vcg"), SUMMED),
    (bne.load_game("llg", rule="nearest-bid", correlation=0.5), PLAYED),
    (bne.load_game("llg", correlation=0.5, absolute_risk=1), PLAYED),
    (bne.load_game("split-award"), SUMMED),
    (bne.load_game("split-award", count=3, absolute_risk=1), SUMMED),
    (bne.load_game("simultaneous", rule="second-price"), SUMMED),
    (bne.load_game("multi-unit", rule="first-price", count=3), SUMMED),
    (bne.load_game("multi-unit", rule="vcg"), SUMMED),
    (bne.load_game("multi-unit", rule="uniform"), PLAYED),
    *[
        (bne.load_game("multi-unit", rule=rule, reserve=0.6, procurement=procurement), kind)
        for rule, kind in [("first-price", SUMMED), ("vcg", SUMMED), ("last-accepted", PLAYED)]
        for procurement in (False, True)
    ],
    (unequal(mechanisms.MultiUnit(units=2, demand=1, reserve=0.8, procurement=True)), RANKED),
    (bne.load_game("llg", rule="proportional"), PLAYED),
    *[
        (
            bne.Game(
                mechanisms.Combinatorial(rule, bundles=[["A", "A+B"], ["B", "A"]]),
                [
                    bne.Bidders("one", stats.uniform(), bids=[[0, 1], [0.1, 1.07]]),
                    bne.Bidders("two", stats.uniform(), bids=[[0, 1], [0.03, 0.9]]),
                ],
            ),
            SUMMED,
        )
        for rule in ("first-price", "vcg")
    ],
]


def grid_of(game, ties, types=4, bids=5):
    grid = GridGame(plan.Plan(game, types, bids, ties), 0, torch.device("cpu"))
    source = torch.Generator().manual_seed(0)
    weights = [torch.rand(len(s.masses), len(s.bids), generator=source).double() ** 3 for s in grid.spaces]
    return grid, [space.scaled(each) for space, each in zip(grid.spaces, weights, strict=True)]


def plain_gradients(grid, strategies):
    return [PlainContraction(grid, group.members[0])(strategies) for group in grid.plan.game.groups]


@pytest.mark.parametrize("ties", ["nobody", "random"])
@pytest.mark.parametrize(("game", "kind"), GAMES, ids=[str(game.mechanism) for game, _ in GAMES])
def test_fast_gradients_equal_the_plain_contraction(game, kind, ties):
    grid, strategies = grid_of(game, ties)
    assert grid.routes[0][:2] == (kind, None)
    torch.testing.assert_close(
        grid.gradients(strategies, 0), plain_gradients(grid, strategies), atol=3e-6, rtol=0
    )


@pytest.mark.parametrize(
    "game",
    [
        unequal(mechanisms.SingleItem()),
        bne.load_game("llg", rule="first-price", bids=[0.25, 1.25]),
        *(
            unequal(mechanisms.MultiUnit("last-accepted", 2, 1, reserve=0.6, procurement=each))
            for each in (False, True)
        ),
    ],
)
def test_random_ties_are_those_of_the_real_auction(game):
    grid, strategies = grid_of(game, "random")
    source, count = torch.Generator().manual_seed(1), 40_000
    rivals = [
        grid.spaces[i].bids[strategies[i].sum(0).multinomial(count, True, generator=source)] for i in (0, 1)
    ]
    for bid, expected in zip(grid.spaces[0].bids, grid.gradients(strategies, 0)[0].T, strict=True):
        allocation, payments = game.mechanism.run(torch.stack([bid.expand(count, 1), *rivals], dim=1))
        played = grid.spaces[0].values[:, 0] * allocation[:, 0].mean() - payments[:, 0].mean()
        torch.testing.assert_close(expected, played, atol=0.005, rtol=0)


def test_where_nobody_wins_a_tie_a_bid_must_beat_all_49_rivals():
    grid, (strategy,) = grid_of(bne.load_game("first-price", count=50), "nobody")
    (space,), made = grid.spaces, strategy.sum(0)
    expected = (space.values - space.bids.T) * (made.cumsum(0) - made) ** 49
    torch.testing.assert_close(grid.gradients([strategy], 0)[0], expected, atol=0, rtol=1e-9)


@pytest.mark.parametrize("ties", ["nobody", "random"])
@pytest.mark.parametrize("name", ["llg", "mineral-rights", "split-award", "tullock"])
def test_sampled_rivals_give_the_gradient_on_average(name, ties, monkeypatch):
    monkeypatch.setattr(plan, "_MOST_LISTED", 0)
    grid, strategies = grid_of(bne.load_game(name), ties)
    assert grid.sampled
    mean = torch.stack([grid.gradients(strategies, step)[0] for step in range(40)]).mean(0)
    torch.testing.assert_close(mean, plain_gradients(grid, strategies)[0], atol=0.006, rtol=0)


def test_a_local_bidder_believes_the_other_has_its_value_with_the_chance_of_the_correlation():
    game = bne.load_game("llg", correlation=0.3)
    local, world = grid_of(game, "nobody", types=8)[0].spaces
    believed = joint_types(game, [local, local, world], 0, seed=0)[0]
    torch.testing.assert_close(believed, 0.3 * torch.eye(8).double() + 0.7 / 8, atol=1e-3, rtol=0)
