"""Interim utility by quadrature, where a bid b wins with probability bʳ / Σ bⱼʳ against independent bids.

Since x / (x + s) = ∫ x exp(−t x) exp(−t s) dt, that probability is ∫ bʳ exp(−t bʳ) L(t) dt, where L is the product of
the rivals' Laplace transforms E exp(−t bⱼʳ). In log t the trapezoid rule converges geometrically.
"""

import math
from collections.abc import Sequence

import torch
from torch import Tensor

from pybnelearn.game import Game
from pybnelearn.interim.base import QuadratureUtility
from pybnelearn.interim.bid_distribution import BidDistribution
from pybnelearn.mechanisms.base import Outcome

_LARGEST_EXPONENT = 16  # The tables grow with it.
_STEP, _FIRST, _LAST = 0.45, -21.0, 3.5  # In log(t bʳ): outside of this a bid's integrand is nothing.
_DEEPEST = 80.0  # Bids further below a class's highest than e to the minus this count as that much.
_NUMBERS = 2**18


def is_tullock(game: Game) -> bool:
    """Whether `Tullock` applies."""
    exponent, beliefs = game.auction.ratio_exponent, game.beliefs
    return exponent is not None and exponent <= _LARGEST_EXPONENT and beliefs.independent and beliefs.private


class Tullock(QuadratureUtility):
    """`laws[c][0]` is the distribution of class c's bids."""

    def __init__(self, game: Game, bidder: int, laws: Sequence[Sequence[BidDistribution]]) -> None:
        super().__init__(game, bidder)
        assert game.auction.ratio_exponent is not None
        self.exponent = game.auction.ratio_exponent
        counts = game.rival_counts(self.group)
        self.rivals = [
            (_Transform(law, self.exponent), n) for (law,), n in zip(laws, counts, strict=True) if n
        ]
        (self.own,) = laws[game.groups.index(self.group)]
        self.unopposed = math.prod(each.idle**count for each, count in self.rivals)

    def outcome(self, bids: Tensor) -> Outcome:
        wins = torch.cat([self._wins(some) for some in bids.flatten().split(_NUMBERS // 64)])
        return Outcome(wins.view_as(bids), bids[..., 0])

    def expected(self, values: Tensor, bids: Tensor) -> Tensor:
        return self.game.payoff(self.group, self.outcome(bids), values[:, None])

    def mean_payment(self) -> float:
        bids, probabilities = self.own.quadrature()
        return float(bids @ probabilities)

    def _wins(self, bids: Tensor) -> Tensor:
        logs = self.exponent * torch.where(bids > 0, bids, 1).log()[:, None]
        ticks = ((_FIRST - logs) / _STEP).floor() + torch.arange((_LAST - _FIRST) / _STEP + 1).to(bids)
        spent = (_STEP * ticks + logs).exp()
        terms = _STEP * spent * (-spent).exp()
        for transform, count in self.rivals:
            terms *= transform.at(ticks.long()) ** count
        return torch.where(bids > 0, terms.sum(1), self.unopposed / self.game.size)


class _Transform:
    """E exp(−t bʳ) at whole numbers of steps in log t, and the probability of bidding nothing, to which it falls."""

    def __init__(self, law: BidDistribution, exponent: float) -> None:
        knots = law.knots
        bids = torch.cat([knots, (knots[:-1] + knots[1:]) / 2])
        between = law.below[1:] - law.upto[:-1]
        masses = torch.cat([law.upto - law.below, between])
        self.idle = float(masses[bids == 0].sum())
        made = (bids > 0) & (masses > 0)
        logs, masses = bids[made].log(), masses[made]
        top = float(logs.max()) if made.any() else 0.0
        logs = exponent * logs.clamp(min=top - _DEEPEST)
        self.first = math.floor((_FIRST - exponent * top) / _STEP)
        last = math.ceil((_LAST - min(float(logs.min()) if made.any() else 0.0, exponent * top)) / _STEP)
        ticks = torch.arange(self.first, last + 1).to(logs)
        self.table = self.idle + torch.cat(
            [
                (_STEP * some[:, None] + logs).clamp_(max=_LAST + 1).exp_().neg_().exp_() @ masses
                for some in ticks.split(_NUMBERS // len(bids) + 1)
            ]
        )

    def at(self, ticks: Tensor) -> Tensor:
        return self.table[(ticks - self.first).clamp_(0, len(self.table) - 1)]
