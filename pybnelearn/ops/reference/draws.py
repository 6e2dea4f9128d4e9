"""Random numbers that depend only on a seed and a place, bit for bit as in csrc/kernels/shared/draws.h."""

import torch
from torch import Tensor

_LOW_BITS = 0xFFFFFFFF
_GOLDEN_RATIO = 0x9E3779B9


def _mix(word: Tensor) -> Tensor:
    """Scramble 32-bit words, held in int64. Both factors are below 2^31, so no product overflows."""
    word = ((word ^ (word >> 16)) * 0x21F0AAAD) & _LOW_BITS
    word = ((word ^ (word >> 15)) * 0x735A2D97) & _LOW_BITS
    return word ^ (word >> 15)


def draws(seed: int, batch: int, slots: int, like: Tensor) -> Tensor:
    """Uniform multiples of 2^-24 in [0, 1), `[batch, slots]`, with the type and device of `like`.

    Among equal bids, the one whose slot has the highest draw wins.
    """
    low, high = (torch.tensor((seed >> shift) & _LOW_BITS, device=like.device) for shift in (0, 32))
    slot = torch.arange(1, slots + 1, device=like.device)
    stream = _mix((_mix(_mix(high) ^ low) + slot * _GOLDEN_RATIO) & _LOW_BITS)
    auction = _mix(torch.arange(batch, device=like.device) & _LOW_BITS)
    return (_mix(auction[:, None] ^ stream) >> 8).to(like.dtype) * 2.0**-24
