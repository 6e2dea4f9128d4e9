"""The interim utility that a declared ranking gives, against the mean over played auctions."""

import pytest
import torch

import pybnelearn as bne
from pybnelearn.api.profiles import as_profile
from pybnelearn.interim.monte_carlo import MonteCarlo
from pybnelearn.verification.field import Field
from pybnelearn.verification.plan import plan_for

UNIFORM, WIDE = ({"distribution": "uniform", "low": 0, "high": high} for high in (1, 1.4))
COMMON = {"model": "signals", "state": UNIFORM}
UNITS = {"type": "multi-unit", "units": 3, "demand": 1}
FORMULA = {"rule": "formula", "winner_pays": "min(b, r + 0.1)", "loser_pays": "0.2*b*r"}


def private(auction, first=None, second=None):
    classes = [
        {"values": UNIFORM, "count": 2, **(first or {})},
        {"values": WIDE, "count": 2, **(second or {})},
    ]
    return {"auction": auction, "bidders": classes}


def common(auction, **keys):
    noisy = {"noise": UNIFORM, "signal": "state + noise / 2", "valuation": "state", "count": 2, **keys}
    return {
        "auction": auction,
        "prior": COMMON,
        "bidders": [noisy, {"signal": "state", "valuation": "state"}],
    }


GAMES = {
    "fee": private({"entry_fee": 0.05, "reserve": 0.2}, {"risk": 0.6}, {"absolute_risk": 2}),
    "third price with absence": private({"rule": "third-price", "reserve": 0.1}, {"participation": 0.6}),
    "preference": private({"procurement": True, "reserve": 0.5}, {"preference": 0.2}, {"entry_cost": 0.03}),
    "formula": private(FORMULA | {"reserve": 0.1}, {}, {"risk": 0.7}),
    "formula procurement": private({"rule": "formula", "winner_pays": "(b + r)/2", "procurement": True}),
    "war with ticks": private({"rule": "war-of-attrition", "tick": 0.125}),
    "utility": private({"rule": "second-price", "reserve": 0.1}, {"utility": "(v - p)/p"}),
    "gsp": private(
        {"type": "position", "clicks": [1, 0.6, 0.2], "reserve": 0.1}, {"participation": 0.7}, {"risk": 0.7}
    ),
    "vcg": private({"type": "position", "rule": "vcg", "clicks": [1, 0.6, 0.2]}, {"entry_cost": 0.02}),
    "double": private(
        {"type": "double", "sellers": 2, "k": 0.3}, {"participation": 0.8}, {"participation": 0.7}
    ),
    "last accepted": private(UNITS | {"rule": "last-accepted"}, {"risk": 0.7}),
    "last accepted, units to spare": private(UNITS | {"rule": "last-accepted", "units": 6}),
    "last accepted, bought": private(UNITS | {"rule": "last-accepted", "procurement": True}),
    "units above a reserve": private(UNITS | {"rule": "uniform", "reserve": 0.25}, {"participation": 0.7}),
    "units bought": private(
        UNITS | {"rule": "vcg", "procurement": True, "reserve": 0.375}, {"entry_cost": 0.02}
    ),
    "units bought as bid": private(UNITS | {"procurement": True, "reserve": 0.5}, {"preference": 0.2}),
    "signals with a formula": common(FORMULA),
    "rivals' signals": common(
        {"type": "position"}, valuation="(state + signal + rivals)/3", participation=0.8
    ),
}


@pytest.mark.parametrize("ties", [False, True])
@pytest.mark.parametrize("name", GAMES)
def test_the_table_is_the_mean_over_played_auctions(name, ties):
    game = bne.load_game(GAMES[name])
    coarse = ties or game.auction.tick
    profile = as_profile(game, (lambda v: (4 * v).floor() / 8) if coarse else (lambda v: 0.6 * v))
    field = Field(game, profile, 0, torch.device("cpu"))
    observations = torch.tensor([[0.45], [0.9]], dtype=torch.float64)
    bids = torch.tensor([0, 0.125, 0.25, 0.375, 0.75], dtype=torch.float64)[None, :, None]
    for group in game.groups:
        bidder, plan = group.members[0], plan_for(game, group.members[0], 1.0)
        assert plan.method == "states"
        table = field.interims(bidder, plan.method, plan.coarse, 0)(observations)
        played = MonteCarlo(field.game, bidder, field.draws(2**15).given(bidder, observations), 0)
        torch.testing.assert_close(
            table.utility(observations, bids), played.expected(observations, bids), atol=6e-3, rtol=0
        )
