"""Interim utility by quadrature, where a bid b wins with probability bʳ / Σ bⱼʳ.

Since x / (x + s) = ∫ x exp(−t x) exp(−t s) dt, that probability is ∫ bʳ exp(−t bʳ) L(t) dt, where L is the product of
the rivals' Laplace transforms E exp(−t bⱼʳ), given a state. In log t the trapezoid rule converges geometrically.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import torch
from torch import Tensor

from pybnelearn.game import Game
from pybnelearn.interim.base import InterimUtility, QuadratureUtility
from pybnelearn.interim.bid_distribution import BidDistribution
from pybnelearn.mechanisms.base import Outcome
from pybnelearn.sampling import GAUSS_POINTS

_LARGEST_EXPONENT = 16  # The tables grow with it.
_STEP, _FIRST, _LAST = 0.45, -21.0, 3.5  # In log(t bʳ): outside of this a bid's integrand is nothing.
_DEEPEST = 80.0  # Bids further below the highest than e to the minus this count as that much.
_BELOW = 2.0  # The log of how far a Gauss point may lie below the end of its cell.
_NUMBERS = 2**18


def is_tullock(game: Game) -> bool:
    """Whether the auction is one that these formulas serve."""
    exponent = game.auction.ratio_exponent
    return exponent is not None and exponent <= _LARGEST_EXPONENT


class LaplaceGrid:
    """The values of log t, in whole steps, outside which the transforms of these bids are constant."""

    def __init__(self, game: Game, bids: Tensor) -> None:
        assert game.auction.ratio_exponent is not None
        self.exponent, self.size = game.auction.ratio_exponent, game.size
        logs = bids[bids > 0].log() if (bids > 0).any() else bids.new_zeros(1)
        self.least = max(float(logs.min()) - _BELOW, float(logs.max()) - _DEEPEST)
        self.first = math.floor((_FIRST - self.exponent * float(logs.max())) / _STEP)
        last = math.ceil((_LAST - self.exponent * self.least) / _STEP)
        self.steps = torch.arange(self.first, last + 1).to(bids)

    def decays(self, first: Tensor, last: Tensor) -> Tensor:
        """`[cells, steps]`: the mean of exp(−t bʳ) over the bids between two ends, by two Gauss points."""
        lower, upper = (self._rates(first.lerp(last, share)).neg_().exp_() for share in GAUSS_POINTS)
        return lower.add_(upper).div_(2)

    def weights(self, bids: Tensor) -> Tensor:
        """`[bids, steps]`: what L at each step adds to the probability of winning, for the bids of the grid."""
        rates = self._rates(bids)
        weights = _STEP * rates * (-rates).exp()
        weights[bids == 0, -1] = 1 / self.size  # It wins only if nobody bids.
        return weights

    def transforms(self, first: Tensor, last: Tensor, masses: Tensor) -> Tensor:
        """`[..., steps]`, of bids that lie in each cell with these `[..., cells]` probabilities."""
        rows = _NUMBERS // len(self.steps) + 1
        parts = zip(masses.split(rows, dim=-1), first.split(rows), last.split(rows), strict=True)
        return torch.stack([some @ self.decays(*ends) for some, *ends in parts]).sum(0)

    def integral(self, products: Tensor, bids: Tensor) -> Tensor:
        """`[k, m]`: the integral for any `[k, m]` bids, where L is `[k, steps]`. Either may have one row."""
        if len(products) == 1 < len(bids):
            return self.integral(products, bids.reshape(1, -1)).view_as(bids)
        offsets, parts = torch.arange((_LAST - _FIRST) / _STEP + 1).to(bids), []
        for some in bids.split(max(_NUMBERS // (len(offsets) * len(products)), 1), dim=1):
            logs = self.exponent * torch.where(some > 0, some, 1).log()[..., None]
            steps = ((_FIRST - logs) / _STEP).floor() + offsets
            rates = (_STEP * steps + logs).exp()
            places = (steps.long() - self.first).clamp_(0, len(self.steps) - 1).flatten(1)
            terms = products.take_along_dim(places, 1).unflatten(1, (some.shape[1], -1))
            parts.append((terms * (_STEP * rates * (-rates).exp())).sum(-1))
        return torch.where(bids > 0, torch.cat(parts, dim=1), products[:, -1:] / self.size)

    def _rates(self, bids: Tensor) -> Tensor:
        logs = self.exponent * bids.log().clamp(min=self.least)[:, None]
        return (_STEP * self.steps + logs).clamp_(max=_LAST + 1).exp_() * (bids > 0)[:, None]


class Transforms(NamedTuple):
    """One class's, `[states, steps]`: plain, and with each type weighted by its signal."""

    plain: Tensor
    signals: Tensor | None = None


def products(classes: Sequence[Transforms], counts: Sequence[int]) -> Transforms:
    """L against so many rivals of each class, and L weighted by the sum of their signals."""
    rivals = [(each, count) for each, count in zip(classes, counts, strict=True) if count]
    plain = math.prod((each.plain**count for each, count in rivals), start=torch.ones_like(classes[0].plain))
    ratios = [n * each.signals / (each.plain + 1e-300) for each, n in rivals if each.signals is not None]
    return Transforms(plain, plain * torch.stack(ratios).sum(0) if ratios else None)


class Tullock(InterimUtility):
    """For the types who expect the `[k or 1, steps]` product L.

    Unless values are private, `worths` is L weighted by the item's value.
    """

    def __init__(
        self, game: Game, bidder: int, grid: LaplaceGrid, product: Tensor, worths: Tensor | None = None
    ) -> None:
        super().__init__(game, bidder)
        self.grid, self.product, self.worths = grid, product, worths

    def outcome(self, bids: Tensor) -> Outcome:
        wins = self.grid.integral(self.product, bids[..., 0])
        return Outcome(wins[..., None], bids[..., 0].expand_as(wins))

    def expected(self, values: Tensor, bids: Tensor) -> Tensor:
        if self.worths is None:
            return self.game.payoff(self.group, self.outcome(bids), values[:, None])
        return self.grid.integral(self.worths, bids[..., 0]) - bids[..., 0]


class IndependentTullock(Tullock, QuadratureUtility):
    """`laws[c][0]` is the distribution of class c's bids."""

    def __init__(self, game: Game, bidder: int, laws: Sequence[Sequence[BidDistribution]]) -> None:
        self.own, cells = laws[game.group_index(bidder)][0], [law.cells() for (law,) in laws]
        grid = LaplaceGrid(game, torch.cat([highs for _, highs, _ in cells]))
        classes = [Transforms(grid.transforms(*each)[None]) for each in cells]
        super().__init__(
            game, bidder, grid, products(classes, game.rival_counts(game.group_of(bidder))).plain
        )

    def mean_payment(self) -> float:
        bids, probabilities = self.own.quadrature()
        return float(bids @ probabilities)
