"""Logit equilibria of several units, against theory."""

import pytest
import torch
from scipy import stats

import pybnelearn as bne
from pybnelearn import solvers
from pybnelearn.mechanisms import MultiUnit
from pybnelearn.sampling import sobol
from pybnelearn.solvers.base import Setup

CPU = torch.device("cpu")


def sale(rule, units, demand, count, values=None, risk=1.0, **settings):
    bidders = [bne.Bidders("b", values or stats.uniform(), count=count, risk=risk)]
    return bne.Game(MultiUnit(rule, units, demand, **settings), bidders)


def cooled(game, tolerance=4e-4):
    run = solvers.LogitResponse().start(game, Setup(0, CPU, tolerance * game.scale, 1))
    assert any(run.step(index).costly for index in range(solvers.LogitResponse().budget(game)))
    return run.strategies()[0]


def types(game, count=256):
    return game.observe(game.groups[0], sobol(count, game.auction.dim, 1))


def test_three_units_at_a_uniform_price_have_the_second_value_squared():
    game = sale("uniform", 3, 2, 2)
    values = types(game)
    bids = cooled(game, 2e-4).bid(values)
    assert torch.equal(bids[:, 0], values[:, 0])
    assert (bids[:, 1] - values[:, 1] ** 2).square().mean().sqrt() < 0.02


@pytest.mark.parametrize("rule", ["first-price", "uniform", "last-accepted"])
def test_no_bid_passes_its_value_or_the_one_before(rule):
    game = sale(rule, 4, 3, 3)
    values = types(game)
    bids = cooled(game, 0.01).sample(values, sobol(len(values), 1, 2))
    assert (bids <= values).all()
    assert (bids.diff() <= 0).all()


def test_exactly_those_values_that_reach_the_reserve_are_bid():
    game = sale("first-price", 3, 2, 2, reserve=0.4)
    values = types(game)
    assert torch.equal(cooled(game, 0.01).sample(values, sobol(len(values), 1, 2)) >= 0.4, values >= 0.4)


def test_a_procurement_mirrors_a_sale_in_any_unit_of_money():
    game = sale("last-accepted", 3, 2, 3)
    mirrored = sale("last-accepted", 3, 2, 3, stats.uniform(5e6, 1e6), procurement=True)
    values = types(game)
    values = values[values[:, 1] > 0.5]
    asked = cooled(mirrored).bid(6e6 - 1e6 * values)
    assert (6e6 - asked) / 1e6 == pytest.approx(cooled(game).bid(values), abs=5e-3)


def test_known_values_that_compete_for_every_unit_are_bid():
    """Bertrand competition, whatever the attitude to risk."""
    game = sale("first-price", 2, 2, 3, bne.priors.Discrete([1.0]), risk=0.5)
    assert cooled(game, 2e-3).bid(torch.ones(1, 2).double()) == pytest.approx(1, abs=0.01)


def test_auto_gives_three_digits_to_asymmetric_risk_averse_bidders():
    bidders = [bne.Bidders("a", stats.uniform(), risk=0.6), bne.Bidders("b", stats.beta(2, 1), count=2)]
    solution = bne.solve(bne.Game(MultiUnit("first-price", 3, 2), bidders), tolerance=2e-3)
    assert solution.status == "converged"
    assert solution.details["solver"] == "logit-response"
