"""A distribution whose cut tails become atoms."""

from collections.abc import Callable
from typing import Any

import numpy as np

from pybnelearn.priors.distributions.base import Distribution
from pybnelearn.priors.distributions.discrete import LEAST_ATOM, Discrete
from pybnelearn.priors.distributions.mixture import Mixture


def censored(
    cut: Callable[[float, float], Distribution], low: float, high: float, uncut: dict[str, Any]
) -> Distribution:
    """The law of min(max(X, low), high). `cut` gives X between two ends, and `uncut` is the table of all of X."""
    whole, ends = cut(-np.inf, np.inf), np.array([low, high])
    tails = np.array([whole.cdf(low), whole.sf(high)])
    inside, heavy = 1 - tails.sum(), tails > LEAST_ATOM
    if inside <= LEAST_ATOM:
        return Discrete(ends[heavy], tails[heavy])
    cuts = {key: end for key, end in (("low", low), ("high", high)) if np.isfinite(end)}
    written = uncut | cuts | {"censored": True}
    if not heavy.any():
        return Mixture([cut(low, high)], written=written)
    return Mixture(
        [cut(low, high), Discrete(ends[heavy], tails[heavy])], [inside, tails[heavy].sum()], written
    )
