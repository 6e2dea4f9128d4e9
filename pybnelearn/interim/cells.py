"""Cells of offers, and the types who choose among them. Tables over them are `[types, states, cells]`.

Any axis of a table has length 1 if nothing in it depends on that axis.
"""

from typing import NamedTuple

from torch import Tensor


class BidCells(NamedTuple):
    """Rising cells of offers, `[cells]`. Within one, bids are uniform; where its two ends are equal, they tie."""

    lows: Tensor
    highs: Tensor

    @property
    def atoms(self) -> Tensor:
        return self.lows == self.highs

    def shares(self, lows: Tensor, highs: Tensor) -> Tensor:
        """`[k, cells]` probabilities of offers that are uniform between `[k]` ends. Any beyond go to the last cell."""
        lows, highs, tops = lows[:, None], highs[:, None], self.highs[:-1]
        tied = (lows == highs) & (tops == lows) & (self.highs[1:] > tops)
        upto = ((tops - lows) / (highs - lows + 1e-300)).clamp(0, 1).where(~tied, 1)
        return upto.diff(prepend=0 * lows, append=1 + 0 * lows)


class Types(NamedTuple):
    """Some types of one class.

    Attributes:
        observations: `[types]`.
        posteriors: `[types or 1, states]`.
        levels: `[2, states]`: Gauss points of the state's level within each state, or the same level twice.
        paired: Whether each type bids in the cell of its own number alone. Tables then have one row.
    """

    observations: Tensor
    posteriors: Tensor
    levels: Tensor
    paired: bool = False

    @property
    def signals(self) -> Tensor:
        """The observations as a table."""
        return self.observations[None, None] if self.paired else self.observations[:, None, None]

    def expect(self, payoffs: Tensor, probabilities: Tensor) -> Tensor:
        """`[types, cells]`: the posterior mean of payoffs that have these `[states, cells]` probabilities."""
        posteriors = self.posteriors
        if self.paired and payoffs.shape[1] == 1:
            return (posteriors.T * probabilities).sum(0) * payoffs[:, 0]
        if self.paired:
            return (posteriors.T * probabilities * payoffs).sum(1)
        if payoffs.shape[1] == 1:
            return (posteriors @ probabilities) * payoffs[:, 0]
        if payoffs.shape[2] == 1:
            return (posteriors * payoffs[..., 0]) @ probabilities
        if len(payoffs) == 1:
            return posteriors @ (payoffs[0] * probabilities)
        return (posteriors[:, None] @ (payoffs * probabilities))[:, 0]

    def mean(self, payoffs: Tensor) -> Tensor:
        """Likewise, for payoffs that are certain given the state."""
        if payoffs.shape[1] == 1:
            return payoffs[:, 0]
        if self.paired:
            return (self.posteriors.T * payoffs).sum(1)
        return (
            self.posteriors @ payoffs[0] if len(payoffs) == 1 else (self.posteriors[:, None] @ payoffs)[:, 0]
        )
