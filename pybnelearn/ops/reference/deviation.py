"""The verifier's tables of what each alternative bid wins and pays."""

import torch
from torch import Tensor


def deviation_table(keys: Tensor, weights: Tensor, edges: Tensor) -> Tensor:
    """Bin each sample at the first edge that is not below its key, on each axis, and take prefix sums."""
    rows, count, axes = keys.shape
    size = edges.shape[2]
    bins = torch.searchsorted(edges.contiguous(), keys.transpose(1, 2).contiguous())
    cells = (
        bins.clamp(max=size - 1) * size ** torch.arange(axes - 1, -1, -1, device=keys.device)[:, None]
    ).sum(1)
    shares = weights.transpose(1, 2) * (bins < size).all(1, keepdim=True) / max(count, 1)
    table = shares.new_zeros(rows, weights.shape[2], size**axes)
    table = table.scatter_add(2, cells[:, None].expand_as(shares), shares).unflatten(2, (size,) * axes)
    for axis in range(axes):
        table = table.cumsum(2 + axis)
    return table.flatten(2)
