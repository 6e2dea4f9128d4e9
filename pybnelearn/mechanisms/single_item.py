"""One item, sold or bought."""

import math
from dataclasses import KW_ONLY, dataclass, replace
from functools import cached_property, partial
from typing import Any

import torch
from torch import Tensor

from pybnelearn import checks
from pybnelearn.errors import InputError, quote
from pybnelearn.formulas import Formula, formula
from pybnelearn.mechanisms.base import Outcome, Thresholds
from pybnelearn.mechanisms.compiled import Compiled
from pybnelearn.mechanisms.ranking import LEAST_BID, Charge, Price, Ranking, Standard
from pybnelearn.ops.auction import Kernels, single_item
from pybnelearn.ops.reference.order import highest

# What a winner pays under each textbook rule, in the words of `Thresholds`.
_PAYMENTS: dict[str, Any] = {
    "first-price": "bid",
    "second-price": "critical",
    "third-price": "other",
    "all-pay": "all",
}
_RULES = (*_PAYMENTS, "war-of-attrition", "formula")
_FORBIDDING = 1e30  # What a bid costs where its formula has no value, far outside the values' range.
_PROBES = 33


@dataclass(frozen=True)
class _Payment:
    """A formula in bids, as a function of offers. In a procurement both those and payments are negative."""

    formula: Formula
    sign: float

    def __call__(self, own: Tensor, rival: Tensor) -> Tensor:
        paid = self.sign * self.formula(b=self.sign * own, r=self.sign * rival)
        return paid.nan_to_num(_FORBIDDING, _FORBIDDING, _FORBIDDING)


@dataclass(frozen=True)
class SingleItem(Compiled):
    """One item goes to the highest bid.

    Args:
        rule: "first-price", "second-price" or "third-price", for the bid that the winner pays; "all-pay";
            "war-of-attrition", where losers pay their bids and the winner the best rival's; or "formula".
        reserve: The lowest bid that can win, and the lowest price. A bid below it never pays.
        procurement: The item is bought: values are costs, low bids win, and `reserve` is the ceiling.
            The winner's allocation and payment are negative.
        winner_pays, loser_pays: Under "formula": formulas in `b`, the own bid, and `r`, the best rival's bid or
            the reserve if that is better. In a procurement, what a supplier is paid. By default losers pay "0".
        entry_fee: What everyone who bids pays. With a fee and no reserve, a bid of 0 stays out.
        tick: Bids are its whole multiples.
    """

    rule: str = "first-price"
    reserve: float | None = None
    procurement: bool = False
    _: KW_ONLY
    winner_pays: str | None = None
    loser_pays: str | None = None
    entry_fee: float = 0.0
    tick: float | None = None
    kind = "single-item"

    def __post_init__(self) -> None:
        texts = {
            key: text for key in ("winner_pays", "loser_pays") if (text := getattr(self, key)) is not None
        }
        checks.settle(
            self,
            rule=checks.choice("a rule of a single-item auction", self.rule, _RULES),
            reserve=None if self.reserve is None else checks.number("reserve", self.reserve, least=0),
            procurement=checks.flag("procurement", self.procurement),
            **{key: formula(key, text, ("b", "r")).text for key, text in texts.items()},
        )
        self._check_setting(SingleItem, "entry_fee", partial(checks.number, least=0))
        self._check_setting(SingleItem, "tick", partial(checks.number, above=0))
        if self.procurement and self.rule in ("all-pay", "war-of-attrition"):
            raise InputError(
                f'A procurement cannot have the rule "{self.rule}": every supplier would be paid what it asks. '
                'Use "first-price" or "second-price".'
            )
        if self.rule == "formula" and self.winner_pays is None:
            raise InputError('The rule "formula" needs winner_pays, such as "(b + r) / 2".')
        if self.rule != "formula" and texts:
            raise InputError(f'{next(iter(texts))} needs rule = "formula", not {quote(self.rule)}.')
        if self.procurement and self._fee and self.reserve is None:
            raise InputError(
                "With an entry fee a supplier may be alone, and could then ask any price. Set reserve to a ceiling."
            )

    def check_bidders(self, count: int) -> None:
        if self.rule == "third-price" and count < 3:
            raise InputError(f"A third-price auction needs at least 3 bidders, not {count}. Raise count.")
        if self.procurement and self.reserve is None and count < 2:
            raise InputError(
                "A lone supplier could ask any price. Add a bidder, or set reserve to a ceiling."
            )

    def check_amounts(self, low: float, high: float) -> None:
        ends = (low, min(high, self._reserve)) if self.procurement else (self._reserve, high)
        bids = torch.linspace(min(ends), max(ends), _PROBES, dtype=torch.float64).clamp(min=0)
        worse, better = torch.combinations(bids.flip(0) if self.procurement else bids, 2, True).T
        cases = (("winner_pays", better, worse), ("loser_pays", worse, better))
        for (key, own, rival), payment in zip(cases, self._payments, strict=False):
            if not (sound := payment.formula(b=own, r=rival).isfinite().expand_as(own)).all():
                place = sound.int().argmin()
                raise InputError(
                    f"{key} = {quote(payment.formula.text)} is not finite at b = {own[place]:g}, "
                    f"r = {rival[place]:g}. Change it, or set a reserve that keeps bids from there."
                )

    @property
    def _fee(self) -> float:
        return self._setting("entry_fee") or 0.0

    @property
    def _sign(self) -> float:
        return -1.0 if self.procurement else 1.0

    @property
    def _reserve(self) -> float:
        if self.procurement:
            return math.inf if self.reserve is None else self.reserve
        return max(self.reserve or 0.0, LEAST_BID if self._fee else 0.0)

    @cached_property
    def _payments(self) -> tuple[_Payment, ...]:
        """The winner's and a loser's, unless the rule is a textbook one."""
        texts = {"war-of-attrition": ("r", "b"), "formula": (self.winner_pays, self.loser_pays or "0")}
        return tuple(_Payment(formula("", each, ("b", "r")), self._sign) for each in texts.get(self.rule, ()))

    @property
    def kernels(self) -> Kernels:
        """They settle who wins, and what the textbook rules charge."""
        return single_item("first-price" if self._payments else self.rule, self._reserve, self.procurement)

    @property
    def fused(self) -> bool:
        return self.standard is not None

    def play(self, bids: Tensor, seed: int) -> Outcome:
        allocation, payments = super().play(bids, seed)
        if self.standard is not None:
            return Outcome(allocation, payments)
        offers, reserve = self._sign * bids[..., 0], self._sign * self._reserve
        if self._payments:
            (winner, loser), (best, second) = self._payments, highest(offers, 2, reserve).split(1, dim=1)
            payments = torch.where(allocation[..., 0] != 0, winner(offers, second), loser(offers, best))
        return Outcome(allocation, (payments + self._fee).where(offers >= reserve, 0))

    def best_welfare(self, values: Tensor) -> Tensor:
        return (-values if self.procurement else values.clamp(min=0)).amax(dim=(1, 2))

    def bid_range(self, bidder: int, lows: Tensor, highs: Tensor) -> Tensor:
        low, high = float(lows[bidder]), float(highs[bidder])
        least, most = float(lows.min()), float(highs.max())
        if len(lows) == 1 or self._fee:  # With no rival, bids are shaded as far as the reserve.
            least, most = min(least, self._reserve), max(most, self._reserve)
        if self.rule == "all-pay":
            low = 0.0
        elif self._payments:  # A war of attrition lasts a few times the value.
            low, high = 0.0, (most if self.procurement or not self.losers_pay else 2 * most)
        elif self.rule == "first-price":  # Bids are shaded as far as the weakest rival.
            low, high = (low, most) if self.procurement else (least, high)
        elif self.rule == "third-price":
            # Bids pass the value by F / ((n − 2) f). This is twice that for uniform values.
            excess = 2 * (most - least) / (len(lows) - 2)
            low, high = (low - excess, most) if self.procurement else (least, high + excess)
        return highs.new_tensor([[low, high]])

    @property
    def buying(self) -> bool:
        return self.procurement

    @property
    def standard(self) -> Standard | None:
        return None if self._payments or self._fee else Standard(self.rule, self._reserve)  # type: ignore[arg-type]

    def ranking_of(self, bidder: int, count: int) -> Ranking:
        if not self._payments:
            ranking = Standard(self.rule, self._reserve).ranking(self.procurement)  # type: ignore[arg-type]
            return replace(ranking, fee=self._fee, truthful=False, standard=None) if self._fee else ranking
        charges: list[Charge] = [each if each.formula.text != "0" else 0.0 for each in self._payments]
        prices = [
            Price(1, place=place, ahead=place > 0)
            for place, each in enumerate(self._payments)
            if "r" in each.formula.uses
        ]
        return Ranking((1.0,), tuple(charges), self._reserve, tuple(prices), self._fee, self._sign)

    @property
    def thresholds(self) -> Thresholds | None:
        return None if self.standard is None else Thresholds(exclusive=False, payment=_PAYMENTS[self.rule])
