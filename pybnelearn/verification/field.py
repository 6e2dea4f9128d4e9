"""The strategies under test, and all that is drawn or derived from them in one verification."""

from collections.abc import Callable
from functools import cache

import torch
from torch import Tensor

from pybnelearn.game import Game
from pybnelearn.interim.base import InterimUtility
from pybnelearn.interim.bid_distribution import BidDistribution
from pybnelearn.interim.critical_bids import CriticalBids
from pybnelearn.interim.local_global import ConditionalMonteCarlo
from pybnelearn.interim.monte_carlo import Auctions, MonteCarlo
from pybnelearn.interim.order_statistics import OrderStatistics
from pybnelearn.interim.tullock import IndependentTullock
from pybnelearn.strategies.base import Profile
from pybnelearn.verification.draws import Draws
from pybnelearn.verification.plan import CHECKS, Level, Method
from pybnelearn.verification.quadrature import bid_distribution
from pybnelearn.verification.states import StateGrid
from pybnelearn.verification.type_space import TypeSpace
from pybnelearn.verification.unit_offers import UnitOffers

InterimUtilities = Callable[[Tensor], InterimUtility]
"""Gives the interim utility that serves the types with these observations."""

_LAW_CELLS = 2**11  # For the one rival that simulation weighs.


class Field:
    """Scramble 0 is for searching, and scrambles 1 to `CHECKS`, which are smaller, for checking."""

    def __init__(self, game: Game, profile: Profile, seed: int, device: torch.device) -> None:
        game = game.with_marked_absence()
        self.game, self.profile, self.seed, self.device = game, profile, seed, device
        self.types = [TypeSpace(game, *pair, device) for pair in zip(game.groups, profile, strict=True)]
        self._draws: dict[tuple[int, int], Draws] = {}
        self._grids: dict[Draws, StateGrid | UnitOffers] = {}
        self._laws: dict[tuple[Draws, int], list[BidDistribution]] = {}

    def draws(self, count: int, scramble: int = 0) -> Draws:
        """The auctions of one scramble, which all bidders share."""
        key = (count // CHECKS if scramble else count, scramble)
        return self._draws.setdefault(
            key, Draws(self.game, self.profile, key[0], self.seed, scramble, self.device)
        )

    def laws(self, draws: Draws, group: int) -> list[BidDistribution]:
        """The law of each entry of a class's offers."""
        if (draws, group) not in self._laws:
            types, sign = self.types[group], -1.0 if self.game.auction.buying else 1.0
            self._laws[draws, group] = [
                bid_distribution(draws, types, k, sign) for k in range(types.group.bid_dim)
            ]
        return self._laws[draws, group]

    def interims(self, bidder: int, method: Method, level: Level, scramble: int) -> InterimUtilities:
        """A bidder's interim utilities on one scramble. Unless it is informed, one serves all of its types."""
        game, draws = self.game, self.draws(level.samples, scramble)

        def interim(auctions: Auctions) -> InterimUtility:
            if method == "critical-bids":
                return CriticalBids(
                    game, bidder, auctions, draws.luck, level.replays * draws.count // level.samples
                )
            if method == "monte-carlo":
                return MonteCarlo(game, bidder, auctions, draws.luck)
            rival = game.auction.global_bidder(game.size, bidder)
            assert rival is not None
            (law,) = self.laws(self.draws(_LAW_CELLS), game.group_index(rival))
            return ConditionalMonteCarlo(
                game, bidder, auctions, draws.luck, rival, law, draws.uniforms[:, rival]
            )

        @cache
        def on_grid() -> InterimUtilities:
            if draws not in self._grids:
                self._grids[draws] = StateGrid(draws, self.types) if method == "states" else UnitOffers(draws)
            return self._grids[draws].interims(bidder)

        @cache
        def shared() -> InterimUtility:
            if method != "quadrature":
                return interim(Auctions(*(each[None] for each in draws.joint)))
            laws = [self.laws(draws, group) for group in range(len(game.groups))]
            return (OrderStatistics if game.auction.standard else IndependentTullock)(game, bidder, laws)

        if method in ("states", "units"):
            return lambda observations: on_grid()(observations)
        if game.beliefs.informed(bidder):
            return lambda observations: interim(draws.given(bidder, observations))
        return lambda observations: shared()
