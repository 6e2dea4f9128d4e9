"""The machinery under the response solvers, against mathematics and against playing every bid."""

import pytest
import torch

import pybnelearn as bne
from pybnelearn.interim.dominance import strategic
from pybnelearn.numerics.anderson import Anderson
from pybnelearn.sampling import sobol
from pybnelearn.solvers.best_response.critical import counted
from pybnelearn.solvers.best_response.interim import OpponentSample, simulated
from pybnelearn.solvers.best_response.margin import Window
from pybnelearn.solvers.best_response.nodes import grid_points
from pybnelearn.solvers.best_response.table import Table


def line(low, high, count):
    return torch.linspace(low, high, count, dtype=torch.float64)


@pytest.mark.parametrize(
    ("name", "overrides", "within"),
    [
        ("llllgg", {"rule": "first-price"}, 1e-12),
        ("llllgg", {"rule": "vcg"}, 1e-12),
        ("llllgg", {"rule": "first-price", "risk": 0.5}, 1e-12),
        ("split-award", {}, 1e-12),
        ("multi-unit", {"count": 3}, 1e-12),
        ("all-pay", {}, 1e-12),
        ("llg", {"rule": "nearest-zero"}, 5e-3),
    ],
)
def test_counting_critical_bids_agrees_with_playing_every_bid(name, overrides, within):
    game = bne.load_game(name, **overrides)
    group, batch = game.groups[0], 2**14 if within > 1e-6 else 2**9
    bids = sobol(batch, game.size * game.auction.dim, 0).unflatten(1, (game.size, -1))
    outlook, values = OpponentSample(game, group, (0,), bids), sobol(5, group.bid_dim, 1)
    axes = [line(0.02, 0.92, 10) - 0.01 * entry for entry in range(group.bid_dim)]
    ordered = (grid_points(axes).diff(dim=1) <= 0).all(1) | (not game.auction.sorted_types)
    ours, played = (table(outlook, values, axes).utilities()[:, ordered] for table in (counted, simulated))
    torch.testing.assert_close(ours, played, atol=within, rtol=0)


def test_a_best_response_lies_between_the_bids_of_a_large_grid():
    axes, values = [line(0, 1, 200), line(0, 1, 150)], 0.1 + 0.8 * sobol(64, 2, 0)
    bids = grid_points(axes)  # With b as the chance of winning, v · b − |b|² peaks at v / 2.
    table = Table(axes, values, bids, bids.square().sum(1))
    torch.testing.assert_close(table.responses(), values / 2)
    assert table.gains(values)[0] == pytest.approx(values.square().sum(1) / 4, abs=0.01)


def test_a_window_reads_a_kinked_density_beside_an_atom():
    uniforms = sobol(2**14, 2, 0)
    critical = (uniforms.sum(1) - 0.5).clamp(min=0).expand(2, -1)  # A triangle with its peak at ½.
    window = Window(critical, torch.tensor([[0.0], [0.5]]).double(), reach=0.5, narrowest=0.01)
    assert window.density()[:, 0].tolist() == pytest.approx([0.5, 1], abs=0.02)


def test_anderson_finds_a_fixed_point_that_repels():
    matrix, fixed = 4 * sobol(4, 4, 0) - 2, line(1, 4, 4)
    anderson, point = Anderson({}, depth=10, mixing=0.5), torch.zeros(4).double()
    for step in range(12):
        point = anderson.advance(point, matrix @ (point - fixed), 1e-12, same_map=step > 0)
    torch.testing.assert_close(point, fixed)


@pytest.mark.parametrize(
    ("name", "overrides", "expected"),
    [
        ("llg", {"rule": "nearest-bid"}, ["local"]),
        ("llg", {"rule": "first-price"}, ["local", "global"]),
        ("llllgg", {"rule": "nearest-vcg"}, ["local", "global"]),
        ("multi-unit", {"rule": "vcg"}, []),
        ("multi-unit", {"rule": "uniform"}, ["bidder"]),
        ("multi-unit", {"rule": "uniform", "demand": 1, "count": 3}, []),
        ("mineral-rights", {}, ["bidder"]),
    ],
)
def test_only_those_who_can_move_their_price_or_doubt_their_value_have_to_think(name, overrides, expected):
    assert [group.name for group in strategic(bne.load_game(name, **overrides))] == expected
