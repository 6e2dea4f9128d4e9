"""Interim utility by order statistics, where the order of independent bids decides each item.

With F_c the distribution of a bid of class c, which has n_c rivals in it, a bid b wins with probability
W(b) = Π F_c(b)^n_c, and takes a lower place with binomial probabilities.
"""

from collections.abc import Sequence
from functools import cache

import numpy as np
import torch
from torch import Tensor

from pybnelearn import deadline
from pybnelearn.game import Game
from pybnelearn.interim.base import QuadratureUtility
from pybnelearn.interim.bid_distribution import BidDistribution
from pybnelearn.interim.prices import RivalsPrice
from pybnelearn.mechanisms.base import Outcome, Ranking

_MOST_NODES = 64  # For a tie's draw. They are exact for up to twice as many bidders.
_CUTS = 2**11  # Rivals' quantiles at which the integral of a payment is cut.


def has_order_statistics(game: Game, bidder: int) -> bool:
    """Whether `OrderStatistics` applies."""
    if game.auction.ranking is None or not (game.beliefs.independent and game.beliefs.private):
        return False
    return game.auction.dim == 1 or game.group_of(bidder).utility.neutral


class OrderStatistics(QuadratureUtility):
    """`laws[c][item]` is the distribution of class c's offers for an item."""

    def __init__(self, game: Game, bidder: int, laws: Sequence[Sequence[BidDistribution]]) -> None:
        super().__init__(game, bidder)
        assert game.auction.ranking is not None
        self.ranking = game.auction.ranking
        counts = [len(group.members) - (group is self.group) for group in game.groups]
        self.own = laws[game.groups.index(self.group)]
        self.items = [
            _Item(self.ranking, self.sign, [(law, n) for law, n in zip(each, counts, strict=True) if n])
            for each in zip(*laws, strict=True)
        ]

    def outcome(self, bids: Tensor) -> Outcome:
        offers = (self.sign * bids).unbind(-1)
        shares, payments = zip(
            *(item.outcome(each) for item, each in zip(self.items, offers, strict=True)), strict=True
        )
        return Outcome(self.sign * torch.stack(shares, dim=-1), torch.stack(payments).sum(0))

    def expected(self, values: Tensor, bids: Tensor) -> Tensor:
        item, offers, utility = self.items[0], self.sign * bids[..., 0], self.group.utility
        places = item.places(offers)
        if item.price is not None:
            return item.price.expected(utility, self.sign * values, offers, places[..., 0])
        gains = self.sign * values[..., None] * item.prizes(offers) - offers[..., None]
        placed = (places * utility(gains)).sum(-1)
        if self.ranking.payment == "all-pay":
            return placed + ((offers >= item.reserve).double() - places.sum(-1)) * utility(-offers)
        return placed

    def mean_payment(self) -> float:
        return sum(item.mean_payment(law) for item, law in zip(self.items, self.own, strict=True))


class _Item:
    """One item, against `rivals`: the law of each class's offers, and how many rivals are in it."""

    def __init__(self, ranking: Ranking, sign: float, rivals: Sequence[tuple[BidDistribution, int]]) -> None:
        self.ranking, self.rivals = ranking, rivals
        self.reserve = sign * ranking.reserve
        self.count = sum(count for _, count in rivals)
        self.depth = min(len(ranking.prizes), self.count + 1)
        self.price = (
            RivalsPrice(ranking.payment == "third-price", self.reserve, rivals)
            if ranking.rivals_price
            else None
        )

    def prizes(self, like: Tensor) -> Tensor:
        return like.new_tensor(self.ranking.prizes[: self.depth])

    def outcome(self, offers: Tensor) -> tuple[Tensor, Tensor]:
        """The expected share of the item, and the expected payment."""
        share = self.places(offers) @ self.prizes(offers)
        if self.price is not None:
            return share, self.price.payment(offers, share)
        return share, offers * (offers >= self.reserve if self.ranking.payment == "all-pay" else share)

    def mean_payment(self, law: BidDistribution) -> float:
        """The expected payment of offers with this law. It jumps at the reserve, and where rivals crowd."""
        cuts = [rival.landmarks(_CUTS // len(self.rivals)) for rival, _ in self.rivals]
        offers, probabilities = law.quadrature(law.knots.new_tensor([self.reserve]), *cuts)
        return float(self.outcome(offers[None])[1][0] @ probabilities)

    def places(self, offers: Tensor) -> Tensor:
        """`[..., depth]`: the probabilities of meeting the reserve and coming first, second, and so on."""
        deadline.check()
        probabilities = [law.probabilities(offers) for law, _ in self.rivals]
        places = self._places(offers, [below for below, _ in probabilities])
        tied = sum((tie for _, tie in probabilities), torch.zeros_like(offers)) > 0
        if tied.any():  # With its own draw at t, the bidder passes each rival who ties with probability t.
            nodes, weights = map(offers.new_tensor, _legendre(min(self.count // 2 + 1, _MOST_NODES)))
            behind = [below[tied, None] + tie[tied, None] * nodes for below, tie in probabilities]
            places[tied] = weights @ self._places(behind[0], behind)
        return places * (offers >= self.reserve)[..., None]

    def _places(self, like: Tensor, behind: Sequence[Tensor]) -> Tensor:
        """The probabilities that 0, 1, ... rivals are ahead, if one of each class is `behind` so often."""
        places = like.new_zeros(*like.shape, self.depth)
        places[..., 0] = 1
        for probability, (_, count) in zip(behind, self.rivals, strict=True):
            binomial = _binomial(count, probability.clamp(0, 1), min(self.depth, count + 1))
            earlier, places = places, places * binomial[..., :1]
            for ahead in range(1, binomial.shape[-1]):
                places[..., ahead:] += earlier[..., :-ahead] * binomial[..., ahead, None]
        return places


def _binomial(count: int, behind: Tensor, depth: int) -> Tensor:
    """`[..., depth]`: the probabilities that 0, 1, ... of `count` rivals are not behind."""
    if depth == 1:
        return behind[..., None] ** count
    ahead = torch.arange(depth, dtype=behind.dtype, device=behind.device)
    ways = (count - ahead[:1] + 1).lgamma() - (ahead + 1).lgamma() - (count - ahead + 1).lgamma()
    return (
        ways + torch.xlogy(ahead, 1 - behind[..., None]) + torch.xlogy(count - ahead, behind[..., None])
    ).exp()


@cache
def _legendre(count: int) -> tuple[list[float], list[float]]:
    """Gauss-Legendre nodes and weights on [0, 1]."""
    nodes, weights = np.polynomial.legendre.leggauss(count)
    return ((nodes + 1) / 2).tolist(), (weights / 2).tolist()
