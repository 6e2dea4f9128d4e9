"""Inputs that kernels tend to get wrong."""

from itertools import cycle

import torch

from pybnelearn.ops.fitness import Policy, Trial
from pybnelearn.utility import Utility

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


def random_trial(bids, bidder, *, bid_dim=None, type_dim=2, hidden=(5, 3), activation="selu", utility=None):
    """Five networks whose bids fill [0.25, 0.75] and pile up at its ends, where rivals' bids are tied too."""
    generator = torch.Generator().manual_seed(1)
    batch, _, dim = bids.shape
    inputs = torch.tensor([[0.5], [0.3]]).expand(2, type_dim)
    outputs = torch.tensor([[0.5], [0.3], [0.25], [0.75]]).expand(4, bid_dim or dim)
    policy = Policy(hidden, activation, inputs, outputs)
    layers = [torch.randn(5, (n + 1) * m, generator=generator) / n**0.5 for n, m in policy.layers]
    observations, values = (torch.rand(batch, size, generator=generator) for size in (type_dim, dim))
    return Trial(torch.cat(layers, 1), policy, observations, values, bids, bidder, utility or Utility(1.0), 3)
