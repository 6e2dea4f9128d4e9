"""Interim utility from the residual supply, against played auctions."""

from itertools import combinations_with_replacement

import pytest
import torch
from scipy import stats

import pybnelearn as bne
from pybnelearn.api.profiles import as_profile
from pybnelearn.interim.monte_carlo import Auctions, MonteCarlo
from pybnelearn.interim.units import unit_rules
from pybnelearn.mechanisms import MultiUnit
from pybnelearn.verification.draws import Draws
from pybnelearn.verification.unit_offers import UnitOffers

RULES = ["first-price", "uniform", "last-accepted"]


def market(rule, units=4, risk=1.0, **settings):
    bidders = [
        bne.Bidders("we", stats.uniform(), count=2, risk=risk),
        bne.Bidders("they", stats.beta(2, 2)),
    ]
    return bne.Game(MultiUnit(rule, units, 3, **settings), bidders)


def both(game, strategy, values):
    draws = Draws(game, as_profile(game, strategy), 2**15, 0, 0, torch.device("cpu"))
    played = MonteCarlo(game, 0, Auctions(*(each[None] for each in draws.joint)), 1)
    return UnitOffers(draws).interims(0)(values), played


@pytest.mark.parametrize(
    "strategy", [lambda v: 0.7 * v, lambda v: (4 * v).floor() / 5], ids=["smooth", "tied"]
)
@pytest.mark.parametrize(
    "game",
    [
        *(market(rule, risk=risk) for rule in RULES for risk in (1.0, 0.5)),
        market("vcg", reserve=0.2),
        market("uniform", 8, 0.6, reserve=0.4),
        market("first-price", 7, reserve=0.2),
        market("last-accepted", 8),
        market("last-accepted", 7, procurement=True, reserve=1.0),
        market("uniform", procurement=True, risk=0.7),
    ],
    ids=lambda game: f"{game.mechanism}, risk {game.bidders[0].risk}",
)
def test_a_bid_earns_what_it_does_in_played_auctions(game, strategy):
    values = game.auction.in_order(torch.tensor([[0.9, 0.8, 0.65], [0.7, 0.3, 0.1]], dtype=torch.float64))
    bids = torch.tensor(
        [[0.55, 0.5, 0.3], [0.4, 0.4, 0.4], [0.6, 0.2, 0.0], [0.1, 0.9, 0.45]], dtype=torch.float64
    )
    ours, played = both(game, strategy, values)
    assert ours.utility(values, bids[None]) == pytest.approx(played.utility(values, bids[None]), abs=6e-3)


@pytest.mark.parametrize("risk", [1.0, 0.5])
@pytest.mark.parametrize("rule", RULES)
def test_no_falling_bid_of_a_grid_beats_the_proposal(rule, risk):
    values = torch.tensor([[0.9, 0.85, 0.8], [0.95, 0.6, 0.2], [0.5, 0.45, 0.1]], dtype=torch.float64)
    interim, _ = both(market(rule, risk=risk), lambda v: 0.7 * v, values)
    grid = torch.tensor(list(combinations_with_replacement(range(40, -1, -1), 3))).double() / 41
    proposed = interim.utility(values, interim.proposals()[:, None])[:, 0]
    assert (proposed > interim.utility(values, grid[None]).amax(1) - 1e-4).all()


def test_the_last_accepted_bid_has_no_such_structure_where_units_may_stay_unsold():
    assert unit_rules(market("last-accepted", reserve=0.2)) is None
    assert unit_rules(market("last-accepted", 10)) is None


@pytest.mark.parametrize("demand", [2, 8])
def test_the_verifier_finds_the_gain_from_shading_truthful_bids(demand):
    """Each unit is won against one of the rival's order statistics, whose Beta CDF H gives max (1 − b) Σ H(b)."""
    game = bne.Game(MultiUnit("first-price", demand), [bne.Bidders("b", stats.uniform(), count=2)])
    bids = torch.linspace(0, 1, 2001).numpy()
    terms = [(1 - bids) * stats.beta(k, demand + 1 - k).cdf(bids) for k in range(1, demand + 1)]
    report = bne.verify(game, lambda v: v)
    # Alone, each later bid would be higher, so they all pool.
    assert report.epsilon == pytest.approx(sum(terms).max(), rel=0.01)
    assert report.epsilon_error < 0.02 * report.epsilon
