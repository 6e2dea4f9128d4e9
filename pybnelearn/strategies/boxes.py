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

    def ladder(self, masses: Tensor) -> tuple[Tensor, Tensor]:
        """For bids of one entry with `[m, k]` masses: the `[m + 1, k]` CDFs, at the boxes' `[m + 1]` edges."""
        sums = torch.nn.functional.pad(masses.cumsum(0), (0, 0, 1, 0))
        return sums / sums[-1], torch.cat([self.lows[:1, 0], self.highs[:, 0]])

    def halved(self, chosen: Tensor, axes: Tensor) -> tuple["Boxes", Tensor]:
        """With each `chosen` box cut in two across its own of `axes`; and the row that each came from."""
        parents = torch.repeat_interleave(1 + chosen.long())
        ranks, lows, highs = self.take(parents)
        cut = torch.nn.functional.one_hot(axes, lows.shape[1])[parents].bool() & chosen[parents, None]
        first = (parents.diff(prepend=parents[:1] - 1) > 0)[:, None]
        middles = (lows + highs) / 2
        return Boxes(ranks, middles.where(cut & ~first, lows), middles.where(cut & first, highs)), parents
