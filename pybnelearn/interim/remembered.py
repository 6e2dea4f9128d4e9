"""An interim utility that works out each bid's outcome only once."""

from collections.abc import Callable

import torch
from torch import Tensor

from pybnelearn.interim.base import InterimUtility, linear_utility
from pybnelearn.mechanisms.base import Outcome


class Remembered(InterimUtility):
    """For a costly one that is `linear`. What was found for one type then serves all the others."""

    def __init__(self, inner: InterimUtility) -> None:
        super().__init__(inner.game, inner.bidder)
        self.inner = inner
        self.places: dict[tuple[float, ...], int] = {}
        self.known: Tensor | None = None  # Each row is a bid, its allocation and its payment.

    def outcome(self, bids: Tensor) -> Outcome:
        flat, dim, before = bids.flatten(0, 1), bids.shape[2], len(self.places)
        places = [self.places.setdefault(tuple(bid), len(self.places)) for bid in flat.tolist()]
        rows = torch.tensor(places, dtype=torch.long, device=bids.device)
        if self.known is None or len(self.places) > before:
            new = flat.new_empty(len(self.places), dim).index_put_((rows,), flat)[before:]
            allocation, payments = self.inner.outcome(new[None])
            found = torch.cat([new, allocation[0], payments[0, :, None]], dim=1)
            self.known = found if self.known is None else torch.cat([self.known, found])
        figures = self.known[rows].unflatten(0, bids.shape[:2])
        return Outcome(figures[..., dim:-1], figures[..., -1])

    def expected(self, values: Tensor, bids: Tensor) -> Tensor:
        return linear_utility(values, self.outcome(bids))

    def best_known(self, observations: Tensor) -> tuple[Tensor, Tensor]:
        """Each type's best among the bids that have been asked about, and its utility."""
        assert self.known is not None
        dim = self.group.bid_dim
        values = self.game.auction.entry_values(observations)[:, :dim]
        heights, places = linear_utility(values, Outcome(self.known[None, :, dim:-1], self.known[None, :, -1])).max(1)
        return self.known[places, :dim], heights


def remembering(interims: Callable[[Tensor], InterimUtility]) -> Callable[[Tensor], InterimUtility]:
    """The same for a function that gives one interim utility, whatever the observations."""
    made: list[InterimUtility] = []

    def shared(observations: Tensor) -> InterimUtility:
        if not made:
            made.append(Remembered(interims(observations)))
        return made[0]

    return shared
