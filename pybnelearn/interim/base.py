"""What a bidder can expect from each bid, while the others keep to their strategies."""

import math
from abc import ABC, abstractmethod

import torch
from torch import Tensor

from pybnelearn.game import Game
from pybnelearn.mechanisms.base import Outcome


def rounding(game: Game) -> float:
    """Sums and differences of bids that are this close may be equal but for rounding."""
    reserve = game.auction.worst_bid or 0.0
    return 2.0**-46 * max(abs(game.low), abs(game.high), game.scale, reserve if reserve < math.inf else 0.0)


def even_steps(count: int, like: Tensor) -> Tensor:
    """At least two evenly spaced numbers from 0 to 1."""
    return torch.linspace(0, 1, max(count, 2), dtype=like.dtype, device=like.device)


def is_linear(game: Game, bidder: int) -> bool:
    """Whether a bid brings all of this bidder's types the same, and its utility is linear in their values."""
    beliefs = game.beliefs
    return beliefs.private and not beliefs.informed(bidder) and game.group_of(bidder).utility.neutral


class InterimUtility(ABC):
    """One bidder's interim utility: for any of its types, or, if they are informed, for k given ones.

    Bids are `[k, m, bid_dim]`, m for each type, or `[1, m, bid_dim]`, the same for all of them.
    """

    def __init__(self, game: Game, bidder: int) -> None:
        self.game, self.bidder = game, bidder
        self.group = game.group_of(bidder)
        self.linear = is_linear(game, bidder)
        self.sign = -1.0 if game.auction.buying else 1.0
        """A bid or value times this is an offer or a worth, of which more is always better."""

    def utility(self, observations: Tensor, bids: Tensor) -> Tensor:
        """`[k, m]`: the expected utility of each bid to the types with these `[k, type_dim]` observations."""
        values = self.game.auction.entry_values(observations)[:, : self.group.bid_dim]
        if self.game.beliefs.private and self.group.utility.neutral:
            return linear_utility(values, self.outcome(bids))
        return self.expected(values, bids)

    def proposals(self) -> Tensor | None:
        """`[k, bid_dim]`: a bid for each type that a search should try, if any is known."""
        return None

    @abstractmethod
    def outcome(self, bids: Tensor) -> Outcome:
        """Each bid's expected allocation, `[rows, m, bid_dim]`, and payment, `[rows, m]`."""

    @abstractmethod
    def expected(self, values: Tensor, bids: Tensor) -> Tensor:
        """`utility`, where `outcome` does not settle it. `values`, `[k, bid_dim]`, count only if private."""


class QuadratureUtility(InterimUtility):
    """An interim utility that the distributions of all classes' bids give, the bidder's own class's among them."""

    @abstractmethod
    def mean_payment(self) -> float:
        """What the bidder pays on average, when it keeps to its strategy."""


def linear_utility(values: Tensor, outcome: Outcome) -> Tensor:
    """`[k, m]`: allocation · values − payment, for `[k, dim]` values and one row of outcomes, or k."""
    allocation, payments = outcome
    if len(allocation) == 1:
        return torch.addmm(payments, values, allocation[0].T, beta=-1)
    return (allocation @ values[..., None])[..., 0] - payments
