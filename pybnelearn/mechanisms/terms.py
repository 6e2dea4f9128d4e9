"""An auction under the terms that its bidders bring: entry costs, absence, preferences, and a tick on their bids."""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import torch
from torch import Tensor

from pybnelearn import checks
from pybnelearn.errors import InputError, user_code
from pybnelearn.mechanisms.base import Auction, Outcome
from pybnelearn.mechanisms.ranking import LEAST_BID, Ranking
from pybnelearn.mechanisms.wrapper import Wrapper
from pybnelearn.ops.reference.draws import draws
from pybnelearn.sampling import derive
from pybnelearn.ticks import to_ticks

ABSENT = -1.0
"""In place of the bids of a bidder who is not there."""
_NO_OFFER = 1e30  # What a seller who stays out is taken to ask.


@dataclass(frozen=True)
class WithTerms(Wrapper):
    """Each tuple has a number for each bidder. Payments include entry costs, which `sunk_costs` tells apart.

    Of the auction's structure only its ranking is kept, since nothing else knows of these terms. With entry costs or
    absence that is no textbook format either.

    Attributes:
        draws_absence: Whether `play` draws who is there from its seed. If not, only `ABSENT` bids tell.
    """

    auction: Auction
    entry_costs: tuple[float, ...]
    participation: tuple[float, ...]
    preferences: tuple[float, ...]
    draws_absence: bool = True

    def __post_init__(self) -> None:
        checks.settle(self, dim=self.auction.dim, tick=self.auction._setting("tick"))

    def play(self, bids: Tensor, seed: int) -> Outcome:
        bids = self._on_ticks(bids)
        bids, counted = self.in_order(bids), self.counted(bids)
        if self.draws_absence and min(self.participation) < 1:
            luck = draws(derive(seed, "absence"), len(bids), bids.shape[1], bids)
            counted &= luck < bids.new_tensor(self.participation)
        ranked = bids * bids.new_tensor([abs(self._rate(each)) for each in range(bids.shape[1])])[:, None]
        if self._reserves is not None:  # No preference lifts a later unit's bid over the reserve.
            ranked = ranked.where(self._meet_reserves(bids), bids)
        elif not counted.all():  # The missing bid 0, and must lose a tie at that.
            ranked = ranked.clamp(min=LEAST_BID)
        allocation, payments = self.auction.play(self.without(ranked, ~counted), seed)
        if self._reserves is None and (allocation[~counted] < 0).any():
            with user_code():
                raise InputError(
                    "A bidder who is absent or stays out bids 0, and your mechanism then makes it sell. Give its "
                    "sellers no participation or entry_cost, or use mechanisms.Double."
                )
        allocation = allocation * counted[..., None]
        if any(self.preferences):  # A winner pays its bid, and not what that was ranked as.
            payments = payments + (allocation * (bids - ranked)).sum(-1)
        return Outcome(allocation, (payments + bids.new_tensor(self.entry_costs)).where(counted, 0))

    def _on_ticks(self, bids: Tensor) -> Tensor:
        return to_ticks(bids, self.tick).where(bids >= 0, bids) if self.tick else bids

    def counted(self, bids: Tensor) -> Tensor:
        """`[batch, bidders]`: who is there, and makes a bid that counts."""
        present = bids[..., 0] >= 0
        if self._reserves is None:
            return present & (bids > 0).any(-1) if any(self.entry_costs) else present
        return present & self._meet_reserves(bids).any(-1)

    def _meet_reserves(self, bids: Tensor) -> Tensor:
        reserves = bids.new_tensor(self._reserves)[:, None]
        return bids <= reserves if self.buying else bids >= reserves

    @cached_property
    def _reserves(self) -> list[float] | None:
        count = len(self.entry_costs)
        if self.sorted_types and self.worst_bid is not None:
            return [self.worst_bid] * count
        rankings = [self.ranking_of(bidder, count) for bidder in range(count)]
        return [each.reserve for each in rankings if each] if self.dim == 1 and rankings[0] else None

    def without(self, amounts: Tensor, missing: Tensor) -> Tensor:
        """Bids or values, with those of the `[batch, bidders]` who are missing made the worst there can be."""
        worst = 0.0 if self.worst_bid is None else -LEAST_BID
        count = amounts.shape[1]
        idle = [_NO_OFFER if self.sells(bidder, count) else worst for bidder in range(count)]
        return torch.where(missing[..., None], amounts.new_tensor(idle)[:, None], amounts)

    def sunk_costs(self, bids: Tensor) -> Tensor:
        """`[batch, bidders]`: the entry costs that these bids bring."""
        return self.counted(self._on_ticks(bids)) * bids.new_tensor(self.entry_costs)

    def _rate(self, bidder: int) -> float:
        return -1 / (1 + self.preferences[bidder]) if self.buying else 1 + self.preferences[bidder]

    def ranking_of(self, bidder: int, count: int) -> Ranking | None:
        if (ranking := self.auction.ranking_of(bidder, count)) is None:
            return None
        cost, costly = self.entry_costs[bidder], any(self.entry_costs)
        if ranking.needs_everyone and (costly or min(self.participation) < 1):
            return None
        optional = cost > 0 if ranking.seller else costly  # Whether a bid of zero stays out.
        return replace(
            ranking,
            reserve=max(ranking.reserve, LEAST_BID * optional),
            fee=ranking.fee + cost,
            rate=self._rate(bidder),
            truthful=ranking.truthful and not cost and self.tick is None,
            standard=None if costly or min(self.participation) < 1 else ranking.standard,
        )

    @property
    def worst_bid(self) -> float | None:
        if self.ranking is not None or (worst := self.auction.worst_bid) is None:
            return super().worst_bid
        return max(worst, LEAST_BID * any(self.entry_costs))

    def roles(self, count: int) -> tuple[int, ...]:
        terms = list(
            zip(
                self.auction.roles(count), self.entry_costs, self.participation, self.preferences, strict=True
            )
        )
        numbers = {each: number for number, each in enumerate(dict.fromkeys(terms))}
        return tuple(numbers[each] for each in terms)

    def bid_range(self, bidder: int, lows: Tensor, highs: Tensor) -> Tensor:
        ranges = self.auction.bid_range(bidder, lows, highs).clone()
        if min(self.participation) < 1 or any(self.entry_costs) or any(self.preferences):
            # A bidder may find itself alone, or with weaker rivals than their values suggest.
            reserve = self.worst_bid or 0.0
            if not self.buying:
                ranges[:, 0].clamp_(max=reserve)
            elif reserve < math.inf:
                ranges[:, 1].clamp_(min=reserve)
        return ranges

    def best_welfare(self, values: Tensor) -> Tensor | None:
        return self.auction.best_welfare(values)

    @property
    def inner(self) -> Auction:
        return self.auction
