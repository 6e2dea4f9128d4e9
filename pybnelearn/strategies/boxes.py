"""Boxes that tile the bids of one bidder."""

from typing import NamedTuple

import torch
from torch import Tensor


class Boxes(NamedTuple):
    """A bid's coordinates are its highest entry, and then each next highest as a share of the one before.

    Utility has a wall where an entry is zero, and a cliff where it passes another. Both are then sides of boxes.

    Attributes:
        ranks: `[m, bid_dim]`: each entry's place, from the highest down.
        lows, highs: `[m, bid_dim]`: the coordinates of two opposite corners.
    """

    ranks: Tensor
    lows: Tensor
    highs: Tensor

    def take(self, rows: Tensor) -> "Boxes":
        return Boxes(*(each[rows] for each in self))

    def bids(self, shares: Tensor | float = 0.5) -> Tensor:
        """`[m, bid_dim]`: the bid that lies these shares of the way through each box, by default its centre."""
        return torch.lerp(self.lows, self.highs, shares).cumprod(1).gather(1, self.ranks)
