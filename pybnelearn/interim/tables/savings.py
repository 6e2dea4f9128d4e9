"""What winners save on their bids under a rule that only playing tells, by importance sampling.

The rivals' bids are drawn once, given each state, from `FiniteGame.reference`, and every cell of the bidder's own is
played against them. Other probabilities only reweight those auctions. A bidder who only just wins saves nothing, so
the estimate is continuous in its bid, and a small sample serves.
"""

from collections.abc import Iterator
from functools import cached_property
from typing import NamedTuple

import torch
from torch import Tensor

from pybnelearn import deadline
from pybnelearn.interim.tables.base import FiniteGame
from pybnelearn.sampling import sobol
from pybnelearn.strategies.grid import pick

_BLOCK, _BLOCKS = (
    128,
    48,
)  # Auctions in a block, and blocks for each unit of a state's probability, rounded up.
_DEFENSIVE = 0.03  # The share of draws that are spread over all cells, which bounds the weights.
# Of a bid. A risk-averse utility is taken to be the polynomial in the root of the saving through these.
_SHARES = (0.0, 1 / 16, 1 / 4, 9 / 16, 1.0)
_NUMBERS_A_PASS = 8


class _Draws(NamedTuple):
    """For each bidder, `[blocks, auctions]`: its bids, their cells, and the probabilities that they were drawn with."""

    bids: Tensor
    cells: Tensor
    probabilities: Tensor


class Savings:
    """There are none where winners pay their bids."""

    def __init__(self, finite: FiniteGame) -> None:
        self.finite, self.game = finite, finite.game
        self.states = torch.repeat_interleave((_BLOCKS * finite.states.weights).ceil().clamp(min=1).long())
        self.middles = (finite.cells.lows + finite.cells.highs) / 2
        self._tables: dict[int, Tensor] = {}

    @property
    def work(self) -> float:
        """As `UtilityTable.work`."""
        return sum(each.numel() for each in self._tables.values()) / _NUMBERS_A_PASS

    def weights(self, index: int, masses: Tensor, offers: Tensor) -> Iterator[tuple[float, Tensor]]:
        """Shares of a class's bid that it may save, each with its `[states, offers]` probabilities."""
        assert self.game.auction.thresholds is not None
        if self.game.auction.thresholds.payment == "bid":
            return
        bidder, (_, cells, drawn) = self.game.groups[index].members[0], self._draws
        ratios = torch.ones_like(drawn[0])
        for other in range(self.game.size):
            if other != bidder and (own := self.game.group_index(other)) not in self.finite.truthful:
                ratios *= masses[own, self.states[:, None], cells[other]] / drawn[other]
        if index not in self._tables:
            self._tables[index] = self._played(index)
        means = (ratios[:, None] @ self._tables[index])[:, 0] / (
            _BLOCK * self.states.bincount()[self.states, None]
        )
        totals = means.new_zeros(masses.shape[1], means.shape[1]).index_add_(0, self.states, means)
        shares = self._shares(index)[1:]
        for share, table in zip(shares, totals.chunk(len(shares), dim=1), strict=True):
            # The saving is what is nearly linear between the middles of cells, and not its share of the bid.
            saved = table * self.middles
            slopes = torch.gradient(saved, spacing=(self.middles,), dim=1)[0]
            yield share, (saved + slopes * (offers - self.middles)) / offers.clamp(min=1e-300)

    def _shares(self, index: int) -> tuple[float, ...]:
        return (0.0, 1.0) if self.game.groups[index].utility.neutral else _SHARES

    @cached_property
    def _draws(self) -> _Draws:
        finite, parts = self.finite, []
        points = sobol(len(self.states) * _BLOCK, self.game.size, 0, "savings").T
        masses = finite.moments(finite.reference)[0].lerp(
            points.new_tensor(1 / len(self.middles)), _DEFENSIVE
        )
        rows = self.states.repeat_interleave(_BLOCK)
        for bidder, uniforms in enumerate(points):
            index = self.game.group_index(bidder)
            table, (lows, highs) = masses[index], finite.cells
            if index in finite.truthful:
                table, (lows, highs) = finite.states.likelihoods[index].T, finite.truthful[index]
            cells = pick(table, rows, uniforms)
            within = (table.cumsum(1)[rows, cells] - uniforms) / table[rows, cells]
            parts.append((highs[cells].lerp(lows[cells], within.clamp(0, 1)), cells, table[rows, cells]))
        return _Draws(*(torch.stack(each).unflatten(1, (-1, _BLOCK)) for each in zip(*parts, strict=True)))

    def _played(self, index: int) -> Tensor:
        """`[blocks, auctions, shares × cells]`: the weight of each share in interpolating an auction's utility."""
        bidder, nodes = self.game.groups[index].members[0], self.middles.new_tensor(self._shares(index))
        bids, columns = self._draws.bids.flatten(1).T[..., None].contiguous(), []
        power = 1.0 if len(nodes) == 2 else 0.5
        lagrange = torch.linalg.vander(nodes**power).inverse()[:, 1:]
        for own in self.middles.tolist():
            deadline.check()
            bids[:, bidder] = own
            allocation, payments = self.game.auction.play(bids, 0)
            saved = (allocation[:, bidder, 0] * own - payments[:, bidder]) / max(own, 1e-300)
            columns.append(torch.linalg.vander(saved.clamp(0, 1) ** power, N=len(nodes)) @ lagrange)
        return torch.stack(columns, dim=-1).view(len(self.states), _BLOCK, -1)
