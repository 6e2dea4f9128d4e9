"""Whether the formulas of a user's own scipy distribution give a probability law, and the same one."""

from collections.abc import Iterator
from functools import partial
from itertools import pairwise
from typing import Any

import numpy as np
from scipy import integrate

from pybnelearn.errors import InputError
from pybnelearn.priors.distributions.base import TAIL, Array, bisect
from pybnelearn.priors.distributions.consistency import DISAGREEMENT, LEVELS, SLACK, check_inverse
from pybnelearn.priors.distributions.continuous import lacks, quietly, support

_DISTANCES = 4.0 ** np.arange(32)  # Up to the largest amount of money.
_SET_SUPPORT = "or set its support with a and b, as in Mine(a=0, b=1)."


def check_formulas(law: Any) -> None:
    """Refuse a law before scipy searches for its quantiles, which could take minutes if it is unsound."""
    low, high = support(law)
    cdf = partial(quietly, law.cdf)
    if not lacks(law, "_cdf"):
        _check_cdf(law, low, high)
    elif lacks(law, "_pdf"):
        raise InputError("The distribution has neither a _cdf nor a _pdf. Give it a _cdf.")
    else:
        _check_total(law, low, high)
    if hasattr(law, "ppf") and not lacks(law, "_ppf"):
        values = np.clip(quietly(law.ppf, LEVELS), low, high)
        check_inverse(cdf, values, "_ppf", "Correct it, or remove it: it is optional.")


def _check_cdf(law: Any, low: float, high: float) -> None:
    cdf, start = partial(quietly, law.cdf), float(np.clip(0, low, high))
    ends = []
    for end, side in ((low, -1), (high, 1)):
        outward = (at for at in start + side * _DISTANCES if not side * (cdf(at) - 0.5) < 0.5 - SLACK)
        ends.append(end if np.isfinite(end) else next(outward, start + side * _DISTANCES[-1]))
    points = np.union1d(
        np.linspace(ends[0], ends[1], 257), bisect(lambda at: cdf(at) >= LEVELS, ends[0], ends[1])
    )
    levels = cdf(points)
    # A formula may overflow far in an open tail, or have no value right beside an end.
    known = np.flatnonzero(np.abs(levels - 0.5) < 0.5)
    undefined = (
        np.isnan(levels) & (points > points[known[0]]) & (points < points[known[-1]]) if len(known) else False
    )
    if (outside := undefined | (np.abs(levels - 0.5) > 0.5 + SLACK) | (np.isnan(levels).mean() > 0.99)).any():
        worst = np.where(outside, np.nan_to_num(np.abs(levels - 0.5), nan=1), 0).argmax()
        raise InputError(
            f"The distribution's CDF is {levels[worst]:.7g} at {points[worst]:.6g}, and must lie between 0 and 1. "
            f"Correct _cdf, {_SET_SUPPORT}"
        )
    points, levels = points[~np.isnan(levels)], levels[~np.isnan(levels)]
    if (falls := np.maximum.accumulate(levels) - levels).max() > SLACK:
        after = falls.argmax()
        before = levels[:after].argmax()
        raise InputError(
            f"The distribution's CDF falls, from {levels[before]:.7g} at {points[before]:.6g} to "
            f"{levels[after]:.7g} at {points[after]:.6g}. Correct _cdf, {_SET_SUPPORT}"
        )
    for end, place, limit in ((low, 0, 0), (high, -1, 1)):
        if np.isinf(end) and abs(levels[place] - limit) > TAIL and abs(points[place] - start) > 1e18:
            raise InputError(
                f"The distribution's CDF is still {levels[place]:.4g} at {points[place]:.3g}, and must approach "
                f"{limit}. Correct _cdf, {_SET_SUPPORT}"
            )
    if hasattr(law, "sf") and (gaps := np.abs(quietly(law.sf, points) + levels - 1) > DISAGREEMENT).any():
        raise InputError(
            f"_sf is not one minus the distribution's CDF at {points[gaps][0]:.6g}. Correct it, or remove it: it "
            "is optional."
        )


def _check_total(law: Any, low: float, high: float) -> None:
    """Quadrature can miss a narrow peak, so the density passes if any way to split its support gives one."""
    totals, least = [], [0.0]

    def density(value: float) -> float:
        result = float(np.nan_to_num(quietly(law.pdf, value), posinf=0))
        least[0] = min(least[0], result)
        return result

    for edges in _splits(low, high):
        parts = [integrate.quad(density, *ends, full_output=True)[:2] for ends in pairwise(edges)]
        total, error = np.sum(parts, axis=0)
        if least[0] < -SLACK / (high - low if np.isfinite(high - low) else 1):
            raise InputError(
                f"The distribution's _pdf goes down to {least[0]:.4g}. Correct it, {_SET_SUPPORT}"
            )
        if abs(total - 1) < 10 * SLACK + min(error, DISAGREEMENT):
            return
        totals.append(total)
    raise InputError(
        f"The distribution's _pdf integrates to {max(totals):.6g} over [{low:g}, {high:g}], not to 1. Divide it by "
        f"that, {_SET_SUPPORT} For an atom, give a _cdf."
    )


def _splits(low: float, high: float) -> Iterator[Array]:
    yield np.array([low, high])
    if np.isfinite(high - low):
        yield np.linspace(low, high, 17)
        return
    for farthest in (1e2, 1e5, 1e10):
        distances = np.geomspace(farthest / 1e6, farthest, 13)
        inner = np.clip(0, low, high) + np.concatenate([-distances, distances])
        yield np.unique(np.clip([low, *inner, high], low, high))
