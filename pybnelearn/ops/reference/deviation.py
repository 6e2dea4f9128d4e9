"""The verifier's tables of what each alternative bid wins and pays."""

from itertools import product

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


def deviation_look_up(table: Tensor, edges: Tensor, keys: Tensor) -> tuple[Tensor, Tensor]:
    """Weigh the corners of each query's cell by how near it lies to them."""
    axes, size = edges.shape[1:]
    keys = keys.transpose(1, 2).contiguous()
    lower = (torch.searchsorted(edges.contiguous(), keys) - 1).clamp(0, size - 2)
    starts, widths = edges.gather(2, lower), edges.diff().gather(2, lower)
    shares = ((keys - starts) / widths).nan_to_num(0).clamp(0, 1)
    strides = size ** torch.arange(axes - 1, -1, -1, device=keys.device)[:, None]
    sums = table.new_zeros(*table.shape[:2], keys.shape[2])
    for corner in product((0, 1), repeat=axes):
        upper = lower.new_tensor(corner)[:, None]
        places = ((lower + upper) * strides).sum(1, keepdim=True).expand_as(sums)
        sums += table.gather(2, places) * torch.where(upper == 1, shares, 1 - shares).prod(1, keepdim=True)
    return sums, torch.where(widths > 0, widths, torch.inf).amin(1)
