"""Piecewise-linear interpolation on a grid whose cells are cut into simplices along their main diagonals."""

import torch
from torch import Tensor


def interpolate(nodes: Tensor, table: Tensor, points: Tensor) -> Tensor:
    """Walk from a cell's lowest corner to its highest, along the axes in falling order of the fractions."""
    cells = torch.bucketize(points.contiguous(), nodes[1:-1].contiguous(), right=True)
    fractions = ((points - nodes[cells]) / nodes.diff()[cells]).clamp(0, 1)
    strides = len(nodes) ** torch.arange(points.shape[1], device=points.device).flip(0)
    fractions, order = fractions.sort(dim=1, descending=True)
    walk = table[torch.cat([(cells * strides).sum(1, keepdim=True), strides[order]], dim=1).cumsum(1)]
    return walk[:, 0] + (fractions[..., None] * walk.diff(dim=1)).sum(1)
