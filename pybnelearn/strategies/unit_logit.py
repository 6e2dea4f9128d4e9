"""A logit response to the residual supply of identical units."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, Self

import torch
from torch import Tensor

from pybnelearn.ops.ordered_logit import ordered_logit
from pybnelearn.residual_supply import Pricing, ResidualSupply
from pybnelearn.strategies.base import StoredStrategy
from pybnelearn.utility import Utility

_SCORES_AT_ONCE = 2**19
_ROUNDS = 2  # Of `ResidualSupply.local_terms`.


class Choice(NamedTuple):
    """How the types in some `rows` choose, as `ordered_logit` gives it."""

    rows: slice
    log_sums: Tensor
    cdfs: Tensor


@dataclass(frozen=True, eq=False)
class UnitLogit(StoredStrategy):
    """Falling offers have a probability in proportion to exp(utility / temperature), among those that are not dominated.

    So no offer passes the worth of its unit, nobody stays out who could gain at the reserve, and where the best losing
    bid is the price the first bid is the value. It needs no grid of types. One uniform number picks each entry from its
    own distribution, since nothing else matters to anyone.

    Attributes:
        edges: `[cells + 1]` offers. The first cell has no width, and is for staying out.
        log_weights: `[cells]`: what each adds to a score.
        supply: At the middles of the cells.
        limits: `[demand, 2]`: the offers allowed.
        sign: An offer is a bid times this.
    """

    edges: Tensor
    log_weights: Tensor
    supply: ResidualSupply
    utility: Utility
    temperature: float
    limits: Tensor
    sign: float
    kind = "unit-logit"

    @property
    def draws(self) -> int:
        return 1

    def bid(self, observations: Tensor) -> Tensor:
        here = self._on(observations)
        truthful = here._truthful(observations)
        offers = torch.empty_like(truthful)
        for rows, _, cdfs in here.choices(observations):
            offers[:, rows] = here._means(cdfs)
        return here._bids(offers, truthful)

    def sample(self, observations: Tensor, uniforms: Tensor) -> Tensor:
        # One type is often asked for many times running, and is then scored once.
        here = self._on(observations)
        types, which = _runs(observations)
        offers = observations.new_empty(observations.T.shape)
        for rows, _, cdfs in here.choices(types):
            asked = slice(*torch.searchsorted(which, which.new_tensor([rows.start, rows.stop])).tolist())
            offers[:, asked] = here._quantiles(cdfs, which[asked] - rows.start, uniforms[asked, 0].float())
        return here._bids(offers.cummin(0).values, here._truthful(observations))

    def choices(self, observations: Tensor) -> Iterator[Choice]:
        """For a few types at a time."""
        size = 16 * (_SCORES_AT_ONCE // (16 * self.supply.wins.numel()) | 1)  # Odd, as caches like it.
        worths, (lowest, highest) = self.worths(observations).float(), self._allowed(observations)
        for start in range(0, len(observations), size):
            rows = slice(start, start + size)
            yield Choice(rows, *self._choice(worths[:, rows].contiguous(), lowest[:, rows], highest[:, rows]))

    def worths(self, observations: Tensor) -> Tensor:
        """`[demand, k]`, falling, and counted from the same origin as `centred`."""
        return (self.sign * observations).sort(descending=True).values.T - self._origin

    @cached_property
    def _origin(self) -> Tensor:
        return self.supply.offers[len(self.supply.offers) // 2]

    @cached_property
    def centred(self) -> ResidualSupply:
        """The supply, with offers counted from a usual one, so that float32 keeps the digits of their margins."""
        return ResidualSupply(
            self.supply.pricing, self.supply.offers - self._origin, self.supply.probabilities
        )

    def _choice(self, worths: Tensor, lowest: Tensor, highest: Tensor) -> tuple[Tensor, Tensor]:
        def logit(terms: Tensor) -> tuple[Tensor, Tensor]:
            scores = torch.add(self.log_weights.float()[:, None], terms, alpha=1 / self.temperature)
            return ordered_logit(scores, lowest, highest)

        def means(terms: Tensor) -> Tensor:
            return (self._means(logit(terms)[1]) - self._origin).float()

        return logit(self.centred.local_terms(worths, self.utility, means, _ROUNDS))

    def _quantiles(self, cdfs: Tensor, columns: Tensor, levels: Tensor) -> Tensor:
        """`[demand, j]` offers. The CDF runs straight between the middles of the cells, as the rivals believe.

        Were it straight across each cell instead, types could take to alternate cells unseen.
        """
        levels, last = levels.clamp(1e-6, 1 - 1e-6).expand(len(cdfs), -1), cdfs.shape[1] - 1
        cells = first_reaching(cdfs, columns, levels)

        def span(cells: Tensor) -> tuple[Tensor, Tensor]:
            """The levels between which offers are at the middle of a cell. They differ for an atom."""
            below, above = (at_cells(cdfs, each, columns) for each in ((cells - 1).clamp(min=0), cells))
            half = (above - below) * (self.edges.diff() > 0)[cells] / 2
            return below + half, above - half

        start, stop = span(cells)
        other = torch.where(levels < start, cells - 1, cells + 1).clamp_(0, last)
        near, far = levels.clamp(start, stop), levels.clamp(*span(other))
        shares = ((levels - near) / (far - near)).nan_to_num_(0, 0, 0).clamp_(0, 1)
        return self.supply.offers[cells].lerp(self.supply.offers[other], shares.double())

    def _means(self, cdfs: Tensor) -> Tensor:
        middles = self.supply.offers
        return middles[-1] - middles.diff().float() @ cdfs[:, :-1]

    def _truthful(self, observations: Tensor) -> Tensor:
        """`[demand, k]`: the allowed offers nearest to the worths."""
        return (self.sign * observations).sort(descending=True).values.clamp(*self.limits.T).T

    def _allowed(self, observations: Tensor) -> tuple[Tensor, Tensor]:
        """`[demand, k]`: the first and last cell of undominated offers."""
        lows, highs = self.edges[1:-1], self.edges[2:]
        tops, least = self._truthful(observations).cummin(0).values, self.limits[:, :1].contiguous()
        highest = torch.searchsorted(lows, tops).maximum(torch.searchsorted(highs, tops, right=True))
        lowest = 1 + torch.searchsorted(lows, least).minimum(torch.searchsorted(highs, least, right=True))
        lowest = lowest.minimum(highest)
        if self.supply.pricing == Pricing.BEST_LOSING:
            lowest[0] = highest[0]
        return lowest, highest

    def _bids(self, offers: Tensor, truthful: Tensor) -> Tensor:
        offers = offers.minimum(truthful)
        if self.supply.pricing == Pricing.BEST_LOSING:
            offers[0] = truthful[0]
        return self.sign * offers.T.clamp(*self.limits.T) + 0.0

    def _on(self, like: Tensor) -> Self:
        if like.device == self.edges.device:
            return self
        return self.from_tensors({name: each.to(like.device) for name, each in self.tensors().items()})

    def tensors(self) -> dict[str, Tensor]:
        utility, supply = self.utility, self.supply
        return {
            "edges": self.edges,
            "log_weights": self.log_weights,
            "probabilities": supply.probabilities,
            "limits": self.limits,
            "utility": self.edges.new_tensor([utility.scale, utility.risk, utility.absolute_risk]),
            "settings": self.edges.new_tensor([supply.pricing, self.temperature, self.sign]),
        }

    @classmethod
    def from_tensors(cls, tensors: Mapping[str, Tensor]) -> Self:
        edges, (pricing, temperature, sign) = tensors["edges"], tensors["settings"].tolist()
        supply = ResidualSupply(Pricing(int(pricing)), (edges[:-1] + edges[1:]) / 2, tensors["probabilities"])
        utility = Utility(*tensors["utility"].tolist())
        return cls(edges, tensors["log_weights"], supply, utility, temperature, tensors["limits"], sign)


def at_cells(table: Tensor, cells: Tensor, columns: Tensor) -> Tensor:
    """`[entries, j]`: a `[entries, cells, k]` table at `[entries, j]` cells, in `[j]` columns."""
    return table.flatten(1).gather(1, cells * table.shape[2] + columns)


def first_reaching(table: Tensor, columns: Tensor, levels: Tensor) -> Tensor:
    """`[entries, j]`: the first cell at which such a table, which rises with the cell, reaches each level."""
    last, cells = table.shape[1] - 1, torch.zeros_like(levels, dtype=torch.long)
    for digit in reversed(range(last.bit_length())):
        cells += (at_cells(table, (cells + (1 << digit) - 1).clamp_(max=last), columns) < levels) * (
            1 << digit
        )
    return cells.clamp_(max=last)


def _runs(rows: Tensor) -> tuple[Tensor, Tensor]:
    """The rows that differ from the one before, and the place of each row among those."""
    fresh = torch.ones_like(rows[:, 0], dtype=torch.bool)
    fresh[1:] = (rows[1:] != rows[:-1]).any(1)
    return rows[fresh], fresh.cumsum(0) - 1
