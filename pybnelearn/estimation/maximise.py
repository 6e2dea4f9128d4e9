"""Penalised maximum likelihood, with the penalty's strength chosen from the data.

The penalty is a normal prior on the coefficients. Its standard deviations for the series maximise the marginal
likelihood, by the update of Wood and Fasiolo (2017). So a small sample gets a smooth shape and classes that are
alike, and a large one gets whatever it shows.
"""

from dataclasses import replace

import numpy as np

from pybnelearn.estimation import sieve
from pybnelearn.estimation.likelihood import Evaluation, Likelihood
from pybnelearn.estimation.model import Model
from pybnelearn.estimation.sample import Index
from pybnelearn.priors.distributions.base import Array

_TAIL, _TAIL_SPREAD = (
    -0.7,
    0.5,
)  # The tails' exponents lie between a uniform's, 0, and a power law's, -1, or near.
_VAGUE = 5.0
_ROUGHNESS = (0.03, 3.0)
_ITERATIONS = 100
_TUNED = 25  # Iterations, after which the penalty stays as it is.
_LONGEST = 1.0  # Of a step, in `_metric`.
_TRIES = 10
_ROUGHLY = 1.0  # The gain at which a rough pass ends, unless there are many auctions.
_ENOUGH = 0.02  # A gain in log likelihood. One standard error in any direction costs 0.5.


def maximise(likelihood: Likelihood, at: Evaluation, *, roughly: bool = False) -> tuple[Evaluation, bool]:
    """The best model that scoring steps reach from `at`, and whether they settled.

    If `roughly`, the penalty stays as it is, and the steps end sooner.
    """
    prior, damping, slow = _Prior(at.model), 1e-2, 0
    trust, last = np.ones_like(at.model.roughness), np.zeros_like(at.model.roughness)
    enough = max(_ROUGHLY, len(likelihood.bids.games) / 500) if roughly else _ENOUGH
    for iteration in range(_ITERATIONS):
        gradient, information = likelihood.scores(at)
        if not roughly and iteration < _TUNED:
            wanted = np.log(prior.tuned(at.model, gradient, information) / at.model.roughness).clip(-1, 1)
            trust[wanted * last < 0] /= 2  # Each turn halves the steps, so that it cannot cycle.
            roughness, last = at.model.roughness * np.exp(trust * wanted), wanted
            at = at._replace(model=replace(at.model, roughness=roughness))
        before = prior.penalised(at)
        at, damping = _step(likelihood, prior, at, gradient, information, damping)
        slow = 0 if prior.penalised(at) - before > enough else slow + 1
        if slow == 2:
            return at, True
    return at, False


def _step(
    likelihood: Likelihood,
    prior: "_Prior",
    at: Evaluation,
    gradient: Array,
    information: Array,
    damping: float,
) -> tuple[Evaluation, float]:
    """Levenberg and Marquardt's: a better model if there is one, and the damping to try next."""
    model, before, auctions = at.model, prior.penalised(at), len(likelihood.bids.games)
    precisions, metric = prior.precisions(model.roughness), _metric(model)
    pull = gradient - precisions * prior.offsets(model)
    for _ in range(_TRIES):
        step = np.linalg.solve(information + np.diag(precisions) + damping * auctions * metric, pull).astype(
            float
        )
        if step @ metric @ step < _LONGEST**2:
            with np.errstate(all="ignore"):  # A step too far is not finite, and is refused.
                trial = likelihood.at(model.moved(step), at.equilibria.guess)
                if (gain := prior.penalised(trial) - before) > max(0.75 * float(pull @ step), _ENOUGH):
                    # It gained more than was expected: far from the maximum, the information is overstated.
                    further = likelihood.at(model.moved(3 * step), trial.equilibria.guess)
                    trial = max(trial, further, key=prior.penalised)
            if gain > 0:
                return trial, max(damping / 10, 1e-6)
        damping = max(5 * damping, 1e-3)
    return at, 1e-3


def _metric(model: Model) -> Array:
    """A step's squared length: how it changes the log slopes of the quantile functions, and moves the medians."""
    slopes = np.diff(model.gradients, axis=1) / np.diff(model.logs).clip(min=1e-300)[..., None]
    slopes = slopes.reshape(-1, slopes.shape[-1])
    low, middle, high = np.searchsorted(sieve.LEVELS, [0.25, 0.5, 0.75])
    medians = model.gradients[:, middle] / (model.logs[:, high] - model.logs[:, low])[:, None]
    return slopes.T @ slopes / len(slopes) + medians.T @ medians


class _Prior:
    """Vague about medians and spreads. Each other coefficient has the roughness of its group."""

    def __init__(self, model: Model) -> None:
        classes = len(model.rules.names)
        whole = np.r_[0, classes : len(model.coefficients)]  # The rows that are not contrasts.
        groups: Index = np.full(model.coefficients.shape, -1)
        groups[0, sieve.SERIES], groups[1:classes, sieve.TAILS.start :], groups[classes:, sieve.SERIES] = (
            0,
            1,
            2,
        )
        centre, spreads = np.zeros(groups.shape), np.where(groups < 0, _VAGUE, 1.0)
        centre[0, sieve.MEDIAN] = model.coefficients[0, sieve.MEDIAN]
        centre[whole, sieve.TAILS], spreads[whole, sieve.TAILS] = _TAIL, _TAIL_SPREAD
        spreads[1:classes, sieve.TAILS] = 0.25  # A tail's exponent weighs more than a term of the series.
        self.groups, self.centre, self.spreads = groups.ravel(), centre.ravel(), spreads.ravel()

    def precisions(self, roughness: Array) -> Array:
        return (self.spreads * np.append(roughness, 1)[self.groups]) ** -2.0

    def offsets(self, model: Model) -> Array:
        return model.coefficients.ravel() - self.centre

    def penalised(self, at: Evaluation) -> float:
        return float(at.total - self.precisions(at.model.roughness) @ self.offsets(at.model) ** 2 / 2)

    def tuned(self, model: Model, gradient: Array, information: Array) -> Array:
        """The roughness that is likeliest if the likelihood is quadratic: squares over degrees of freedom."""
        roughness = model.roughness.copy()
        pull = gradient + information @ self.offsets(model)
        for _ in range(5):
            precisions = self.precisions(roughness)
            covariance = np.linalg.inv(information + np.diag(precisions))
            squares, freedom = (covariance @ pull / self.spreads) ** 2, 1 - precisions * covariance.diagonal()
            for group in np.unique(self.groups[self.groups >= 0]):
                own = self.groups == group
                roughness[group] = np.sqrt(squares[own].sum() / max(freedom[own].sum(), 1e-9)).clip(
                    *_ROUGHNESS
                )
        return roughness
