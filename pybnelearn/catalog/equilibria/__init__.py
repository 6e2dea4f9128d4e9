"""Equilibria known from theory, matched by a game's structure. Reports and tests read them; solvers cannot."""

from functools import lru_cache, partial

import torch
from torch import Tensor

from pybnelearn.catalog.equilibria import bundles, double, signals, single_item, symmetric
from pybnelearn.errors import InputError
from pybnelearn.game import Game, Group
from pybnelearn.mechanisms import SplitAward
from pybnelearn.strategies.base import Profile, Strategy
from pybnelearn.strategies.function import FunctionStrategy

_FINDERS = (
    single_item.dominant,
    symmetric.equal_bidders,
    single_item.two_uniform_bidders,
    single_item.two_possible_values,
    signals.interdependent,
    signals.wallet,
    signals.common_value,
    signals.informed_bidder,
    double.one_side_sets_the_price,
    bundles.llg,
    bundles.demand_reduction,
    bundles.pooling,
)


@lru_cache(maxsize=1)  # Each verification of a run asks, and some take an ODE.
def known_equilibrium(game: Game) -> Profile | None:
    """An equilibrium of the game, if theory gives one."""
    if game.auction.tick is not None:
        return None
    functions = next(filter(None, (find(game) for find in _FINDERS)), None)
    if not functions:
        return None
    pairs = zip(functions, game.groups, strict=True)
    profile = tuple(FunctionStrategy(function, group.name, group.bid_limits) for function, group in pairs)
    return profile if all(map(partial(_allowed, game), game.groups, profile)) else None


def _allowed(game: Game, group: Group, strategy: Strategy) -> bool:
    """Whether a range of bids leaves the strategy whole. Each known one bids least and most at its ends."""
    if group.bid_limits.isinf().any():
        return True
    ends = torch.tensor([[0.0], [1.0]], dtype=torch.float64)
    observations = torch.tensor([[group.marginal.low], [group.marginal.high]], dtype=torch.float64)
    try:
        strategy.sample(observations.expand(2, group.type_dim), ends.expand(2, strategy.draws))
    except InputError:
        return False
    return True


def comparable(game: Game, bids: Tensor, group: Group | None = None) -> Tensor:
    """What theory pins down of the `[k, bid_dim]` bids of a class, by default the first, for a distance from it.

    All ways of staying out are one, and of a split award's pooling bids only the price for a half counts.
    """
    if isinstance(game.auction, SplitAward):
        return bids[:, 1:]
    group = group or game.groups[0]
    if double.one_side_sets_the_price(game):
        lowest_ask, highest_bid = double.trading_range(game)
        sells = game.auction.sells(group.members[0], game.size)
        return bids.clamp(max=highest_bid) if sells else bids.clamp(min=lowest_ask)
    if (reserve := group.ranking.reserve if group.ranking else game.auction.worst_bid) is None:
        return bids
    return (torch.minimum if game.auction.buying else torch.maximum)(bids, bids.new_tensor(reserve))
