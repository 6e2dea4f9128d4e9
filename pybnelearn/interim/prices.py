"""What a winner pays and gains when the price is the second or third best offer.

Let G(y) be the probability that the offer b wins at a price up to y. By parts, a bidder of worth v expects
U(v − b) G(b) + ∫ U′(v − y) G(y) dy, from the reserve to b. Above every rival's offer nothing
changes, so b stops there.

Under second price G is A = Π F_c(y)^n_c, over the classes of rivals. Under third price one rival may lie
between y and b, which adds Σ (F_c(b) − F_c(y)) B_c(y), with B_c = ∂A/∂F_c. Either way G is a sum of *terms* in y,
with weights in b, so one cumulative integral of each term serves every offer.
"""

import math
from collections.abc import Callable, Sequence
from functools import cached_property

import torch
from torch import Tensor

from pybnelearn.interim.base import even_steps
from pybnelearn.interim.bid_distribution import BidDistribution
from pybnelearn.utility import Utility

_MOST_KNOTS = 2**14
_KNOTS_A_TYPE = 2**8  # Of each of three kinds, where each type needs an integral of its own.

Weights = Callable[[Tensor, Tensor], tuple[Tensor, Tensor]]
"""For intervals from one price to another: what the terms at their two ends count for in the integral."""


class RivalsPrice:
    """`rivals` holds the law of each class's offers, and how many rivals are in it."""

    def __init__(self, third: bool, reserve: float, rivals: Sequence[tuple[BidDistribution, int]]) -> None:
        self.third, self.reserve, self.rivals = third, reserve, rivals

    def payment(self, offers: Tensor, wins: Tensor) -> Tensor:
        """The expected payment of `[rows, m]` offers that win with these probabilities."""
        if not self.rivals:
            return wins * self.reserve
        saving = self._up_to(offers, self._knots, self._integrals, _trapezoid)
        return wins * offers.minimum(self._knots[0][-1]) - saving * (offers >= self.reserve)

    def expected(self, utility: Utility, worths: Tensor, offers: Tensor, wins: Tensor) -> Tensor:
        """The utility of offers that win with these probabilities, to bidders with these `[k, 1]` worths."""
        if not self.rivals:
            return wins * utility(worths - self.reserve)

        def weights(starts: Tensor, ends: Tensor) -> tuple[Tensor, Tensor]:
            first, mean, last = utility.across(worths - starts, worths - ends)
            return first - mean, mean - last

        knots = self._few_knots
        saving = self._up_to(offers, knots, _cumulative(knots, weights), weights)
        return wins * utility(worths - offers.minimum(knots[0][-1])) + saving * (offers >= self.reserve)

    def _up_to(
        self, offers: Tensor, knots: tuple[Tensor, ...], integrals: Tensor, weights: Weights
    ) -> Tensor:
        """The integral as far as each offer or the last knot, from its `[rows, knots, terms]` values at the knots."""
        prices, after, _ = knots
        place = (torch.searchsorted(prices, offers.contiguous()) - 1).clamp_(min=0)
        start, end = weights(prices[place], offers.clamp(prices[0], prices[-1]))
        below, ties = self._probabilities(offers)
        rows = torch.arange(len(integrals), device=offers.device)[:, None]
        parts = integrals[rows, place] + start[..., None] * after[place] + end[..., None] * self._terms(below)
        return parts[..., 0] + (parts[..., 1:] * (below + ties / 2)).sum(-1) if self.third else parts[..., 0]

    @cached_property
    def _knots(self) -> tuple[Tensor, Tensor, Tensor]:
        """Prices from the reserve up, and the terms just after and just before each."""
        laws = [law for law, _ in self.rivals]
        stride = -(-sum(len(law.knots) for law in laws) // _MOST_KNOTS)
        kept = [law.knots[::stride] for law in laws] + [law.knots[-1:] for law in laws]
        kept += [law.knots[law.upto - law.below > 1 / _MOST_KNOTS] for law in laws]
        if math.isfinite(self.reserve):
            kept.append(kept[0].new_tensor([self.reserve]))
        prices = torch.cat(kept).clamp(min=self.reserve).unique()
        below, ties = self._probabilities(prices)
        return prices, self._terms(below + ties), self._terms(below)

    @cached_property
    def _few_knots(self) -> tuple[Tensor, ...]:
        """Some of `_knots`: evenly spread among them, evenly spread in the first term, and its largest jumps."""
        prices, after, before = self._knots
        steps, last = even_steps(_KNOTS_A_TYPE, prices), len(prices) - 1
        rising = after[:, 0].abs().cummax(0).values
        jumps = (after - before).abs().sum(1).topk(min(_KNOTS_A_TYPE, len(prices)))
        places = [(steps * last).long(), torch.searchsorted(rising, steps), jumps.indices[jumps.values > 0]]
        return tuple(each[torch.cat(places).clamp(max=last).unique()] for each in self._knots)

    @cached_property
    def _integrals(self) -> Tensor:
        return _cumulative(self._knots, _trapezoid)

    def _probabilities(self, prices: Tensor) -> tuple[Tensor, Tensor]:
        below, ties = zip(*(law.probabilities(prices) for law, _ in self.rivals), strict=True)
        return torch.stack(below, dim=-1), torch.stack(ties, dim=-1)

    def _terms(self, levels: Tensor) -> Tensor:
        return price_terms(self.third, levels, levels.new_tensor([count for _, count in self.rivals]))


def price_terms(third: bool, levels: Tensor, counts: Tensor) -> Tensor:
    """From each class's F_c(y): A under second price; under third, A − Σ F_c B_c and then each B_c."""
    powers = levels**counts
    if not third:
        return powers.prod(-1, keepdim=True)
    ones = torch.ones_like(powers[..., :1])
    before = torch.cat([ones, powers[..., :-1]], dim=-1).cumprod(-1)
    after = torch.cat([powers[..., 1:], ones], dim=-1).flip(-1).cumprod(-1).flip(-1)
    slopes = counts * levels ** (counts - 1).clamp(min=0) * before * after
    return torch.cat([(1 - counts.sum()) * powers.prod(-1, keepdim=True), slopes], dim=-1)


def _trapezoid(starts: Tensor, ends: Tensor) -> tuple[Tensor, Tensor]:
    half = (ends - starts) / 2
    return half, half


def _cumulative(knots: tuple[Tensor, ...], weights: Weights) -> Tensor:
    """`[rows, knots, terms]`: each term's integral as far as each price."""
    prices, after, before = knots
    start, end = weights(prices[None, :-1], prices[None, 1:])
    areas = start[..., None] * after[:-1] + end[..., None] * before[1:]
    return torch.nn.functional.pad(areas.cumsum(1), (0, 0, 1, 0))
