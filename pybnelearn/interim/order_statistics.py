"""Interim utility by order statistics, where the order of independent bids decides each item.

With F_c the distribution of a bid of class c, which has n_c rivals in it, a bid b wins with probability
W(b) = Π F_c(b)^n_c, and takes a lower place with binomial probabilities.
"""

import math
from collections.abc import Sequence
from functools import cache
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor

from pybnelearn import deadline
from pybnelearn.game import Game
from pybnelearn.interim.base import QuadratureUtility
from pybnelearn.interim.bid_distribution import BidDistribution
from pybnelearn.interim.prices import RivalsPrice
from pybnelearn.mechanisms.base import Outcome
from pybnelearn.mechanisms.ranking import Standard
from pybnelearn.utility import Utility

_MOST_NODES = 64  # For a tie's draw. They are exact for up to twice as many bidders.
_NUMBERS = 2**19
_LEAST_LOG = -200.0  # Of a probability. Products of smaller ones are slow to compute.
_CUTS = 2**11  # Rivals' quantiles at which the integral of a payment is cut.


class Rivals(NamedTuple):
    """For each class, the `[*bids]` probabilities of a lower offer and of an equal one.

    `counts` is `[*fields, classes]`: how many rivals are in each class, in any number of fields of rivals at once.
    """

    below: Sequence[Tensor]
    tied: Sequence[Tensor]
    counts: Tensor


def has_order_statistics(game: Game, bidder: int) -> bool:
    """Whether `OrderStatistics` applies."""
    if game.auction.standard is None or not (game.beliefs.independent and game.beliefs.private):
        return False
    return game.auction.dim == 1 or game.group_of(bidder).utility.neutral


class OrderStatistics(QuadratureUtility):
    """`laws[c][item]` is the distribution of class c's offers for an item."""

    def __init__(self, game: Game, bidder: int, laws: Sequence[Sequence[BidDistribution]]) -> None:
        super().__init__(game, bidder)
        assert game.auction.standard is not None
        self.standard = game.auction.standard
        counts = game.rival_counts(self.group)
        self.own = laws[game.groups.index(self.group)]
        self.items = [
            _Item(self.standard, self.sign, [(law, n) for law, n in zip(each, counts, strict=True) if n])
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
        return own_price_utility(self.standard, item.reserve, utility, self.sign * values, offers, places)

    def mean_payment(self) -> float:
        return sum(item.mean_payment(law) for item, law in zip(self.items, self.own, strict=True))


class _Item:
    """One item, against `rivals`: the law of each class's offers, and how many rivals are in it."""

    def __init__(
        self, standard: Standard, sign: float, rivals: Sequence[tuple[BidDistribution, int]]
    ) -> None:
        self.standard, self.rivals = standard, rivals
        self.reserve = sign * standard.reserve
        self.count = sum(count for _, count in rivals)
        self.depth = min(len(standard.prizes), self.count + 1)
        self.price = (
            RivalsPrice(standard.payment == "third-price", self.reserve, rivals)
            if standard.rivals_price
            else None
        )

    def prizes(self, like: Tensor) -> Tensor:
        return like.new_tensor(self.standard.prizes[: self.depth])

    def outcome(self, offers: Tensor) -> tuple[Tensor, Tensor]:
        """The expected share of the item, and the expected payment."""
        share = self.places(offers) @ self.prizes(offers)
        if self.price is not None:
            return share, self.price.payment(offers, share)
        return share, own_price_payment(self.standard, self.reserve, offers, share)

    def mean_payment(self, law: BidDistribution) -> float:
        """The expected payment of offers with this law. It jumps at the reserve, and where rivals crowd."""
        cuts = [rival.landmarks(_CUTS // len(self.rivals)) for rival, _ in self.rivals]
        offers, probabilities = law.quadrature(law.knots.new_tensor([self.reserve]), *cuts)
        payments = [self.outcome(some[None])[1][0] for some in offers.split(_NUMBERS // self.depth)]
        return float(torch.cat(payments) @ probabilities)

    def places(self, offers: Tensor) -> Tensor:
        """`[..., depth]`: the probabilities of meeting the reserve and coming first, second, and so on."""
        if not self.rivals:
            return (offers >= self.reserve).double()[..., None]
        below, tied = zip(*(law.probabilities(offers) for law, _ in self.rivals), strict=True)
        rivals = Rivals(below, tied, offers.new_tensor([count for _, count in self.rivals]))
        return place_probabilities(rivals, self.depth) * (offers >= self.reserve)[..., None]


def own_price_payment(standard: Standard, reserve: float, offers: Tensor, shares: Tensor) -> Tensor:
    """The expected payment of offers that win these shares, where bidders pay their own bids."""
    return offers * (offers >= reserve if standard.payment == "all-pay" else shares)


def own_price_utility(
    standard: Standard, reserve: float, utility: Utility, worths: Tensor, offers: Tensor, places: Tensor
) -> Tensor:
    """Likewise the utility to `[k, 1]` worths of `[k, m]` offers, with `[k, m, depth]` probabilities of each place."""
    gains = worths[..., None] * offers.new_tensor(standard.prizes[: places.shape[-1]]) - offers[..., None]
    placed = (places * utility(gains)).sum(-1)
    if standard.payment == "all-pay":
        return placed + ((offers >= reserve).double() - places.sum(-1)) * utility(-offers)
    return placed


def place_probabilities(rivals: Rivals, depth: int, moment: int = 0) -> Tensor:
    """`[*fields, *bids, depth]`: the probabilities of coming first, second, and so on.

    With its own draw at t, the bidder passes each rival who ties with probability t. A `moment` of 1 weighs by t.
    """
    below, ties, counts = rivals
    places = untied_places(below, counts, depth) / (1 + moment)
    if (tied := sum(ties[1:], ties[0]) > 0).any():
        exact = (int(counts.sum(-1).max()) + moment) // 2 + 1
        nodes, weights = map(places.new_tensor, legendre(min(exact, _MOST_NODES)))
        behind = [lower[tied, None] + tie[tied, None] * nodes for lower, tie in zip(below, ties, strict=True)]
        places[..., tied, :] = weights * nodes**moment @ untied_places(behind, counts, depth)
    return places


def pivotal_probabilities(rivals: Rivals, depth: int, moment: int = 0) -> Tensor:
    """`[*fields, classes, *bids, depth]`: `place_probabilities` among the others, summed over a class's rivals."""
    counts = rivals.counts
    others = (counts[..., None, :] - torch.eye(counts.shape[-1]).to(counts)).clamp(min=0)
    places = place_probabilities(rivals._replace(counts=others), depth, moment)
    return places.mul_(counts.view(*counts.shape, *[1] * (places.ndim - counts.ndim)))


def rivals_signals(rivals: Rivals, below: Tensor, tied: Tensor, means: Tensor, prizes: Tensor) -> Tensor:
    """`[*fields, *bids]`: the expectation of the bidder's prize times the sum of its rivals' signals.

    The `[classes, *bids]` partial expectations of a signal are those below the bid, tied with it, and in all.
    """
    lower = torch.cat([prizes[1:], prizes.new_zeros(1)])
    places, drawn = (pivotal_probabilities(rivals, len(prizes), moment) for moment in (0, 1))
    passed = below * (places @ (prizes - lower)) + tied * (drawn @ (prizes - lower))
    return (passed + means * (places @ lower)).sum(-below.ndim)


def untied_places(behind: Sequence[Tensor], counts: Tensor, depth: int) -> Tensor:
    """The probabilities that 0, 1, ... rivals are ahead, if one of each class is `behind` so often."""
    shape = (*counts.shape[:-1], *behind[0].shape)
    classes = zip(
        behind, counts.view(*shape[: counts.ndim - 1], *[1] * behind[0].ndim, -1).unbind(-1), strict=True
    )
    if depth == 1:
        logs = behind[0].new_zeros(shape)
        for probability, count in classes:
            logs.addcmul_(count, _log(probability))
        return logs.clamp_(min=_LEAST_LOG).exp_()[..., None]
    places = behind[0].new_ones(1, *shape)
    for probability, count in classes:
        deadline.check()
        binomial = _binomial(count, probability, min(depth, int(count.max()) + 1))
        earlier, places = places, places.new_zeros(min(len(places) + len(binomial) - 1, depth), *shape)
        for ahead, each in enumerate(binomial):
            places[ahead : ahead + len(earlier)].addcmul_(earlier[: len(places) - ahead], each)
    return torch.cat([places, places.new_zeros(depth - len(places), *shape)]).movedim(0, -1)


def _binomial(count: Tensor, behind: Tensor, depth: int) -> Tensor:
    """`[depth, ...]`: the probabilities that 0, 1, ... of `count` rivals are not behind."""
    ahead = torch.arange(depth).to(behind).view(-1, *[1] * count.ndim)
    ways = (count + 1).lgamma() - (ahead + 1).lgamma() - (count - ahead + 1).clamp(min=0).lgamma()
    logs = torch.addcmul(ways + ahead * _log(1 - behind), count - ahead, _log(behind))
    return logs.clamp_(min=_LEAST_LOG).exp_()


def _log(probabilities: Tensor) -> Tensor:
    return probabilities.clamp(math.exp(_LEAST_LOG), 1).log_()


@cache
def legendre(count: int) -> tuple[list[float], list[float]]:
    """Gauss-Legendre nodes and weights on [0, 1]."""
    nodes, weights = np.polynomial.legendre.leggauss(count)
    return ((nodes + 1) / 2).tolist(), (weights / 2).tolist()
