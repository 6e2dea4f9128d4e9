"""Symmetric bidders whose signals are independent given a state (Milgrom and Weber, 1982).

In a monotone equilibrium the highest signal wins, so what a type wins by bidding like any other is known before the
bids are. The types are cut into cells, and each cell's own type is indifferent between the bids at its two ends:

    E[u(V − b′) W′ + u(lose)] = E[u(V − b) W + u(lose)],

over its posterior of the state. That gives each bid from the one below it. Under second price both prices are the
same, and each cell gives its own bid.
"""

from functools import cached_property
from typing import NamedTuple

import numpy as np
import torch
from scipy import optimize
from torch import Tensor

from pybnelearn import deadline
from pybnelearn.game import Game
from pybnelearn.interim.order_statistics import Rivals, place_probabilities, rivals_signals
from pybnelearn.interim.prices import utility_across
from pybnelearn.priors import graded
from pybnelearn.sampling import EDGE
from pybnelearn.strategies.curve import Curve

_TINY = 1e-300
_HAIR = 1e-9  # In value ranges: how far those who stay out bid from the reserve, at least.
_HALVINGS = 40


class _Prospects(NamedTuple):
    """`[cells, outcomes]`: each cell's probabilities of winning a worth that is uniform between two ends."""

    probabilities: Tensor
    least: Tensor
    most: Tensor

    def take(self, rows: int | slice) -> "_Prospects":
        return _Prospects(*(each[rows] for each in self))


def dependent_equilibrium(game: Game, count: int) -> Curve:
    """On so many cells of types, and as many states. The game has one class."""
    ranks = torch.cat([graded.levels(count + 1)[1:-1], torch.tensor([0.0, 1.0])]).sort().values
    everyone = _Cells(game, ranks)
    entry, idle = everyone.entry(), everyone.idle_bids()
    entrants = everyone if entry == 0 else _Cells(game, torch.cat([ranks[:1], entry + (1 - entry) * ranks]))
    out = everyone.middles < entry
    levels, bids = (
        [everyone.middles[out], ranks.new_tensor([entry])[: int(out.any())]],
        [idle[out], idle[out][-1:]],
    )
    if entry < 1:
        for parts, more in zip((levels, bids), entrants.bids(first=int(entry > 0)), strict=True):
            parts.append(more)
    signals, made = everyone.signals(torch.cat(levels)), everyone.sign * torch.cat(bids)
    order = slice(None, None, int(everyone.sign))
    return Curve(signals.numpy()[order], made.clamp(*game.groups[0].bid_limits[0].tolist()).numpy()[order])


class _Cells:
    """The types between rising `ranks`. In a procurement those count from the highest cost, and money is negated."""

    def __init__(self, game: Game, ranks: Tensor) -> None:
        assert game.auction.ranking is not None
        self.game, self.ranking, self.utility = game, game.auction.ranking, game.groups[0].utility
        self.ranks, self.middles, self.sign = (
            ranks,
            (ranks[:-1] + ranks[1:]) / 2,
            -1.0 if game.auction.buying else 1.0,
        )
        limits = self.sign * game.groups[0].bid_limits[0]
        self.reserve = max(self.sign * self.ranking.reserve, float(limits.min()))

    def signals(self, ranks: Tensor) -> Tensor:
        levels = ranks if self.sign > 0 else 1 - ranks
        return self.game.groups[0].marginal.draw(levels.clamp(EDGE, 1 - EDGE))

    def entry(self) -> float:
        """The rank of the type that just gains by bidding the reserve."""
        if self.reserve == -np.inf:
            return 0.0
        lower, upper = (
            self._utilities(each, self.ranks.new_tensor(self.reserve)) for each in self._prospects
        )
        gains = (lower + upper).numpy()
        last = int(np.flatnonzero(gains < 0).max(initial=-1))
        if last in (-1, len(gains) - 1):
            return float(last > 0)
        return float(np.interp(0, gains[last : last + 2], self.middles[last : last + 2]))

    def idle_bids(self) -> Tensor:
        """What each cell bids if it stays out: nothing where all pay, and else its worth given that it wins."""
        probabilities, least, most = self._prospects[1]
        worths = (probabilities * (least + most)).sum(1) / (2 * probabilities.sum(1) + _TINY)
        return (worths * (not self.game.auction.losers_pay)).clamp(max=self.reserve - _HAIR * self.game.scale)

    def bids(self, first: int) -> tuple[Tensor, Tensor]:
        """Ranks and their offers, from the start of this cell up."""
        lower, upper = (each.take(slice(first, None)) for each in self._prospects)
        if self.ranking.rivals_price:
            prices = self._pivotal_worths(lower, upper).clamp(min=self.reserve)
            return torch.cat([self.ranks[first, None], self.middles[first:]]), torch.cat([prices[:1], prices])
        offers = (
            self._neutral_offers(lower, upper) if self.utility.neutral else self._averse_offers(lower, upper)
        )
        offers[0] = offers[0] if first or self.game.auction.losers_pay else offers[1]
        return self.ranks[first:], self.ranks.new_tensor(offers).clamp(min=self.reserve)

    def _neutral_offers(self, lower: _Prospects, upper: _Prospects) -> list[float]:
        worths = ((each.probabilities * (each.least + each.most)).sum(1) / 2 for each in (upper, lower))
        paid = [each.probabilities.sum(1) ** (not self.game.auction.losers_pay) for each in (lower, upper)]
        offers = [max(self.reserve, float(lower.least.min()) - self.game.scale)]
        for rise, before, after in zip(
            torch.sub(*worths).tolist(), *(each.tolist() for each in paid), strict=True
        ):
            offers.append(max((before * offers[-1] + rise) / (after + _TINY), offers[-1]))
        return offers

    def _averse_offers(self, lower: _Prospects, upper: _Prospects) -> list[float]:
        offers, scale = [max(self.reserve, float(lower.least.min()) - self.game.scale)], self.game.scale
        for cell in range(len(lower.least)):
            deadline.check()
            kept, higher = (
                float(self._utilities(lower.take(cell), self.ranks.new_tensor(offers[-1]))),
                upper.take(cell),
            )

            def gain(offer: float, kept: float = kept, higher: _Prospects = higher) -> float:
                return float(self._utilities(higher, self.ranks.new_tensor(offer))) - kept

            low, high = (
                offers[-1],
                offers[-1] + 4 * abs(offers[-1] - offers[max(cell - 1, 0)]) + _HAIR * scale,
            )
            high = high if gain(high) < 0 else max(float(higher.most.max()), low)
            offers.append(
                optimize.brentq(gain, low, high, xtol=_HAIR * scale) if gain(low) > 0 > gain(high) else low
            )
        return offers

    def _pivotal_worths(self, lower: _Prospects, upper: _Prospects) -> Tensor:
        """The prices at which each cell gains nothing by also beating its like, by bisection."""
        low, width = (
            upper.least.amin(1) - self.game.scale,
            upper.most.amax(1) - upper.least.amin(1) + 2 * self.game.scale,
        )
        for _ in range(_HALVINGS):
            deadline.check()
            width = width / 2
            prices = (low + width)[:, None]
            low = low + width * (self._utilities(upper, prices) > self._utilities(lower, prices))
        return low

    def _utilities(self, prospects: _Prospects, prices: Tensor) -> Tensor:
        losing = self.utility(-prices * self.game.auction.losers_pay)
        won = utility_across(self.utility, prospects.most - prices, prospects.least - prices)[1]
        return (prospects.probabilities * (won - losing)).sum(-1) + losing.squeeze()

    @cached_property
    def _prospects(self) -> tuple[_Prospects, _Prospects]:
        """Of each cell's type, when it bids as the cell's lower end does, and as its upper end."""
        beliefs, prizes = self.game.beliefs, self.ranks.new_tensor(self.ranking.prizes[: self.game.size])
        states = beliefs.finite_states(
            [self.ranks if self.sign > 0 else 1 - self.ranks.flip(0)], len(self.middles) // 2
        )
        likelihoods, signals = (
            states.likelihoods[0] if self.sign > 0 else states.likelihoods[0].flip(0),
            self.signals(self.middles)[:, None],
        )
        posteriors = (likelihoods + _TINY**0.5) * states.weights
        posteriors /= posteriors.sum(1, keepdim=True)
        below, first, second = (
            torch.nn.functional.pad((likelihoods * signals**power).cumsum(0), (0, 0, 1, 0))
            for power in range(3)
        )
        rivals = Rivals([below], [0 * below], below.new_tensor([self.game.size - 1]))
        places = place_probabilities(rivals, len(prizes))
        centres, reach = states.values.mean(1).expand_as(below), states.values.diff().T.expand_as(below) / 2
        if weight := beliefs.signal_weight:
            sums = rivals_signals(rivals, first[None], 0 * first[None], first[None, -1:], prizes)
            variances = (self.game.size - 1) * (second / (below + _TINY) - (first / (below + _TINY)) ** 2)
            centres, reach = (
                centres + weight * sums / (places @ prizes + _TINY),
                weight * (3 * variances.clamp(min=0)).sqrt(),
            )

        def prospects(ends: slice) -> _Prospects:
            probabilities = posteriors[..., None] * places[ends]
            worths = self.sign * (centres[ends] + (weight or beliefs.private) * signals)[..., None] * prizes
            spread = reach[ends, :, None] * prizes
            if (
                beliefs.private or self.utility.neutral
            ):  # One outcome for each prize then stands for all states.
                totals = probabilities.sum(1)
                means = ((probabilities + _TINY) * worths).sum(1) / (probabilities + _TINY).sum(1)
                return _Prospects(totals, means, means)
            return _Prospects(
                *(each.flatten(1) for each in (probabilities, worths - spread, worths + spread))
            )

        return prospects(slice(None, -1)), prospects(slice(1, None))
