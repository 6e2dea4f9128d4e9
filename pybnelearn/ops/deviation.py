"""The verifier's tables of what each alternative bid wins and pays."""

from torch import Tensor

from pybnelearn.ops.native import launch


def deviation_table(keys: Tensor, weights: Tensor, edges: Tensor) -> Tensor:
    """Each weight's mean over the samples, counting only those with no key above a corner of the grid.

    Args:
        keys: `[rows, samples, axes]`, in float64.
        weights: `[rows, samples, weights]`.
        edges: `[rows, axes, size]`, rising along each axis.

    Returns:
        `[rows, weights, size ** axes]`, with the corners in row-major order.
    """
    table = keys.new_empty(len(keys), weights.shape[2], edges.shape[2] ** edges.shape[1])
    launch("deviation_table", keys=keys, weights=weights, edges=edges, table=table)
    return table
