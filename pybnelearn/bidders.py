"""A class of bidders, as a user declares it."""

import math
from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass
from typing import Any

from pybnelearn import checks
from pybnelearn.errors import InputError, located, quote
from pybnelearn.formulas import Formula, formula
from pybnelearn.mechanisms.base import Auction
from pybnelearn.mechanisms.terms import WithTerms
from pybnelearn.priors.distributions import as_distribution

MOST_BIDDERS = 1000
_MOST_CLASSES = 100
_LEAST_RISK = 1e-6
_LONGEST_NAME = 200
_LEAST_PARTICIPATION = 1e-6
_MOST_PREFERENCE = 100
_FORMULAS = {"utility": ("v", "p"), "signal": ("state", "noise"), "valuation": ("state", "signal", "rivals")}


@dataclass(frozen=True)
class Bidders:
    """Bidders who are alike, and share one strategy.

    Args:
        name: What strategies, reports and plots call them.
        values: The distribution of each value: one from `scipy.stats`, `priors.Discrete` or `priors.Sample`.
            Left out where the prior brings its own.
        count: How many there are.
        risk: The exponent of constant relative risk aversion, in (0, 1]. 1 is neutral.
        absolute_risk: The coefficient of constant absolute risk aversion, instead of `risk`.
        bids: The bids that they may make: `[low, high]`, or one such pair for each dimension.
        entry_cost: What a bidder spends if, knowing its value, it chooses to bid. It is not revenue.
        participation: The probability that each member is there at all, independently and unseen by the others.
        preference: δ, under first price: a bid b is ranked as (1 + δ) b, or in a procurement as b / (1 + δ).
        utility: A formula in `v`, the value of what is won, and `p`, the payment, instead of `risk`.
        noise: Under `priors.Signals`, the distribution of what is drawn for each member alone.
        signal: There, what a member observes: a formula in `state` and `noise`. By default, "noise".
        valuation: There, what the item is worth to it: a formula in `state`, `signal` and `rivals`, the mean of
            the other bidders' signals. By default, "signal".
    """

    name: str
    values: Any = None
    _: KW_ONLY
    count: int = 1
    risk: float = 1.0
    absolute_risk: float | None = None
    bids: Any = None
    entry_cost: float = 0.0
    participation: float = 1.0
    preference: float = 0.0
    utility: str | None = None
    noise: Any = None
    signal: str | None = None
    valuation: str | None = None

    def __post_init__(self) -> None:
        if not isinstance(self.name, str) or not 0 < len(self.name.strip()) <= _LONGEST_NAME:
            raise InputError(
                f'Bidders need a name of 1 to {_LONGEST_NAME} characters, such as "weak", not {quote(self.name)}.'
            )
        with located(f"bidders {quote(self.name)}"):
            checks.settle(
                self,
                count=checks.integer("count", self.count, least=1, most=MOST_BIDDERS),
                risk=checks.number("risk", self.risk, above=0, least=_LEAST_RISK, most=1),
                absolute_risk=self._absolute_risk(),
                values=None if self.values is None else as_distribution(self.values),
                bids=None if self.bids is None else _ranges(self.bids),
                entry_cost=checks.number("entry_cost", self.entry_cost, least=0),
                participation=checks.number(
                    "participation", self.participation, above=0, least=_LEAST_PARTICIPATION, most=1
                ),
                preference=checks.number("preference", self.preference, least=0, most=_MOST_PREFERENCE),
                noise=None if self.noise is None else as_distribution(self.noise),
                **{key: each.text for key in _FORMULAS if (each := self._formula(key))},
            )
            if self.utility is not None and (self.risk != 1 or self.absolute_risk is not None):
                raise InputError("utility takes the place of risk and absolute_risk. Give only one of them.")

    def _formula(self, key: str) -> Formula | None:
        text = getattr(self, key)
        return None if text is None else formula(key, text, _FORMULAS[key])

    def _absolute_risk(self) -> float | None:
        if self.absolute_risk is None:
            return None
        if self.risk != 1:
            raise InputError("risk and absolute_risk are two models of risk aversion. Give only one.")
        return checks.number("absolute_risk", self.absolute_risk, least=0)


def bidders_terms(auction: Auction, classes: Sequence[Bidders]) -> WithTerms | None:
    """The auction under the terms that these bidders bring, if they or a tick bring any."""
    members = [bidders for bidders in classes for _ in range(bidders.count)]
    costs, presence, preferences = zip(
        *((each.entry_cost, each.participation, each.preference) for each in members), strict=True
    )
    thresholds = auction.thresholds
    rankings = (auction.ranking_of(bidder, len(members)) for bidder in (0, len(members) - 1))
    pay_as_bid = (
        thresholds.payment == "bid"
        if thresholds
        else all(each and each.pay_as_bid and not each.seller for each in rankings)
    )
    if any(preferences) and not pay_as_bid:
        raise InputError(
            'A preference ranks a bid as another, and its winner pays the real one. That needs the rule "first-price".'
        )
    certain = sum(not each.entry_cost and each.participation == 1 for each in members)
    unlimited = auction.buying and auction.worst_bid in (None, math.inf)
    if unlimited and len(members) > 1 and not _compete(auction, certain):
        raise InputError(
            "With entry_cost or participation a supplier may be alone or indispensable, and could then ask any price. "
            "Use a single item or units, with a reserve as the ceiling."
        )
    plain = certain == len(members) and not any(preferences) and auction._setting("tick") is None
    return (
        None
        if plain and not any(each.utility for each in classes)
        else WithTerms(auction, costs, presence, preferences)
    )


def _compete(auction: Auction, suppliers: int) -> bool:
    """Whether so many are enough for a rival to limit each one's price."""
    try:
        auction.check_bidders(suppliers)
    except InputError:
        return False
    return suppliers > 1


def check_class_count(count: int) -> None:
    """Refuse more classes than can be verified, each against all the others."""
    if count > _MOST_CLASSES:
        raise InputError(
            f"A game can have at most {_MOST_CLASSES} classes of bidders, and this one has {count:,}. "
            "Put bidders who are alike in one class, with a count."
        )


def _ranges(bids: Any) -> tuple[tuple[float, ...], ...]:
    """`[low, high]` or a list of such pairs, as a tuple of pairs."""
    rows = bids.tolist() if hasattr(bids, "tolist") else bids
    nested = isinstance(rows, list | tuple) and rows and isinstance(rows[0], list | tuple)
    pairs = tuple(checks.numbers("bids", row, least=0) for row in (rows if nested else [rows]))
    for pair in pairs:
        if len(pair) != 2 or pair[0] >= pair[1]:
            raise InputError(f"bids must be [low, high] with low below high, not {quote(list(pair))}.")
    return pairs
