"""When a type is indifferent between a bid with one probability of winning and a higher bid with a better one.

Each rule's function is zero at indifference, and rises with the higher bid. Its arguments are the type's value, the
two bids, and the logarithms of the two probabilities. All are analytic, so a complex step gives their derivatives.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from pybnelearn.utility import Utility

Numbers = NDArray[Any]

COMPLEX_STEP = 1e-30
_LARGEST_EXPONENT = 200.0


def signed_power(numbers: Numbers, exponent: float) -> Numbers:
    sign = np.sign(numbers.real)
    return np.asarray(sign * (sign * numbers) ** exponent)


def worth(utility: Utility, gains: Numbers) -> Numbers:
    """`utility(gains)` in numpy."""
    if aversion := utility.absolute_risk:
        return np.asarray(-np.expm1(_at_most(-aversion * gains, _LARGEST_EXPONENT)) / aversion)
    return utility.scale * signed_power(gains / utility.scale, utility.risk)


def _at_most(numbers: Numbers, limit: float) -> Numbers:
    return np.where(numbers.real < limit, numbers, limit)


def first_price(
    utility: Utility, value: Numbers, low: Numbers, high: Numbers, worse: Numbers, better: Numbers
) -> Numbers:
    """W u(v − low) = W′ u(v − high), solved for the higher bid."""
    gained = -np.expm1((worse - better) / utility.risk)
    if not (aversion := utility.absolute_risk):
        return np.asarray(high - low - gained * (value - low))
    exponent = aversion * (value - low)
    capped = _at_most(exponent, _LARGEST_EXPONENT)
    sign = np.where(gained.real < 0, -1, 1)  # Newton's method may try a probability that falls.
    rise = sign * np.log1p(sign * gained * np.expm1(capped)) + exponent - capped
    return np.asarray(high - low - rise / aversion)


def all_pay(
    utility: Utility, value: Numbers, low: Numbers, high: Numbers, worse: Numbers, better: Numbers
) -> Numbers:
    """W u(v − b) + (1 − W) u(−b) is the same at both."""
    wins = np.exp(better)
    gained = -wins * np.expm1(worse - better)
    if utility.neutral:
        return np.asarray(high - low - gained * value)
    if aversion := utility.absolute_risk:
        kept = np.exp(-_at_most(aversion * value, 25))  # The probability of losing is not known more finely.
        return np.asarray(
            high - low - np.log1p(gained * (1 - kept) / (wins * kept - np.expm1(better))) / aversion
        )
    won, lost = worth(utility, value - low), worth(utility, -low)
    dearer = wins * (won - worth(utility, value - high)) - np.expm1(better) * (lost - worth(utility, -high))
    return np.asarray(dearer - gained * (won - lost))
