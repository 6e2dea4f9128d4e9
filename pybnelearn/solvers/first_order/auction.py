"""A game as the first-order conditions see it: one item for sale, and classes of bidders."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from pybnelearn.game import Game, Group
from pybnelearn.mechanisms.ranking import Standard
from pybnelearn.priors.distributions.base import Array, Distribution
from pybnelearn.solvers.first_order.indifference import worth
from pybnelearn.solvers.first_order.prizes import Prizes
from pybnelearn.utility import FormulaUtility, Utility

_TAIL = 1e-13  # An open tail is followed until this much of it is left.
_LEAST_PROBABILITY = 1e-300
_ZOOMS = 4


def standard_of(game: Game) -> Standard | None:
    """The textbook format that the game is in offers, if it is one and its utilities are textbook ones too."""
    if game.auction.ranking is None or any(
        isinstance(group.utility, FormulaUtility) for group in game.groups
    ):
        return None
    return game.auction.ranking.standard


@dataclass(frozen=True)
class BidderClass:
    """Bidders with the same values and the same attitude to risk. Values count `rate` times, as bids do."""

    marginal: Distribution
    utility: Utility
    rate: float
    correlated: bool

    def probabilities(self, values: Array) -> Array:
        """`[2, k]`: the probability of at most each value, and of more."""
        values = values / self.rate
        if self.rate > 0:
            return np.stack([self.marginal.cdf(values), self.marginal.sf(values)])
        costs = np.nextafter(values, -np.inf) if len(self.heavy) else values
        return np.stack([self.marginal.sf(costs), self.marginal.cdf(costs)])

    @cached_property
    def heavy(self) -> Array:
        """The values that have a probability of their own, in rising order."""
        return np.sort(self.rate * self.marginal.point_masses[0])

    @cached_property
    def landmarks(self) -> Array:
        """Rising values that outline the distribution from end to end: its atoms, and some quantiles."""
        marginal, points = self.marginal, self.marginal.point_masses[0]
        if marginal.atoms is None:
            tail = np.geomspace(_TAIL, 0.03, 24)
            levels = np.concatenate([tail, np.linspace(0.1, 0.9, 9), 1 - tail])
            points = np.concatenate([points, marginal.quantile(levels), [marginal.low, marginal.high]])
        return np.unique(self.rate * points[np.isfinite(points)])


class ItemAuction:
    """The game as a sale. All money is in offers: negative in a procurement, and raised by a preference.

    Attributes:
        classes, counts: The classes of bidders, and how many there are of each.
        rivals: How many of each class a bidder faces, in a row for each class.
        prizes, stakes: The prizes that can be won, and what they add to the last if everyone gets one.
        class_of: The place in `classes` of each of the game's classes.
        reserve, ceiling: The lowest bid that can be made and can win, and the highest that can be made.
    """

    def __init__(self, game: Game) -> None:
        standard = standard_of(game) or Standard("all-pay", 0.0)  # A lottery is paid for in that way.
        self.game, self.payment, self.size = game, standard.payment, game.size
        self.independent = game.beliefs.independent
        self.sign = -1.0 if game.auction.buying else 1.0
        self.prizes = np.trim_zeros(np.array(standard.prizes[: game.size]))
        every = [
            BidderClass(
                group.marginal, _in_offers(group), group.rate, game.beliefs.informed(group.members[0])
            )
            for group in game.groups
        ]
        self.classes = list(dict.fromkeys(every))
        self.class_of = [self.classes.index(bidder_class) for bidder_class in every]
        self.counts = np.bincount(self.class_of, [len(group.members) for group in game.groups])
        self.rivals = self.counts - np.eye(len(self.classes))
        self.stakes = np.trim_zeros(self.prizes - self.prizes[-1] * (len(self.prizes) == game.size))
        limits = np.concatenate([group.rate * group.bid_limits.numpy() for group in game.groups])
        self.reserve = max(min(group.rate * standard.reserve for group in game.groups), float(limits.min()))
        self.ceiling = float(limits.max())

    @cached_property
    def floor(self) -> float:
        """The lowest bid that wins in equilibrium. Nobody whose value is lower competes.

        Under first price those who cannot win bid their values. If the values of as many bidders as there are prizes
        start above the others', the floor is what the lowest such type best bids against that (Maskin and Riley,
        2000). If that type is correlated with the others, it expects them to be at their lowest too.
        """
        if self.payment == "all-pay" or not len(self.stakes):
            return self.reserve
        lows = np.array([bidder_class.landmarks[0] for bidder_class in self.classes])
        falling = np.repeat(np.arange(len(lows)), self.counts.astype(int))
        first, loser = falling[np.argsort(-lows[falling], kind="stable")][len(self.prizes) - 1 :][:2]
        prizes = Prizes(self.prizes, self.rivals[first, None])
        start, end = max(self.reserve, lows[loser]), lows[first]
        if start >= end or self.classes[first].correlated:
            return float(start)
        landmarks = np.concatenate([bidder_class.landmarks for bidder_class in self.classes])
        for _ in range(_ZOOMS):
            bids = np.union1d(np.linspace(start, end, 257), landmarks.clip(start, end))
            gains = log(worth(self.classes[first].utility, lows[first] - bids))
            wins = prizes.wins(log([bidder_class.probabilities(bids)[0] for bidder_class in self.classes]).T)[
                :, 0
            ]
            best = int((gains + wins).argmax())
            start, end = bids[max(best - 1, 0)], bids[min(best + 1, len(bids) - 1)]
        return float(bids[best])


def _in_offers(group: Group) -> Utility:
    """Under a preference a gain is counted in offers, so absolute risk aversion is for each unit of those."""
    return replace(group.utility, absolute_risk=group.utility.absolute_risk / abs(group.rate))


def log(probabilities: ArrayLike) -> Array:
    """The logarithm, kept finite at zero."""
    return np.asarray(np.log(np.maximum(probabilities, _LEAST_PROBABILITY)))


def log_below(probabilities: Array) -> Array:
    """log F from F and 1 − F, with all its digits at both ends."""
    below, above = probabilities
    return np.where(below < 0.5, log(below), np.log1p(-np.minimum(above, 0.5)))
