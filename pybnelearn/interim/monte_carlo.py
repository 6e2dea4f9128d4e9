"""Interim utility by playing the auction, which is all that a user's own mechanism offers."""

from collections.abc import Callable
from functools import cached_property
from typing import NamedTuple

import torch
from torch import Tensor

from pybnelearn.game import Game
from pybnelearn.interim.base import InterimUtility
from pybnelearn.mechanisms.base import Outcome

_BATCH = 2**17  # Numbers in the auctions played at once, where several bids share a call.
_ALONE = 2**13  # With this many auctions a bid has a call to itself, and so meets the same luck as any other.


class Auctions(NamedTuple):
    """Everyone's values and bids, both `[..., auctions, bidders, dim]`."""

    values: Tensor
    bids: Tensor


class MonteCarlo(InterimUtility):
    """Means over `auctions`, which have one row for all types or a row for each."""

    def __init__(self, game: Game, bidder: int, auctions: Auctions, luck: int) -> None:
        super().__init__(game, bidder)
        self.auctions, self.luck = auctions, luck
        self.rows, count = auctions.bids.shape[:2]
        self.copies = 1 if self.rows > 1 or count >= _ALONE else max(_BATCH // auctions.bids.numel(), 1)
        self.values = None if game.beliefs.private else auctions.values[:, :, bidder, : self.group.bid_dim]

    @cached_property
    def bids(self) -> Tensor:
        """A copy of everyone's bids to write in, with a row for each bid that one call plays."""
        return self.auctions.bids.repeat(self.copies, 1, 1, 1)

    def with_own(self, own: Tensor) -> Tensor:
        """Everyone's bids, with one of these `[rows, bid_dim]` in the bidder's place in each row."""
        bids = self.bids[: len(own)]
        bids[:, :, self.bidder, : own.shape[1]] = own[:, None]
        return bids

    def play(self, own: Tensor) -> tuple[Outcome, Tensor | None]:
        """The bidder's part of each auction with `[rows, bid_dim]` bids, and a weight for each if they differ."""
        bids = self.with_own(own)
        allocation, payments = self.game.auction.play(bids.flatten(0, 1), self.luck)
        won = allocation[:, self.bidder, : own.shape[1]].unflatten(0, bids.shape[:2])
        return Outcome(won, payments[:, self.bidder].unflatten(0, bids.shape[:2])), None

    def outcome(self, bids: Tensor) -> Outcome:
        def means(own: Tensor) -> Tensor:
            (allocation, payments), weights = self.play(own)
            return torch.stack([_mean(each, weights) for each in (*allocation.unbind(-1), payments)], dim=-1)

        both = self._each(means, bids.expand(max(self.rows, len(bids)), -1, -1))
        return Outcome(both[..., :-1], both[..., -1])

    def expected(self, values: Tensor, bids: Tensor) -> Tensor:
        def means(pairs: Tensor) -> Tensor:
            own, worth = pairs.chunk(2, dim=1)
            outcome, weights = self.play(own)
            worth = worth[:, None] if self.values is None else self.values
            return _mean(self.game.payoff(self.group, outcome, worth), weights)

        return self._each(means, torch.cat(torch.broadcast_tensors(bids, values[:, None]), dim=-1))

    def _each(self, function: Callable[[Tensor], Tensor], cases: Tensor) -> Tensor:
        """Apply a function of as many cases as `self.bids` has rows to all `[rows, m]` of them."""
        if self.rows > 1:
            return torch.stack([function(column) for column in cases.unbind(1)], dim=1)
        results = [function(some) for some in cases.flatten(0, 1).split(self.copies)]
        return torch.cat(results).unflatten(0, cases.shape[:2])


def _mean(samples: Tensor, weights: Tensor | None) -> Tensor:
    return (samples if weights is None else samples * weights).mean(-1)
