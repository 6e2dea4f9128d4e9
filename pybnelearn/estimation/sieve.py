"""The family of distributions that is fitted: quantile functions that rise by construction.

The log of a value has the quantile function Q, whose slope at the level u is

    Q'(u) = exp(c) · u^a · (1 − u)^b · exp(Σⱼ θⱼ Tⱼ(2u − 1) / j^1.5),

with Chebyshev polynomials Tⱼ. The exponents a and b are the tails' (Parzen, 1979): alone they give power and Pareto
laws exactly, and lognormal ones nearly. The series can add any other shape, and is penalised. In the powers, u is
raised by 1e-4 and 1 − u by 1e-3, so that every support is bounded and every density positive on it.
"""

import numpy as np
from numpy.polynomial.chebyshev import chebvander
from scipy.special import expit

from pybnelearn.priors.distributions.base import Array

_OFFSET, _TOP_OFFSET = 1e-4, 1e-3
_CELLS = 512
_TERMS = 16

MEDIAN, SLOPE, TAILS, SERIES = 0, 1, slice(2, 4), slice(4, None)
SIZE = 4 + _TERMS
"""How many coefficients a distribution has. The names above are their places."""

_LOGITS = np.linspace(-1, 1, _CELLS + 1) * np.log1p(1 / _OFFSET)
LEVELS: Array = np.concatenate([[0], (1 + 2 * _OFFSET) * expit(_LOGITS[1:-1]) - _OFFSET, [1]])
"""Where quantiles are tabulated. They crowd toward both ends alike."""

MIDDLES, WIDTHS = (LEVELS[1:] + LEVELS[:-1]) / 2, np.diff(LEVELS)


def _basis(levels: Array) -> Array:
    """The terms of log Q' at each level."""
    series = chebvander(2 * levels - 1, _TERMS)[:, 1:] / np.arange(1, _TERMS + 1) ** 1.5
    tails = np.log(2 * (np.column_stack([levels + _OFFSET, 1 - levels + _TOP_OFFSET])))
    return np.column_stack([np.ones_like(levels), tails, series])


_BASIS = _basis(MIDDLES)


def _from_median(rises: Array) -> Array:
    totals = np.concatenate([np.zeros_like(rises[:1]), np.cumsum(rises, axis=0)])
    return totals - totals[_CELLS // 2]


def log_quantiles(coefficients: Array) -> Array:
    """Q at `LEVELS`."""
    return coefficients[MEDIAN] + _from_median(WIDTHS * np.exp(_BASIS @ coefficients[SLOPE:]))


def gradient(coefficients: Array) -> Array:
    """`[levels, SIZE]`: the derivatives of Q in the coefficients."""
    rises = WIDTHS * np.exp(_BASIS @ coefficients[SLOPE:])
    return np.column_stack([np.ones_like(LEVELS), _from_median(rises[:, None] * _BASIS)])


def winsorised(table: Array) -> Array:
    """What is tabulated at `LEVELS`, along the first axis, held level in the outer hundredths."""
    return table[np.arange(_CELLS + 1).clip(*np.searchsorted(LEVELS, [0.01, 0.99]) - [0, 1])]


def mean(table: Array) -> Array:
    """Its winsorised mean."""
    kept = winsorised(table)
    return np.asarray(WIDTHS @ (kept[1:] + kept[:-1]) / 2)


def resembling(logs: Array) -> Array:
    """Coefficients without a series whose quantiles are roughly the sample's, to start from."""
    levels = np.array([0.02, 0.1, 0.25, 0.5, 0.75, 0.9, 0.98])
    quantiles = np.quantile(logs, levels)
    slopes = np.maximum(np.diff(quantiles) / np.diff(levels), 0.2 * (quantiles[-1] - quantiles[0]))
    terms = _basis((levels[1:] + levels[:-1]) / 2)[:, :3]
    tails = np.linalg.lstsq(terms, np.log(slopes))[0][1:].clip(-1, -0.5)
    slope = np.mean(np.log(slopes) - terms[:, 1:] @ tails)
    return np.concatenate([[quantiles[3], slope], tails, np.zeros(_TERMS)])
