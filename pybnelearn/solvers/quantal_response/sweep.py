"""Newton's equations for the part of utility that jumps as one bid passes another, by a sweep over the bids.

Let q be the change in each type's probability of a bid up to cell k, and p its logit probabilities. That part
changes the scores in cell k by J q, where q is taken half way through the cell. So

    q[k] − q[k − 1] = b[k] + p[k] (J q − ν),   with q = 0 before a type's first bid and after its last,

where ν is the change in each type's normalising constant. This is a two-point boundary-value problem, for which
shooting is unstable. A Riccati transformation carries ν = S q + s upward instead (Ascher, Mattheij and Russell, 1995).
Only a few types make any one bid, so the matrices are small however fine the mesh is.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import torch
from numpy.typing import NDArray
from scipy.linalg import lapack

from pybnelearn import deadline
from pybnelearn.interim.tables.base import UtilityTable
from pybnelearn.priors.distributions.base import Array


class Block(NamedTuple):
    """The types who bid in one cell, in a fixed order.

    Attributes:
        entries: Their places in the vectors that `Sweep` is given.
        staying, arrived: The places of those who go on from the cell before: in that one, and in this.
        jumps: J, between them.
        share: Of the cell's own bids that count as lower.
    """

    entries: NDArray[np.intp]
    staying: NDArray[np.intp]
    arrived: NDArray[np.intp]
    probabilities: Array
    jumps: Array
    share: float


def blocks(
    table: UtilityTable, support: NDArray[np.bool_], probabilities: Array, jumps: Array
) -> Iterator[Block]:
    """Those of each cell in turn.

    Args:
        support: `[types, cells]`: for each type, an unbroken stretch of cells. Its entries count row by row.
        probabilities, jumps: At those entries. The latter are `UtilityTable.jumps`.
    """
    finite = table.finite
    likelihoods, firsts = torch.cat(finite.states.likelihoods).numpy(), [rows.start for rows in finite.rows]
    places = support.ravel().cumsum().reshape(support.shape) - 1
    earlier, before = np.empty(0, dtype=np.intp), np.zeros(len(support), dtype=bool)
    for here, column, atom in zip(support.T, places.T, finite.cells.atoms.tolist(), strict=True):
        types = here.nonzero()[0]
        entries, block = column[types], np.empty((len(types), len(types)))
        bounds, given = [*types.searchsorted(firsts), len(types)], likelihoods[types].T
        for slopes, first, last in zip(jumps[:, entries], bounds, bounds[1:], strict=False):
            block[:, first:last] = slopes @ given[:, first:last]
        staying, arrived = here[earlier].nonzero()[0], before[types].nonzero()[0]
        yield Block(entries, staying, arrived, probabilities[entries], block, 0.5 if atom else table.position)
        earlier, before = types, here


class Sweep:
    """A cell's unknowns y are q[k − 1] for the types who go on, and ν for the others. So ν = F y + f.

    A score is `sharpness` times a utility.
    """

    def __init__(self, cells: list[Block], sharpness: float) -> None:
        self.cells, self.factors = cells, []
        riccati = np.empty((0, 0))
        for _, staying, arrived, chosen, block, share in self.cells:
            deadline.check()
            size, responses = len(chosen), sharpness * chosen[:, None] * block
            constants, going_on, identity = np.eye(size), np.zeros(size), np.eye(size)
            constants[arrived[:, None], arrived], going_on[arrived] = riccati[staying[:, None], staying], 1
            matrix = (identity + (1 - share) * responses) * going_on - chosen[:, None] * constants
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
