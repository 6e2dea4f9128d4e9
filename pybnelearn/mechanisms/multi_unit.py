"""Identical units, of which a bidder may want several."""

import math
from dataclasses import KW_ONLY, dataclass, replace
from functools import partial
from typing import Any

import torch
from torch import Tensor

from pybnelearn import checks
from pybnelearn.errors import InputError
from pybnelearn.mechanisms.base import MOST_DIMENSIONS, Thresholds
from pybnelearn.mechanisms.compiled import Compiled
from pybnelearn.mechanisms.ranking import Price, Ranking, Standard
from pybnelearn.ops.auction import Kernels, multi_unit
from pybnelearn.residual_supply import Pricing, UnitRules

MOST_UNITS = 1000
_PRICINGS = {
    "first-price": Pricing.OWN_BID,
    "uniform": Pricing.BEST_LOSING,
    "vcg": Pricing.DISPLACED,
    "last-accepted": Pricing.WORST_WINNING,
}
_PAYMENTS: dict[str, Any] = {"first-price": "bid", "vcg": "critical"}


@dataclass(frozen=True)
class MultiUnit(Compiled):
    """Identical units go to the highest bids. A bidder's values and bids count in falling order.

    Args:
        rule: "first-price" (each winning bid is paid), "uniform" (each unit costs the highest losing bid),
            "last-accepted" (each costs the lowest winning bid) or "vcg" (a winner pays the bids that it displaces).
        units: How many are for sale.
        demand: How many each bidder wants, and bids for. By default, all.
        reserve: The lowest bid that can win, and the lowest price of a unit. Units may then stay unsold.
        procurement: The units are bought: values are costs, low bids win, and `reserve` is the ceiling. Costs and
            bids count in rising order, and a winner's allocation and payment are negative.
    """

    rule: str = "first-price"
    units: int = 2
    demand: int | None = None
    _: KW_ONLY
    reserve: float | None = None
    procurement: bool = False
    kind = "multi-unit"

    def __post_init__(self) -> None:
        rule = checks.choice("a rule of a multi-unit auction", self.rule, _PRICINGS)
        units = checks.integer("units", self.units, least=1, most=MOST_UNITS)
        demand = units if self.demand is None else checks.integer("demand", self.demand, least=1)
        if demand > units:
            raise InputError(
                f"demand is {demand:,}, but units is only {units:,}. Lower demand or leave it out."
            )
        if demand > MOST_DIMENSIONS:
            raise InputError(
                f"A bidder can want at most {MOST_DIMENSIONS} units, not {demand:,}. Lower demand."
            )
        checks.settle(
            self, rule=rule, units=units, demand=None if self.demand is None else demand, dim=demand
        )
        self._check_setting(MultiUnit, "reserve", partial(checks.number, least=0))
        self._check_setting(MultiUnit, "procurement", checks.flag)

    def check_bidders(self, count: int) -> None:
        if self.worst_bid == math.inf and self._indispensable(count):
            raise InputError(
                "A lone supplier could ask any price. Add a bidder, or set reserve to a ceiling."
                if count == 1
                else f"A supplier could ask any price, since its rivals offer only {(count - 1) * self.dim:,} of the "
                f"{self.units:,} units. Add a bidder, or set reserve to a ceiling."
            )

    def _indispensable(self, count: int) -> bool:
        """Whether each of so many bidders wins a unit with any bid that counts."""
        return (count - 1) * self.dim < self.units

    @property
    def worst_bid(self) -> float:
        reserve = self._setting("reserve")
        return self._no_reserve if reserve is None else reserve

    @property
    def _no_reserve(self) -> float:
        return math.inf if self.buying else 0.0

    @property
    def kernels(self) -> Kernels:
        return multi_unit(self.rule, self.units, self.worst_bid, self.buying)

    def best_welfare(self, values: Tensor) -> Tensor:
        gains = (-values if self.buying else values.clamp(min=0)).flatten(1)
        return gains.topk(min(self.units, gains.shape[1]), dim=1).values.sum(dim=1)

    def bid_range(self, bidder: int, lows: Tensor, highs: Tensor) -> Tensor:
        ends = (lows[bidder], highs.max()) if self.buying else (lows.min(), highs[bidder])
        ranges, count = torch.stack(ends).repeat(self.dim, 1), len(lows)
        # These bids may be shaded beyond the weakest rival's value, as far as the reserve.
        shaded = ranges[:0]
        if self.rule in ("first-price", "last-accepted") and self._indispensable(count):
            shaded = ranges
        elif self.rule in ("uniform", "last-accepted") and count <= self.units:
            shaded = ranges[1:]  # With a unit for everyone, bidders may reduce their demand.
        if not self.buying:
            shaded[:, 0].clamp_(max=self.worst_bid)
        elif self.worst_bid < math.inf:
            shaded[:, 1].clamp_(min=self.worst_bid)
        return ranges

    @property
    def unit_rules(self) -> UnitRules:
        return UnitRules(self.units, _PRICINGS[self.rule], -self.worst_bid if self.buying else self.worst_bid)

    @property
    def sorted_types(self) -> bool:
        return True

    @property
    def buying(self) -> bool:
        return bool(self._setting("procurement"))

    @property
    def standard(self) -> Standard | None:
        """With unit demand, the units are equal prizes."""
        pay_as_bid = self.dim == 1 and self.thresholds.payment == "bid"
        return Standard("first-price", self.worst_bid, (1.0,) * self.units) if pay_as_bid else None

    def ranking_of(self, bidder: int, count: int) -> Ranking | None:
        if self.dim > 1 or self.standard is not None:
            return super().ranking_of(bidder, count)
        units = (1.0,) * self.units
        ranking = Ranking(units, (*units, 0.0), self.worst_bid, rate=-1.0 if self.buying else 1.0)
        if self.rule != "last-accepted":
            return replace(ranking, prices=(Price(self.units),), truthful=True)
        # Where units are left over, the price is still a bid. A `Price` would be the reserve there.
        if self.worst_bid != self._no_reserve:
            return None
        partners = min(self.units, count) - 1
        return replace(ranking, prices=(Price(partners),) if partners else (), needs_everyone=True)

    @property
    def thresholds(self) -> Thresholds:
        """With unit demand the best losing bid is a winner's critical bid, and of one unit the last is its own."""
        rule = self.rule
        if rule == "uniform" and self.dim == 1:
            rule = "vcg"
        elif rule == "last-accepted" and self.units == 1:
            rule = "first-price"
        return Thresholds(exclusive=False, payment=_PAYMENTS.get(rule, "other"))
