"""Jumps in a strategy.

Where types switch between two far-apart bids, interpolation and damping leave some bidding in the valley between.
They are few, but ε is the worst type's gain.
"""

import numpy as np
import torch
from scipy.ndimage import binary_dilation, binary_propagation

from pybnelearn.game import Game, Group
from pybnelearn.solvers.best_response.nodes import Nodes, grid_points, nodes_of
from pybnelearn.solvers.best_response.rivals import Rivals
from pybnelearn.solvers.best_response.search import tabulate
from pybnelearn.strategies.base import Strategy
from pybnelearn.strategies.patched import PatchedSurface
from pybnelearn.strategies.surface import Surface

_FINE_NODES = {1: 2049, 2: 193, 3: 41}


def auditable(game: Game, group: Group) -> bool:
    """Whether one table of allocations and payments serves every type of this class."""
    return group.utility.neutral and not game.beliefs.informed(group.members[0])


class Audit:
    """What the types of an `auditable` class gain by deviating, on a grid far finer than its nodes."""

    def __init__(self, rivals: Rivals, nodes: Nodes, strategy: Strategy) -> None:
        self.game, self.group = rivals.game, nodes.group
        self.fine = nodes_of(self.game, self.group, _FINE_NODES[self.group.type_dim], nodes.axis.device)
        bids = strategy.bid(self.fine.types)
        ((outlook, values),) = rivals.outlooks(self.fine)
        self.table = tabulate(outlook, values, bids)
        self.gains, self.best = self.table.gains(bids)
        self.largest = float(self.gains.max())

    def mended(self, surface: Surface, tolerance: float) -> Surface | PatchedSurface:
        """The surface, with best responses in each valley that is anywhere nearly as deep as the tolerance."""
        fine, table, dim = self.fine, self.table, self.group.type_dim
        gains = self.gains[fine.place].view([len(fine.axis)] * dim).cpu().numpy()
        if gains.max() <= (deep := 0.6 * tolerance):
            return surface
        around = np.ones([3] * dim, dtype=bool)
        valleys = binary_propagation(gains > deep, around, mask=gains > tolerance / 3)
        patch, rim = (
            fine.place.new_tensor(each).bool().flatten()
            for each in (valleys, binary_dilation(valleys, around))
        )
        offers = self.best[fine.place][rim].unique()
        menu = self.game.auction.in_order(grid_points(table.axes)[offers])
        menu = menu.clamp(*self.group.bid_limits.to(menu).unbind(1))
        worth = self.game.auction.entry_values(torch.eye(dim).to(menu))
        return PatchedSurface(
            surface, fine.axis, patch, menu, table.allocation[offers] @ worth.T, table.payments[offers]
        )
