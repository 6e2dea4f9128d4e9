"""The types at which a class's strategy is computed."""

from dataclasses import dataclass

import numpy as np
import torch
from scipy.interpolate import PchipInterpolator
from scipy.special import expit
from torch import Tensor

from pybnelearn.game import Game, Group
from pybnelearn.priors.distributions import Distribution
from pybnelearn.sampling import sobol

_FAR_ODDS = 14.0  # Nodes reach into an open tail until e^-14 of it is left: beyond the verifier's search.
_DRAWS_FOR_A_VALUE = 256
_REFINEMENT = 4
_STRATA = 64


@dataclass(frozen=True, eq=False)
class Nodes:
    """A grid of one class's types.

    Attributes:
        axis: `[n]`, rising: the grid along each dimension.
        types: `[k, type_dim]`: its points. Where values count in order, only those that are.
        place: `[n ** type_dim]`: the row of `types` for each point of the whole grid.
        weights: `[k]`: the probability of being nearest to each.
        values: `[k, bid_dim]`: what each expects each entry to be worth.
    """

    group: Group
    axis: Tensor
    types: Tensor
    place: Tensor
    weights: Tensor
    values: Tensor


def nodes_of(game: Game, group: Group, count: int, device: torch.device) -> Nodes:
    """A grid with at most `count` nodes along each dimension."""
    axis = _axis(game, group.marginal, count)
    masses = np.diff(group.marginal.cdf((axis[:-1] + axis[1:]) / 2), prepend=0, append=1)
    points = grid_points([torch.arange(len(axis))] * group.type_dim)
    probabilities = torch.from_numpy(masses)[points].prod(1)
    place = torch.arange(len(points))
    if game.auction.sorted_types:
        strides = len(axis) ** torch.arange(group.type_dim).flip(0)
        ordered, place = (game.auction.in_order(points) * strides).sum(1).unique(return_inverse=True)
        points = points[ordered]
    types = torch.from_numpy(axis)[points].to(device)
    weights = probabilities.new_zeros(len(points)).index_add(0, place, probabilities)
    padded = np.append(axis, axis[-1] + game.scale) if len(axis) == 1 else axis
    place = place.expand(len(padded) ** group.type_dim)
    return Nodes(
        group,
        torch.from_numpy(padded).to(device),
        types,
        place.to(device),
        weights.to(device),
        _expected_values(game, group, types),
    )


def crowd_of(game: Game, group: Group, count: int, seed: int, device: torch.device) -> tuple[Tensor, Tensor]:
    """Sobol types, `[count, type_dim]`, spread as nodes are, and their weights. A grid would make bids lumpy."""
    levels = torch.from_numpy(group.marginal.cdf(_axis(game, group.marginal, _STRATA + 1)))
    places = sobol(count, group.type_dim, seed, "crowd") * (len(levels) - 1)
    widths = levels.diff()[places.long()]
    types = game.observe(group, levels[places.long()] + widths * places.frac())
    return types.to(device), (widths.prod(1) / widths.prod(1).sum()).to(device)


def grid_points(axes: list[Tensor]) -> Tensor:
    """`[points, len(axes)]`: every combination, with the last axis running fastest."""
    return torch.stack(torch.meshgrid(*axes, indexing="ij"), dim=-1).flatten(0, -2)


def finer(axis: Tensor, bids: Tensor) -> tuple[Tensor, Tensor]:
    """More nodes, and the bids at them of a smooth curve through `[len(axis), bid_dim]` bids."""
    points = axis.cpu().numpy()
    fine = np.interp(np.arange(_REFINEMENT * (len(axis) - 1) + 1) / _REFINEMENT, np.arange(len(axis)), points)
    return axis.new_tensor(fine), axis.new_tensor(PchipInterpolator(points, bids.cpu().numpy())(fine))


def in_order(game: Game, bids: Tensor) -> Tensor:
    """`[k, bid_dim]` bids as the auction counts them."""
    return game.auction.in_order(bids)


def _axis(game: Game, distribution: Distribution, count: int) -> np.ndarray:
    """Nodes spread partly by chance, partly by value, in an open tail by the odds, and densely below a steep top."""
    atoms = distribution.atoms
    if atoms is not None and len(atoms) <= count:
        return np.array(atoms)
    # Where sums of bids compete, bids that are paid rise steeply for the very highest types.
    auction, rule = game.auction, game.auction.thresholds
    steep = bool(rule and rule.payment == "bid" and not (auction.standard or auction.buying))
    odds = np.linspace(-_FAR_ODDS, _FAR_ODDS, 1025)
    levels = expit(odds)
    open_below, open_above = np.isinf(distribution.low), np.isinf(distribution.high)
    levels[[0, -1]] = levels[0] * open_below, levels[-1] ** open_above
    values = distribution.quantile(levels)
    tails = np.where(odds < 0, open_below, open_above) * odds / (2 * _FAR_ODDS)
    spread = levels + (values - values[0]) / (values[-1] - values[0]) + tails - steep * np.sqrt(1 - levels)
    return np.unique(np.interp(np.linspace(spread[0], spread[-1], count), spread, values))


def _expected_values(game: Game, group: Group, types: Tensor) -> Tensor:
    if game.beliefs.private:
        return game.auction.entry_values(types)[:, : group.bid_dim]
    bidder, uniforms = group.members[0], sobol(_DRAWS_FOR_A_VALUE, game.beliefs.draws, 0, "expected values")
    return game.sample_given(bidder, types, uniforms.to(types)).values[:, :, bidder, : group.bid_dim].mean(1)
