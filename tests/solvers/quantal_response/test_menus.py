"""Smooth fictitious play on menus of bids, against played auctions and equilibria from theory."""

import pytest
import torch
from scipy import stats

import pybnelearn as bne
from pybnelearn import mechanisms, solvers
from pybnelearn.sampling import sobol
from pybnelearn.solvers.base import Setup
from pybnelearn.solvers.quantal_response.menus.beliefs import outcomes, rebate_shares

VALUES = torch.linspace(0.3, 0.95, 14, dtype=torch.float64)[:, None]


def bundles(lists, rule="first-price", values=None, **settings):
    bidders = [bne.Bidders(str(place), values or stats.uniform(), **settings) for place in range(len(lists))]
    return bne.Game(mechanisms.Combinatorial(rule, lists), bidders)


def cooled(game, tolerance):
    run = solvers.LogitResponse().start(game, Setup(0, torch.device("cpu"), tolerance * game.scale, 1))
    assert any(run.step(index).finished for index in range(solvers.LogitResponse().budget(game)))
    return run.strategies()


@pytest.mark.parametrize("rule", ["first-price", "vcg", "nearest-zero", "proxy"])
def test_a_menu_wins_and_pays_what_it_does_in_played_auctions(rule):
    game = bundles([["A", "B", "A+B"], ["B+C"], ["A+C", "C"]], rule)
    auctions, menu = sobol(512, 9, 0).view(-1, 3, 3), sobol(8, 3, 1)
    wins, margins = outcomes(game, game.groups[0], menu, auctions, 0)
    payments = (wins * menu - margins * rebate_shares(game, game.groups[0], menu, auctions)).sum(1)
    for bid, won, paid in zip(menu, wins, payments, strict=True):
        auctions[:, 0] = bid
        played = game.auction.play(auctions, 0)
        assert won == pytest.approx(played.allocation[:, 0].mean(0), abs=1e-6)
        assert float(paid) == pytest.approx(float(played.payments[:, 0].mean()), abs=1e-4)


@pytest.mark.parametrize(("unit", "risk"), [(1e-6, 1), (1e6, 0.5)])
def test_three_bidders_for_one_good_bid_as_in_a_first_price_auction(unit, risk):
    for strategy in cooled(bundles([["A"]] * 3, values=stats.uniform(0, unit), risk=risk), 1e-3):
        assert strategy.bid(unit * VALUES) / unit == pytest.approx(2 * VALUES / (2 + risk), abs=0.02)


def test_a_bidder_who_wins_either_good_or_neither_bids_on_its_better_one():
    """Its best value has the CDF v². So has its rival's, and both bid two thirds of that."""
    bidders = [bne.Bidders("either", stats.uniform()), bne.Bidders("both", stats.beta(2, 1))]
    either, both = cooled(
        bne.Game(mechanisms.Combinatorial("first-price", [["A", "B"], ["A+B"]]), bidders), 2e-3
    )
    values = VALUES[3:]
    assert both.bid(values) == pytest.approx(2 * values / 3, abs=0.02)
    assert either.bid(torch.cat([values / 2, values], 1))[:, 1:] == pytest.approx(2 * values / 3, abs=0.02)


class SharedInProportion(bne.Mechanism):
    dim = 2

    def run(self, bids):
        return bne.Outcome((bids + 1e-12) / (bids + 1e-12).sum(1, keepdim=True), bids.sum(2))


def test_known_values_in_two_contests_of_ones_own_spend_a_quarter_on_each():
    (strategy,) = cooled(bne.Game(SharedInProportion(), [bne.Bidders("b", 1, count=2)]), 0.01)
    assert strategy.bid(torch.ones(1, 2).double()) == pytest.approx(0.25, abs=0.03)


def test_bids_stay_within_their_range():
    values = torch.linspace(-1, 2, 50, dtype=torch.float64)[:, None]
    for strategy in cooled(bundles([["A"], ["B"], ["A+B"]], bids=(0.1, 0.3)), 0.02):
        bids = strategy.sample(values, sobol(50, 1, 0))
        assert ((bids >= 0.1) & (bids <= 0.3)).all()


def test_it_says_why_it_does_not_apply():
    with pytest.raises(bne.InputError, match="independent private values"):
        bne.solve(bne.load_game("llllgg", model="gaussian-copula", correlation=0.5), "logit-response")


def test_auto_tries_best_responses_first_only_where_their_tables_are_small():
    assert solvers.Auto().stages(bundles([["A", "B"], ["A+B"], ["B"]])) == (solvers.LogitResponse(),)
    assert solvers.Auto().stages(bne.load_game("llllgg")) == (
        solvers.DampedResponse(),
        solvers.LogitResponse(),
    )
