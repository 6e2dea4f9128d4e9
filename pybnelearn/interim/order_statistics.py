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
from pybnelearn.utility import Utility

_MOST_NODES = 64  # For a tie's draw. They are exact for up to twice as many bidders.
_NUMBERS = 2**19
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
        counts = game.rival_counts(self.group)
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
        return own_price_utility(self.ranking, item.reserve, utility, self.sign * values, offers, places)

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
        return share, own_price_payment(self.ranking, self.reserve, offers, share)

    def mean_payment(self, law: BidDistribution) -> float:
        """The expected payment of offers with this law. It jumps at the reserve, and where rivals crowd."""
        cuts = [rival.landmarks(_CUTS // len(self.rivals)) for rival, _ in self.rivals]
        offers, probabilities = law.quadrature(law.knots.new_tensor([self.reserve]), *cuts)
        payments = [self.outcome(some[None])[1][0] for some in offers.split(_NUMBERS // self.depth)]
        return float(torch.cat(payments) @ probabilities)

    def places(self, offers: Tensor) -> Tensor:
        """`[..., depth]`: the probabilities of meeting the reserve and coming first, second, and so on."""
        rivals = [(*law.probabilities(offers), count) for law, count in self.rivals]
        return place_probabilities(offers, rivals, self.depth) * (offers >= self.reserve)[..., None]


def own_price_payment(ranking: Ranking, reserve: float, offers: Tensor, shares: Tensor) -> Tensor:
    """The expected payment of offers that win these shares, where bidders pay their own bids."""
    return offers * (offers >= reserve if ranking.payment == "all-pay" else shares)


def own_price_utility(
    ranking: Ranking, reserve: float, utility: Utility, worths: Tensor, offers: Tensor, places: Tensor
) -> Tensor:
    """Likewise the utility to `[k, 1]` worths of `[k, m]` offers, with `[k, m, depth]` probabilities of each place."""
    gains = worths[..., None] * offers.new_tensor(ranking.prizes[: places.shape[-1]]) - offers[..., None]
    placed = (places * utility(gains)).sum(-1)
    if ranking.payment == "all-pay":
        return placed + ((offers >= reserve).double() - places.sum(-1)) * utility(-offers)
    return placed


def place_probabilities(like: Tensor, rivals: Sequence[tuple[Tensor, Tensor, int]], depth: int) -> Tensor:
    """`[..., depth]`: the probabilities of coming first, second, and so on.

    `rivals` has for each class the probabilities of a lower offer and of an equal one, shaped `like`, and its count.
    """
    counts = [count for *_, count in rivals]
    places = _places(like, [below for below, *_ in rivals], counts, depth)
    tied = sum((tie for _, tie, _ in rivals), torch.zeros_like(like)) > 0
    if tied.any():  # With its own draw at t, the bidder passes each rival who ties with probability t.
        nodes, weights = map(like.new_tensor, _legendre(min(sum(counts) // 2 + 1, _MOST_NODES)))
        behind = [below[tied, None] + tie[tied, None] * nodes for below, tie, _ in rivals]
        places[tied] = weights @ _places(behind[0], behind, counts, depth)
    return places


def _places(like: Tensor, behind: Sequence[Tensor], counts: Sequence[int], depth: int) -> Tensor:
    """The probabilities that 0, 1, ... rivals are ahead, if one of each class is `behind` so often."""
    places = like.new_zeros(*like.shape, depth)
    places[..., 0], most = 1, 0
    for probability, count in zip(behind, counts, strict=True):
        binomial = _binomial(count, probability.clamp(0, 1), min(depth, count + 1))
        deadline.check()
        earlier, places, width = places, torch.zeros_like(places), binomial.shape[-1]
        for ahead in range(min(most + 1, depth)):
            places[..., ahead : ahead + width] += earlier[..., ahead, None] * binomial[..., : depth - ahead]
        most += count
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
