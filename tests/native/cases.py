"""Inputs that kernels tend to get wrong."""

from itertools import cycle

import torch

# Empty, less than a vector, one past the widest vector, and one past a block of work.
AWKWARD_SIZES = (0, 1, 17, 513)


def strided(tensor):
    """The same numbers, with the dimensions reversed in memory and gaps between them."""
    reverse = list(range(tensor.ndim))[::-1]
    return tensor.permute(reverse).unsqueeze(-1).repeat_interleave(2, -1)[..., 1].permute(reverse)


def awkward_bids(shapes):
    """Bids on [0, 1] for each `(bidders, dim)`, size and dtype. Some are strided, and many are tied."""
    generator = torch.Generator().manual_seed(0)
    layouts = cycle([torch.clone, torch.clone, strided])
    for shape in shapes:
        for dtype in (torch.float32, torch.float64):
            for batch in AWKWARD_SIZES:
                bids = torch.rand(batch, *shape, generator=generator, dtype=dtype)
                bids[::2] = (4 * bids[::2]).round() / 4
                yield next(layouts)(bids)
