"""Equilibria known from theory, matched by a game's structure. Reports and tests read them; solvers cannot."""

import torch
from torch import Tensor

from pybnelearn.catalog.equilibria import bundles, single_item
from pybnelearn.game import Game
from pybnelearn.mechanisms import SplitAward
from pybnelearn.strategies.base import Profile
from pybnelearn.strategies.function import FunctionStrategy

_FINDERS = (
    single_item.dominant,
    single_item.equal_bidders,
    single_item.two_uniform_bidders,
    single_item.two_possible_values,
    single_item.interdependent,
    bundles.llg,
    bundles.demand_reduction,
)


def known_equilibrium(game: Game) -> Profile | None:
    """An equilibrium of the game, if theory gives one."""
    functions = bundles.pooling(game)
    if not any(bidders.bids for bidders in game.bidders):  # A range of bids makes it another game.
        functions = functions or next(filter(None, (find(game) for find in _FINDERS)), None)
    if not functions:
        return None
    pairs = zip(functions, game.groups, strict=True)
    return tuple(FunctionStrategy(function, group.name, group.bid_limits) for function, group in pairs)


def comparable(game: Game, bids: Tensor) -> Tensor:
    """What theory pins down of `[k, bid_dim]` bids, for measuring a distance from it.

    All ways of staying out are one, and of a split award's pooling bids only the price for a half counts.
    """
    if isinstance(game.auction, SplitAward):
        return bids[:, 1:]
    if (ranking := game.auction.ranking) is None:
        return bids
    return (torch.minimum if game.auction.buying else torch.maximum)(bids, bids.new_tensor(ranking.reserve))
