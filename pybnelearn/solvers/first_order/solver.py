"""The first-order conditions as a solver: which of their methods a game takes."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import torch
from torch import Tensor

from pybnelearn.game import Game
from pybnelearn.interim.dominance import strategic
from pybnelearn.interim.payoffs import is_separable
from pybnelearn.interim.rival_offers import ranking_of
from pybnelearn.interim.states import has_prices_by_type
from pybnelearn.priors.distributions import Distribution
from pybnelearn.sampling import sobol
from pybnelearn.solvers.base import Progress, Run, Setup, Solver
from pybnelearn.solvers.first_order.auction import ItemAuction, standard_of
from pybnelearn.solvers.first_order.collocation import extrapolated, rough_loss, symmetric_equilibrium
from pybnelearn.solvers.first_order.curves import profile
from pybnelearn.solvers.first_order.homotopy import Homotopy
from pybnelearn.solvers.first_order.symmetric import Schedule, symmetric_schedule
from pybnelearn.solvers.first_order.tabulated_cdf import TabulatedCdf, tabulated_cdf
from pybnelearn.solvers.first_order.tullock import time_count
from pybnelearn.solvers.first_order.tullock_homotopy import TullockHomotopy
from pybnelearn.solvers.opening import opening_bids
from pybnelearn.strategies.base import StoredStrategy
from pybnelearn.strategies.curve import Curve

_MOST_CLASSES = 20
_PROBES = 2**12  # Auctions in which values are seen to be equal.
_CELLS = (128, 256, 512, 1024, 2048)  # Of collocation, in turn.
_SURE_ORDER = 1.5
_FAILED = 3e-3  # A loss on the first cells, in value ranges, that is not owed to their width.
_NOT_MONOTONE = "The first-order conditions give no equilibrium in which bids rise with the signal."
_MOST_UNKNOWNS = 1500  # Of a Tullock contest, whose equations are dense.


@dataclass(frozen=True)
class FirstOrderConditions(Solver):
    """Solve the equations that make each type indifferent between its bid and the next, for monotone equilibria.

    Symmetric bidders take an integral in the textbook formats, and collocation under any other rule, valuation or
    utility function. Asymmetric ones with private values take a boundary-value problem, and Tullock contests a
    fixed point. Atoms get mixed strategies. It has no settings, does not use the seed, and ignores `start`.
    """

    name = "first-order-conditions"

    def obstacle(self, game: Game) -> str | None:
        if (exponent := game.auction.ratio_exponent) is not None:
            return _contest_obstacle(game, exponent)
        if game.auction.ranking is None:
            return (
                "it needs a Tullock contest, or an auction that the order of the bids for each item decides"
            )
        if _collocates(game) or _all_bid_their_values(game):
            return None
        if (standard := standard_of(game)) is None:
            return (
                "outside the textbook formats it needs symmetric bidders with one bid each, signals without "
                "atoms, and no third price"
            )
        if not game.beliefs.private:
            return "unless values are private, it needs symmetric bidders, no atoms, and no third price"
        if any((group.bid_limits != group.bid_limits[0]).any() for group in game.groups):
            return "it needs the same limits on a bidder's bids for every item"
        if not (game.beliefs.independent or game.beliefs.has_states):
            return "with dependent values it needs one bid each, no atoms, and a model other than Bernoulli weights"
        if game.auction.dim > 1 and not game.risk_neutral:
            return "risk aversion ties the items together"
        auction = ItemAuction(game)
        if any(len(each.heavy) and abs(each.rate) != 1 for each in auction.classes):
            return "under a preference it needs values without atoms"
        if len(auction.classes) > 1 or not auction.independent:
            return _asymmetric_obstacle(auction)
        bidder_class = auction.classes[0]
        if standard.payment == "third-price" and (len(bidder_class.heavy) or bidder_class.utility.risk < 1):
            return "under third price it needs continuous values, and no relative risk aversion"
        return None

    def target(self, game: Game) -> float:
        return 1e-4 if any(_faint_tail(group.marginal) for group in game.groups) else 1e-5

    def budget(self, game: Game) -> int:
        return 400

    def start(self, game: Game, setup: Setup) -> Run:
        if _all_bid_their_values(game):
            return _Truthful(game)
        if _collocates(game):
            return _Collocation(game)
        auction = ItemAuction(game)
        if (exponent := game.auction.ratio_exponent) is not None:
            return TullockHomotopy(auction, exponent)
        symmetric = len(auction.classes) == 1 and auction.independent
        return Homotopy(auction) if len(auction.stakes) and not symmetric else _Direct(auction)


def _collocates(game: Game) -> bool:
    """Whether bidders are symmetric and have a density, in a game that no integral solves."""
    ranking, beliefs = game.auction.ranking, game.beliefs
    if ranking is None or ranking.distant_price or game.auction.dim > 1 or game.size == 1:
        return False
    if (
        has_prices_by_type(game, 0) and not beliefs.private
    ):  # Tables over types, states and prices are too large.
        return False
    applies = standard_of(game) is None if beliefs.independent else beliefs.has_states
    return applies and not len(game.groups[0].marginal.point_masses[0]) and len(game.merged()[0].groups) == 1


def _all_bid_their_values(game: Game) -> bool:
    """Whether that is dominant; or all have the same value, and too few can win."""
    standard, beliefs = game.auction.standard, game.beliefs
    if game.auction.ranking is not None and not strategic(game):
        return True
    if standard is None or game.auction.losers_pay or len(standard.prizes) >= game.size:
        return False
    if beliefs.independent or not beliefs.private:
        return False
    values = game.sample(sobol(_PROBES, beliefs.draws, 0, "equal values")).values
    return bool((values == values[:, :1]).all())


def _asymmetric_obstacle(auction: ItemAuction) -> str | None:
    if auction.payment == "third-price":
        return "it needs symmetric, independent bidders under third price"
    if auction.payment == "all-pay" and len(auction.prizes) > 1 and not auction.game.risk_neutral:
        return "it needs symmetric, independent bidders for several prizes with risk aversion"
    if max(len(auction.classes), len(auction.prizes)) > _MOST_CLASSES:
        return f"it takes at most {_MOST_CLASSES} different classes of bidders, and as many prizes for them"
    return None


def _contest_obstacle(game: Game, exponent: float) -> str | None:
    if not (game.beliefs.private and game.beliefs.independent):
        return "it needs independent private values"
    if any((group.bid_limits != game.groups[0].bid_limits).any() for group in game.groups):
        return "it needs the same limits on everyone's bids"
    auction = ItemAuction(game)
    if len(auction.classes) * time_count(auction, exponent) > _MOST_UNKNOWNS:
        return "it needs a smaller exponent, or fewer different classes of bidders"
    return None


def _faint_tail(marginal: Distribution) -> bool:
    """Whether the last thousandth of the values, at either end, is spread over a hundredth of their range."""
    least, low, high, most = marginal.quantile([1e-6, 1e-3, 1 - 1e-3, 1 - 1e-6])
    return bool(max(low - least, most - high) > 0.01 * (high - low))


class _Direct(Run):
    """The games that an integral solves: first on every other knot, to compare with, and then on all."""

    def __init__(self, auction: ItemAuction) -> None:
        self.auction = auction
        self.schedules: list[Schedule] | None = None

    def step(self, index: int) -> Progress:
        auction = self.auction
        self.schedules = [
            symmetric_schedule(auction, each if index else each.halved()) for each in self._cdfs
        ]
        return Progress(finished=index > 0, resolution=1.0 if index else 4.0)

    @cached_property
    def _cdfs(self) -> list[TabulatedCdf]:
        """There are several only if everyone wins the same prize, so that the classes do not compete."""
        return [tabulated_cdf(self.auction, bidder_class) for bidder_class in self.auction.classes]

    def strategies(self) -> tuple[StoredStrategy, ...]:
        return profile(self.auction, self.schedules)

    def snapshot(self) -> dict[str, Tensor]:
        return {}

    def restore(self, snapshot: Mapping[str, Tensor]) -> None:
        self.step(1)


class _Truthful(Run):
    """There is nothing to solve."""

    def __init__(self, game: Game) -> None:
        self.game = game

    def step(self, index: int) -> Progress:
        return Progress(finished=True, resolution=0.0)

    def strategies(self) -> tuple[StoredStrategy, ...]:
        return opening_bids(self.game)

    def snapshot(self) -> dict[str, Tensor]:
        return {}

    def restore(self, snapshot: Mapping[str, Tensor]) -> None:
        pass


class _Collocation(Run):
    """Each step solves on more cells, from the solution before. `curves` holds the last two."""

    def __init__(self, game: Game) -> None:
        self.game, self.merged, ranking = game, game.merged()[0], ranking_of(game, 0)
        self.curves: list[Curve] = []
        # Each type may need a table over states, over prices, or over both. Each of them halves what is affordable.
        dependent, dense = (
            not game.beliefs.independent,
            not all(is_separable(ranking, each) for each in ranking.prices),
        )
        self.counts = _CELLS[: len(_CELLS) - dependent - (dense or (dependent and not game.risk_neutral))]

    def step(self, index: int) -> Progress:
        count = self.counts[min(index, len(self.counts) - 1)]
        self.curves = [*self.curves[-1:], symmetric_equilibrium(self.merged, count, *self.curves[-1:])]
        if (
            not index
            and rough_loss(self.merged, self.curves[0], count)
            > _FAILED * self.game.scale * ranking_of(self.game, 0).prizes[0]
        ):
            return Progress(trouble=_NOT_MONOTONE)
        return Progress(finished=count == self.counts[-1], resolution=count**-_SURE_ORDER if index else None)

    def strategies(self) -> tuple[StoredStrategy, ...]:
        if not self.curves:
            return opening_bids(self.game)
        plain = self.game.beliefs.independent or len(self.curves) == 1
        return (self.curves[-1] if plain else extrapolated(self.merged, *self.curves[::-1]),) * len(
            self.game.groups
        )

    def snapshot(self) -> dict[str, Tensor]:
        return {
            str(place): torch.stack([each.knots, each.bids[:, 0]]) for place, each in enumerate(self.curves)
        }

    def restore(self, snapshot: Mapping[str, Tensor]) -> None:
        self.curves = [Curve(*snapshot[name]) for name in sorted(snapshot)]
