"""Bids come from closed forms, and the values behind them must come back."""

import numpy as np
import pandas as pd
import pytest

import pybnelearn as bne
from bench.estimation.bids import PRIORS, joined, scaled, symmetric, weak_and_strong
from bench.estimation.recovery import error, estimate, has_factor, markup_error
from pybnelearn.estimation.bidding import Equilibria, Market
from pybnelearn.estimation.sieve import LEVELS


@pytest.fixture
def random():
    return np.random.default_rng(0)


def market(counts, reserve=-np.inf, risk=1.0):
    return Market(np.array(counts, dtype=float), np.full(len(counts), reserve), risk, 0.6)


def test_the_likelihood_s_equilibria_are_the_closed_forms():
    """Uniform on [0, 1] and [0, 2]: one of each, then 3 and 15 of a kind, who bid (n - 1) / n of their values."""
    _, values, offers = Equilibria(market([[1, 1], [3, 0], [0, 15]]), np.array([LEVELS, 2 * LEVELS])).curves()
    for k, bend in enumerate((0.75, -0.75)):
        assert offers[0, k] == pytest.approx(
            values[0, k] / (1 + np.sqrt(1 - bend * values[0, k] ** 2)), abs=2e-3
        )
    assert offers[1, 0] == pytest.approx(values[1, 0] * 2 / 3, abs=1e-3)
    assert offers[2, 1] == pytest.approx(values[2, 1] * 14 / 15, abs=3e-3)


def test_a_lone_strong_bidder_starts_at_its_best_reply_to_values():
    """With values from 0.5 against a uniform rival who bids its own, (0.5 - b) b peaks at 0.25."""
    offers = Equilibria(market([[1, 1]]), np.array([LEVELS, 0.5 + LEVELS])).curves().offers
    assert offers[0, 1, 20] == pytest.approx(0.25, abs=0.01)


@pytest.mark.parametrize(("reserve", "risk"), [(-np.inf, 1.0), (0.4, 0.6)])
def test_the_equilibria_s_derivatives_are_their_differences(reserve, risk):
    games, values = market([[1, 1], [2, 3]], reserve, risk), np.array([LEVELS, 2 * LEVELS**1.5])
    change = np.array([LEVELS**2, -LEVELS])
    base, moved = Equilibria(games, values), Equilibria(games, values + 1e-4 * change)
    slopes = base.derivatives(change[..., None], slice(None))
    for before, after, slope in zip(base.curves(), moved.curves(), slopes, strict=True):
        assert (after - before)[..., 30:] / 1e-4 == pytest.approx(slope[..., 30:, 0], abs=0.03)


@pytest.mark.parametrize("prior", PRIORS)
def test_symmetric_values_come_back(prior, random):
    fit = estimate(symmetric(PRIORS[prior], 3, 1500, random))
    assert error(fit, "bidder", PRIORS[prior]) < 0.02
    assert not has_factor(fit)
    assert fit.table["used"].all()
    assert fit.warnings == ()
    assert fit.table.sort_values("bid")["value"].is_monotonic_increasing


def test_a_weak_and_a_strong_bidder_give_back_their_price(random):
    fit = estimate(bids := weak_and_strong(1, 2, 3000, random))
    assert error(fit, "weak", lambda levels: levels) < 0.025
    assert error(fit, "strong", lambda levels: 2 * levels) < 0.025
    revenue = bne.solve(fit.game({"weak": 1, "strong": 1})).report.revenue
    assert revenue == pytest.approx(bids.groupby("auction")["bid"].max().mean(), rel=0.01)


def test_a_preference_is_undone(random):
    """A buyer whose bids count 1.2 times plays as one whose values are 1.2 times as high."""
    bids = weak_and_strong(1.2, 1.5, 2000, random)
    bids["bid"] /= np.where(bids["class"] == "weak", 1.2, 1)
    fit = estimate(bids, preference={"weak": 0.2})
    assert error(fit, "weak", lambda levels: levels) < 0.02
    assert fit.game({"weak": 1, "strong": 2}).bidders[1].preference == 0.2


@pytest.mark.parametrize(
    "rules", [{"risk": 0.5}, {"procurement": True}, {"procurement": True, "reserve": 11.0}]
)
def test_the_rules_are_undone(rules, random):
    bids = joined(*(symmetric(PRIORS["normal"], count, 500, random, **rules) for count in (2, 4)))
    fit = estimate(bids, **rules)
    assert error(fit, "bidder", PRIORS["normal"]) < 0.015
    used = fit.table["used"]
    assert np.median(np.abs(fit.table["value"] / bids["value"] - 1)[used]) < 0.01


def test_covariates_are_told_from_the_competition_that_they_draw(random):
    bids = joined(*(symmetric(PRIORS["normal"], count, 500, random) for count in (2, 5)))
    lots = pd.DataFrame(
        {
            "size": random.lognormal(np.repeat([0, 1], 500), 0.5),
            "days": random.uniform(1, 100, 1000),
            "state": random.choice(["a", "b"], 1000),
        }
    )
    logs = (0.7 * np.log(lots["size"]) + 0.01 * lots["days"] + 0.3 * (lots["state"] == "a")).to_numpy()
    bids = scaled(bids, logs - logs.mean()).join(lots, on="auction")
    fit = estimate(bids, covariates=["size", "days"], categories="state")
    assert fit.coefficients.to_dict() == pytest.approx({"log(size)": 0.7, "days": 0.01}, rel=0.04)
    assert error(fit, "bidder", PRIORS["normal"]) < 0.015
    assert not has_factor(fit)


def test_a_hidden_factor_is_noticed_and_ignoring_it_is_warned_of(random):
    bids = scaled(symmetric(PRIORS["normal"], 3, 1000, random, procurement=True), random.normal(0, 0.3, 1000))
    fit, naive = (estimate(bids, procurement=True, heterogeneity=each) for each in ("auto", False))
    assert has_factor(fit)
    assert abs(markup_error(fit, bids)) < 0.15 < markup_error(naive, bids)
    assert "Markups are overstated" in naive.warnings[0]


@pytest.mark.parametrize("listed", [True, False])
def test_values_below_a_binding_reserve_are_not_guessed(listed, random):
    bids = symmetric(PRIORS["uniform"], 4, 1000, random, reserve=0.4)
    fit = estimate(bids if listed else bids.dropna(), reserve=0.4)
    assert fit.quantiles("bidder", [0.2, 0.5, 0.9]) == pytest.approx(
        [np.nan, 0.5, 0.9], abs=0.025, nan_ok=True
    )
    assert any("not identified" in each for each in fit.warnings)
    assert fit.game(4).mechanism.reserve == pytest.approx(0.4)
    with pytest.raises(bne.InputError, match=r"do not identify values below 0\.4"):
        fit.game(4, reserve=0.2)


def test_bids_that_ignore_their_rivals_are_a_misfit(random):
    """They fall with competition, which no equilibrium does."""
    few, many = (symmetric(PRIORS["normal"], count, 400, random) for count in (2, 5))
    fit = estimate(joined(few, many.assign(bid=0.75 * many["bid"])))
    assert any("does not fit the winning bids" in each for each in fit.warnings)
