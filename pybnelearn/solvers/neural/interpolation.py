"""When a network is run on a lattice of observations and interpolated, and not on each one of a large batch."""

from dataclasses import dataclass

from torch import Tensor

from pybnelearn.ops.fitness import Lattice

# Cells across the observations' typical range, by their dimension. More dimensions would need too many corners.
_CELLS = {1: 1024, 2: 96}
_MOST_CORNERS = 2**15
_OBSERVATIONS_A_CORNER = 8
_LEAST_OBSERVATIONS = 2**15


@dataclass(eq=False)
class Interpolation:
    """A class's lattice, the size of batch from which it pays, and whether any batch has been that large."""

    lattice: Lattice | None = None
    least: int = 0
    used: bool = False

    def lattice_for(self, count: int) -> Lattice | None:
        """The lattice that serves this many observations, if any does."""
        if self.lattice is None or count < self.least:
            return None
        self.used = True
        return self.lattice


def interpolation_of(span: Tensor, typical_range: float, dim: int) -> Interpolation:
    """For observations within this span, in their dtype. A tail beyond their typical range adds points."""
    low, high = span.tolist()
    if dim not in _CELLS or low == high:
        return Interpolation()
    points = round(_CELLS[dim] * max((high - low) / typical_range, 1)) + 1
    if points**dim > _MOST_CORNERS:
        return Interpolation()
    least = max(_OBSERVATIONS_A_CORNER * points**dim, _LEAST_OBSERVATIONS)
    return Interpolation(Lattice(low, high, points), least)
