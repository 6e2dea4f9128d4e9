"""How each gradient will be computed and what that will cost, from the game's shape alone.

Work is in rough nanoseconds of one core. It decides between fixed alternatives, so it never reads a clock.
"""

import math
from dataclasses import dataclass
from typing import Literal, NamedTuple

from pybnelearn.game import Game, Group
from pybnelearn.solvers.grid import ties
from pybnelearn.solvers.grid.beliefs import linked_rivals, type_matters
from pybnelearn.solvers.grid.thresholds import thresholds_suffice

_DEFAULT_POINTS = (64, 48, 32, 24, 16, 12, 8)
_QUICK_STEP = 1.2e7  # By default, the finest grid whose steps cost no more than this.
_SLOWEST_DEFAULT_STEP = 1.5e8
_SLOWEST_STEP = 1e9
_MOST_BYTES = 2e9
_MOST_LISTED = 2**24  # Numbers in the tables of one bidder, before its rivals are sampled instead.
_MOST_LISTED_WORK = 1e8
_SAMPLES = 2048  # Fewer if each must be played against every bid, or if each type needs its own.

_UPDATE_WORK, _UPDATE_COPIES = 15, 10  # For each entry of a strategy.
_UTILITY_WORK = 5  # For one utility under risk aversion.
_DRAW_WORK, _PLAY_WORK = 100, 10  # For each number in a profile of bids.


class Route(NamedTuple):
    """How one bidder's gradient is computed."""

    kind: Literal["order statistics", "prefix sums", "outcomes"]
    samples: int | None  # Rival profiles to draw at each step, where there are too many to list.
    work: float
    numbers: float  # Held in memory.


@dataclass(frozen=True)
class Plan:
    """A game with the size of its grid."""

    game: Game
    type_points: int
    bid_points: int
    tie_rule: str

    def types(self, group: Group) -> int:
        """At most how many types this class has."""
        atoms = group.marginal.atoms
        return self._count(min(self.type_points, math.inf if atoms is None else len(atoms)), group.type_dim)

    def bids(self, group: Group) -> int:
        """About how many bids this class has."""
        return self._count(self.bid_points, group.bid_dim)

    def _count(self, points: float, dim: int) -> int:
        return math.comb(int(points) + dim - 1, dim) if self.game.auction.sorted_types else int(points) ** dim

    @property
    def entries(self) -> int:
        """In all strategies together."""
        return sum(self.types(group) * self.bids(group) for group in self.game.groups)

    def route(self, group: Group, bidder: int) -> Route:
        """The fastest exact way that the auction offers and that fits; else a sample."""
        game, standard = self.game, self.game.auction.standard
        if standard and game.auction.dim == 1 and game.beliefs.independent and game.beliefs.private:
            rungs, depth = len(game.groups) * self.bid_points, min(len(standard.prizes), game.size)
            table = (self.types(group) + self.bid_points) * (rungs if standard.rivals_price else 0)
            table += self.types(group) * self.bid_points * depth
            nodes = len(ties.lots(self.tie_rule, game.size - 1))
            return Route("order statistics", None, 2 * table + rungs * game.size * depth * nodes, 4 * table)
        # Risk aversion needs the whole distribution of an unknown value, and a list keeps only its mean.
        if (game.beliefs.private or group.utility.neutral) and (listed := self._listed(group, bidder)):
            return listed
        return self._sampled(group, bidder)

    def _listed(self, group: Group, bidder: int) -> Route | None:
        game = self.game
        profiles, joint = ties.count_orders(game, self.tie_rule), self._rows(group, bidder)
        linked = set(linked_rivals(game, bidder))
        for rivals in game.groups:
            for rival in set(rivals.members) - {bidder}:
                profiles *= self.bids(rivals)
                joint *= max(self.types(rivals), self.bids(rivals)) if rival in linked else 1
                if max(profiles, joint) > _MOST_LISTED:
                    return None
        kind, work, numbers = self._evaluation(group, bidder, profiles, fresh=False)
        work += joint * len(linked) * self.bids(group) / 8
        numbers += 2 * profiles * game.size * game.auction.dim + 4 * joint
        fits = numbers <= _MOST_LISTED and work <= _MOST_LISTED_WORK
        return Route(kind, None, work, numbers) if fits else None

    def _sampled(self, group: Group, bidder: int) -> Route:
        rows, width = self._rows(group, bidder), self.game.size * self.game.auction.dim
        samples = _SAMPLES // (1 if thresholds_suffice(self.game, group) else 8) // (1 if rows == 1 else 16)
        kind, work, numbers = self._evaluation(group, bidder, samples, fresh=True)
        drawn = rows * samples * width
        return Route(kind, samples, work + _DRAW_WORK * drawn, numbers + 8 * drawn)

    def _rows(self, group: Group, bidder: int) -> int:
        return self.types(group) if type_matters(self.game, bidder) else 1

    def _evaluation(
        self, group: Group, bidder: int, profiles: int, fresh: bool
    ) -> tuple[Literal["prefix sums", "outcomes"], float, float]:
        """The way from rival profiles to utilities, its work and its memory. `fresh` ones change each step."""
        game, rows, bids = self.game, self._rows(group, bidder), self.bids(group)
        if thresholds_suffice(game, group):
            assert game.auction.thresholds
            either = game.auction.thresholds.exclusive and group.bid_dim == 2
            lattice = self.bid_points * (bids if either else 1)
            work = 4.0 * group.bid_dim * rows * (profiles + lattice + bids)
            return "prefix sums", work, 4 * rows * lattice
        plays = (rows if fresh else 1) * profiles * bids
        table = plays * (group.bid_dim + 1)
        work = table / ties.count_orders(game, self.tie_rule)
        if fresh:
            work += _PLAY_WORK * plays * game.size * game.auction.dim
        if not group.utility.neutral:
            work += _UTILITY_WORK * self.types(group) * profiles * bids
        elif not game.beliefs.private:
            work += rows * profiles * bids
        return "outcomes", work, table

    def cost(self) -> tuple[float, float]:
        """The work of one step, and the bytes needed."""
        entries = min(self.entries, 1e100)
        work, numbers = _UPDATE_WORK * entries, _UPDATE_COPIES * entries
        for group in self.game.groups:
            for bidder in group.representatives:
                if work > _SLOWEST_STEP:
                    break
                route = self.route(group, bidder)
                work, numbers = work + route.work, numbers + route.numbers
        return work, 8 * numbers

    def excess(self, chosen: bool) -> str | None:
        """Why the grid is too large, if it is. One that the user has `chosen` may be slower."""
        work, memory = self.cost()
        if work <= (_SLOWEST_STEP if chosen else _SLOWEST_DEFAULT_STEP) and memory <= _MOST_BYTES:
            return None
        largest = max(self.game.groups, key=lambda group: self.types(group) * self.bids(group))
        size = f"{_amount(self.types(largest))} types × {_amount(self.bids(largest))} bids"
        need = f"over {_amount(work / 1e6)} s for 1,000 steps"
        if memory > _MOST_BYTES:
            need = f"{_amount(memory / 1e9)} GB"
        return f"its grid of {size} for {self.game.size:,} bidders would take {need}"


def default_plan(game: Game, bid_points: int | None, tie_rule: str) -> Plan:
    """64 points, or the most at which steps stay quick."""
    plans = [Plan(game, points, bid_points or points, tie_rule) for points in _DEFAULT_POINTS]
    return next((plan for plan in plans if plan.cost()[0] <= _QUICK_STEP), plans[-1])


def _amount(number: float) -> str:
    return f"{number:,.0f}" if number < 1e9 else f"{min(number, 1e300):.1e}"
