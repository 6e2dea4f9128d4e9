"""What a mechanism must do, and what more it can offer to solvers and the verifier."""

import sys
from abc import ABC, abstractmethod
from dataclasses import dataclass
from inspect import get_annotations
from typing import ClassVar, Literal, NamedTuple

from torch import Tensor

from pybnelearn import checks
from pybnelearn.mechanisms.ranking import Ranking, Standard
from pybnelearn.ops.fitness import Trial
from pybnelearn.ops.smoothed import Smoothing
from pybnelearn.residual_supply import UnitRules
from pybnelearn.ticks import to_ticks

MOST_DIMENSIONS = 32


class Outcome(NamedTuple):
    """Who gets what, `[batch, bidders, dim]`, and who pays what, `[batch, bidders]`.

    A bidder gains `allocation · values − payments`, so a seller's entries are negative.
    """

    allocation: Tensor
    payments: Tensor


class Mechanism(ABC):
    """The base of your own auction: define `run` in torch, and set `dim` if a bid is several numbers.

    Define `best_welfare(values)` too, from `[batch, bidders, dim]` to `[batch]`, and reports give efficiency.
    """

    dim: int = 1

    @abstractmethod
    def run(self, bids: Tensor) -> Outcome:
        """Play a batch of auctions. `bids` is `[batch, bidders, dim]`."""


@dataclass(frozen=True)
class Thresholds:
    """How a bidder's bids b and critical bids c decide what it wins and pays.

    The margin of entry k is b[k] - c[k], or c[k] - b[k] in a procurement. If `exclusive`, the bidder wins the
    entry of largest margin, if that is positive. Otherwise it wins each entry whose margin is positive.
    Exact ties are for `play` to decide.

    It pays its winning "bid"s, their "critical" bids, "all" its bids, or an "other" price that only `play`
    gives, which is zero if it wins nothing.
    """

    exclusive: bool
    payment: Literal["bid", "critical", "all", "other"]


class Auction(Mechanism):
    """A mechanism as solvers and the verifier see it. Built-in ones are frozen dataclasses of their file's keys.

    They ask what an auction offers, never for its class or name. `play` is the truth, and the rest is checked against
    it: `ranking_of` serves the general methods for one bid each, `standard` the closed forms, and `thresholds` the
    methods for several bids.
    """

    kind: ClassVar[str]
    """Its `type` in a game file."""
    tick: float | None = None
    """If there is one, bids are its whole multiples."""

    def run(self, bids: Tensor, *, seed: int = 0) -> Outcome:
        """Play a batch of auctions. `bids` is `[batch, bidders, dim]`, in float32 or float64.

        Ties are drawn fairly, from the seed and the auction's place in the batch. Bids are rounded to any tick.
        """
        self.check_bidders(checks.bids(bids, self.dim).shape[1])
        tick = self._setting("tick")
        return self.play(to_ticks(bids, tick) if tick else bids, checks.integer("seed", seed))

    def _setting(self, key: str) -> float | None:
        """A built-in setting. None if a user's subclass declares that name, and so gives it a meaning of its own."""
        theirs = [kind for kind in type(self).__mro__ if not kind.__module__.startswith(f"{__package__}.")]
        return (
            None
            if any(key in {**vars(kind), **get_annotations(kind)} for kind in theirs)
            else getattr(self, key)
        )

    @abstractmethod
    def play(self, bids: Tensor, seed: int) -> Outcome:
        """`run`, for bids that are known to be sound."""

    @abstractmethod
    def best_welfare(self, values: Tensor) -> Tensor | None:
        """The largest sum of `allocation · values` in each auction, `[batch]`, or None if it is unknown.

        A reserve does not count, and a seller may keep what nobody values. In a procurement this is minus
        the least cost.
        """

    def check_bidders(self, count: int) -> None:
        """Raise `InputError` unless this many bidders can take part."""

    def check_amounts(self, low: float, high: float) -> None:
        """Raise `InputError` unless the rules make sense for values from `low` to `high`."""

    def sells(self, bidder: int, count: int) -> bool:
        """Whether this bidder's value is a cost, so that its low bids are the bold ones."""
        return self.buying

    def roles(self, count: int) -> tuple[int, ...]:
        """A number for each bidder. Two with the same number can swap bids, and their outcomes just swap."""
        return (0,) * count

    def bid_dim(self, bidder: int) -> int:
        """How many bids this bidder makes. The rest of its `dim` entries are zeros."""
        return self.dim

    def type_dim(self, bidder: int) -> int:
        """How many numbers this bidder observes."""
        return self.bid_dim(bidder)

    @property
    def sorted_types(self) -> bool:
        """Whether a bidder's values, and its bids, count in order, the best first."""
        return False

    def in_order(self, amounts: Tensor) -> Tensor:
        """A bidder's `[..., dim]` values or bids as they count. If sorted, they fall, or in a procurement rise."""
        return amounts.sort(descending=not self.buying).values if self.sorted_types else amounts

    def entry_values(self, values: Tensor) -> Tensor:
        """What each entry of an allocation is worth, `[..., dim]`, from `[..., largest type_dim]` values."""
        return values

    def bid_range(self, bidder: int, lows: Tensor, highs: Tensor) -> Tensor:
        """`[bid_dim, 2]`: where this bidder's equilibrium bids can be expected, given each bidder's values."""
        return highs.new_tensor([0.0, float(highs[bidder])]).expand(self.bid_dim(bidder), 2)

    @property
    def buying(self) -> bool:
        """Whether this is a procurement: values are costs, low bids win, and outcomes are negative."""
        return False

    @property
    def lottery(self) -> bool:
        """Whether the allocation is the probability of winning all, and not a share that is had for sure."""
        return self.ratio_exponent is not None

    @property
    def ratio_exponent(self) -> float | None:
        """The r of an auction in which everyone pays its bid b, and wins one item with probability bʳ / Σ bⱼʳ."""
        return None

    @property
    def standard(self) -> Standard | None:
        """The textbook format that the auction is, if any."""
        return None

    def ranking_of(self, bidder: int, count: int) -> Ranking | None:
        """How this one of so many bidders fares by its place among the bids, if their order decides the auction."""
        return None if self.standard is None else self.standard.ranking(self.buying)

    @property
    def ranking(self) -> Ranking | None:
        """The first bidder's, among many. All have the same prizes."""
        return self.ranking_of(0, sys.maxsize)

    @property
    def worst_bid(self) -> float | None:
        """The worst bid that counts, if that is known: the reserve, or else 0, or infinity in a procurement."""
        return None if self.ranking is None else self.ranking.reserve

    @property
    def losers_pay(self) -> bool:
        """Whether a bid is known to cost more than a fee even if it loses."""
        return self.lottery or (self.ranking is not None and self.ranking.losers_pay)

    @property
    def smoothing(self) -> Smoothing | None:
        """The auction with a softmax in place of the argmax, if the best bid wins and pays one of the top two."""
        rules = self.standard
        if rules is None or rules.payment not in ("first-price", "second-price") or rules.prizes != (1,):
            return None
        return Smoothing(rules.payment == "second-price", rules.reserve, self.buying)

    @property
    def thresholds(self) -> Thresholds | None:
        """What `critical_bids` mean, if the auction has them."""
        return None

    def critical_bids(self, bids: Tensor, bidder: int) -> Tensor:
        """`[batch, bid_dim]`: what this bidder must beat, reserve included. Its own bids are ignored."""
        raise NotImplementedError(f"{type(self).__name__} has no critical bids")

    @property
    def unit_rules(self) -> UnitRules | None:
        """Those of an auction of identical units."""
        return None

    def global_bidder(self, count: int, bidder: int) -> int | None:
        """The rival, if there is one, whose bid all the others together must reach for this bidder to win or pay.

        That rival wins alone, so it pays its bid or its critical bid.
        """
        return None

    @property
    def fused(self) -> bool:
        """Whether a kernel takes a whole population of networks through the auction in one pass."""
        return False

    def fitness(self, trial: Trial) -> Tensor:
        """If so, each network's mean utility, in float64: what `play` would give, without storing its bids."""
        raise NotImplementedError(f"{type(self).__name__} has no fused kernel")
