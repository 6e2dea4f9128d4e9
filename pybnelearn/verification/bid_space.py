"""Where the search looks among a bidder's bids."""

import math
from contextlib import suppress
from functools import cached_property

import torch
from torch import Tensor

from pybnelearn.errors import InputError
from pybnelearn.game import Game
from pybnelearn.interim.base import even_steps, rounding
from pybnelearn.sampling import EDGE
from pybnelearn.ticks import to_ticks
from pybnelearn.verification.draws import Draws
from pybnelearn.verification.pattern_search import Candidates

_SAMPLES = 2**13  # Auctions from which bids worth trying are taken.
_FAR = (1 / 16, 1 / 2, 4, 1000)  # Bids this many ranges beyond everyone's are tried.


class BidSpace:
    """The bids that a bidder may make, and those worth trying first."""

    def __init__(self, game: Game, bidder: int, draws: Draws) -> None:
        self.game, self.bidder, self.draws = game, bidder, draws
        group = game.group_of(bidder)
        self.limits, self.expected = group.bid_limits.to(draws.device), group.bid_range.to(draws.device)
        self.dim = group.bid_dim
        # Clear of a tie and of rounding, and yet worth nothing. Entries differ, so as not to tie each other.
        self.nudge = 64 * rounding(game) * torch.arange(1, self.dim + 1).to(self.limits)
        # Zero, where many tie, is no better than a nudge in a built-in auction unless a value can be negative.
        needless = game.auction.thresholds is not None and min(game.low, group.marginal.low) >= 0
        self.floor = self.limits[:, 0].maximum(self.nudge) if needless else self.limits[:, 0]

    def snap(self, bids: Tensor) -> Tensor:
        """The nearest bids that are allowed. An entry may stay on a limit, and so keep its tie there."""
        bids = to_ticks(bids, tick) if (tick := self.game.auction.tick) else bids
        return bids.maximum(self.floor).minimum(self._ceiling)

    def past(self, bids: Tensor) -> Tensor:
        """The bids that just beat these."""
        step = self.game.auction.tick or self.nudge
        return self.snap(bids - step if self.game.auction.sells(self.bidder, self.game.size) else bids + step)

    def near(self, bids: Tensor) -> list[Tensor]:
        """Bids just past these. Where bundles often cost the same, also level bids that favour the first or last."""
        rule = self.game.auction.thresholds
        if rule is None or not rule.exclusive or self.game.auction.buying or self.dim == 1:
            return [self.past(bids)]
        level = bids.mean(1, keepdim=True)
        return [self.past(bids), *(self.snap(level + each) for each in (self.nudge, self.nudge.flip(0)))]

    def candidates(self, count: int) -> Candidates:
        """About `count` bids an entry: just past the rivals', the bidder's own, even steps, and far beyond all."""
        rivals, own = self._sorted
        inner = [self.past(_quantiles(rivals, count // 2)), _quantiles(own, count // 4) + self.nudge]
        if self.game.auction.worst_bid is None and self.game.auction.thresholds is None:
            inner.append(
                _quantiles(rivals, count // 8) - self.nudge
            )  # Nothing says which side of a bid wins.
        elif (reserve := self.game.auction.worst_bid) is not None and math.isfinite(reserve):
            inner.append(self.past(own.new_full((1, self.dim), reserve)))
        steps = even_steps(count // 4, own)[:, None]
        candidates = torch.cat([*inner, self.expected[:, 0].lerp(self.expected[:, 1], steps)])
        low, high = candidates.aminmax(dim=0)
        far = own.new_tensor(_FAR)[:, None] * (high - low).clamp(min=self.game.scale)
        inside = self.limits.T + torch.stack([self.nudge, -self.nudge])
        candidates = self.snap(torch.cat([candidates, low - far, high + far, self.limits.T, inside]))
        return Candidates(tuple(axis[axis.isfinite()].unique() for axis in candidates.T))

    def ends(self) -> Tensor:
        """The lowest bids and, if they are limited, the highest."""
        return self.snap(self.limits.T[self.limits.T.isfinite().all(1)])

    @property
    def spread(self) -> Tensor:
        """For each entry, how far the bidder's own bids range; at least half the scale of the game."""
        own = self._sorted[1]
        return (own[-1] - own[0]).clamp(min=self.game.scale / 2)

    @cached_property
    def _ceiling(self) -> Tensor:
        """The highest bids to try: the limits, or less where a user's mechanism overflows far beyond all bids.

        A bid that is paid gains nothing by passing every value, and it would magnify the noise of a sample.
        """
        game, rule = self.game, self.game.auction.thresholds
        if rule is not None and rule.payment == "bid" and not game.auction.buying:
            value = max(game.high, float(game.group_of(self.bidder).marginal.quantile(1 - EDGE)))
            return self.limits[:, 1].minimum(self.floor.clamp(min=value + game.scale))
        if rule is not None or game.auction.ranking is not None:
            return self.limits[:, 1]
        bids = self.draws.joint.bids[:1].clone()
        top = self._sorted[1][-1].maximum(self.expected[:, 1])
        for far in (*reversed(_FAR), 0):
            ceiling = (top + far * top.clamp(min=self.game.scale)).minimum(self.limits[:, 1])
            bids[:, self.bidder, : self.dim] = ceiling
            with suppress(InputError):
                self.game.auction.play(bids, self.draws.luck)
                break
        return ceiling

    @cached_property
    def _sorted(self) -> tuple[Tensor, Tensor]:
        """Samples of what there is to beat and of the bidder's own bids, with each entry sorted."""
        bids, auction = self.draws.joint.bids[:_SAMPLES], self.game.auction
        if auction.thresholds is not None:
            rivals = auction.critical_bids(bids, self.bidder)
        else:
            others = [other for other in range(self.game.size) if other != self.bidder] or [self.bidder]
            rivals = bids[: max(_SAMPLES // len(others), 1), others].flatten(0, 1)[:, : self.dim]
        return rivals.sort(dim=0).values, bids[:, self.bidder, : self.dim].sort(dim=0).values


def _quantiles(rising: Tensor, count: int) -> Tensor:
    return rising[(even_steps(count, rising) * (len(rising) - 1)).long()]
