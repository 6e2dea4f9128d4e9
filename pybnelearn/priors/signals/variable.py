"""The state, or one class's noise: a distribution, with the points at which to look at it."""

from functools import cached_property

import numpy as np
import torch
from torch import Tensor

from pybnelearn.priors import graded
from pybnelearn.priors.distributions import Distribution
from pybnelearn.priors.distributions.discrete import Discrete
from pybnelearn.priors.distributions.mixture import Mixture
from pybnelearn.priors.distributions.tabulated import Tabulated
from pybnelearn.priors.distributions.tabulation import Computed
from pybnelearn.priors.distributions.uniform import Uniform
from pybnelearn.sampling import EDGE

_MOST_BREAKS = 16
FEW = 256
"""So many atoms can each be looked at apart."""


class Variable:
    """A random number that a formula takes. One that is not given is always 0.

    Attributes:
        atoms, masses, middles: The values with positive probability, that, and the level in the middle of each.
        discrete: Whether it takes no other values.
    """

    def __init__(self, law: Distribution | None) -> None:
        self.law = Discrete([0.0]) if law is None else law
        points, masses = self.law.point_masses
        self.atoms, self.masses = torch.tensor(points), torch.tensor(masses)
        self.middles = torch.tensor(self.law.cdf(points) - masses / 2)
        self.discrete = self.law.atoms is not None
        self.few = self.discrete and len(points) <= FEW

    def at(self, levels: Tensor) -> Tensor:
        """The value at each level, in float64, and finite at 0 and 1."""
        return self.law.draw(levels.double().clamp(EDGE, 1 - EDGE))

    def cdf(self, values: Tensor) -> Tensor:
        """The probability of at most each value."""
        if isinstance(self.law, Uniform):
            return (values - self.law.low).div_(self.law.high - self.law.low).clamp_(0, 1)
        if self._normal:
            return (values - self._normal[0]).div_(-self._normal[1] * 2**0.5).erfc_().div_(2)
        return torch.as_tensor(self.law.cdf(values.cpu().numpy())).to(values)

    @cached_property
    def _normal(self) -> tuple[float, float] | None:
        """Its mean and standard deviation, if it is normal. scipy takes several times as long for that CDF."""
        table = self.law.table()
        return (table["mean"], table["std"]) if table.keys() == {"distribution", "mean", "std"} else None

    @property
    def ends(self) -> Tensor:
        """Of its support. A tail that its span cuts short counts as endless."""
        support, span = torch.tensor([(self.law.low, self.law.high), self.law.span], dtype=torch.float64)
        return support.where(support == span, support.new_tensor([-torch.inf, torch.inf]))

    def levels(self, count: int) -> Tensor:
        """Rising levels to look at: the middle of each atom, and `count` graded ones unless that is all."""
        return self.middles if self.discrete else torch.cat([graded.levels(count), self.middles]).unique()

    @cached_property
    def breaks(self) -> Tensor:
        """The levels at which the quantile function jumps or bends: at atoms, gaps and jumps in the density."""
        tops = self.middles + self.masses / 2
        bends = np.unique(_bends(self.law))
        inner = torch.tensor(self.law.cdf(bends if len(bends) <= _MOST_BREAKS else bends[:0]))
        levels = torch.cat([tops, tops - self.masses, inner]).sort().values
        return levels[(levels.diff(prepend=levels.new_zeros(1)) > 1e-14) & (levels < 1 - 1e-14)]


def _bends(law: Distribution) -> list[float]:
    """The values at which a density starts, ends or jumps."""
    if law.atoms is not None:
        return []
    if isinstance(law, Mixture):
        return [value for part in law.components for value in _bends(part)]
    spline = law.spline if isinstance(law, Computed) else law
    return [law.low, law.high, *(spline.breaks if isinstance(spline, Tabulated) else ())]
