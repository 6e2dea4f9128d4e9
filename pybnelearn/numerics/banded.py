"""Linear systems whose blocks of equations involve only their own and their neighbours' unknowns."""

from collections.abc import Callable

import numpy as np
from scipy.linalg import lapack

from pybnelearn.priors.distributions.base import Array


def factor(blocks: Array) -> Callable[[Array], Array]:
    """Factor a block-tridiagonal matrix, and give the function that solves it for `[cells, size]` right sides.

    `blocks` is `[size, 3 size, cells]`: each equation's derivatives by the unknowns of the cell before it,
    its own, and the one after. Rows are scaled to one size, since pivoting compares them.
    """
    size, _, cells = blocks.shape
    scales = 1 / np.abs(blocks).max(axis=1)
    rows, columns = np.nonzero(blocks.any(axis=2))
    offsets = columns - size - rows
    below, above = -offsets.min(), offsets.max()
    band = np.zeros((cells + 2, size, 2 * below + above + 1))
    for row, column, offset in zip(rows, columns, offsets, strict=True):
        shift, unknown = divmod(column, size)
        band[shift : shift + cells, unknown, below + above - offset] = blocks[row, column] * scales[row]
    factors, pivots, _ = lapack.dgbtrf(
        band[1:-1].reshape(cells * size, -1).T, below, above, overwrite_ab=True
    )

    def solve(sides: Array) -> Array:
        solution, _ = lapack.dgbtrs(factors, below, above, (sides * scales.T).ravel(), pivots)
        return np.asarray(solution.reshape(cells, size))

    return solve
