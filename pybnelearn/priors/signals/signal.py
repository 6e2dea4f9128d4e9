"""What one class observes, and how likely each observation is in each state."""

from collections.abc import Callable
from functools import reduce
from typing import TypeVar

import numpy as np
import torch
from torch import Tensor

from pybnelearn.errors import InputError, quote
from pybnelearn.formulas import Formula
from pybnelearn.priors.base import Seats
from pybnelearn.priors.distributions.base import Array
from pybnelearn.priors.signals.index import inner_index, whole_index
from pybnelearn.priors.signals.inverse import Inverse, direction
from pybnelearn.priors.signals.variable import Variable

Numbers = TypeVar("Numbers", float, Array, Tensor)

_NOISE = Formula("noise", ("state", "noise"))
_GRID, _MOST_PAIRS = 257, 2**22
_NUDGE, _LEAST_JUMP = 1e-4, 1e-6
_ROUNDING = 1e-13


def signal_formula(seats: Seats) -> Formula:
    """A class's signal, or the default."""
    return seats.signal or _NOISE


def is_just(formula: Formula, name: str) -> bool:
    """Whether the formula is that name alone."""
    return formula.text.lower().strip("() ") == name


def check_finite(key: str, formula: Formula, results: Tensor, **values: Tensor) -> None:
    """Refuse a formula whose results are not all finite, and say at which of these values."""
    results, *columns = torch.broadcast_tensors(results, *values.values())
    if len(wrong := (~results.isfinite()).nonzero()):
        place = tuple(wrong[len(wrong) // 2])
        used = [f"{name} = {each[place]:.6g}" for name, each in zip(values, columns, strict=True)]
        used = [text for text, name in zip(used, values, strict=True) if name in formula.uses]
        raise InputError(
            f"{key} {quote(formula.text)} is {float(results[place])}{' at ' * bool(used)}{' and '.join(used)}. "
            "It must be a finite number: change it, or cut the distributions with low and high."
        )


class Signal:
    """A formula in the state and a noise, which moves one way with each.

    Attributes:
        informative: Whether it depends on the state.
        table: Its values on a grid of `[states, noises]`, and `chances`, about how likely each is.
        flat: Where on that grid it moves with neither, and so is at an atom.
        jumps: Whether its distribution given the state jumps with the state, as it does without noise.
        corners: The noises at whose crossings a likelihood may jump or bend.
        by_state, by_noise: Its `index`, solved for each.
    """

    def __init__(self, formula: Formula, state: Variable, noise: Variable) -> None:
        self.formula, self.noise = formula, noise
        self.state = state = state if "state" in formula.uses else Variable(None)
        rows, columns = _grid(state, noise), _grid(noise, state)
        if len(rows) * len(columns) > _MOST_PAIRS:
            raise InputError(
                "state and noise have too many possible values together. Give one of them fewer points, or "
                "make it continuous."
            )
        states, noises = state.at(rows), noise.at(columns)
        self.table = self(states[:, None], noises)
        check_finite("signal", formula, self.table, state=states[:, None], noise=noises)
        self._signs = self._sign("state", self.table), self._sign("noise", self.table.T)
        self.informative = self._signs[0] != 0
        self.chances = torch.outer(_widths(state, rows), _widths(noise, columns))
        self._blur = _ROUNDING * _typical(self.table, self.chances)

        steady = [self(states[:, None], noise.at(each)) == self.table for each in _nudged(noise, columns)]
        still = [self(state.at(each)[:, None], noises) == self.table for each in _nudged(state, rows)]
        self.flat = steady[0] & steady[1] & still[0] & still[1]
        moving_atoms = steady[0] & steady[1] & ~still[0] & ~still[1]
        self.jumps = self.informative and not state.few
        self.jumps &= noise.discrete or float(self.chances[moving_atoms].sum()) > _LEAST_JUMP
        self.corners = noise.atoms if noise.discrete else self._corners(states, noises)

        # An index's rounding could misplace an atom of a variable that also has a density.
        mixed = any(len(each.atoms) and not each.discrete for each in (state, noise))
        self.index = index = whole_index(formula) if mixed else inner_index(formula, states, noises)
        some_states, some_noises = (each[:: 1 + len(each) // 128] for each in (states, noises))
        self.by_state = Inverse(index.at, state, self._signs[0], torch.cat([some_noises, noises[-1:]]))
        self.by_noise = Inverse(
            lambda own, other: index.at(other, own),
            noise,
            self._signs[1],
            torch.cat([some_states, states[-1:]]),
        )

    def __reduce__(self) -> tuple[type, tuple[object, ...]]:
        return Signal, (self.formula, self.state, self.noise)

    def __call__(self, states: Tensor, noises: Tensor) -> Tensor:
        """The signal at these values, broadcast together."""
        shape = np.broadcast_shapes(states.shape, noises.shape)
        return self.formula(state=states, noise=noises).expand(shape)

    def reach(self, atoms: Numbers) -> Numbers:
        """How far from each atom rounding may put a signal that belongs to it, as 0.1 + 0.2 does to 0.3."""
        return self._blur + 1e-14 * abs(atoms)

    def _sign(self, name: str, table: Tensor) -> int:
        if (sign := direction(table)) is None:
            raise InputError(
                f"signal {quote(self.formula.text)} rises with {name} in some places and falls in others. It must "
                'move one way, as "state + noise" does. In a product, keep both factors positive with low = 0.'
            )
        return sign

    @property
    def ends(self) -> tuple[float, float]:
        """Its least and greatest values, which may be infinite."""
        pairs = zip((self.state, self.noise), self._signs, strict=True)
        low, high = self(*(each.ends.flip(0) if sign < 0 else each.ends for each, sign in pairs))
        least, most = self.table.min(), self.table.max()
        return float(low if low <= least else -torch.inf), float(high if high >= most else torch.inf)

    def _corners(self, states: Tensor, noises: Tensor) -> Tensor:
        """The noise's ends, either side of its breaks, and one value from each stretch that the signal ignores."""
        noise = self.noise
        exact = noise.ends.isfinite() & self(states[:, None], noise.ends).isfinite().all(0)
        same = (self.table.diff(dim=1) == 0).all(0) & self.jumps
        stretches = noises[1:][same & same.diff(prepend=same.new_zeros(1))]
        sides = noise.at(torch.cat([noise.breaks - 1e-12, noise.breaks + 1e-12]))
        return torch.cat([noise.ends.where(exact, noises[[0, -1]]), sides, stretches]).unique()

    def given(self, signals: Tensor, states: Tensor) -> Tensor:
        """The probability of at most each signal, given each level of the state."""
        return _by_distinct(self.by_noise.share, self.index.limit(signals), self.state.at(states))

    def given_cells(self, signals: Tensor, states: Tensor, widths: Tensor) -> Tensor:
        """The mean of `given` over the levels `states` ± `widths` / 2. It is exact if the noise is discrete."""
        limits, widths = self.index.limit(signals), widths.clamp(min=1e-15)
        shares = self.by_state.share(limits[..., None], self.corners.to(limits))
        starts = (states if self.by_state.rising else 1 - states) - widths / 2
        shape = np.broadcast_shapes(limits.shape, starts.shape)
        if self.noise.discrete:
            mean = limits.new_zeros(shape)
            for share, mass in zip(shares.unbind(-1), self.noise.masses.tolist(), strict=True):
                mean.add_((share - starts).div_(widths).clamp_(0, 1), alpha=mass)
            return mean
        # A cell that holds a jump is cut there, and each part is taken at its middle.
        mean, ends = self.given(signals, states).expand(shape).clone(), starts + widths
        cut = reduce(torch.logical_or, ((starts < each) & (each < ends) for each in shares.unbind(-1)))
        limits, starts, ends = (each.expand(shape)[cut][:, None] for each in (limits, starts, ends))
        bounds = (
            torch.cat([starts, shares.expand(*shape, -1)[cut].clamp(starts, ends), ends], 1).sort().values
        )
        middles = (bounds[:, 1:] + bounds[:, :-1]) / 2
        parts = self.by_noise.share(limits, self.state.at(middles if self.by_state.rising else 1 - middles))
        mean[cut] = (parts * bounds.diff() / (ends - starts)).sum(1)
        return mean


def _grid(own: Variable, other: Variable) -> Tensor:
    """The levels at which to look at one variable. They are more where the other has few values."""
    return own.levels(8193 if other.discrete and len(other.atoms) <= 32 else _GRID)


def _widths(variable: Variable, levels: Tensor) -> Tensor:
    if variable.discrete:
        return variable.masses
    return ((levels[1:] + levels[:-1]) / 2).diff(prepend=levels.new_zeros(1), append=levels.new_ones(1))


def _typical(table: Tensor, chances: Tensor) -> float:
    """The size of a signal: the geometric mean of those that are not 0, or nearly so by rounding."""
    sizes = table.abs()
    counted = chances * (sizes > _ROUNDING * sizes[chances > 1e-3 * chances.max()].max())
    return float((counted.xlogy(sizes).sum() / counted.sum()).nan_to_num(0.0).exp())


def _nudged(variable: Variable, levels: Tensor) -> tuple[Tensor, Tensor]:
    """A little lower and a little higher, but not out of a discrete variable's atom."""
    step = 0 if variable.discrete else _NUDGE * levels.minimum(1 - levels)
    return levels - step, levels + step


def _by_distinct(function: Callable[[Tensor, Tensor], Tensor], limits: Tensor, states: Tensor) -> Tensor:
    """`function(limits, states)`. Where the limits are few, as atoms are, it is computed once for each."""
    distinct, places = limits.unique(return_inverse=True)
    if 2 * len(distinct) * states.numel() > np.prod(np.broadcast_shapes(limits.shape, states.shape)):
        return function(limits, states)
    columns = torch.arange(states.numel(), device=states.device).view(states.shape)
    return function(distinct[:, None], states.flatten())[places, columns]
