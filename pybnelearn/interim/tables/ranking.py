"""Tables of interim utility by order statistics, given each state."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import torch
from torch import Tensor

from pybnelearn.interim.order_statistics import (
    Rivals,
    pivotal_probabilities,
    place_probabilities,
    rivals_signals,
)
from pybnelearn.interim.prices import price_terms
from pybnelearn.interim.tables.prizes import TINY, Payoffs, PrizeTable, expectation


class _Class(NamedTuple):
    """One class's part of a table. `savings` has the integral of each of `price_terms` up to each bid."""

    utilities: Tensor
    payoffs: Payoffs
    savings: Sequence[Tensor]


class RankingTable(PrizeTable):
    """Where a rival sets the price, the integral of `RivalsPrice` adds what the winner saves on its bid."""

    def utilities(self, probabilities: Tensor) -> Tensor:
        return torch.cat([each.utilities for each in self._classes(probabilities)])

    def jumps(self, probabilities: Tensor, types: Tensor, cells: Tensor) -> Tensor:
        parts, finite, masses = [], self.finite, self.finite.given_states(probabilities)
        pivotal = pivotal_probabilities(self._rivals(masses), len(self.prizes))
        # For each class, `[prizes, rivals' classes, cells, states]`.
        slopes = pivotal.diff(dim=-1, prepend=0 * pivotal[..., :1]).permute(0, 4, 1, 3, 2).contiguous()
        if self.signal_weight:
            signals = self.signal_weight * self.signal_masses(probabilities)
            tying, behind = signals / (masses + TINY), signals.cumsum(-1) / (masses.cumsum(-1) + TINY)
        for index, (_, payoffs, savings) in enumerate(self._classes(probabilities)):
            own = (types >= finite.rows[index].start) & (types < finite.rows[index].stop)
            rows, columns = types[own] - finite.rows[index].start, cells[own]
            jumps = masses.new_zeros(len(masses), len(rows), masses.shape[1])
            for gains, each in zip(payoffs.gains, slopes[index], strict=True):
                jumps.addcmul_(each[:, columns], _picked(gains, rows, columns))
            if self.signal_weight:
                worths = (
                    tying
                    - behind
                    + (payoffs.unknown is None) * torch.tensordot(self.counts[index], behind, 1)
                )
                jumps += ((worths * self.competes).mT * torch.tensordot(self.prizes, slopes[index], 1))[
                    :, columns
                ]
            for other, saving in enumerate(savings[1:]):
                jumps[other] += _picked(saving, rows, columns)
            parts.append(jumps.mul_(finite.posteriors[index][rows]))
        return torch.cat(parts, dim=1)

    def _classes(self, probabilities: Tensor) -> Iterator[_Class]:
        masses = self.finite.given_states(probabilities)
        rivals, sums = self._rivals(masses), None
        places = place_probabilities(rivals, len(self.prizes))
        if self.signal_weight:
            signals = self.signal_masses(probabilities)
            sums = rivals_signals(
                rivals, *self._below_and_tied(signals), signals.sum(-1, keepdim=True), self.prizes
            )
        for index, variances in enumerate(self.variances(probabilities, below=True)):
            (utilities, payoffs), savings = (
                self.expected(index, places[index], None if sums is None else sums[index], variances),
                [],
            )
            if self.ranking.rivals_price:
                savings = self._savings(payoffs, masses, self.counts[index])
                levels = [
                    torch.ones_like(masses[0]),
                    *(below + tied / 2 for below, tied in zip(*rivals[:2], strict=True)),
                ]
                for saving, level in zip(savings, levels, strict=False):
                    utilities += expectation(self.finite.posteriors[index], saving, level)
            yield _Class(utilities, payoffs, savings)

    def _rivals(self, masses: Tensor) -> Rivals:
        below, tied = self._below_and_tied(masses)
        return Rivals(below.unbind(), tied.unbind(), self.counts)

    def _below_and_tied(self, masses: Tensor) -> tuple[Tensor, Tensor]:
        atoms = self.finite.cells.atoms.double()
        return masses.cumsum(-1).sub_(masses * (1 - self.position * (1 - atoms))), masses * atoms

    def _savings(self, payoffs: Payoffs, masses: Tensor, counts: Tensor) -> list[Tensor]:
        """Each cell's part of the integral is by the midpoint rule, as is that of the bid's own cell."""

        def areas(share: float) -> Tensor:
            levels = (masses.cumsum(-1) - masses * (1 - share / 2)).movedim(0, -1)
            terms = price_terms(self.ranking.payment == "third-price", levels, counts)
            return payoffs.drops * (share * terms.movedim(-1, 0)[:, None])

        whole = areas(1.0)
        return list(whole.cumsum(-1).sub_(whole).add_(areas(self.position)))


def _picked(payoffs: Tensor, types: Tensor, cells: Tensor) -> Tensor:
    """`[entries, states or 1]`, from `[types or 1, states or 1, cells]`."""
    return payoffs[types.clamp(max=len(payoffs) - 1), :, cells]
