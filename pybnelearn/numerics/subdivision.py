"""Cutting intervals into equal pieces."""

import torch
from torch import Tensor


def subdivided(lows: Tensor, highs: Tensor, pieces: Tensor) -> tuple[Tensor, Tensor, Tensor]:
    """For every piece in order: where it starts, its interval, and whether it is the first of that."""
    parents = torch.repeat_interleave(pieces)
    places = torch.arange(len(parents), device=parents.device) - (pieces.cumsum(0) - pieces)[parents]
    return lows[parents].lerp(highs[parents], places.to(lows) / pieces[parents]), parents, places == 0
