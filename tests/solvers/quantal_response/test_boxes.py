"""Logit responses on boxes of bids, against played auctions and equilibria from theory."""

import numpy as np
import pytest
import torch
from scipy import stats

import pybnelearn as bne
from pybnelearn import mechanisms, solvers
from pybnelearn.sampling import sobol
from pybnelearn.solvers.base import Setup
from pybnelearn.solvers.quantal_response.boxes.run import BoxRun

VALUES = torch.linspace(0.2, 0.95, 16, dtype=torch.float64)[:, None]


def first_price(bundles, values=None, **settings):
    bidders = [
        bne.Bidders(str(place), values or stats.uniform(), **settings) for place in range(len(bundles))
    ]
    return bne.Game(mechanisms.Combinatorial("first-price", bundles), bidders)


def cooled(game, tolerance):
    run = BoxRun(game, Setup(0, torch.device("cpu"), tolerance * game.scale, 1))
    assert any(run.step(index).verify for index in range(solvers.LogitResponse().budget(game)))
    return run


@pytest.mark.parametrize(
    "game",
    [
        first_price([["A+B", "A"], ["B"], ["B+C", "A+C"]]),
        first_price([["A", "B", "A+B"], ["B"], ["A"]]),
        bne.load_game("multi-unit", count=3),
    ],
    ids=["two bundles", "three bundles", "two units"],
)
def test_a_class_wins_as_often_as_it_does_in_played_auctions(game):
    run = cooled(game, 0.02)
    masses = run._masses(run.memory["best"])
    points = sobol(2**14, game.beliefs.draws + 4 * game.size, 5)
    types, picks = points.split([game.beliefs.draws, 4 * game.size], dim=1)
    bids = game.bids(run.strategies(), game.sample(types).observations, picks.unflatten(1, (-1, 4)))
    played = game.auction.play(bids, 0).allocation.mean(0)
    for group, mass, probabilities in zip(game.groups, masses, run._probabilities(masses), strict=True):
        expected = (mass * probabilities).sum(0).view(group.bid_dim, -1).sum(1)
        assert expected == pytest.approx(played[group.members[0], : group.bid_dim], abs=0.012)


@pytest.mark.parametrize(("unit", "risk"), [(1e-6, 1), (1e6, 0.5)])
def test_three_bidders_for_one_good_bid_as_in_a_first_price_auction(unit, risk):
    run = cooled(first_price([["A"]] * 3, stats.uniform(0, unit), risk=risk), 2e-3)
    for strategy in run.strategies():
        assert not strategy.draws
        assert strategy.bid(unit * VALUES) / unit == pytest.approx(2 * VALUES / (2 + risk), abs=0.015)


def test_a_bidder_who_wins_either_good_or_neither_bids_on_its_better_one():
    """Its best value has the CDF v². So has its rival's, and both bid two thirds of that."""
    bidders = [bne.Bidders("either", stats.uniform()), bne.Bidders("both", stats.beta(2, 1))]
    game = bne.Game(mechanisms.Combinatorial("first-price", [["A", "B"], ["A+B"]]), bidders)
    either, both = cooled(game, 3e-3).strategies()
    values = VALUES[4:]
    assert both.bid(values) == pytest.approx(2 * values / 3, abs=0.015)
    assert either.bid(torch.cat([values / 2, values], 1))[:, 1:] == pytest.approx(2 * values / 3, abs=0.02)


def test_bids_stay_within_their_range():
    game = first_price([["A"], ["B"], ["A+B"]], bids=(0.1, 0.3))
    for strategy in cooled(game, 0.01).strategies():
        bids = strategy.bid(torch.linspace(-1, 2, 50, dtype=torch.float64)[:, None]).numpy()
        assert np.all((bids >= 0.1) & (bids <= 0.3))


def test_auto_tries_nothing_else_for_few_bidders_who_pay_their_bids():
    assert solvers.Auto().stages(first_price([["A", "B"], ["A+B"]])) == (solvers.LogitResponse(),)
    assert solvers.Auto().stages(bne.load_game("llllgg", rule="first-price"))[0] == solvers.DampedResponse()
