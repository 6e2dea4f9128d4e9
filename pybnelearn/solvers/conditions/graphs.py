"""Each kind's types as a path through (value, chance), and a blend of all the paths toward one plain prior."""

import numpy as np

from pybnelearn.priors.distributions.base import Array
from pybnelearn.solvers.conditions.ladder import Ladder, build_ladder, money_lengths
from pybnelearn.solvers.conditions.sale import Kind, Sale, log_below

IDLE = 0.01
"""The plain prior is uniform over one value range above the origin, but for this share that lies below it."""

_TAIL = 1e-8  # The part of an open tail that is left out. Its types bid as those just below it do.


class Path:
    """A ladder with a place from 0 to 1 for each rung, in which both value and chance have bounded slopes."""

    def __init__(self, sale: Sale, kind: Kind) -> None:
        values, chances = build_ladder(sale, kind)
        if np.isinf(kind.marginal.high if sale.sign > 0 else kind.marginal.low):
            rungs = np.count_nonzero(chances[1] > _TAIL) + 1
            values, chances = values[:rungs], chances[:, :rungs]
        if (end := sale.floor + IDLE * sale.game.scale) > values[-1]:  # A path must lead somewhere.
            values, chances = np.append(values, end), np.hstack([chances, chances[:, -1:]])
        lengths = np.cumsum(np.diff(chances[0]).clip(min=0) + money_lengths(sale, values) / 2)
        self.places, kept = np.unique(np.append(0, lengths / lengths[-1]).round(12), return_index=True)
        self.ladder = Ladder(values[kept], chances[:, kept])


class Graphs:
    """The paths of all kinds, each moved a share `blend` of the way to the plain prior's.

    Any blend above zero turns atoms and gaps into steep slopes, so values and chances both rise strictly.
    Values are in value ranges above `origin`. Arguments and results are `[k, kinds]`.
    """

    def __init__(self, paths: list[Path], origin: float, unit: float, blend: float) -> None:
        self.places = [path.places for path in paths]
        self.values, self.logs = [], []
        for path in paths:
            above = (1 - IDLE) * (1 - path.places)
            chances = (1 - blend) * path.ladder.chances + blend * np.stack([1 - above, above])
            own = np.arcsinh((path.ladder.values - origin) / unit)
            self.values.append(np.sinh((1 - blend) * own + blend * np.arcsinh(path.places)))
            self.logs.append(log_below(chances))

    def follow(self, columns: list[Array], places: Array) -> Array:
        """`values` or `logs` at these places, stacked on their slopes. They go on straight beyond the ends."""
        levels, slopes = both = np.empty((2, *places.shape))
        for kind, (rungs, column) in enumerate(zip(self.places, columns, strict=True)):
            rung = np.searchsorted(rungs[1:-1], places[:, kind], side="right")
            slopes[:, kind] = (column[rung + 1] - column[rung]) / (rungs[rung + 1] - rungs[rung])
            levels[:, kind] = column[rung] + slopes[:, kind] * (places[:, kind] - rungs[rung])
        return both

    def find(self, columns: list[Array], levels: Array) -> Array:
        """The places where `values` or `logs` have these levels; −1 below the first."""
        found = map(np.interp, levels.T, columns, self.places, [-1.0] * len(columns))
        return np.column_stack(list(found))
