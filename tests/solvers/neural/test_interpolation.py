import pytest
import torch
from scipy import stats

import pybnelearn as bne
from pybnelearn import solvers
from pybnelearn.solvers.base import Setup
from pybnelearn.solvers.neural.interpolation import interpolation_of

UNIT = torch.tensor([0.0, 1.0])


def started(kind, game, **settings):
    return kind(pretraining=30, **settings).start(game, Setup(0, torch.device("cpu"), 0.0, 1000))


@pytest.mark.parametrize(
    ("kind", "game", "settings"),
    [
        (solvers.NPGA, "llg", {"batch": 2**15, "population": 16}),
        (solvers.NPGA, "llllgg", {"population": 4, "paper": True}),
        (solvers.SmoothMarket, "gaussian", {"batch": 2**15}),
        (solvers.ApproxBestResponse, "first-price", {"samples": 2**15}),
    ],
)
def test_a_large_batch_is_interpolated_says_so_and_keeps_its_gradient(kind, game, settings):
    game = bne.load_game(game)
    run, exact = started(kind, game, **settings), started(kind, game, **settings, interpolate=False)
    ours, theirs = torch.cat(run.gradients(0)), torch.cat(exact.gradients(0))
    assert 0 < (ours - theirs).norm() < 0.01 * theirs.norm()
    assert 0 < run.details()["interpolation_error"] < 2e-3 * game.scale
    assert "interpolation_error" not in exact.details()


def test_a_default_batch_is_not():
    run = started(solvers.NPGA, bne.load_game("first-price"))
    run.step(0)
    assert "interpolation_error" not in run.details()


def test_values_closer_than_float32_tells_apart_need_no_lattice():
    bidders = [bne.Bidders("sure", stats.uniform(0.5, 1e-9)), bne.Bidders("other", stats.uniform(0, 1))]
    run = started(solvers.NPGA, bne.Game(bne.mechanisms.SingleItem(), bidders), batch=2**15, population=2)
    assert run.step(0).trouble is None


def test_a_long_tail_gets_more_points_or_no_lattice():
    assert interpolation_of(10 * UNIT, 1.0, 1).lattice_for(2**20) == (0, 10, 10_241)
    assert interpolation_of(10 * UNIT, 1.0, 1).lattice_for(2**16) is None
    for span, dim in [(1000 * UNIT, 1), (10 * UNIT, 2), (UNIT, 3), (0 * UNIT, 1)]:
        assert interpolation_of(span, 1.0, dim).lattice_for(2**26) is None
