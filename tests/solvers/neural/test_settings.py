import pytest
import torch
from torch import nn

import pybnelearn as bne
from pybnelearn import solvers
from pybnelearn.api.methods import with_options


def test_paper_fills_in_what_is_not_given():
    for solver in (
        solvers.NPGA(paper=True, batch=4096),
        with_options(solvers.NPGA(), {"paper": True, "batch": 4096}),
    ):
        assert (solver.population, solver.sigma, solver.learning_rate, solver.batch) == (64, None, 1e-3, 4096)
    solver = solvers.ApproxBestResponse(paper=True)
    assert (solver.hidden, solver.optimizer, solver.learning_rate, solver.warmup) == (
        (32, 32),
        "sgd",
        0.05,
        200,
    )


@pytest.mark.parametrize(
    ("kind", "settings", "words"),
    [
        (solvers.NPGA, {"population": 1}, "population must be at least 2"),
        (solvers.NPGA, {"hidden": [10, 0]}, "width in hidden"),
        (solvers.NPGA, {"hidden": [4] * 7}, "torch.nn.Module"),
        (solvers.NPGA, {"activation": "sleu"}, 'Did you mean "selu"'),
        (solvers.NPGA, {"policy": "linear"}, "set hidden to"),
        (solvers.NPGA, {"optimizer": 3}, "class from torch.optim"),
        (solvers.SmoothMarket, {"temperature": 0}, "temperature must be above 0"),
        (solvers.Reinforce, {"spread": 1e-3}, "least_spread"),
        (solvers.BestResponse, {"learning_rate": float("nan")}, "learning_rate must be a finite"),
    ],
)
def test_bad_settings_are_named(kind, settings, words):
    with pytest.raises(bne.InputError, match=words):
        kind(**settings)


@pytest.mark.parametrize(
    ("policy", "words"),
    [
        (nn.Linear(2, 1), "but failed"),
        (nn.Linear(1, 2), "but gave"),
        (nn.Identity(), "no parameters"),
        (torch.zeros, "not a torch"),
    ],
)
def test_a_policy_that_does_not_fit_is_refused(policy, words):
    with pytest.raises(bne.InputError, match=words):
        bne.solve(bne.load_game("first-price"), solvers.NPGA(policy=policy))


@pytest.mark.parametrize(
    ("method", "game", "words"),
    [
        ("smooth-market", "all-pay", "first or second price"),
        ("best-response", "affiliated", "independent private"),
    ],
)
def test_a_method_says_why_it_does_not_apply(method, game, words):
    with pytest.raises(bne.InputError, match=f"{words}.*npga"):
        bne.solve(bne.load_game(game), method)
