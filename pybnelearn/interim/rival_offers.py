"""Where an offer stands among the rivals', given each state. Nothing here depends on the bidder's own type.

Given the state, offers are independent, so order statistics give the probability of each place, and the distribution
of each price that a rival sets. A value that counts the rivals' signals needs their partial moments too.
"""

import math
from collections import Counter
from collections.abc import Iterator, Sequence
from functools import cached_property
from itertools import combinations_with_replacement
from typing import NamedTuple

import torch
from torch import Tensor

from pybnelearn.game import Game
from pybnelearn.interim.cells import BidCells
from pybnelearn.interim.order_statistics import (
    Rivals,
    legendre,
    pivotal_probabilities,
    place_probabilities,
    rivals_signals,
    untied_places,
)
from pybnelearn.mechanisms.ranking import Price, Ranking

TINY = 1e-300


class Prospects(NamedTuple):
    """What each offer brings one class, `[states, cells]`.

    Attributes:
        places: The probability of each place with a prize, along a last axis.
        signals: If values count them: the expectation of the prize times the mean of the rivals' signals.
        variances: If values or utilities are not linear in that mean: its variance, given a prize.
        mean_signal: `[states, 1]`: its expectation whatever the prize.
    """

    places: Tensor
    signals: Tensor | None = None
    variances: Tensor | None = None
    mean_signal: Tensor | None = None


class PriceTerm(NamedTuple):
    """A part of the probability that a price counts and is at most y, as a product.

    Attributes:
        weights: `[states, cells]`, a function of the bidder's own offer; or None for 1.
        levels: `[states, 1 + cells]`, a function of y: at the reserve, and at the top of each cell.
    """

    weights: Tensor | None
    levels: Tensor


def signal_powers(game: Game) -> int:
    """How many moments of the rivals' signals their offers must be given with, from the 0th."""
    beliefs = game.beliefs
    return 1 + beliefs.counts_rivals * (1 if game.risk_neutral and beliefs.linear_in_rivals else 2)


def ranking_of(game: Game, index: int) -> Ranking:
    """That of a class, in a game that has one."""
    ranking = game.groups[index].ranking
    assert ranking is not None
    return ranking


def signal_variances(game: Game, sums: Sequence[Tensor]) -> Tensor:
    """`[classes, ...]`: that of the mean of each class's rivals' signals, from three moments of each class's."""
    counts = sums[0].new_tensor([game.rival_counts(group) for group in game.groups])
    each = sums[2] / (sums[0] + TINY) - (sums[1] / (sums[0] + TINY)) ** 2
    return torch.tensordot(counts, each, 1) / (game.size - 1) ** 2


class Standing:
    """All that an offer's standing depends on but the rivals' probabilities.

    The offers lie a share `position` of the way through each cell.

    Attributes:
        counts: `[classes, classes]`: how many rivals of each class each has.
        counted: `[classes, 1, cells]`: the share of a cell's probability that is there and meets the reserve.
        out: Likewise, transposed: the share that is behind every offer. A seller who is out keeps its prize.
        sides: For buyers and, if there are any, for sellers: the shares of its own cell that an offer
            passes, and that it ties with. Buyers are ahead of the sellers with whom they tie.
    """

    def __init__(self, game: Game, cells: BidCells, position: float) -> None:
        self.game, self.position, like, atoms = game, position, cells.lows, cells.atoms.double()
        self.rankings = [ranking_of(game, index) for index in range(len(game.groups))]
        self.counts = like.new_tensor([game.rival_counts(group) for group in game.groups])
        self.prizes = like.new_tensor(self.rankings[0].prizes[: game.size])
        sellers = like.new_tensor([each.seller for each in self.rankings])[:, None, None]
        competes = torch.stack([cells.lows >= each.least_offer for each in self.rankings])[:, None]
        self.counted = (
            competes * like.new_tensor([group.participation for group in game.groups])[:, None, None]
        )
        self.out = ((1 - self.counted) * (1 - sellers)).mT
        self.sides = {
            side: (position * (1 - atoms) + atoms * (sellers > side), atoms * (sellers == side))
            for side in {each.seller for each in self.rankings}
        }


class RivalOffers:
    """The rivals' offers, as each class faces them.

    Args:
        moments: For each of `signal_powers`, `[classes, states, cells]`: the probability of each cell for a member
            who is there, with each type weighted by that power of its signal.
    """

    def __init__(self, standing: Standing, moments: Sequence[Tensor]) -> None:
        self.standing, self.moments = standing, moments
        self.game, self.counts, self.prizes = standing.game, standing.counts, standing.prizes
        self._masses = [each * standing.counted for each in moments]
        # `[classes, states, 1 + cells]`: at the reserve, and up to the top of each cell.
        self._upto = [
            torch.cat([each @ standing.out, masses], dim=-1).cumsum_(-1)
            for each, masses in zip(moments, self._masses, strict=True)
        ]
        self._terms: dict[tuple[int, Price], list[PriceTerm]] = {}

    def prospects(self, index: int) -> Prospects:
        """Those of one class."""
        places, *others = self._prospects[self._side(index)]
        return Prospects(places[index], *(None if each is None else each[index] for each in others))

    def pivotal(self, index: int) -> Tensor:
        """`[classes, states, cells, places]`: `pivotal_probabilities`, for one class."""
        return pivotal_probabilities(
            self._rivals(index)._replace(counts=self.counts[index]), len(self.prizes)
        )

    def tying_signals(self, index: int) -> Tensor:
        """`[classes, states, cells]`: about the mean of the rivals' signals, if the best is of a class and ties."""
        masses, signals, *_ = self._upto
        behind = signals[..., 1:] / (masses[..., 1:] + TINY)
        tying = self.moments[1] / (self.moments[0] + TINY)
        return (tying - behind + torch.tensordot(self.counts[index], behind, 1)) / (self.game.size - 1)

    def price_terms(self, index: int, price: Price) -> list[PriceTerm]:
        """The distribution of one of a class's prices."""
        if (index, price) not in self._terms:
            self._terms[index, price] = list(self._price_terms(index, price))
        return self._terms[index, price]

    def weight_slopes(self, index: int, price: Price) -> list[Tensor]:
        """`[classes, states, cells]`: the slope of each term's weights in each class's probability of a lower offer."""
        step, rivals = 1e-6, self._rivals(index)
        middle = torch.stack(list(rivals.below)) + torch.stack(list(rivals.tied)) / 2
        moved = middle[:, None] + step * torch.eye(len(middle)).to(middle)[..., None, None]
        pairs = zip(self._weights(index, price, moved), self._weights(index, price, middle), strict=True)
        return [(after - before).expand_as(middle) / step for (after, _), (before, _) in pairs]

    def _price_terms(self, index: int, price: Price) -> Iterator[PriceTerm]:
        levels, counts = self._upto[0], self.counts[index]
        if not price.exclusive:
            yield PriceTerm(None, self._ranks[index, ..., price.rank - 1])
            return
        below, tied = (torch.stack(list(each))[:, None] for each in self._rivals(index)[:2])
        draws, shares = map(levels.new_tensor, legendre(price.rank // 2 + 1 if tied.any() else 1))
        for weights, others in self._weights(index, price, below + tied * draws[:, None, None]):
            powers = (levels ** (counts - others)[:, None, None]).prod(0)
            yield PriceTerm(torch.tensordot(shares, weights, 1), powers)

    def _weights(self, index: int, price: Price, behind: Tensor) -> Iterator[tuple[Tensor, Tensor]]:
        """For each set of rivals who are above y: its weight, and how many it has of each class.

        Just `place` of them are ahead of the bidder. For a distant price one more may lie between, with the
        probability F(b) − F(y), whose second part is a term of the set without that one.
        """
        counts = self.counts[index].long().tolist()
        if price.rank > price.place + 1:
            assert (price.rank, price.place) == (2, 0), "only the third price lies two places behind"
            yield torch.full_like(behind[0], 1 - sum(counts)), 0 * self.counts[index]
            for rival, others in enumerate(torch.eye(len(counts)).to(behind)):
                if counts[rival]:
                    yield counts[rival] * behind[rival], others
            return
        for rivals in combinations_with_replacement(range(len(counts)), price.place):
            ahead = Counter(rivals)
            if ways := math.prod(math.comb(counts[rival], many) for rival, many in ahead.items()):
                factors = ((1 - behind[rival]) ** many for rival, many in ahead.items())
                others = behind.new_tensor([ahead[rival] for rival in range(len(counts))])
                yield math.prod(factors, start=torch.full_like(behind[0], ways)), others

    def _side(self, index: int) -> bool:
        return self.standing.rankings[index].seller

    def _rivals(self, index: int) -> Rivals:
        return self._sides[self._side(index)]

    @cached_property
    def _sides(self) -> dict[bool, Rivals]:
        """The rivals as buyers see them and, if there are any, as sellers do."""
        parts = {side: self._below_and_tied(0, side) for side in self.standing.sides}
        return {
            side: Rivals(below.unbind(), tied.unbind(), self.counts) for side, (below, tied) in parts.items()
        }

    @cached_property
    def _prospects(self) -> dict[bool, Prospects]:
        """Likewise, with a first axis for the classes."""
        found, rivals_count = {}, self.game.size - 1
        for side, rivals in self._sides.items():
            found[side] = Prospects(place_probabilities(rivals, len(self.prizes)))
            if len(self.moments) > 1:
                totals = self.moments[1].sum(-1, keepdim=True)
                sums = rivals_signals(rivals, *self._below_and_tied(1, side), totals, self.prizes)
                means = torch.tensordot(self.counts, totals, 1) / rivals_count
                found[side] = found[side]._replace(signals=sums / rivals_count, mean_signal=means)
            if len(self.moments) > 2:
                behind = [torch.add(*self._below_and_tied(power, side)) for power in range(3)]
                found[side] = found[side]._replace(variances=signal_variances(self.game, behind))
        return found

    @cached_property
    def _ranks(self) -> Tensor:
        """`[classes, states, 1 + cells, ranks]`: the probability that fewer than 1, 2, ... rivals are above y."""
        levels = self._upto[0].unbind()
        ranks = [
            price.rank for each in self.standing.rankings for price in each.prices if not price.exclusive
        ]
        return untied_places(levels, self.counts, max(ranks)).cumsum(-1)

    def _below_and_tied(self, power: int, seller: bool) -> tuple[Tensor, Tensor]:
        (passed, tied), masses = self.standing.sides[seller], self._masses[power]
        return self._upto[power][..., :-1].addcmul(masses, passed), masses * tied
