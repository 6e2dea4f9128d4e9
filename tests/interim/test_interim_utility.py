"""Every quicker way to a bid's utility must agree with playing the auction."""

import pytest
import torch
from torch.special import ndtr

import pybnelearn as bne
from pybnelearn.api.profiles import as_profile
from pybnelearn.interim.bid_distribution import BidDistribution
from pybnelearn.verification.field import Field
from pybnelearn.verification.plan import Level, plan_for

ASYMMETRIC = {"bidders.weak.count": 2, "bidders.strong.count": 2}
GAUSSIAN = {"model": "gaussian-copula", "correlation": 0.7}


def lumpy(observations):
    """Not monotone, and with an atom at 0.3."""
    return (0.6 * (4 * observations).sin().abs()).clamp(min=0.3)


@pytest.mark.parametrize(
    ("method", "name", "overrides"),
    [
        ("quadrature", "asymmetric", {**ASYMMETRIC, "rule": "third-price", "reserve": 0.2}),
        ("quadrature", "asymmetric", {**ASYMMETRIC, "rule": "third-price", "procurement": True}),
        ("quadrature", "asymmetric", {"rule": "second-price", "reserve": 0.3}),
        ("quadrature", "asymmetric", {**ASYMMETRIC, "rule": "third-price", "reserve": 0.2, "risk": 0.5}),
        ("quadrature", "procurement", {"rule": "second-price", "absolute_risk": 2}),
        ("quadrature", "crowdsourcing", {"risk": 0.5}),
        ("quadrature", "tullock", {"count": 3, "exponent": 2.5, "risk": 0.5}),
        ("units", "multi-unit", {"units": 3, "risk": 0.5}),
        ("critical-bids", "multi-unit", {**GAUSSIAN, "units": 3, "risk": 0.5}),
        ("critical-bids", "multi-unit", {"rule": "last-accepted", "reserve": 0.1}),
        ("critical-bids", "llllgg", {"rule": "vcg"}),
        ("quadrature", "multi-unit", {"units": 2, "demand": 1, "count": 4, "risk": 0.5}),
        ("states", "affiliated", {"rule": "all-pay", "reserve": 0.35}),
        ("states", "affiliated", {"rule": "second-price", "count": 3, "procurement": True}),
        ("states", "mineral-rights", {"rule": "first-price"}),
        (
            "states",
            "asymmetric",
            {**ASYMMETRIC, **GAUSSIAN, "rule": "second-price", "reserve": 0.2, "risk": 0.5},
        ),
        ("states", "asymmetric", {**ASYMMETRIC, **GAUSSIAN, "among": "strong", "procurement": True}),
        ("states", "crowdsourcing", {"model": "shared-component", "correlation": 0.4, "absolute_risk": 1}),
        ("critical-bids", "all-pay", {"model": "bernoulli-weights", "correlation": 0.5, "reserve": 0.35}),
        ("states", "mineral-rights", {"rule": "third-price", "reserve": 0.1}),
        ("states", "mineral-rights", {"risk": 0.5}),
        ("states", "mineral-rights", {"rule": "all-pay", "absolute_risk": 1}),
        ("states", "tullock", {**GAUSSIAN, "count": 3, "exponent": 1.5, "risk": 0.5}),
        (
            "critical-bids",
            "all-pay",
            {"model": "bernoulli-weights", "correlation": 0.5, "rule": "third-price", "count": 3},
        ),
        ("conditional-monte-carlo", "llg", {"rule": "nearest-zero", "correlation": 0.5, "risk": 0.5}),
    ],
)
def test_agrees_with_playing(method, name, overrides):
    game = bne.load_game(name, **overrides)
    field = Field(game, as_profile(game, lumpy), 0, torch.device("cpu"))
    assert plan_for(game, 0, 1).method == method
    observations = field.types[0].at_levels(field.draws(4).points(2, game.groups[0].type_dim))
    bids = 0.8 * field.draws(4).points(6, game.groups[0].bid_dim, "bids")[None]
    bids[0, 0] = 0.3
    levels = {
        method: Level(2**10 if method == "states" else 2**15, replays=2**14),
        "monte-carlo": Level(2**15),
    }
    quick, played = (field.interims(0, *each, 0)(observations) for each in levels.items())
    assert quick.utility(observations, bids) == pytest.approx(played.utility(observations, bids), abs=8e-3)


def test_a_lottery_against_uniform_bids():
    """A bid b wins with probability ∫ b / (b + y) dy = b log(1 + 1/b)."""
    game = bne.load_game("tullock")
    field = Field(game, as_profile(game, lambda v: v), 0, torch.device("cpu"))
    bids = torch.tensor([1e-5, 0.01, 0.3, 1, 1e4], dtype=torch.float64)
    wins = field.interims(0, "quadrature", Level(2**13), 0)(bids).outcome(bids[None, :, None]).allocation
    assert wins.flatten() == pytest.approx(bids * (1 / bids).log1p(), abs=2e-8)


def test_a_law_adds_overlapping_cells_of_any_width():
    cells = [(0, 1, 0.4), (0.75, 0.25, 0.2), (0.5, 0.5, 0.3), (0, 1e-200, 0.1)]
    law = BidDistribution.of_cells(*torch.tensor(cells, dtype=torch.float64).T)
    below, tie = law.probabilities(torch.tensor([-1, 0.1, 0.5, 0.625, 2], dtype=torch.float64))
    assert below.tolist() == pytest.approx([0, 0.14, 0.4, 0.8, 1], abs=1e-14)
    assert tie.tolist() == pytest.approx([0, 0, 0.3, 0, 0], abs=1e-14)


def test_the_least_step_above_an_atom_beats_it():
    game = bne.load_game("multi-unit", units=2, demand=1, count=3)
    field = Field(game, as_profile(game, lambda v: 0.25), 0, torch.device("cpu"))
    bids = 0.25 + 2.0 ** torch.arange(-54, -40, dtype=torch.float64)
    wins = field.interims(0, "critical-bids", Level(2**12), 0)(bids).outcome(bids[None, :, None]).allocation
    assert wins.flatten() == pytest.approx(torch.ones_like(bids))


def test_states_give_the_conditional_normal_distribution():
    """Given a normal score z, a rival's is normal with mean ρ z and variance 1 − ρ²."""
    game = bne.load_game("first-price", **GAUSSIAN)
    field = Field(game, as_profile(game, lambda v: v), 0, torch.device("cpu"))
    own, other = (torch.linspace(-5, 5, count, dtype=torch.float64) for count in (7, 41))
    interim = field.interims(0, "states", Level(2**11), 0)(ndtr(own)[:, None])
    wins = interim.outcome(ndtr(other)[None, :, None]).allocation[..., 0]
    assert wins == pytest.approx(ndtr((other - 0.7 * own[:, None]) / 0.51**0.5), abs=1e-4)
