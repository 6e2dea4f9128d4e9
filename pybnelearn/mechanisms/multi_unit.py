"""Identical units, of which a bidder may want several."""

from dataclasses import dataclass
from typing import Any

from torch import Tensor

from pybnelearn import checks
from pybnelearn.errors import InputError
from pybnelearn.mechanisms.base import MOST_DIMENSIONS, Thresholds
from pybnelearn.mechanisms.compiled import Compiled
from pybnelearn.mechanisms.ranking import Price, Ranking, Standard
from pybnelearn.ops.auction import Kernels, multi_unit
from pybnelearn.ops.reference.order import highest
from pybnelearn.residual_supply import Pricing, UnitRules

MOST_UNITS = 1000
_PAYMENTS: dict[str, Any] = {"first-price": "bid", "uniform": "other", "vcg": "critical"}
_PRICINGS = {
    "first-price": Pricing.OWN_BID,
    "uniform": Pricing.BEST_LOSING,
    "vcg": Pricing.DISPLACED,
    "last-accepted": Pricing.WORST_WINNING,
}


@dataclass(frozen=True)
class MultiUnit(Compiled):
    """Identical units go to the highest bids. A bidder's values and bids count in falling order.

    Args:
        rule: "first-price" (each winning bid is paid), "uniform" (each unit costs the highest losing bid)
            or "vcg" (a winner pays the bids that it displaces).
        units: How many are for sale.
        demand: How many each bidder wants, and bids for. By default, all.
    """

    rule: str = "first-price"
    units: int = 2
    demand: int | None = None
    kind = "multi-unit"

    def __post_init__(self) -> None:
        rule = checks.choice("a rule of a multi-unit auction", self.rule, _PAYMENTS)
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

    @property
    def kernels(self) -> Kernels:
        return multi_unit(self.rule, self.units)

    def best_welfare(self, values: Tensor) -> Tensor:
        return highest(values.flatten(1).clamp(min=0), self.units).sum(dim=1)

    def bid_range(self, bidder: int, lows: Tensor, highs: Tensor) -> Tensor:
        ranges = highs.new_tensor([float(lows.min()), float(highs[bidder])]).repeat(self.dim, 1)
        if self.rule == "first-price" and (len(lows) - 1) * self.dim < self.units:
            ranges[:, 0] = 0  # Some units are won whatever the bid.
        if self.rule == "uniform" and len(lows) <= self.units:
            ranges[1:, 0] = 0  # With a unit for everyone, reduced demand can bring the price to zero.
        return ranges

    @property
    def unit_rules(self) -> UnitRules:
        return UnitRules(self.units, _PRICINGS[self.rule], 0.0)

    @property
    def sorted_types(self) -> bool:
        return True

    @property
    def standard(self) -> Standard | None:
        """With unit demand, the units are equal prizes."""
        pay_as_bid = self.dim == 1 and self.rule == "first-price"
        return Standard("first-price", 0.0, (1.0,) * self.units) if pay_as_bid else None

    def ranking_of(self, bidder: int, count: int) -> Ranking | None:
        if self.dim > 1 or self.standard is not None:
            return super().ranking_of(bidder, count)
        units = (1.0,) * self.units
        return Ranking(units, (*units, 0.0), prices=(Price(self.units),), truthful=True)

    @property
    def thresholds(self) -> Thresholds:
        """With unit demand, the highest losing bid is a winner's critical bid."""
        payment = _PAYMENTS["vcg" if self.rule == "uniform" and self.dim == 1 else self.rule]
        return Thresholds(exclusive=False, payment=payment)
