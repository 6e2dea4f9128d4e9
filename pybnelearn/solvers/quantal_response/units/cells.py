"""The cells of offers among which bidders for units choose."""

import torch
from torch import Tensor
from torch.nn.functional import pad

from pybnelearn.game import Game
from pybnelearn.ops.interpolate import interpolate
from pybnelearn.residual_supply import UnitRules
from pybnelearn.solvers.quantal_response.type_cells import value_span

_EVEN = 0.12  # The share of the cells that is spread evenly.


def offer_range(game: Game, rules: UnitRules) -> tuple[float, float]:
    """From the meekest offer that counts and may be made, to the highest worth."""
    low = max(min(float((each.rate * each.bid_range).min()) for each in game.groups), rules.floor)
    ends = [each.rate * value_span(each) for each in game.groups]
    forced = [float((each.rate * each.bid_limits).amin(1).max()) for each in game.groups]
    return low, max(*(float(each.max()) for each in ends), *forced, low) + game.scale / 1000


def with_atoms(game: Game, edges: Tensor) -> Tensor:
    """With a cell of no width for staying out, one for the meekest offer, and one at each limit on bids."""
    limits = torch.cat([(each.rate * each.bid_limits).flatten() for each in game.groups]).to(edges)
    atoms = limits[(limits > edges[0]) & (limits < edges[-1])].unique()
    return torch.cat([edges[:1], edges[:1], torch.cat([edges, atoms]).unique(), atoms]).sort().values


def equidistributed(game: Game, edges: Tensor, errors: Tensor, count: int) -> Tensor:
    """The edges of `count` new cells, with even errors, from those of the present ones. They go as a width squared."""
    widths = edges.diff()
    shares = errors.sqrt()
    shares = (shares / shares.sum().clamp(min=1e-300) + _EVEN * widths / widths.sum())[widths > 0]
    sums = pad(shares.cumsum(0), (1, 0))
    levels = sums[-1] * torch.arange(count).to(sums) / count
    inner = interpolate(sums, edges.unique()[:, None], levels[:, None])[:, 0]
    return with_atoms(game, torch.cat([inner, edges[-1:]]))
