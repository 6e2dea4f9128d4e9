"""What a logit equilibrium of the finite game loses in the true one, and which cells are to blame."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import torch
from torch import Tensor

from pybnelearn.game import Game, Group
from pybnelearn.interim.dominance import truthful_is_dominant
from pybnelearn.interim.tables import utility_tables
from pybnelearn.sampling import EDGE
from pybnelearn.solvers.quantal_response.equations import logit
from pybnelearn.solvers.quantal_response.mesh import Mesh
from pybnelearn.solvers.quantal_response.type_cells import breaks, inner_values

_TAIL_TYPES = 128  # For each value range of a tail.


class Tail(NamedTuple):
    """Values of one class that are possible but too rare for a cell of types, and the cell of bids best for each."""

    values: Tensor
    cells: Tensor


@dataclass(frozen=True, eq=False)
class Equilibrium:
    """Types choose by these `[types, cells]` utilities, at this temperature."""

    mesh: Mesh
    utilities: Tensor
    temperature: float

    @cached_property
    def probabilities(self) -> Tensor:
        return logit(self.utilities, self.mesh.log_weights, self.temperature)

    @cached_property
    def _across(self) -> Tensor:
        """`[3, types, cells]`: the utilities at the lower end of each cell, its middle and its upper end."""
        return self._utilities_across(self.probabilities)

    def _utilities_across(self, probabilities: Tensor) -> Tensor:
        return torch.stack([each.utilities(probabilities) for each in self.mesh.tables])

    @cached_property
    def loss(self) -> float:
        """The most that a type could gain."""
        return self._loss(self.probabilities, self._across)

    def loss_with(self, probabilities: Tensor) -> float:
        """Likewise, if all had these probabilities."""
        return self._loss(probabilities, self._utilities_across(probabilities))

    def _loss(self, probabilities: Tensor, across: Tensor) -> float:
        means = (across[0] + 4 * across[1] + across[2]) / 6  # Simpson's rule.
        return float((self._best(across.amax(0)) - (probabilities * means).sum(1)).max())

    def bid_errors(self) -> Tensor:
        """`[cells]`: by how much utility varies across each, for the types who would choose some bid in it."""
        least, most = self._across.aminmax(dim=0)
        tempting = ((most - self._best(self._across[1])[:, None]) / self.temperature).clamp_(-80, 0).exp_()
        return (tempting * (most - least)).where(self.mesh.log_weights.isfinite(), 0).amax(0)

    @cached_property
    def type_errors(self) -> Tensor:
        """`[types]`: what each and its neighbour would lose by swapping strategies, if the cell's own types differ."""
        errors, game = [], self.mesh.game
        for group, rows, edges in zip(game.groups, self.mesh.finite.rows, self.mesh.edges, strict=True):
            swaps = (self.probabilities[rows].diff(dim=0) * self.utilities[rows].diff(dim=0)).sum(1).abs()
            broken = ((edges[1:-1, None] - breaks(game, group)).abs() < EDGE / 8).any(1)
            swaps = torch.nn.functional.pad(swaps * ~broken, (1, 1))
            # Types with nearly the same value differ only in what they believe, and within an atom not at all.
            widths = inner_values(group, edges).diff(dim=0)[0]
            least = 0.0 if game.beliefs.informed(group.members[0]) else self.temperature / 4
            errors.append(swaps[1:].maximum(swaps[:-1]) * (group.utility.stake(widths) > least))
        return torch.cat(errors)

    def gain_at_the_top(self) -> float:
        """By how much the highest offer of the mesh beats all that a type chooses among."""
        gains = self._across[2, :, -1] - self._best(self._across[1])
        return float(gains.where(self.mesh.log_weights[:, -1].isfinite(), 0).max())

    def state_error(self) -> float:
        """By how much any type's loss changes with twice as many states."""
        if self.mesh.game.beliefs.independent:
            return 0.0
        finer = replace(self.mesh, states=2 * self.mesh.states).table.utilities(self.probabilities)
        before, after = (
            self._best(each) - (self.probabilities * each).sum(1) for each in (self._across[1], finer)
        )
        return float((after - before).abs().max())

    def tails(self) -> list[Tail]:
        """For each class, the best responses of the types between its rarest cells and the ends of its values."""
        mesh, finite, extra = (
            self.mesh,
            self.mesh.finite,
            [_tail_values(self.mesh.game, each) for each in self.mesh.game.groups],
        )
        if not any(map(len, extra)):
            return [Tail(values, values.long()) for values in extra]

        def padded(tables: Iterable[Tensor]) -> list[Tensor]:
            return [
                torch.nn.functional.pad(each, (0, 0, 0, len(more)))
                for each, more in zip(tables, extra, strict=True)
            ]

        probabilities = torch.cat(padded(self.probabilities[rows] for rows in finite.rows))
        wider = replace(
            finite,
            reference=probabilities,
            observations=list(map(torch.cat, zip(finite.observations, extra, strict=True))),
            states=finite.states._replace(likelihoods=padded(finite.states.likelihoods)),
        )
        (table,) = utility_tables(wider)
        utilities = table.utilities(probabilities)
        best = utilities.where(mesh.allowed(table), -torch.inf).argmax(1)
        return [
            Tail(more, best[rows.stop - len(more) : rows.stop])
            for more, rows in zip(extra, wider.rows, strict=True)
        ]

    def _best(self, utilities: Tensor) -> Tensor:
        return utilities.where(self.mesh.log_weights.isfinite(), -torch.inf).amax(1)


def _tail_values(game: Game, group: Group) -> Tensor:
    marginal, parts = group.marginal, [torch.empty(0, dtype=torch.float64)]
    if not game.beliefs.informed(group.members[0]) and not truthful_is_dominant(game, group):
        for end, start in zip(
            (marginal.low, marginal.high), marginal.quantile([EDGE, 1 - EDGE]).tolist(), strict=True
        ):
            if (width := abs(end - start) / game.scale) < math.inf and (
                count := round(_TAIL_TYPES * width**0.5)
            ) > 0:
                parts.append(
                    torch.linspace(start, end, min(count, 4 * _TAIL_TYPES) + 1, dtype=torch.float64)[1:]
                )
    return torch.cat(parts)
