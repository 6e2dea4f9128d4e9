"""The verifier, which never sees them, finds that the known equilibria are equilibria, at other numbers too."""

import pytest
import torch

import pybnelearn as bne
from pybnelearn.catalog.equilibria import known_equilibrium


def uniform(low, high):
    return {"distribution": "uniform", "low": low, "high": high}


BELL = {"distribution": "beta", "a": 2, "b": 3}
SUPPLIERS = {"procurement": True, "reserve": 0.9}
CASES = [
    ("entry-fee", {"entry_fee": 0.03, "reserve": 0.2, "count": 4, "values": BELL}),
    ("entry-fee", {"entry_fee": 0.1, "rule": "second-price", "participation": 0.7}),
    ("entry-fee", {"entry_fee": 0.05, "entry_cost": 0.02, **SUPPLIERS}),
    ("entry-fee", {"entry_fee": 2}),
    ("entry-cost", {"values": uniform(2, 3), "participation": 0.5}),
    ("entry-cost", {"values": uniform(2, 3), "count": 3}),
    ("participation", {"risk": 0.5, "values": uniform(1, 2), "reserve": 0.5}),
    ("participation", {"values": uniform(0, 0.5), **SUPPLIERS}),
    ("participation", {"rule": "second-price"}),
    ("preference", {"bidders.favoured.values.high": 3}),
    ("preference", {"procurement": True, "bidders.favoured.values": uniform(0.5, 1.25)}),
    ("war-of-attrition", {"count": 3, "values": uniform(1, 2)}),
    ("return-on-investment", {"count": 3, "values": BELL, "utility": "100 * (v / p - 1)"}),
    ("return-on-investment", {"values": uniform(1, 2), "participation": 0.8}),
    ("wallet", {"count": 4, "noise": uniform(1, 3), "valuation": "1 + 2 * signal + rivals"}),
    ("wallet", {"count": 3, "rule": "second-price"}),
    ("common-value", {"count": 3, "noise.high": 30}),
    ("common-value", {"rule": "second-price"}),
    ("informed-bidder", {"state": BELL, "bidders.uninformed.count": 2}),
    ("position", {"count": 5, "clicks": [10, 4, 1], "values": BELL}),
    ("position", {"rule": "first-price", "clicks": [3, 2, 1], "values": uniform(1, 2), "reserve": 0.5}),
    ("position", {"rule": "first-price", "reserve": 0.3, "entry_cost": 0.05}),
    ("position", {"rule": "vcg", "reserve": 0.3}),
    ("multi-unit", {"demand": 1, "count": 4, "risk": 0.5}),
    ("double-auction", {"bidders.buyer.count": 4, "values": uniform(1, 3)}),
    ("double-auction", {"bidders.buyer.count": 3, "k": 0}),
]


def verified(game):
    return bne.verify(game, {each.name: each.function for each in known_equilibrium(game)})


def test_a_common_value_that_varies_less_than_its_noise():
    """The best signal shows that the value is 35, and that each rival's signal is uniform from 23 to 47."""
    game = bne.load_game("common-value", **{"state.high": 35})
    assert verified(game).loss < 1e-7 * game.scale
    signals = torch.linspace(23, 47, 10_001, dtype=torch.float64)
    bids = known_equilibrium(game)[0].bid(signals[:, None])[:, 0]
    assert (((signals - 23) / 24) ** 3 * (35 - bids)).argmax() == len(signals) - 1


@pytest.mark.parametrize(("name", "overrides"), CASES)
def test_nobody_gains_by_leaving_a_known_equilibrium(name, overrides):
    game = bne.load_game(name, **overrides)
    report = verified(game)
    assert report.epsilon <= 1e-5 * game.utility_scale + report.epsilon_error
    assert report.epsilon_error <= 1e-3 * game.utility_scale
