"""Strategies to show when there was no time to work any out."""

import torch

from pybnelearn.game import Game, Group
from pybnelearn.strategies.base import StoredStrategy
from pybnelearn.strategies.curve import Curve
from pybnelearn.strategies.truthful import Truthful


def opening_bids(game: Game) -> tuple[StoredStrategy, ...]:
    """Everyone bids what it observes, within its limits."""
    return tuple(_truthful(game, group) for group in game.groups)


def _truthful(game: Game, group: Group) -> StoredStrategy:
    if group.type_dim == group.bid_dim:
        return Truthful(group.bid_limits)
    ends = torch.tensor([game.low, game.low + game.scale], dtype=torch.float64)
    return Curve(ends, game.auction.entry_values(ends[:, None]).clamp(*group.bid_limits.T))
