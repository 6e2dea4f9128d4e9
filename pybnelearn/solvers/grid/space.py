"""One class's types and bids, made finite."""

from dataclasses import dataclass

import numpy as np
import torch
from torch import Tensor
from torch.nn.functional import pad

from pybnelearn.game import Game, Group
from pybnelearn.priors.distributions import Distribution
from pybnelearn.priors.distributions.base import Array
from pybnelearn.sampling import sobol
from pybnelearn.strategies.base import Strategy
from pybnelearn.strategies.grid import GridStrategy, cell_of

_KNOTS = 4097
_POINTS_IN_A_CELL = 32
_DRAWS_FOR_A_START = 64
_NEGLIGIBLE_CHANCE = 1e-6


@dataclass(frozen=True, eq=False)
class Space:
    """The grid of one class. A strategy on it is `[types, bids]`: the probability of having a type and making a bid."""

    group: Group
    edges: Tensor  # Between cells, along each dimension of a type.
    rows: Tensor  # Each cell's type. Cells that differ only in order share one, if values are sorted.
    observations: Tensor  # [types, type_dim]: the mean of each cell.
    masses: Tensor  # [types]
    values: Tensor  # [types, bid_dim]: what each entry of an allocation is worth, if values are private.
    bids: Tensor  # [bids, bid_dim]
    admitted: Tensor  # [bids]: 1 where a bid meets the reserve, else 0.

    @classmethod
    def of(cls, game: Game, group: Group, type_points: int, bid_points: int, device: torch.device) -> "Space":
        edges, means, chances = map(torch.from_numpy, cells(group.marginal, type_points))
        places = combinations([torch.arange(len(means))] * group.type_dim)
        types, rows = game.auction.in_order(places).unique(dim=0, return_inverse=True)
        masses = chances.new_zeros(len(types)).index_add_(0, rows, chances[places].prod(1))
        values = game.auction.entry_values(pad(means[types], (0, game.type_dim - group.type_dim)))
        bids, admitted = _bids(game, group, bid_points)
        tensors = edges, rows, means[types], masses, values[:, : group.bid_dim], bids, admitted
        return cls(group, *(tensor.to(device) for tensor in tensors))

    def type_of(self, observations: Tensor) -> Tensor:
        """The types of `[..., game.type_dim]` observations."""
        return self.rows[cell_of(self.edges, observations[..., : self.group.type_dim])]

    def scaled(self, weights: Tensor) -> Tensor:
        """The strategy under which each type bids in proportion to its row of `weights`."""
        return weights * (self.masses / weights.sum(1))[:, None]

    def export(self, strategy: Tensor) -> GridStrategy:
        """The strategy in the real game, without the bids that are all but never made."""
        chances = strategy / self.masses[:, None]
        chances = chances * (chances >= _NEGLIGIBLE_CHANCE * chances.amax(1, keepdim=True))
        chances /= chances.sum(1, keepdim=True)
        return GridStrategy(self.edges.cpu(), self.bids.cpu(), chances[self.rows].cpu())

    def nearest(self, strategy: Strategy, seed: int) -> Tensor:
        """Any strategy, with each of its bids moved to the nearest one on the grid."""
        weights = self.masses.new_zeros(len(self.masses), len(self.bids))
        if histogram := strategy.histogram(self.observations):
            bids, probabilities = histogram.nodes()
            return self.scaled(weights.index_add_(1, self._nearest_bids(bids), probabilities))
        types = torch.arange(len(weights), device=weights.device)
        for point in sobol(_DRAWS_FOR_A_START if strategy.draws else 1, strategy.draws, seed, "grid start"):
            bids = strategy.sample(self.observations, point.to(weights).expand(len(types), -1))
            weights[types, self._nearest_bids(bids)] += 1
        return self.scaled(weights)

    def _nearest_bids(self, bids: Tensor) -> Tensor:
        return torch.cdist(bids, self.bids, p=1).argmin(1)


def combinations(axes: list[Tensor]) -> Tensor:
    """`[count, len(axes)]`: every way to take one number from each axis, the last running fastest."""
    return torch.cartesian_prod(*axes).reshape(-1, len(axes))


def cells(distribution: Distribution, count: int) -> tuple[Array, Array, Array]:
    """At most `count` cells: the edges between them, their means, and their probabilities.

    A few discrete values get a cell each.
    """
    atoms = distribution.atoms
    if atoms is not None and len(atoms) <= count:
        return (atoms[1:] + atoms[:-1]) / 2, atoms.copy(), distribution.pdf(atoms)
    edges = _spread(distribution, *distribution.span, count + 1)[1:-1]
    # A cell that holds next to nothing joins a neighbour.
    levels = distribution.cdf(edges)
    edges = edges[(np.diff(levels, prepend=0) > 1e-12) & (levels < 1 - 1e-12)]
    levels = np.concatenate([[0], distribution.cdf(edges), [1]])
    chances = np.diff(levels)
    within = (np.arange(_POINTS_IN_A_CELL) + 0.5) / _POINTS_IN_A_CELL
    return edges, distribution.quantile(levels[:-1, None] + chances[:, None] * within).mean(1), chances


def _spread(values: Distribution | None, low: float, high: float, count: int) -> Array:
    """Points from `low` to `high`, even in the sum of distance and probability, each as a share of the whole.

    So neither a narrow peak of values nor a long tail goes without, and uniform values give even points.
    """
    if values is None or not values.cdf(high) > values.cdf(low):
        return np.linspace(low, high, count)
    shares = np.linspace(0, 1, _KNOTS)
    knots = np.concatenate([low + (high - low) * shares, values.quantile(shares[1:-1]), values.span])
    knots = np.unique(knots.clip(low, high))
    chances = values.cdf(knots) - values.cdf(low)
    measure = chances / chances[-1] + (knots - low) / (high - low)
    points = np.interp(np.linspace(0, 2, count), measure, knots)
    points[[0, -1]] = low, high
    return points


def _bids(game: Game, group: Group, points: int) -> tuple[Tensor, Tensor]:
    """The bids, and which of them meet the reserve."""
    worst, sign = game.auction.worst_bid, -1 if game.auction.buying else 1
    reserve = -sign * np.inf if worst is None else worst
    bids = combinations([_axis(group, entry, points, reserve, sign) for entry in range(group.bid_dim)])
    if (ordered := (game.auction.in_order(bids) == bids).all(1)).any():
        bids = bids[ordered]
    return bids, (sign * bids >= sign * reserve).all(1).double()


def _axis(group: Group, entry: int, points: int, reserve: float, sign: int) -> Tensor:
    """Rising bids. Where a reserve cuts the range, they end at it exactly, and one more bid stays out."""
    (low, high), limits = group.bid_range[entry].tolist(), group.bid_limits[entry].tolist()
    guide = _guide(group)
    worst, best = (low, high)[::sign]
    if not sign * worst < sign * reserve <= sign * best:
        return torch.from_numpy(np.unique(_spread(guide, low, high, points)))
    inside = _spread(guide, min(reserve, best), max(reserve, best), points - 1)
    outside = reserve - (best - (reserve if best != reserve else worst)) / (points - 1)
    return torch.from_numpy(np.union1d(inside, [np.clip(outside, *limits)]))


def _guide(group: Group) -> Distribution | None:
    """Bids are closer together where values are likely, unless the user wrote a range or they are unlike values."""
    if group.bid_limits.isfinite().all() or group.bid_dim != group.type_dim:
        return None
    return group.marginal if group.marginal.atoms is None else None
