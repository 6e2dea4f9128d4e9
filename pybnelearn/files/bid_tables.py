"""Strategies at a spread of observations, for a spreadsheet or a plot."""

import numpy as np
import torch
from torch import Tensor

from pybnelearn.files.encoding import csv_bytes
from pybnelearn.files.games import AbsentMechanism
from pybnelearn.game import Game, Group
from pybnelearn.priors.distributions import Distribution
from pybnelearn.sampling import sobol
from pybnelearn.strategies.base import Profile, Strategy
from pybnelearn.verification.participation import counted, participation

PERCENTILES = (5, 25, 50, 75, 95)
PARTICIPATES = "participates"
_DRAWS = 512
_RAREST = 7  # The rows reach the types beyond which a share of 10⁻⁷ is left.
_MOST_ATOMS = 1000
_HALVINGS = 24
_SAME_TYPE = 1e-9  # Of the range.


def skewed(distribution: Distribution) -> bool:
    """Whether most values crowd so near zero that only a logarithmic scale shows them."""
    median = float(distribution.quantile(0.5))
    return float(distribution.quantile(0.01)) > 0 and distribution.span[1] > 30 * median


def spread(distribution: Distribution, count: int) -> Tensor:
    """Rising values that cover a distribution: its atoms, or `count` that are evenly spaced on its scale."""
    low, high = distribution.span
    if distribution.atoms is not None and len(distribution.atoms) <= _MOST_ATOMS:
        return torch.tensor(distribution.atoms)
    if skewed(distribution):
        even = np.geomspace(low or float(distribution.quantile(1e-3)), high, count)
    else:
        even = np.linspace(low, high, count)
    atoms = distribution.point_masses[0]
    return torch.tensor(np.union1d(even, atoms) if 0 < len(atoms) <= _MOST_ATOMS else even)


def spread_observations(game: Game, group: Group, *, tails: bool = False) -> Tensor:
    """`[k, type_dim]`: a line or a grid of the class's observations; in more dimensions, a sample.

    With `tails`, they go on beyond the range of a picture, to all the types that the verifier searches.
    """
    marginal, dim = group.marginal, group.type_dim
    axis = spread(marginal, 201 if dim == 1 else 33)
    beyond = _beyond(marginal, axis, 16 if dim == 1 else 2) if tails else axis[:0]
    gridded = dim == 1 or (dim == 2 and len(axis) <= 33)
    axis = torch.cat([axis, beyond]).unique()
    if not gridded:
        sample = game.observe(group, sobol(1024, dim, 0, "table"))
        if not len(beyond):
            return sample
        far = axis[(sobol(1024, dim, 0, "tails") * len(axis)).long()]
        return torch.cat([sample, game.auction.in_order(far)])
    grid = torch.cartesian_prod(*[axis] * dim).reshape(-1, dim)
    return grid[(game.auction.in_order(grid) == grid).all(1)]


def _beyond(distribution: Distribution, axis: Tensor, per_decade: int) -> Tensor:
    """Values outside the axis: at ever rarer levels, and any ends."""
    shares = np.logspace(-2, -_RAREST, (_RAREST - 2) * per_decade + 1)
    ends = [end for end in (distribution.low, distribution.high) if np.isfinite(end)]
    values = torch.tensor(np.r_[distribution.quantile(np.r_[shares, 1 - shares]), ends])
    margin = _SAME_TYPE * (axis[-1] - axis[0])
    return values[(values < axis[0] - margin) | (values > axis[-1] + margin)]


def drawn_bids(strategy: Strategy, observations: Tensor, draws: int = _DRAWS) -> Tensor:
    """`[k, draws, bid_dim]`: an even sample of what a mixed strategy bids at each observation."""
    uniforms = sobol(draws, strategy.draws, 0, "drawn bids")
    bids = strategy.sample(observations.repeat_interleave(draws, 0), uniforms.repeat(len(observations), 1))
    return bids.unflatten(0, (len(observations), draws))


def strategies_csv(game: Game, profile: Profile) -> bytes:
    """A row for each class and observation, with its bids; for mixed ones, their means and percentiles."""
    mixed = any(strategy.draws for strategy in profile)
    suffixes = ["", *(f"_p{level:02}" for level in PERCENTILES if mixed)]
    bid_names = numbered("bid", max(group.bid_dim for group in game.groups))
    rows = []
    for group, strategy in zip(game.groups, profile, strict=True):
        observations = _with_jumps(game, group, strategy, spread_observations(game, group, tails=True))
        blocks = [strategy.bid(observations)] * len(suffixes)
        if strategy.draws:
            places = [_DRAWS * level // 100 for level in PERCENTILES]
            blocks[1:] = drawn_bids(strategy, observations).sort(dim=1).values[:, places].unbind(1)
        padded = [_padded(observations, game.type_dim), *(_padded(each, len(bid_names)) for each in blocks)]
        shares = participation(game, group, strategy, observations)[:, None]
        padded.append(shares * (torch.nan if isinstance(game.mechanism, AbsentMechanism) else 1))
        rows += [[group.name, *row] for row in torch.cat(padded, dim=1).tolist()]
    bid_columns = [name + suffix for suffix in suffixes for name in bid_names]
    return csv_bytes(["bidder", *numbered("observation", game.type_dim), *bid_columns, PARTICIPATES], rows)


def _with_jumps(game: Game, group: Group, strategy: Strategy, observations: Tensor) -> Tensor:
    """These observations, and the two beside each step to another tick or into the auction."""
    if strategy.draws or group.type_dim > 1 or group.marginal.atoms is not None:
        return observations

    def step(types: Tensor) -> Tensor:
        bids = strategy.bid(types[:, None])
        return bids[:, 0] if game.auction.tick else counted(game, group, bids)

    points = observations[:, 0]
    steps = step(points)
    if not (changes := steps[:-1] != steps[1:]).any():
        return observations
    before, after = points[:-1][changes], points[1:][changes]
    for _ in range(_HALVINGS):
        middle = (before + after) / 2
        same = step(middle) == steps[:-1][changes]
        before, after = middle.where(same, before), after.where(same, middle)
    return torch.cat([points, before, after]).unique()[:, None]


def numbered(name: str, count: int) -> list[str]:
    """The names of so many columns: bid, or bid1 and bid2."""
    return [name] if count == 1 else [f"{name}{number}" for number in range(1, count + 1)]


def _padded(columns: Tensor, width: int) -> Tensor:
    return torch.nn.functional.pad(columns, (0, width - columns.shape[1]), value=torch.nan)
