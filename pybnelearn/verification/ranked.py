"""Interim utility by order statistics, where the order of independent bids decides each item.

With F_c the distribution of a bid of class c, which has n_c rivals in it, a bid b wins with chance
W(b) = Π F_c(b)^n_c, and takes a lower place with binomial chances. A winner who does not pay its bid pays
b W(b) − ∫ P(it wins, at a price up to y) dy, from the reserve to b.
"""

from collections.abc import Sequence
from functools import cache, cached_property

import numpy as np
import torch
from torch import Tensor

from pybnelearn.game import Game
from pybnelearn.mechanisms.base import Outcome, Ranking
from pybnelearn.verification.bid_law import BidLaw
from pybnelearn.verification.outlook import Outlook

_MOST_NODES = 64  # For a tie's draw. They are exact for up to twice as many bidders.
_MOST_KNOTS = 2**15  # For the integral of the price.
_PRICED_BY_RIVALS = ("second-price", "third-price")


def is_ranked(game: Game, bidder: int) -> bool:
    """Whether `Ranked` applies."""
    ranking, beliefs = game.auction.ranking, game.beliefs
    if ranking is None or not (beliefs.independent and beliefs.private):
        return False
    simple = game.auction.dim == 1 and ranking.payment not in _PRICED_BY_RIVALS
    return simple or game.group_of(bidder).utility.neutral


class Ranked(Outlook):
    """`laws[c][item]` is the distribution of class c's offers for an item."""

    def __init__(self, game: Game, bidder: int, laws: Sequence[Sequence[BidLaw]]) -> None:
        super().__init__(game, bidder)
        assert game.auction.ranking is not None
        self.ranking = game.auction.ranking
        counts = [len(group.members) - (group is self.group) for group in game.groups]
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
        gains = self.sign * values[..., None] * item.prizes(offers) - offers[..., None]
        placed = (places * utility(gains)).sum(-1)
        if self.ranking.payment != "all-pay":
            return placed
        return placed + ((offers >= item.reserve) * 1.0 - places.sum(-1)) * utility(-offers)


class _Item:
    """One item, against `rivals`: the law of each class's offers, and how many rivals are in it."""

    def __init__(self, ranking: Ranking, sign: float, rivals: Sequence[tuple[BidLaw, int]]) -> None:
        self.ranking, self.rivals = ranking, rivals
        self.reserve = sign * ranking.reserve
        self.count = sum(count for _, count in rivals)
        self.depth = min(len(ranking.prizes), self.count + 1)

    def prizes(self, like: Tensor) -> Tensor:
        return like.new_tensor(self.ranking.prizes[: self.depth])

    def outcome(self, offers: Tensor) -> tuple[Tensor, Tensor]:
        """The expected share of the item, and the expected payment."""
        share = self.places(offers) @ self.prizes(offers)
        admitted = offers >= self.reserve
        if self.ranking.payment == "all-pay":
            return share, offers * admitted
        if self.ranking.payment in _PRICED_BY_RIVALS:
            return share, offers * share - torch.where(admitted, self._discount(offers), 0.0)
        return share, offers * share

    def places(self, offers: Tensor) -> Tensor:
        """`[..., depth]`: the chances of meeting the reserve and coming first, second, and so on."""
        chances = [law.chances(offers) for law, _ in self.rivals]
        places = self._places(offers, [below for below, _ in chances])
        tied = sum((tie for _, tie in chances), torch.zeros_like(offers)) > 0
        if tied.any():  # With its own draw at t, the bidder passes each rival who ties with chance t.
            nodes, weights = map(offers.new_tensor, _legendre(min(self.count // 2 + 1, _MOST_NODES)))
            behind = [below[tied, None] + tie[tied, None] * nodes for below, tie in chances]
            places[tied] = weights @ self._places(behind[0], behind)
        return places * (offers >= self.reserve)[..., None]

    def _places(self, like: Tensor, behind: Sequence[Tensor]) -> Tensor:
        """The chances that 0, 1, ... rivals are ahead, if one of each class is `behind` with these chances."""
        places = like.new_zeros(*like.shape, self.depth)
        places[..., 0] = 1
        for chance, (_, count) in zip(behind, self.rivals, strict=True):
            binomial = _binomial(count, chance.clamp(0, 1), min(self.depth, count + 1))
            earlier, places = places, places * binomial[..., :1]
            for ahead in range(1, binomial.shape[-1]):
                places[..., ahead:] += earlier[..., :-ahead] * binomial[..., ahead, None]
        return places

    def _discount(self, offers: Tensor) -> Tensor:
        """By how much the expected payment falls short of the offer: the integral above, by midpoints."""
        if not self.rivals:
            return offers - self.reserve
        knots, integrals = self._integrals
        place = (torch.searchsorted(knots, offers.contiguous()) - 1).clamp_(min=0)
        start = knots[place]
        parts = (
            integrals[place] + self._terms((start + offers) / 2) * (offers - start).clamp(min=0)[..., None]
        )
        if self.ranking.payment == "second-price":
            return parts[..., 0]
        passed = [below + tie / 2 for below, tie in (law.chances(offers) for law, _ in self.rivals)]
        return parts[..., 0] + (parts[..., 1:] * torch.stack(passed, dim=-1)).sum(-1)

    @cached_property
    def _integrals(self) -> tuple[Tensor, Tensor]:
        """Knots from the reserve up, and the integrals of `_terms` as far as each."""
        stride = -(-sum(len(law.knots) for law, _ in self.rivals) // _MOST_KNOTS)
        kept = [
            knots
            for law, _ in self.rivals
            for knots in (
                law.knots[::stride],
                law.knots[-1:],
                law.knots[law.upto - law.below > 1 / _MOST_KNOTS],
            )
        ]
        if np.isfinite(self.reserve):
            kept.append(kept[0].new_tensor([self.reserve]))
        knots = torch.cat(kept).clamp(min=self.reserve).unique()
        areas = self._terms((knots[1:] + knots[:-1]) / 2) * knots.diff()[:, None]
        return knots, torch.cat([areas.new_zeros(1, areas.shape[1]), areas.cumsum(0)])

    def _terms(self, prices: Tensor) -> Tensor:
        """The terms of P(b wins, at a price up to y), for each price y.

        Under second price it is A = Π F_c(y)^n_c. Under third price, one rival may lie between y and b, which
        adds Σ (F_c(b) − F_c(y)) B_c, with B_c = ∂A/∂F_c. The terms are then A − Σ F_c(y) B_c, and each B_c.
        """
        levels = torch.stack([torch.add(*law.chances(prices)) for law, _ in self.rivals], dim=-1)
        counts = prices.new_tensor([count for _, count in self.rivals])
        powers = levels**counts
        if self.ranking.payment == "second-price":
            return powers.prod(-1, keepdim=True)
        ones = torch.ones_like(powers[..., :1])
        before = torch.cat([ones, powers[..., :-1]], dim=-1).cumprod(-1)
        after = torch.cat([powers[..., 1:], ones], dim=-1).flip(-1).cumprod(-1).flip(-1)
        slopes = counts * levels ** (counts - 1) * before * after
        return torch.cat([(1 - self.count) * powers.prod(-1, keepdim=True), slopes], dim=-1)


def _binomial(count: int, behind: Tensor, depth: int) -> Tensor:
    """`[..., depth]`: the chances that 0, 1, ... of `count` rivals are not behind."""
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
