"""Utilities that are a sum over the entries of a bid, so that no grid of whole bids is needed."""

import torch
from torch import Tensor

from pybnelearn.game import Game, Group
from pybnelearn.mechanisms.base import Thresholds
from pybnelearn.solvers.best_response.critical import Wins, countable, counted
from pybnelearn.solvers.best_response.interim import OpponentSample, simulated


def separable(game: Game, group: Group) -> bool:
    """Whether a member's utility is Σₖ (vₖ − bₖ) Fₖ(bₖ), with the same Fₖ for every type."""
    pays_each_bid = game.auction.thresholds == Thresholds(exclusive=False, payment="bid")
    alone = game.beliefs.private and not game.beliefs.informed(group.members[0])
    return pays_each_bid and alone and group.utility.neutral and not game.auction.buying


def entry_utilities(outlook: OpponentSample, values: Tensor, axis: Tensor) -> Tensor:
    """`[bid_dim, k, len(axis)]`: what each entry adds to each type's utility, for one bid or a `separable` class."""
    game, group = outlook.game, outlook.group
    if group.bid_dim == 1:
        return (counted if countable(game, group) else simulated)(outlook, values, [axis]).utilities()[None]
    probabilities = [
        Wins(game.auction, critical, [axis]).mean().T for critical in outlook.critical.split(1, dim=2)
    ]
    return (values.T[..., None] - axis).mul_(torch.stack(probabilities))
