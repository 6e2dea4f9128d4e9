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


def deviation_look_up(table: Tensor, edges: Tensor, keys: Tensor) -> tuple[Tensor, Tensor]:
    """The table at `[rows, queries, axes]` keys, linear between its corners and level beyond them.

    Returns:
        The sums, `[rows, weights, queries]`; and for each query, the least positive width of its bins.
    """
    sums, narrowest = keys.new_empty(*table.shape[:2], keys.shape[1]), keys.new_empty(keys.shape[:2])
    launch("deviation_look_up", table=table, edges=edges, keys=keys, sums=sums, narrowest=narrowest)
    return sums, narrowest
