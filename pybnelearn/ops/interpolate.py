"""Interpolation on a grid of any dimension."""

from torch import Tensor

from pybnelearn.ops.native import launch


def interpolate(nodes: Tensor, table: Tensor, points: Tensor) -> Tensor:
    """`[batch, entries]`: the table at `[batch, axes]` points, in float64. Beyond the grid it is constant.

    Every axis has the same rising `nodes`. `table` is `[len(nodes) ** axes, entries]`, last axis fastest.
    """
    out = points.new_empty(len(points), table.shape[1])
    launch("interpolate", nodes=nodes, table=table.T, points=points, out=out)
    return out
