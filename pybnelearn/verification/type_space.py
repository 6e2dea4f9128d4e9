"""Where the search looks among a class's types."""

import numpy as np
import torch
from torch import Tensor

from pybnelearn.errors import InputError
from pybnelearn.game import Game, Group
from pybnelearn.interim.base import even_steps
from pybnelearn.sampling import EDGE
from pybnelearn.strategies.base import Strategy
from pybnelearn.verification.draws import Draws

_UNSEARCHED = 1e-6
"""An open tail is searched up to where this much of it is left."""
INSET = 1e-7
"""An end of the range at which nothing is defined is approached to this share of the range."""
_PROBES = 2**13  # Types at which a strategy's roughness is measured.
_JUMPS = 4
_GAP_PROBES = 257
_PROBE_WIDTH = 1 / 64


class TypeSpace:
    """The observations that a class may make, `[k, dim]`, between `low` and `high`."""

    def __init__(self, game: Game, group: Group, strategy: Strategy, device: torch.device) -> None:
        self.game, self.group, self.strategy = game, group, strategy
        self.dim = group.type_dim
        marginal = group.marginal
        tails = marginal.quantile([_UNSEARCHED, 1 - _UNSEARCHED])
        ends = np.where(np.isfinite([marginal.low, marginal.high]), [marginal.low, marginal.high], tails)
        low, high = torch.as_tensor(ends, device=device)[:, None].expand(2, self.dim)
        self.atoms = None if marginal.atoms is None else low.new_tensor(marginal.atoms)
        self.heavy = low.new_tensor(marginal.point_masses[0])  # Atoms, also those beside continuous values.
        inside = np.linspace(ends[0], ends[1], _GAP_PROBES)[1:-1]
        self.gapped = self.atoms is None and bool((marginal.pdf(inside) == 0).any())
        self.low, self.high = self._reached(low, high), self._reached(high, low)
        if game.beliefs.informed(group.members[0]):  # Rarer types' beliefs are an open tail.
            least, most = marginal.quantile([INSET, 1 - INSET]).tolist()
            self.low, self.high = self.low.clamp(min=least), self.high.clamp(max=most)

    def _reached(self, end: Tensor, other: Tensor) -> Tensor:
        """The end itself, unless beliefs or the strategy may be undefined just there, as 0 / 0 is."""
        if torch.isin(end, self.heavy).all():
            return end
        if not self.game.beliefs.informed(self.group.members[0]):
            try:
                self.middle_bids(end[None])
            except InputError:
                pass  # If more than the very end is at fault, the search will raise it again.
            else:
                return end
        return end.lerp(other, INSET)

    def middle_bids(self, observations: Tensor) -> Tensor:
        """The bids; for a mixed strategy, those that uniform numbers of one half pick."""
        halves = observations.new_full((len(observations), self.strategy.draws), 0.5)
        return self.strategy.sample(observations, halves)

    def density_mixes(self, draws: Draws) -> bool:
        """Whether types that are not atoms draw their bids in a way that only sampling shows."""
        if not self.strategy.draws or self.atoms is not None or self.strategy.histogram(self.low[None]):
            return False
        levels, picks = draws.points(_PROBES, self.dim + self.strategy.draws, "mixing").tensor_split(
            [self.dim], 1
        )
        picks[::64], picks[1::64] = EDGE, 1 - EDGE
        observations = self.at_levels(levels)
        differ = (self.strategy.sample(observations, picks) != self.middle_bids(observations)).any(1)
        return bool((differ & ~torch.isin(observations, self.heavy).any(1)).any())

    def snap(self, points: Tensor) -> Tensor:
        """The nearest observations that are possible."""
        points = points.clamp(self.low, self.high)
        if self.atoms is not None:
            points = self.atoms[torch.bucketize(points.contiguous(), (self.atoms[1:] + self.atoms[:-1]) / 2)]
        elif self.gapped:  # Nobody has a value in a gap, so its lower edge stands in.
            marginal, values = self.group.marginal, points.cpu().numpy()
            edges = points.new_tensor(marginal.quantile(marginal.cdf(values))).clamp(self.low, self.high)
            possible = (points.new_tensor(marginal.pdf(values)) > 0) | torch.isin(points, self.heavy)
            points = torch.where(possible, points, edges)
        return self.game.auction.in_order(points)

    def at_levels(self, levels: Tensor) -> Tensor:
        """The observations at these quantiles, short of an end that is not reached."""
        observations, marginal = self.game.observe(self.group, levels), self.group.marginal
        if np.isfinite(marginal.low):
            observations = observations.maximum(self.low)
        return observations.minimum(self.high) if np.isfinite(marginal.high) else observations

    def typical(self, count: int, draws: Draws) -> tuple[Tensor, Tensor]:
        """About `count` types, and weights that turn a sum over them into a mean over the class."""
        if self.atoms is not None and len(self.atoms) ** self.dim <= count:
            probabilities = self.atoms.new_tensor(self.group.marginal.pdf(self.atoms.tolist()))
            return self.snap(lattice(self.atoms, self.dim)), lattice(probabilities, self.dim).prod(1)
        levels = ((draws.points(count, self.dim, "types") * count).floor() + 0.5) / count
        return self.at_levels(levels), levels.new_full((count,), 1 / count)

    def graded(self, count: int, draws: Draws) -> tuple[Tensor, Tensor]:
        """`typical`, crowded toward both ends if a type is one number: long tails and many rivals need that."""
        if self.dim > 1 or self.atoms is not None:
            return self.typical(count, draws)
        levels = toward_ends(even_steps(2 * count + 1, self.low))
        return self.at_levels(levels[1::2, None].clamp(EDGE, 1 - EDGE)), levels[::2].diff()

    def axis(self, count: int) -> Tensor:
        """At most `count` rising values from end to end, spread evenly both in probability and in value."""
        if self.atoms is not None and len(self.atoms) <= count:
            return self.atoms
        even = even_steps((count + 1) // 2, self.low)
        levels = (torch.arange(count - len(even)).to(even) + 0.5) / max(count - len(even), 1)
        values = torch.cat([self.low[0].lerp(self.high[0], even), self.group.marginal.draw(levels)])
        values = torch.cat([values, self.heavy]) if self.atoms is None and self.dim == 1 else values
        return self.snap(values[:, None].expand(-1, self.dim))[:, 0].unique()

    def unusual(self, count: int, draws: Draws) -> Tensor:
        """About `count` types that a typical sample misses: ends, tails, and wherever the strategy is roughest."""
        diagonal = self.axis(count // 2 if self.dim == 1 else count // 8)[:, None].expand(-1, self.dim)
        if self.dim == 1:
            return torch.cat([diagonal, self._rough(count // 2, draws), self._brinks()])
        stretched = 3 * draws.points(count // 2, self.dim, "faces") - 1  # Clamped onto faces and corners.
        faces = self.snap(self.low.lerp(self.high, stretched))
        return torch.cat([diagonal, faces, self._rough(count // 2, draws)]).unique(dim=0)

    def _brinks(self) -> Tensor:
        """The types on both sides of the largest jumps in the bid. One of them gains if the jump is misplaced."""
        probes = self.axis(_PROBES)[:, None]
        steps = self.middle_bids(probes).diff(dim=0).abs().sum(1)
        places = steps.topk(min(_JUMPS, len(steps))).indices
        return probes[torch.cat([places, places + 1]).unique()]

    def _rough(self, count: int, draws: Draws) -> Tensor:
        """Of many types, the one in each of `count` slices at which the bid bends most: it may lie in a dent."""
        levels = draws.points(_PROBES, self.dim, "probes")
        levels = levels[levels[:, 0].argsort()]
        if self.dim > 1:  # Dents in several entries at once add up.
            levels[::4] = levels[::4, :1].clone()
        probes = torch.cat([self.at_levels(levels[::2]), self.low.lerp(self.high, levels[1::2])])
        probes = self.snap(probes)
        reach = torch.minimum(probes - self.low, self.high - probes).minimum(
            _PROBE_WIDTH * (self.high - self.low)
        )
        left, middle, right = self.middle_bids(
            self.snap(torch.cat([probes - reach, probes, probes + reach]))
        ).chunk(3)
        bends = (left + right - 2 * middle).abs().sum(1).view(count, -1)
        return probes.view(count, -1, self.dim)[torch.arange(count), bends.argmax(1)]


def toward_ends(levels: Tensor) -> Tensor:
    """Levels from 0 to 1, moved so as to crowd at both ends."""
    return (levels * (torch.pi / 2)).sin().square()


def lattice(axis: Tensor, dim: int) -> Tensor:
    """`[len(axis) ** dim, dim]`: every point with these coordinates, in row-major order."""
    return torch.cartesian_prod(*[axis] * dim).reshape(-1, dim)
