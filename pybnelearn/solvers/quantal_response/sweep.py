"""Newton's equations for the part of utility that jumps as one bid passes another, by a sweep over the bids.

Let q be the change in each type's probability of a bid up to cell k, and p its logit probabilities. That part
changes the scores in cell k by J q, where q is taken just below the cell, or half way through an atom. So

    q[k] − q[k − 1] = b[k] + p[k] (J q − ν),   with q = 0 before a type's first bid and after its last,

where ν is the change in each type's normalising constant. This is a two-point boundary-value problem, for which
shooting is unstable. A Riccati transformation carries ν = S q + s upward instead (Ascher, Mattheij and Russell, 1995).
Only a few types make any one bid, so the matrices are small however fine the mesh is.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import lapack

from pybnelearn import deadline
from pybnelearn.priors.distributions.base import Array


class Cell(NamedTuple):
    """The types who bid in one cell, in a fixed order.

    Attributes:
        entries: Their places in the vectors that `Sweep` is given.
        staying, arrived: The places of those who go on from the cell before: in that one, and in this.
        jumps: J, between them.
        share: Of the cell's own bids that count as lower.
    """

    entries: slice
    staying: NDArray[np.intp]
    arrived: NDArray[np.intp]
    probabilities: Array
    jumps: Array
    share: float


class Sweep:
    """A cell's unknowns y are q[k − 1] for the types who go on, and ν for the others. So ν = F y + f."""

    def __init__(self, cells: list[Cell]) -> None:
        self.cells, self.factors = cells, []
        riccati = np.empty((0, 0))
        for _, staying, arrived, probabilities, jumps, share in cells:
            deadline.check()
            size, responses = len(probabilities), probabilities[:, None] * jumps
            constants, going_on, identity = np.eye(size), np.zeros(size), np.eye(size)
            constants[arrived[:, None], arrived], going_on[arrived] = riccati[staying[:, None], staying], 1
            matrix = (identity + (1 - share) * responses) * going_on - probabilities[:, None] * constants
            inverse = lapack.dgesv(matrix, identity)[2] if size else matrix
            backward = inverse - share * inverse @ responses if share else inverse
            riccati = constants @ backward
            self.factors.append((constants @ inverse if share else riccati, inverse, backward))

    def solve(self, sides: Array) -> Array:
        """q[k] − q[k − 1], for each entry of b."""
        offsets, rests = np.empty(0), []
        for cell, (forward, _, _) in zip(self.cells, self.factors, strict=True):
            carried = np.zeros_like(cell.probabilities)
            carried[cell.arrived] = offsets[cell.staying]
            rests.append(sides[cell.entries] - cell.probabilities * carried)
            offsets = carried - forward @ rests[-1]
        changes, staying, above = np.empty_like(sides), np.empty(0, dtype=np.intp), np.empty(0)
        for cell, (_, inverse, backward), rest in zip(
            self.cells[::-1], self.factors[::-1], rests[::-1], strict=True
        ):
            upper = np.zeros_like(rest)
            upper[staying] = above
            unknowns = backward @ upper - inverse @ rest if cell.share else inverse @ (upper - rest)
            staying, above = cell.staying, unknowns[cell.arrived]
            upper[cell.arrived] -= above
            changes[cell.entries] = upper
        return changes
