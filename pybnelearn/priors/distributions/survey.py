"""Where a CDF that is typed as a formula jumps, and whether it is a CDF at all."""

import numpy as np

from pybnelearn.errors import InputError
from pybnelearn.formulas import Formula
from pybnelearn.priors.distributions.base import Array, halfway
from pybnelearn.priors.distributions.compensated import trace
from pybnelearn.priors.distributions.consistency import SLACK
from pybnelearn.priors.distributions.discrete import LEAST_ATOM, MOST_POINTS

BLUR = 8
"""By how many floats rounding may move a jump."""

_LARGEST_STEP = 1 / 4096  # In probability, between the points that are checked.
_MOST_CHECKED = 2**16
_WAY_OUT = "Correct the formula, or set low and high to where it holds."


@np.errstate(all="ignore")
def survey(cdf: Formula, low: float, high: float) -> tuple[Array, Array]:
    """Rising points that cover the CDF, and for each of its jumps the floats before and after it, `[jumps, 2]`.

    The first and the last point stand for `low` and `high`, where the formula may have no value.
    """
    points = _filled(cdf, _closed(cdf, low, high) if np.isfinite(high) else _open(cdf, low))
    _levels(cdf, points)
    jumps = _jumps(cdf, points)
    within = np.searchsorted(jumps[:, 0], points) > np.searchsorted(jumps[:, 1], points, side="right")
    points = np.union1d(points[~within], jumps)
    _check(points, _levels(cdf, points), np.isfinite(high))
    return points, jumps


def _end(cdf: Formula, end: float, inward: int) -> float:
    """The end itself, or a point right beside it if it has no value, as 0 × log(0) has none, or is a jump."""
    beside = end + inward * max(BLUR * abs(float(np.spacing(end))), 1e-100)
    found = trace(cdf, [end, beside])
    jumps = (
        inward < 0 and abs(np.diff(found.result.value)[0]) > SLACK and np.diff(found.branches, axis=0).any()
    )
    return beside if jumps or np.isnan(found.result.value).tolist() == [True, False] else end


def _closed(cdf: Formula, low: float, high: float) -> Array:
    near = (high - low) * np.geomspace(1e-15, 1e-3, 97)
    points = np.concatenate([np.linspace(low, high, 4097), low + near, high - near])
    return np.unique(points.clip(_end(cdf, low, 1), _end(cdf, high, -1)))


def _open(cdf: Formula, low: float) -> Array:
    """They stop where the formula overflows after it has come to 1, as exp(v) / (1 + exp(v)) does."""
    distances = np.concatenate([[0.0], np.geomspace(1e-21, 1e21, 5377), np.geomspace(1e22, 1e150, 129)])
    points = np.unique(np.maximum(low + distances, _end(cdf, low, 1)))
    found = trace(cdf, points)
    past = found.overflows[1:] & (np.abs(found.result.value[:-1] - 1) < SLACK)
    return points[: past.argmax() + 1] if past.any() else points


def _filled(cdf: Formula, points: Array) -> Array:
    """With more of them wherever the CDF is steep."""
    for _ in range(12):
        steep = np.abs(np.diff(trace(cdf, points).result.value.clip(0, 1))) > _LARGEST_STEP
        if not 0 < steep.sum() < _MOST_CHECKED - len(points):
            break
        points = np.union1d(points, (points[:-1][steep] + points[1:][steep]) / 2)
    return points


def _levels(cdf: Formula, points: Array) -> Array:
    """The formula's values, which must be finite."""
    levels = trace(cdf, points).result.value
    if (wrong := ~np.isfinite(levels)).any():
        first = wrong.argmax()
        _check_range(points[:first], levels[:first])
        raise InputError(f"cdf is not a finite number at v = {points[first]:.6g}. {_WAY_OUT}")
    return levels


def _jumps(cdf: Formula, points: Array) -> Array:
    """Halve each cell in which the formula both changes its branch and moves, until its ends are neighbours."""
    cells, found = np.column_stack([points[:-1], points[1:]]), np.empty((0, 2))
    while len(cells):
        (levels, _, slopes), branches, _ = trace(cdf, cells)
        if np.isnan(levels).any():
            _levels(cdf, np.unique(cells))
        rises = np.abs(levels[:, 1] - levels[:, 0])
        # Where it has left [0, 1], it is about to be refused.
        kept = (
            (branches[:, 0] != branches[:, 1]).any(1)
            & (rises > LEAST_ATOM)
            & (np.abs(levels).min(1) < 1 + SLACK)
        )
        middles = halfway(*cells.T)
        narrow = middles == cells[:, 0]
        smooth = 4 * np.where(np.isfinite(slopes), np.abs(slopes), 0).max(1) * np.diff(cells)[:, 0]
        found = np.vstack([found, cells[kept & narrow & (rises > smooth)]])
        cells, middles = cells[kept & ~narrow], middles[kept & ~narrow]
        if len(found) + len(cells) > 2 * MOST_POINTS:
            break
        cells = np.column_stack([np.append(cells[:, 0], middles), np.append(middles, cells[:, 1])])
    if len(cells) or len(found) > MOST_POINTS:
        _check(points, _levels(cdf, points), closed=True)
        raise InputError(f"cdf has more than {MOST_POINTS:,} jumps. Give a continuous one, or a lower high.")
    before, after = np.sort(found, axis=0).T
    # Two comparisons that are meant to switch together may round differently.
    apart = before[1:] - after[:-1] > BLUR * np.spacing(np.abs(before[1:]))
    return np.column_stack(
        [np.append(before[:1], before[1:][apart]), np.append(after[:-1][apart], after[-1:])]
    )


def _check_range(points: Array, levels: Array) -> None:
    if (outside := np.abs(levels - 0.5) > 0.5 + SLACK).any():
        first = outside.argmax()
        raise InputError(
            f"cdf is {levels[first]:.7g} at v = {points[first]:.7g}, and must lie between 0 and 1. {_WAY_OUT}"
        )


def _check(points: Array, levels: Array, closed: bool) -> None:
    fallen = np.maximum.accumulate(levels) - levels > SLACK
    first = int(fallen.argmax()) if fallen.any() else len(points)
    _check_range(points[:first], levels[:first])
    if fallen.any():
        top = first - 1 - levels[:first][::-1].argmax()
        bottom = first + np.append((np.diff(levels[first:]) >= 0) | (levels[first:-1] < 0), True).argmax()
        start, end = (f"v = {points[place]:.6g}" for place in (top, bottom))
        raise InputError(
            f"cdf falls from {levels[top]:.7g} to {levels[bottom]:.7g} "
            f"{f'at {start}' if start == end else f'between {start} and {end}'}, and must never fall. {_WAY_OUT}"
        )
    if not closed and levels[-1] < 1 - SLACK:
        raise InputError(
            f"cdf never reaches 1: it is still {levels[-1]:.7g} at v = {points[-1]:.3g}. Correct the formula, or "
            "set high, which makes the rest an atom there."
        )
