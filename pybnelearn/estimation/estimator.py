"""The steps of the estimator, from a sample to a model."""

from dataclasses import dataclass

import numpy as np

from pybnelearn.estimation import sieve
from pybnelearn.estimation.factors import Factor, regress
from pybnelearn.estimation.hidden import Correlated, Quadrature
from pybnelearn.estimation.homogenised import Homogenised
from pybnelearn.estimation.likelihood import Evaluation, Independent, Likelihood
from pybnelearn.estimation.maximise import maximise
from pybnelearn.estimation.model import Model
from pybnelearn.estimation.sample import Rules, Sample
from pybnelearn.priors.distributions.base import Array

_ROUNDS = 20


@dataclass(frozen=True)
class Estimate:
    """The fitted factor and model, and what they were found with."""

    factor: Factor
    likelihood: Likelihood
    best: Evaluation
    settled: bool


def fit_model(sample: Sample, rules: Rules, hidden: bool, start: Model | None = None) -> Estimate:
    """Divide the bids by their observed factor, and maximise their likelihood: first roughly, and then fully."""
    factor = regress(sample, sample.bids, sample.cells)
    bids = Homogenised(sample, factor.logs, rules)
    likelihood: Likelihood
    if hidden:
        first = Correlated(bids, Quadrature.as_if_normal(bids))
        at = first.at(start) if start else _roughly(first, _first_guess(bids, first.quadrature.likely))
        likelihood = Correlated(bids, first.quadrature.adapted(first.posterior(at)))
    else:
        at = _roughly(Independent(bids, roughly=True), start or _first_guess(bids))
        # Bids are not proportional to the factor unless the reserve is. So regress what the model leaves of them.
        for _ in range(_ROUNDS if bids.binding and factor.logs.any() else 0):
            residuals = bids.logs - _mean_log_bids(at).ravel()[bids.tables]
            last, factor = factor, regress(sample, factor.logs + residuals, sample.classes)
            bids = Homogenised(sample, factor.logs, rules)
            at = _roughly(Independent(bids, roughly=True), at.model)
            if np.std(factor.logs - last.logs) < 0.1 * np.nanstd(residuals) / np.sqrt(len(residuals)):
                break
        likelihood = Independent(bids)
    return Estimate(factor, likelihood, *maximise(likelihood, likelihood.at(at.model, at.equilibria.guess)))


def _roughly(likelihood: Likelihood, model: Model) -> Evaluation:
    return maximise(likelihood, likelihood.at(model), roughly=True)[0]


def _first_guess(bids: Homogenised, factors: Array | None = None) -> Model:
    """The same values for every class, somewhat beyond the bids and more spread. `factors` guess the hidden ones."""
    sample = bids.sample
    logs = (bids.logs[:, None] - (0 if factors is None else factors[sample.auctions]))[sample.seen].ravel()
    coefficients = np.zeros((len(bids.rules.names), sieve.SIZE))
    coefficients[0] = sieve.resembling(logs)
    markup = np.subtract(*np.quantile(logs, [0.9, 0.1])) / np.bincount(sample.auctions).mean()
    coefficients[0, sieve.MEDIAN] += bids.rules.sign * markup * (0.5 - 2 * sample.out.mean())
    coefficients[0, sieve.SLOPE] += 0.4 + sample.out.mean()
    if factors is not None:
        coefficients = np.vstack([coefficients, sieve.resembling(factors.ravel())])
    return Model(bids.rules, coefficients, np.full(3, 0.5))


def _mean_log_bids(at: Evaluation) -> Array:
    """`[games, classes]`: over those who bid."""
    ranks, _, offers = at.equilibria.curves()
    logs = np.log(np.abs(offers / at.model.rules.rates[:, None]))
    bidding = offers[..., 1:] > at.equilibria.market.reserves[:, None, None]
    return np.average(logs[..., 1:] + logs[..., :-1], axis=-1, weights=np.diff(ranks) * bidding + 1e-300) / 2
