"""A game's cells of types and bids, and their refinement."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import torch
from torch import Tensor

from pybnelearn.game import Game
from pybnelearn.interim.cells import BidCells
from pybnelearn.interim.dominance import truthful_is_dominant
from pybnelearn.interim.tables import utility_tables
from pybnelearn.interim.tables.base import FiniteGame, UtilityTable
from pybnelearn.solvers.quantal_response.bid_cells import BidAxis
from pybnelearn.solvers.quantal_response.type_cells import (
    cut_edges,
    first_edges,
    inner_values,
    mean_values,
    middle_values,
)

_MOST_PIECES = 8
_INSIDE = 1e-6  # A cell's ends are measured this share of it inside.


@dataclass(frozen=True, eq=False)
class Mesh:
    """`edges` has for each class the levels between its cells of types. `reference` is as `FiniteGame` has it."""

    game: Game
    edges: tuple[Tensor, ...]
    cells: BidCells
    states: int
    reference: Tensor

    @classmethod
    def first(cls, game: Game, states: int) -> Self:
        """A coarse one."""
        edges = tuple(first_edges(game, group) for group in game.groups)
        spans = torch.stack([middle_values(*each)[[0, -1]] for each in zip(game.groups, edges, strict=True)])
        if not game.beliefs.private:
            spans = spans.new_tensor([game.beliefs.value_span(seats) for seats in game.beliefs.classes])
        cells = BidAxis(game).first_cells(spans)
        even = spans.new_full((sum(len(each) - 1 for each in edges), len(cells.lows)), 1 / len(cells.lows))
        return cls(game, edges, cells, states, even)

    @cached_property
    def finite(self) -> FiniteGame:
        game, classes = self.game, list(zip(self.game.groups, self.edges, strict=True))
        truthful = {
            index: (group.rate * inner_values(group, edges).clamp(*group.bid_limits[0].tolist()))
            .sort(0)
            .values
            for index, (group, edges) in enumerate(classes)
            if truthful_is_dominant(game, group)
        }
        observations = [
            (mean_values if game.beliefs.counts_rivals else middle_values)(*each) for each in classes
        ]
        states = game.beliefs.finite_states(self.edges, self.states)
        return FiniteGame(game, observations, states, self.cells, self.reference, truthful)

    @cached_property
    def tables(self) -> Sequence[UtilityTable]:
        """For the lower end of each cell of bids, its middle and its upper end."""
        return utility_tables(self.finite, (_INSIDE, 0.5, 1 - _INSIDE))

    @property
    def table(self) -> UtilityTable:
        """The one that types choose by, for the middles.

        That is of second order, and one bidder's gain stays another's loss. With either end the path would fork, as
        rivals take to alternate cells.
        """
        return self.tables[1]

    @cached_property
    def log_weights(self) -> Tensor:
        """`[types, cells]`: the log of the measure of each cell, or −∞ where a type does not bid there."""
        return BidAxis(self.game).log_measures(self.cells).where(self.allowed(self.table), -torch.inf)

    def allowed(self, table: UtilityTable) -> Tensor:
        """`[types, cells]`: each type's meekest offer, and if it has a choice to make, its other undominated ones."""
        axis, finite, chosen = BidAxis(self.game), table.finite, table.undominated()
        for index, (group, rows) in enumerate(zip(self.game.groups, finite.rows, strict=True)):
            within = axis.within_limits(group, self.cells)
            chosen[rows] &= within & (index not in finite.truthful)
            meekest = within.nonzero()[-1 if group.ranking and group.ranking.seller else 0]
            chosen[rows, meekest] = True
        return chosen

    def refined(
        self, type_excess: Tensor, bid_excess: Tensor, probabilities: Tensor, *, crowded: bool = False
    ) -> tuple["Mesh", Tensor, Tensor]:
        """The mesh with cells cut where their error is these multiples of what is allowed; and each cell's parent.

        Its reference is the `probabilities` of the present cells. If the highest bids are `crowded`, cells with no
        parent are added above them.
        """
        edges, parents = [], []
        for group, rows, own in zip(self.game.groups, self.finite.rows, self.edges, strict=True):
            edges.append(cut_edges(group, own, _pieces(type_excess[rows])))
            parents.append(rows.start + torch.searchsorted(own, (edges[-1][:-1] + edges[-1][1:]) / 2) - 1)
        axis, types = BidAxis(self.game), torch.cat(parents)
        cells, bids = axis.cut(self.cells, _pieces(bid_excess))
        reference = probabilities[types][:, bids] / bids.bincount()[bids]
        cells = axis.extended(cells) if crowded else cells
        reference = torch.nn.functional.pad(reference, (0, len(cells.lows) - len(bids)))
        return replace(self, edges=tuple(edges), cells=cells, reference=reference), types, bids


def _pieces(excess: Tensor) -> Tensor:
    """An error falls at best with the square of a cell's width."""
    return excess.nan_to_num().sqrt().ceil().clamp(1, _MOST_PIECES).long()
