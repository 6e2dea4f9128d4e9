"""A continuous distribution through given quantiles."""

from typing import Any

import numpy as np
import torch
from numpy.typing import ArrayLike
from torch import Tensor

from pybnelearn import checks
from pybnelearn.errors import InputError
from pybnelearn.priors.distributions.base import Array, Distribution

# An estimated slope is at most this many times a neighbouring chord, so an outlier stays local.
_STEEPEST = 4.0
_SHARPEST = 1e100  # Of any slope to its piece's chord, so that its square is finite.
_FAINTEST = 1e-30  # A level nearer to 0 is never drawn, and its chord could overflow.
_DRAWN_AT_ONCE = 2**20  # Each takes a dozen numbers of working memory.


class Tabulated(Distribution):
    """The quantile function is Gregory and Delbourgo's rational quadratic spline through (level, quantile).

    It rises strictly, has a continuous positive slope, and inverts in closed form. On a piece with chord s and
    end slopes a and b, the share t of its levels covers this share of its values:

        (s t² + a t (1 − t)) / (s + (a + b − 2 s) t (1 − t)).

    Slopes that are not given, or not positive, are estimated from the chords. The one exception to all this is a
    level that is given twice: between its two quantiles is a gap in the support.
    """

    def __init__(
        self,
        levels: ArrayLike,
        quantiles: ArrayLike,
        slopes: ArrayLike | None = None,
        span: ArrayLike | None = None,
    ) -> None:
        self._levels = np.array(checks.numbers("levels", levels))
        self._values = np.array(checks.numbers("quantiles", quantiles))
        widths, heights = np.diff(self._levels), np.diff(self._values)
        whole = self._levels[0] == 0 and self._levels[-1] == 1 and len(widths) == len(heights)
        gaps = widths == 0
        lone_gaps = whole and not (np.append(True, gaps) & np.append(gaps, True)).any()
        if not (lone_gaps and (widths >= 0).all() and (heights > 0).all()):
            raise InputError("levels must rise from 0 to 1, and quantiles must rise with them.")
        chords = np.divide(heights, widths, out=np.full_like(heights, np.inf), where=~gaps)
        self._slopes = _estimated_slopes(chords)
        if slopes is not None:
            given = np.array(checks.numbers("slopes", slopes))
            if len(given) != len(self._levels):
                raise InputError("slopes must have one number for each level.")
            self._slopes = np.where(given > 0, given, self._slopes)
        # Each piece's start, size, and end slopes as multiples of its chord.
        left, right = (
            np.where(gaps, 1.0, ends / np.maximum(chords, ends / _SHARPEST))
            for ends in (self._slopes[:-1], self._slopes[1:])
        )
        self._pieces = np.stack([self._levels[:-1], widths, self._values[:-1], heights, left, right], axis=1)
        self.low, self.high = float(self._values[0]), float(self._values[-1])
        if span is not None:
            ends = checks.numbers("span", span)
            if len(ends) != 2 or not self.low <= ends[0] <= ends[1] <= self.high:
                raise InputError("span must be [low, high], within the quantiles.")
            self.span = (ends[0], ends[1])

    @property
    def knots(self) -> tuple[Array, Array, Array]:
        """The levels, the quantiles, and the slopes there."""
        return self._levels, self._values, self._slopes

    @property
    def breaks(self) -> Array:
        """The ends of gaps, and the values at which knots crowd, as they do around a jump in the density."""
        widths, middles = np.diff(self._levels), (self._levels[1:] + self._levels[:-1]) / 2
        tails = middles * (1 - middles)  # Far out in them, rounding crowds the knots too.
        crowded = np.flatnonzero((widths < 1e-4 * tails) & (tails > 1e-4))
        runs = np.split(crowded, np.flatnonzero(np.diff(crowded) > 1) + 1)
        narrowest = np.array([run[widths[run].argmin()] for run in runs if len(run)], dtype=int)
        return np.union1d(self._values[narrowest], self._values[narrowest[widths[narrowest] == 0] + 1])

    @classmethod
    def through(
        cls, levels: Array, quantiles: Array, slopes: Array, span: tuple[float, float]
    ) -> "Tabulated":
        """From computed points, of which rounding has left some equal or out of order."""
        levels, keep = np.minimum(levels, 1), np.isfinite(quantiles)
        keep[1:] &= levels[1:] > _FAINTEST
        for column in (levels, quantiles):
            earlier = np.maximum.accumulate(np.where(keep, column, -np.inf))
            keep[1:] &= column[1:] > earlier[:-1]
        if keep.sum() < 2:
            raise InputError("The values are too close together for float64 to tell apart. Give one point.")
        levels, quantiles = np.concatenate([[0.0], levels[keep][1:-1], [1.0]]), quantiles[keep]
        known = np.where(np.isfinite(slopes), slopes, 0.0)[keep]
        return cls(levels, quantiles, known, np.clip(span, quantiles[0], quantiles[-1]))

    def draw(self, uniforms: Tensor) -> Tensor:
        if uniforms.numel() > _DRAWN_AT_ONCE:
            return torch.cat([*map(self.draw, uniforms.flatten().split(_DRAWN_AT_ONCE))]).view(uniforms.shape)
        levels = uniforms.double().contiguous()
        place = torch.bucketize(levels, torch.as_tensor(self._levels[1:-1], device=levels.device))
        pieces = torch.as_tensor(self._pieces, device=levels.device).index_select(0, place.flatten())
        start, width, base, height, left, right = pieces.view(*levels.shape, 6).unbind(-1)
        t = ((levels - start) / width).clamp_(0, 1)
        bend = t * (1 - t)
        return (base + height * (t * t + left * bend) / (1 + (left + right - 2) * bend)).to(uniforms.dtype)

    def quantile(self, levels: ArrayLike) -> Array:
        return self.draw(torch.tensor(np.array(levels, dtype=np.float64))).numpy()

    def _locate(self, values: ArrayLike) -> tuple[Array, Array]:
        """Each value's piece, and its share t of that piece's levels."""
        points = np.asarray(values, dtype=np.float64)
        piece = self._pieces.T[:, np.searchsorted(self._values[1:-1], points)]
        _, _, base, height, left, right = piece
        share = np.clip((points - base) / height, 0, 1)
        tilt = left * (1 - share) - right * share
        root = np.sqrt(tilt**2 + 4 * share * (1 - share))
        return piece, np.clip(2 * share / np.maximum(tilt + 2 * share + root, 1e-300), 0, 1)

    def cdf(self, values: ArrayLike) -> Array:
        (start, width, *_), t = self._locate(values)
        return np.where(np.asarray(values) >= self.high, 1.0, start + width * t)

    def pdf(self, values: ArrayLike) -> Array:
        (_, width, _, height, left, right), t = self._locate(values)
        bend = t * (1 - t)
        slope = (right * t**2 + 2 * bend + left * (1 - t) ** 2) / (1 + (left + right - 2) * bend) ** 2
        points = np.asarray(values)
        return np.where((points >= self.low) & (points <= self.high), width / (height * slope), 0.0)

    def table(self) -> dict[str, Any]:
        columns = zip(("levels", "quantiles", "slopes"), self.knots, strict=True)
        return {name: column.tolist() for name, column in columns} | {"span": list(self.span)}


def _estimated_slopes(chords: Array) -> Array:
    """The geometric mean of the chords on either side; at an end, the slope that makes the chord that mean."""
    if len(chords) == 1:
        return np.repeat(chords, 2)
    before, after = chords[:-1], chords[1:]
    inner = np.minimum(np.sqrt(before) * np.sqrt(after), _STEEPEST * np.minimum(before, after))
    return np.concatenate(
        [[chords[0] * (chords[0] / inner[0])], inner, [chords[-1] * (chords[-1] / inner[-1])]]
    )
