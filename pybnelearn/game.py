"""A Bayesian game: a mechanism, its bidders, and what they believe about each other."""

import copy
import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import accumulate
from numbers import Integral
from typing import NamedTuple

import torch
from torch import Tensor

from pybnelearn import deadline
from pybnelearn.bidders import MOST_BIDDERS, Bidders, bidders_terms, check_class_count
from pybnelearn.errors import InputError, located, quote, unknown
from pybnelearn.mechanisms.base import Mechanism, Outcome
from pybnelearn.mechanisms.custom import Extension, as_auction
from pybnelearn.mechanisms.ranking import LEAST_BID, Ranking
from pybnelearn.mechanisms.terms import ABSENT
from pybnelearn.priors.base import Independent, Prior, Seats
from pybnelearn.priors.consistency import checked_beliefs
from pybnelearn.priors.distributions import Distribution
from pybnelearn.strategies.base import Profile
from pybnelearn.ticks import ticks_above
from pybnelearn.utility import FormulaUtility, Utility

_MOST_BIDS = 4096
_FARTHEST = 1e12  # Of any amount from zero, in value ranges. float64 then still has four digits of a range.
_MOST_AVERSION, _NO_AVERSION = 1e6, 1e-16  # Absolute risk aversion, times the value range.


class Types(NamedTuple):
    """What bidders observe, `[..., bidders, type_dim]`, and their values, `[..., bidders, dim]`, zero-padded."""

    observations: Tensor
    values: Tensor


@dataclass(frozen=True, eq=False)
class Group:
    """A class of bidders, with all that the game settles about it."""

    name: str
    members: range  # Their places among all bidders.
    representatives: tuple[int, ...]  # One member for each way in which the mechanism treats them.
    type_dim: int
    bid_dim: int
    marginal: Distribution  # Of each number that a member observes, before any sorting.
    utility: Utility
    bid_limits: Tensor  # [bid_dim, 2]: the bids allowed. From 0 to infinity unless the user wrote a range.
    bid_range: Tensor  # [bid_dim, 2]: the user's range, or a finite one where equilibrium bids are expected.
    ranking: Ranking | None  # How a member fares, if the order of the bids decides the auction.
    rate: float  # A bid times this is an offer, of which the highest is the best.
    participation: float


class Game:
    """A mechanism, the classes of bidders who take part in it, and a prior if their values are dependent.

    Attributes:
        mechanism, bidders, prior: As given.
        scale: The width of the values' range over all bidders. An open tail or a sample counts to its 99.9%
            quantile. Where only one value is possible, it is that value.
        utility_scale: What ε is a share of: `scale`, or the least range of a class's utility formula.
        rules, terms, auction: The mechanism as solvers see it; the same under its bidders' terms, if they bring
            any; and whichever of the two is played.
    """

    def __init__(self, mechanism: Mechanism, bidders: Sequence[Bidders], prior: Prior | None = None) -> None:
        self.mechanism = mechanism
        self.auction = self.rules = as_auction(mechanism)
        self.bidders = _checked_classes(bidders)
        self.prior = Independent() if prior is None else prior
        if not isinstance(self.prior, Prior):
            raise InputError(f"prior must come from pybnelearn.priors, not be {quote(prior)}.")
        self.size = sum(bidders.count for bidders in self.bidders)
        self.auction.check_bidders(self.size)

        ends = accumulate(bidders.count for bidders in self.bidders)
        seats = tuple(map(self._seats, self.bidders, ends))
        if (entries := self.size * self.auction.dim) > _MOST_BIDS:
            raise InputError(
                f"An auction can have at most {_MOST_BIDS:,} bids in all, and this one has {entries:,}. "
                "Use fewer bidders or items."
            )
        self.beliefs = checked_beliefs(self.prior, seats)
        spans = torch.tensor([self.beliefs.value_span(each) for each in seats], dtype=torch.float64)
        self.low, self.high = float(spans.min()), float(spans.max())
        self.scale = self.high - self.low or abs(self.high) or 1.0
        self._check_amounts()
        self.terms = bidders_terms(self.rules, self.bidders)
        self.auction = self.terms or self.rules
        self._roles = self.auction.roles(self.size)
        spans = spans.repeat_interleave(torch.tensor([bidders.count for bidders in self.bidders]), dim=0)
        self.groups = tuple(self._group(*pair, spans) for pair in zip(self.bidders, seats, strict=True))
        self.type_dim = max(group.type_dim for group in self.groups)
        self.utility_scale = self.scale * min(group.utility.unit for group in self.groups)

    def __repr__(self) -> str:
        return f"Game({self.mechanism!r}, {list(self.bidders)!r}, prior={self.prior!r})"

    def _seats(self, bidders: Bidders, end: int) -> Seats:
        members = range(end - bidders.count, end)
        if len({self.auction.bid_dim(member) for member in members}) > 1:
            raise InputError(
                f"bidders {quote(bidders.name)} share a strategy, but do not all make the same number of bids. "
                "Give those who differ a class of their own."
            )
        if len({self.auction.sells(member, self.size) for member in members}) > 1:
            raise InputError(
                f"bidders {quote(bidders.name)} share a strategy, but some of them buy and some sell. "
                "Give the sellers a class of their own, after the buyers, and set sellers to their count."
            )
        formulas = map(bidders._formula, ("signal", "valuation"))
        dim = self.auction.type_dim(members[0])
        return Seats(bidders.name, members, dim, bidders.values, bidders.noise, *formulas)

    def _check_amounts(self) -> None:
        if (size := max(-self.low, self.high)) > _FARTHEST * self.scale:
            raise InputError(
                f"Values of about {size:g} differ by only {self.scale:g}, which rounding would drown. "
                "Subtract a constant from them, or give one value, as in { points = [1] }."
            )
        self.auction.check_amounts(self.low, self.high)
        if _FARTHEST * self.scale < (self.auction.worst_bid or 0.0) < math.inf:
            raise InputError(
                f"reserve is over {_FARTHEST:g} times the values' range of {self.scale:g}. Lower it."
            )

    def _group(self, bidders: Bidders, seats: Seats, spans: Tensor) -> Group:
        first = seats.members[0]
        bid_dim = self.auction.bid_dim(first)
        with located(f"bidders {quote(bidders.name)}"):
            limits = _bid_limits(bidders, bid_dim, self.scale, self.auction.tick)
            self._check_way_out(bidders, first, limits)
            utility = self._utility(bidders, first, limits)
        low, high = self.auction.bid_range(first, *spans.unbind(1)).clamp(min=0).unbind(1)
        expected = torch.stack([low, torch.where(high > low, high, low + self.scale)], dim=1)
        ranking = self.auction.ranking_of(first, self.size)
        return Group(
            name=bidders.name,
            members=seats.members,
            representatives=tuple(sorted({self._roles[i]: i for i in reversed(seats.members)}.values())),
            type_dim=seats.dim,
            bid_dim=bid_dim,
            marginal=self.beliefs.marginal(seats),
            utility=utility,
            bid_limits=limits,
            bid_range=limits if bidders.bids else expected,
            ranking=ranking,
            rate=ranking.rate if ranking else -1.0 if self.auction.buying else 1.0,
            participation=bidders.participation,
        )

    def _check_way_out(self, bidders: Bidders, bidder: int, limits: Tensor) -> None:
        """Whoever must pay to bid must be free not to."""
        ranking, buying = self.auction.ranking_of(bidder, self.size), self.auction.buying
        fee = ranking.fee if ranking else bidders.entry_cost
        reserve = ranking.reserve if ranking else self.auction.worst_bid or LEAST_BID
        if fee and buying and self.auction.worst_bid is not None and limits[:, 1].min() <= reserve < math.inf:
            raise InputError(
                f"Bidding costs, but bids holds no bid that stays out. Let it pass the reserve, {reserve:g}."
            )
        if fee and not buying and limits[:, 0].max() >= reserve:
            raise InputError(
                "Bidding costs, but bids holds no bid that stays out. Start it at 0, and set a reserve."
            )

    def _utility(self, bidders: Bidders, bidder: int, limits: Tensor) -> Utility:
        if (formula := bidders._formula("utility")) is None:
            return _risk_attitude(bidders, self.scale)
        ranking, sells = self.auction.ranking_of(bidder, self.size), self.auction.sells(bidder, self.size)
        reserve, fee = (
            (ranking.reserve, ranking.fee)
            if ranking
            else (self.auction.worst_bid or (math.inf if sells else 0.0), 0.0)
        )
        least, most = float(limits.min()), min(float(limits.max()), self.high)
        if sells:
            payments = max(self.low, least), min(most, reserve) if self.auction.buying else most
        else:
            payments = max(least, reserve * (reserve > LEAST_BID)) + fee, most + fee
        payments = payments[0], max(payments[1], payments[0] + self.scale / 100)
        return FormulaUtility.checked(
            formula,
            -1.0 if sells else 1.0,
            self.scale,
            (self.low, self.high),
            payments,
            self.auction.losers_pay or (fee > 0 and not sells),
        )

    @property
    def has_absences(self) -> bool:
        """Whether any bidder may not be there."""
        return any(group.participation < 1 for group in self.groups)

    def marked(self, bids: Tensor, uniforms: Tensor) -> Tensor:
        """With `ABSENT` for those whom the last of their `[..., bidders, draws]` uniform numbers keeps away."""
        if self.terms is None or not self.has_absences:
            return bids
        return bids.where(uniforms[..., -1:] < uniforms.new_tensor(self.terms.participation)[:, None], ABSENT)

    def with_marked_absence(self) -> "Game":
        """The same game, in which whoever draws its auctions marks who is absent, in place of their bids."""
        if self.terms is None or not self.terms.draws_absence:
            return self
        marked = copy.copy(self)
        marked.auction = marked.terms = replace(self.terms, draws_absence=False)
        return marked

    def without_structure(self) -> "Game":
        """The same game, with nothing assumed of its auction but how it plays."""
        bare = copy.copy(self)
        bare.auction = Extension(self.auction)
        bare.groups = tuple(
            replace(group, representatives=tuple(group.members), ranking=None) for group in self.groups
        )
        return bare

    def merged(self) -> tuple["Game", list[int]]:
        """The same game with the classes that differ only in name made one, and the place of each class in it."""
        alike: dict[object, list[int]] = {}
        for index, group in enumerate(self.groups):
            limits, bidders = group.bid_limits.flatten().tolist(), self.bidders[index]
            beliefs = (
                self.beliefs.informed(group.members[0]),
                bidders.noise,
                bidders.signal,
                bidders.valuation,
            )
            roles = [self._roles[each] for each in group.representatives]
            key = (group.marginal, group.utility, *limits, *beliefs, *roles)
            alike.setdefault(key, []).append(index)
        sets = list(alike.values())
        roles = [self._roles[each] for some in sets for index in some for each in self.groups[index].members]
        if len(sets) == len(self.groups) or tuple(roles) != self._roles:
            return self, list(range(len(self.groups)))
        classes = [
            replace(self.bidders[some[0]], count=sum(self.bidders[index].count for index in some))
            for some in sets
        ]
        places = {index: place for place, some in enumerate(sets) for index in some}
        return Game(self.mechanism, classes, self.prior), [places[index] for index in range(len(self.groups))]

    def group_index(self, bidder: str | int) -> int:
        """The place in `groups` of the class with this name, or of the bidder with this index."""
        if isinstance(bidder, Integral) and not isinstance(bidder, bool):
            if not 0 <= int(bidder) < self.size:
                raise InputError(f"There is no bidder {bidder}. They are numbered from 0 to {self.size - 1}.")
            return next(index for index, group in enumerate(self.groups) if bidder in group.members)
        names = [group.name for group in self.groups]
        if not isinstance(bidder, str) or bidder not in names:
            raise unknown(bidder, "a class of bidders", names)
        return names.index(bidder)

    def group_of(self, bidder: str | int) -> Group:
        """The class with this name, or of the bidder with this index."""
        return self.groups[self.group_index(bidder)]

    def rival_counts(self, group: Group) -> list[int]:
        """How many rivals a member of this class has in each class."""
        return [len(each.members) - (each is group) for each in self.groups]

    @property
    def risk_neutral(self) -> bool:
        """Whether every bidder is."""
        return all(group.utility.neutral for group in self.groups)

    def observe(self, group: Group, uniforms: Tensor) -> Tensor:
        """A member's observations, `[k, type_dim]`, from as many uniform numbers."""
        return self.auction.in_order(group.marginal.draw(uniforms))

    def sample(self, uniforms: Tensor) -> Types:
        """Everyone's types, from `[batch, beliefs.draws]` uniform numbers, in their dtype and on their device."""
        return self._types(*self.beliefs.joint(uniforms))

    def sample_given(self, bidder: int, observations: Tensor, uniforms: Tensor) -> Types:
        """Everyone's types, `[k, batch, bidders, ...]`, given each of this bidder's `[k, type_dim]` observations.

        The same `[batch, beliefs.draws]` uniform numbers serve every observation.
        """
        return self._types(*self.beliefs.given(bidder, observations, uniforms))

    def _types(self, observations: Tensor, values: Tensor) -> Types:
        observed = self.auction.in_order(observations)
        return Types(observed, self.auction.entry_values(observed if self.beliefs.private else values))

    def bids(self, profile: Profile, observations: Tensor, uniforms: Tensor | None = None) -> Tensor:
        """Everyone's bids, `[..., bidders, dim]`. Mixed strategies need `[..., bidders, most draws]` uniforms."""
        deadline.check()
        bids = observations.new_zeros(*observations.shape[:-1], self.auction.dim)
        for group, strategy in zip(self.groups, profile, strict=True):
            members = slice(group.members.start, group.members.stop)
            own = observations[..., members, : group.type_dim]
            flat = own.reshape(-1, group.type_dim).double()
            if strategy.draws:
                assert uniforms is not None, "a mixed strategy needs uniform numbers"
                picks = uniforms[..., members, : strategy.draws].expand(*own.shape[:-1], -1)
                made = strategy.sample(flat, picks.reshape(-1, strategy.draws).double())
            else:
                made = strategy.bid(flat)
            bids[..., members, : group.bid_dim] = made.reshape(*own.shape[:-1], group.bid_dim)
        return bids

    def payoff(self, group: Group, outcome: Outcome, values: Tensor) -> Tensor:
        """A member's utility from its own part of an outcome: allocation and values `[..., dim]`, payments `[...]`."""
        allocation, payments = outcome
        if self.auction.lottery and not group.utility.neutral:
            won, lost = (group.utility.of(each * values[..., 0], payments) for each in (1, 0))
            return allocation[..., 0] * won + (1 - allocation[..., 0]) * lost
        return group.utility.of((allocation * values).sum(-1), payments)


def _bid_limits(bidders: Bidders, bid_dim: int, scale: float, tick: float | None) -> Tensor:
    for low, high in bidders.bids or ():
        if high > _FARTHEST * scale or high - low < max(scale, high) / _FARTHEST:
            raise InputError(
                f"bids = [{low:.15g}, {high:.15g}] is out of all proportion to the values' range of {scale:g}. "
                f"Keep within a factor of {_FARTHEST:g}, or leave bids out."
            )
    limits = torch.tensor(bidders.bids or [[0.0, torch.inf]], dtype=torch.float64)
    if len(limits) not in (1, bid_dim):
        raise InputError(f"bids has {len(limits)} ranges, but each of them makes {bid_dim} bids.")
    if tick is not None:
        if not scale / _FARTHEST <= tick <= scale * _FARTHEST:
            raise InputError(f"tick = {tick:g} is out of all proportion to the values' range of {scale:g}.")
        limits = (
            torch.stack([ticks_above(limits[:, 0], tick), -ticks_above(-limits[:, 1], tick)], dim=1) + 0.0
        )
        if (limits[:, 0] > limits[:, 1]).any():
            raise InputError(f"bids holds no multiple of the tick, {tick:g}. Widen it.")
    return limits.expand(bid_dim, 2)


def _risk_attitude(bidders: Bidders, scale: float) -> Utility:
    aversion = bidders.absolute_risk or 0.0
    if aversion * scale > _MOST_AVERSION:
        raise InputError(
            f"absolute_risk counts per unit of money. With a range of values of {scale:g} it can be at most "
            f"{_MOST_AVERSION / scale:g}, not {aversion:g}."
        )
    return Utility(scale, bidders.risk, aversion if aversion * scale > _NO_AVERSION else 0.0)


def _checked_classes(bidders: object) -> tuple[Bidders, ...]:
    classes = [bidders] if isinstance(bidders, Bidders) else bidders
    if not isinstance(classes, Sequence) or not classes or not all(isinstance(c, Bidders) for c in classes):
        raise InputError(f"A game needs a list of at least one Bidders, not {quote(bidders)}.")
    check_class_count(len(classes))
    if (count := sum(each.count for each in classes)) > MOST_BIDDERS:
        raise InputError(f"A game can have at most {MOST_BIDDERS:,} bidders, and this one has {count:,}.")
    names = [each.name for each in classes]
    for name in names:
        if names.count(name) > 1:
            raise InputError(f"Two classes of bidders are named {quote(name)}. Give each a name of its own.")
    return tuple(classes)
