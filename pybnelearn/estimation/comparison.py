"""The fitted model beside the data: each bid's value, each class's bids, and each mix's winning bid."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from pybnelearn.estimation.estimator import Estimate
from pybnelearn.estimation.hidden import Correlated
from pybnelearn.estimation.play import DRAWS, play
from pybnelearn.estimation.sieve import LEVELS, winsorised
from pybnelearn.priors.distributions.base import Array

BID_LEVELS = np.linspace(0.005, 0.995, 199)
_EVEN = (np.arange(1024) + 0.5) / 1024
_TRUSTED = 1e-3  # A bid further out among the ranks takes the markup from here.


class Comparison(NamedTuple):
    """Bids are over their observed factor. The model's have the data's mixes of bidders.

    Attributes:
        observed, modelled: `[classes, BID_LEVELS]`: the quantiles of the bids.
        mixes: `[mixes, classes]`, the commonest first.
        auctions: How many have each mix.
        prices, modelled_prices: The geometric mean of the winning bid in each mix.
        errors: The standard error of the log of each of `prices`.
    """

    observed: Array
    modelled: Array
    mixes: Array
    auctions: Array
    prices: Array
    modelled_prices: Array
    errors: Array


def value_ratios(estimate: Estimate) -> Array:
    """Each row's value over its bid, by the inverse of its bid function. With a hidden factor, the posterior mean."""
    likelihood, curves = estimate.likelihood, estimate.best.equilibria.curves()
    bids, rates = likelihood.bids, np.abs(likelihood.bids.rules.rates)
    nodes, posterior = np.zeros((len(bids.games), 1)), np.ones((len(bids.games), 1))
    if isinstance(likelihood, Correlated):
        nodes, posterior = likelihood.quadrature.nodes, likelihood.posterior(estimate.best)
    ratios = np.empty(len(bids.logs))
    for table, rows in pd.Series(bids.tables).groupby(bids.tables).indices.items():
        ranks, values, offers = (each[divmod(table, len(rates))] for each in curves)
        auctions = bids.sample.auctions[rows]
        made = bids.rules.sign * rates[table % len(rates)] * np.exp(bids.logs[rows, None] - nodes[auctions])
        made = made.clip(*np.interp([_TRUSTED, 1 - _TRUSTED], ranks, offers))
        ratios[rows] = (posterior[auctions] * np.interp(made, offers, values) / made).sum(1)
    return ratios.clip(max=1) if bids.rules.procurement else ratios.clip(min=1)


def compare(estimate: Estimate, seed: int) -> Comparison:
    """The model's side is simulated in each game, and weighted as the data are."""
    bids, model, curves = estimate.likelihood.bids, estimate.best.model, estimate.best.equilibria.curves()
    sample, market, rates = bids.sample, bids.market, bids.rules.rates
    sizes, prices, spreads = np.bincount(bids.games), [], []
    draws: list[list[tuple[Array, float]]] = [[] for _ in rates]
    for game, counts in enumerate(market.counts):
        played = play(curves, game, counts, seed)
        hidden = np.interp(played.spare, LEVELS, winsorised(model.logs[-1]))[:, None] if model.hidden else 0
        logs, bidding = (
            np.log(played.offers / rates[played.classes]) + hidden,
            played.offers >= market.reserves[game],
        )
        winning = logs[np.arange(DRAWS), played.offers.argmax(1)][bidding.any(1)]
        prices.append(winning.mean() if len(winning) else np.nan)
        spreads.append(winning.var() if len(winning) else np.nan)
        for k in np.unique(played.classes[bidding.any(0)]):
            seen = np.sum(sample.seen & (bids.tables == game * len(rates) + k))
            draws[k].append((np.quantile(logs[bidding & (played.classes == k)], _EVEN), seen))
    modelled = [
        np.quantile(
            [each for each, _ in own],
            BID_LEVELS,
            method="inverted_cdf",
            weights=[[seen] * len(_EVEN) for _, seen in own],
        )
        for own in draws
    ]
    observed = [
        np.quantile(bids.logs[sample.seen & (sample.classes == k)], BID_LEVELS) for k in range(len(rates))
    ]
    winners = pd.Series(rates[sample.classes] * np.exp(bids.logs)).groupby(sample.auctions).idxmax()
    mixes, mix = np.unique(market.counts, axis=0, return_inverse=True)
    columns = {
        "observed": bids.logs[winners],
        "model": np.array(prices)[bids.games],
        "spread": np.array(spreads)[bids.games],
    }
    means = pd.DataFrame(columns).groupby(mix[bids.games]).mean()
    auctions = np.bincount(mix, sizes)
    by_mix = mixes, auctions, *np.exp(means.to_numpy().T[:2]), np.sqrt(means["spread"].to_numpy() / auctions)
    order = np.argsort(-auctions, kind="stable")
    return Comparison(np.exp(observed), np.exp(modelled), *(each[order].astype(float) for each in by_mix))
