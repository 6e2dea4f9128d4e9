"""The strategies under test, and all that is drawn or derived from them in one verification."""

from collections.abc import Callable
from functools import cache

import torch
from torch import Tensor

from pybnelearn.game import Game
from pybnelearn.strategies.base import Profile
from pybnelearn.verification.bid_law import BidLaw, bid_law
from pybnelearn.verification.draws import Auctions, Draws
from pybnelearn.verification.outlook import Outlook
from pybnelearn.verification.plan import CHECKS, Level, Method
from pybnelearn.verification.raced import Raced
from pybnelearn.verification.ranked import Ranked
from pybnelearn.verification.simulated import Simulated, Weighed
from pybnelearn.verification.tabled import Tabled
from pybnelearn.verification.type_space import TypeSpace

Outlooks = Callable[[Tensor], Outlook]
"""Gives the outlook that serves the types with these observations."""

_LAW_CELLS = 2**11  # For the one rival that simulation weighs.


class Field:
    """Scramble 0 is for searching, and scrambles 1 to `CHECKS`, which are smaller, for checking."""

    def __init__(self, game: Game, profile: Profile, seed: int, device: torch.device) -> None:
        self.game, self.profile, self.seed, self.device = game, profile, seed, device
        self.types = [TypeSpace(game, *pair, device) for pair in zip(game.groups, profile, strict=True)]
        self._draws: dict[tuple[int, int], Draws] = {}
        self._laws: dict[tuple[Draws, int], list[BidLaw]] = {}

    def draws(self, count: int, scramble: int = 0) -> Draws:
        """The auctions of one scramble, which all bidders share."""
        key = (count // CHECKS if scramble else count, scramble)
        return self._draws.setdefault(
            key, Draws(self.game, self.profile, key[0], self.seed, scramble, self.device)
        )

    def laws(self, draws: Draws, group: int) -> list[BidLaw]:
        """The law of each entry of a class's offers."""
        if (draws, group) not in self._laws:
            types, sign = self.types[group], -1.0 if self.game.auction.buying else 1.0
            self._laws[draws, group] = [bid_law(draws, types, k, sign) for k in range(types.group.bid_dim)]
        return self._laws[draws, group]

    def outlooks(self, bidder: int, method: Method, level: Level, scramble: int) -> Outlooks:
        """A bidder's outlooks on one scramble. Unless it is informed, one serves all of its types."""
        game, draws = self.game, self.draws(level.samples, scramble)

        def outlook(auctions: Auctions) -> Outlook:
            if method == "tabled":
                return Tabled(
                    game, bidder, auctions, draws.luck, level.replays * draws.count // level.samples
                )
            if method == "simulated":
                return Simulated(game, bidder, auctions, draws.luck)
            rival = game.auction.counterweight(game.size, bidder)
            assert rival is not None
            (law,) = self.laws(self.draws(_LAW_CELLS), game.group_index(rival))
            return Weighed(game, bidder, auctions, draws.luck, rival, law, draws.uniforms[:, rival])

        @cache
        def shared() -> Outlook:
            if method != "quadrature":
                return outlook(Auctions(*(each[None] for each in draws.joint)))
            laws = [self.laws(draws, group) for group in range(len(game.groups))]
            return Ranked(game, bidder, laws) if game.auction.ranking else Raced(game, bidder, laws)

        if game.beliefs.informed(bidder):
            return lambda observations: outlook(draws.given(bidder, observations))
        return lambda observations: shared()
