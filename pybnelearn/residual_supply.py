"""What a bidder for identical units faces, and its utility as a sum of one term for each bid.

Amounts are offers and worths, of which more is better: in a procurement, bids and costs with their signs turned. To win
a k-th unit, the k-th offer bₖ must beat a critical offer, whose CDF is Hₖ. Raising bₖ then changes expected utility by

    (what the k-th unit adds, at the price bₖ) dHₖ − (the units whose price bₖ sets) × (marginal utility) dbₖ.

Neither part depends on the other offers, unless a risk-averse bidder pays its bids. So only the marginals Hₖ matter, and
a best response is a dynamic programme (Engelbrecht-Wiggans and Kahn, 1998; Ausubel et al., 2014).
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from enum import IntEnum
from functools import cached_property
from typing import NamedTuple

import torch
from torch import Tensor
from torch.nn.functional import pad

from pybnelearn.ops.interpolate import interpolate
from pybnelearn.utility import Utility

_LEAST_GAIN = 1e-4  # Of the value range. Marginal utility may be infinite at no gain.


class Pricing(IntEnum):
    """What each unit costs its winner. Saved strategies hold these numbers."""

    OWN_BID = 0
    BEST_LOSING = 1
    WORST_WINNING = 2
    DISPLACED = 3


class UnitRules(NamedTuple):
    """The best offers that reach the `floor` win one of the `units` each."""

    units: int
    pricing: Pricing
    floor: float


def winning_probabilities(cdfs: Sequence[Tensor], counts: Sequence[int], units: int) -> Tensor:
    """`[..., demand + 1, points]`: Hₖ, the probability that at most `units` − k of the rivals' offers are higher.

    Args:
        cdfs: For each class, `[..., demand, points]`: those of a member's offers, best first.
        counts: How many independent rivals each class has.
    """
    demand = cdfs[0].shape[-2]
    most = min(units - 1, demand * sum(counts))
    total = pad(torch.ones_like(cdfs[0][..., :1, :]), (0, 0, 0, most))  # Of each number of higher offers.
    for cdf, count in zip(cdfs, counts, strict=True):
        power = pad(cdf, (0, 0, 0, most + 1), value=1.0)
        power = power.diff(dim=-2, prepend=torch.zeros_like(power[..., :1, :]))[..., : most + 1, :]
        for digit in range(count.bit_length()):
            power = _convolved(power, power) if digit else power
            total = _convolved(total, power) if count >> digit & 1 else total
    room = (units - torch.arange(demand + 1, device=total.device)).clamp(max=most + 1)
    return pad(total.cumsum(-2), (0, 0, 1, 0)).index_select(-2, room)


def _convolved(first: Tensor, second: Tensor) -> Tensor:
    size, result = first.shape[-2], first * second[..., :1, :]
    for shift in range(1, size):
        result[..., shift:, :] += first[..., :-shift, :] * second[..., shift, None, :]
    return result


@dataclass(frozen=True, eq=False)
class ResidualSupply:
    """The `winning_probabilities` of some rising `[points]` offers, below which nothing is won."""

    pricing: Pricing
    offers: Tensor
    probabilities: Tensor

    @property
    def wins(self) -> Tensor:
        """`[..., demand, points]`: Hₖ."""
        return self.probabilities[..., :-1, :]

    @cached_property
    def payments(self) -> Tensor:
        """`[..., demand, points]`: each offer's term of the expected payment."""
        setting, priced = self._price_setting
        return _integral(self.offers, self.wins) + _integral(setting * priced, self.offers - self.offers[0])

    @cached_property
    def _price_setting(self) -> tuple[Tensor, Tensor]:
        """The probability that the k-th offer sets a price, and the `[demand, 1]` numbers of units that it then prices."""
        ranks = torch.arange(self.wins.shape[-2]).to(self.offers)[:, None]
        exactly = -self.probabilities.diff(dim=-2)  # That k units are won.
        if self.pricing == Pricing.BEST_LOSING:
            return exactly.roll(1, -2), ranks
        if self.pricing == Pricing.WORST_WINNING:
            return exactly, ranks + 1
        return self.wins, torch.full_like(ranks, self.pricing == Pricing.OWN_BID)

    def separable(self, utility: Utility) -> bool:
        """Whether `terms` are exact."""
        return utility.neutral or self.pricing in (Pricing.BEST_LOSING, Pricing.WORST_WINNING)

    def terms(self, worths: Tensor, utility: Utility) -> Tensor:
        """`[demand, points, k]`: each offer's term of a `separable` utility, for `[demand, k]` worths, in their dtype."""
        offers, wins = self.offers.to(worths), self.wins.to(worths)
        if utility.neutral:
            return torch.addcmul(-self.payments.to(worths)[..., None], wins[..., None], worths[:, None])
        ranks = torch.arange(1, len(worths) + 1).to(worths)[:, None, None]
        with_unit = utility(worths.cumsum(0)[:, None] - ranks * offers[:, None])
        without = pad(with_unit[:-1], (0, 0, 0, 0, 1, 0))
        priced = without if self.pricing == Pricing.BEST_LOSING else with_unit
        setting = self._price_setting[0].to(worths)[..., None]
        changes = _increments(setting, priced - priced[:, :1], 1)
        return changes.add_(_increments(with_unit - without, wins[..., None], 1)).cumsum_(1)

    def local_terms(
        self, worths: Tensor, utility: Utility, choose: Callable[[Tensor], Tensor], rounds: int
    ) -> Tensor:
        """`terms`; or where bids are paid with risk aversion, terms with the right slopes near each type's best offers.

        Those offers are found in `rounds` steps from the risk-neutral ones. `choose` gives them, `[demand, k]`, from terms.
        """
        if self.separable(utility):
            return self.terms(worths, utility)
        terms = self.terms(worths, Utility(utility.scale))
        for _ in range(rounds):
            terms = self._terms_near(choose(terms).minimum(worths), worths, utility)
        return terms

    def _terms_near(self, offers: Tensor, worths: Tensor, utility: Utility) -> Tensor:
        """Of U = Σₖ (Hₖ − Hₖ₊₁) u(Sₖ), where Sₖ is the gain from k units. An offer's effect on later Sₖ is linearised."""
        wins = torch.stack(
            [
                interpolate(self.offers, each[:, None], own[:, None].double())[:, 0]
                for each, own in zip(self.wins, offers, strict=True)
            ]
        ).to(worths)
        gains = (worths - offers).cumsum(0)
        before, further = pad(gains[:-1], (0, 0, 1, 0))[:, None], pad(wins[1:], (0, 0, 0, 1))
        costs = (wins - further) * utility.slope(gains.clamp(min=_LEAST_GAIN * utility.scale))
        later = (costs.sum(0) - costs.cumsum(0))[:, None]
        tried, won = self.offers.to(worths)[:, None], self.wins.to(worths)[..., None]
        terms = utility(before + worths[:, None] - tried).mul_(won - further[:, None])
        return terms.addcmul_(won, utility(before), value=-1).addcmul_(later, tried, value=-1)


def _increments(integrand: Tensor, measure: Tensor, dim: int) -> Tensor:
    """Of ∫ integrand d measure, by the trapezoidal rule. The measure is zero before the first point."""
    integrand, measure = integrand.movedim(dim, 0), measure.movedim(dim, 0)
    steps = (integrand[1:] + integrand[:-1]) * (measure.diff(dim=0) / 2)
    return torch.cat([integrand[:1] * measure[:1], steps]).movedim(0, dim)


def _integral(integrand: Tensor, measure: Tensor) -> Tensor:
    return _increments(*torch.broadcast_tensors(integrand, measure), -1).cumsum(-1)
