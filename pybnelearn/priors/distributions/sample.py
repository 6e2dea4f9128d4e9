"""A smooth distribution from a sample."""

import numpy as np
from numpy.typing import ArrayLike
from torch import Tensor

from pybnelearn import checks
from pybnelearn.errors import InputError, quote
from pybnelearn.priors.distributions.base import TAIL, Array
from pybnelearn.priors.distributions.tabulated import Tabulated

_FEWEST_IN_A_PIECE = 4


class Sample(Tabulated):
    """Values like those in a sample: a smooth distribution from its least value to its greatest.

    It passes through the sample's own quantiles at about 2 n^(1/3) even levels, and at ever closer ones in both
    tails. So it assumes no shape or scale, and an outlier keeps its place without moving anything else.
    """

    def __init__(self, values: ArrayLike) -> None:
        sample = _checked(values)
        distinct, counts = np.unique(sample, return_counts=True)
        if len(distinct) < 2:
            raise InputError("A sample needs at least two different values. For one, give points = [...].")
        checks.money("The sample", (distinct[0], distinct[-1]))
        # Equal values stand at the middle of their ranks, so that rounded data gives no atoms.
        ranks = (np.cumsum(counts) - (counts + 1) / 2) / (len(sample) - 1)
        ranks[0], ranks[-1] = 0, 1
        levels = _levels(len(sample))
        span = (distinct[0], np.interp(1 - TAIL, ranks, distinct))
        super().__init__(levels, np.interp(levels, ranks, distinct), span=span)


def _checked(values: ArrayLike) -> Array:
    try:
        sample = np.asarray(values.detach().cpu() if isinstance(values, Tensor) else values, dtype=np.float64)
    except (TypeError, ValueError, OverflowError):
        raise InputError(f"A sample must hold numbers alone, not {quote(values)}.") from None
    if sample.ndim != 1:
        raise InputError(f"A sample must be one column of numbers, not of shape {list(sample.shape)}.")
    if len(wrong := np.flatnonzero(~np.isfinite(sample))):
        raise InputError(
            f"Entry {wrong[0]} of the sample is {sample[wrong[0]]}. Drop the missing values first."
        )
    return sample


def _levels(count: int) -> Array:
    pieces = max(1, min(round(2 * count ** (1 / 3)), count // _FEWEST_IN_A_PIECE))
    tail = TAIL * 2.0 ** np.arange(-20, 9)
    tail = tail[(tail * count >= _FEWEST_IN_A_PIECE) & (tail * pieces < 0.7)]
    return np.unique(np.concatenate([np.linspace(0, 1, pieces + 1), tail, 1 - tail]))
