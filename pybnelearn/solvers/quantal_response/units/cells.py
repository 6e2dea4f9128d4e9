"""The cells of offers among which bidders for units choose."""

import torch
from torch import Tensor
from torch.nn.functional import pad

from pybnelearn.game import Game
from pybnelearn.ops.interpolate import interpolate
from pybnelearn.residual_supply import UnitRules

_TAIL = 1e-6  # Of an open tail of values, this much is left above the cells.
_EVEN = 0.12  # The share of the cells that is spread evenly.


def offer_range(game: Game, rules: UnitRules) -> tuple[float, float]:
    """From the meekest offer that counts and may be made, to the highest worth."""
    low = max(min(float((each.rate * each.bid_range).min()) for each in game.groups), rules.floor)
    ends = [each.rate * each.marginal.quantile([_TAIL, 1 - _TAIL]) for each in game.groups]
    forced = [float((each.rate * each.bid_limits).amin(1).max()) for each in game.groups]
    return low, max(*(float(each.max()) for each in ends), *forced, low) + game.scale / 1000


def with_atoms(game: Game, edges: Tensor) -> Tensor:
    """With a cell of no width for staying out, and one at each limit on bids."""
    limits = torch.cat([(each.rate * each.bid_limits).flatten() for each in game.groups]).to(edges)
    atoms = limits[(limits > edges[0]) & (limits < edges[-1])].unique()
    return torch.cat([edges[:1], torch.cat([edges, atoms]).unique(), atoms]).sort().values


def equidistributed(game: Game, edges: Tensor, errors: Tensor, count: int) -> Tensor:
    """The edges of `count` new cells, with even errors, given those of the present ones, which go as a width squared."""
    widths = edges.diff()
    shares = errors.sqrt()
    shares = (shares / shares.sum().clamp(min=1e-300) + _EVEN * widths / widths.sum())[widths > 0]
    sums = pad(shares.cumsum(0), (1, 0))
    levels = sums[-1] * torch.arange(count).to(sums) / count
    inner = interpolate(sums, edges.unique()[:, None], levels[:, None])[:, 0]
    return with_atoms(game, torch.cat([inner, edges[-1:]]))
