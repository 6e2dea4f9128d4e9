"""A mixed strategy as a lottery over a few bids for each type, by quadrature over its uniform numbers.

The numbers are cut into even cells, and again wherever a type's bid jumps, so that a rare bid has its true
probability. Each cell has two picks that mirror each other, so slopes cancel.
"""

import torch
from torch import Tensor

from pybnelearn.interim.base import even_steps
from pybnelearn.sampling import EDGE
from pybnelearn.strategies.base import Strategy

_PROBES = 2**16  # For all types together, within the next two limits for each.
_LEAST_PROBES, _MOST_PROBES = 2**7, 2**13
_JUMPS = 4  # The largest ones of each type along each number.
_PARTS, _ROUNDS = 16, 6  # Each round narrows a jump down to one of this many parts.


def own_lottery(strategy: Strategy, observations: Tensor, points: Tensor) -> tuple[Tensor, Tensor]:
    """`[k, j, bid_dim]` bids and `[k, j]` weights, from `[count, draws]` Sobol points.

    With several numbers, what the cuts change along each one is added as a correction, so some weights are
    negative. That is exact where utility is a sum over the numbers.
    """
    rows, (count, draws) = len(observations), points.shape
    slots = (points * count).floor()
    picks = (slots + torch.where(slots % 2 == 0, points[0], 1 - points[0])) / count
    parts = [(picks.expand(rows, -1, -1), points.new_full((rows, count), 1 / count))]
    even = even_steps(count // 2 + 1, points).expand(rows, -1)
    for axis in range(0 if strategy.finite else draws):  # Among many bids, jumps are everywhere and small.
        if (jumps := _jumps(strategy, observations, axis)).any():
            levels, weights = _mirrored(torch.cat([even, jumps], dim=1).sort().values, points[0, axis])
            plain = (_along(picks[:, axis].expand(rows, -1), axis, draws), -parts[0][1])
            parts = [*([*parts, plain] if draws > 1 else []), (_along(levels, axis, draws), weights)]
    uniforms, weights = (torch.cat(each, dim=1) for each in zip(*parts, strict=True))
    return _bids(strategy, observations, uniforms), weights


def _jumps(strategy: Strategy, observations: Tensor, axis: int) -> Tensor:
    """`[k, j]`: where each type's bid jumps along one uniform number, padded with zeros."""

    def changes(levels: Tensor) -> Tensor:
        bids = _bids(strategy, observations, _along(levels.flatten(1), axis, strategy.draws))
        return bids.unflatten(1, levels.shape[1:]).diff(dim=-2).abs().sum(-1)

    count = min(max(_PROBES // len(observations), _LEAST_PROBES), _MOST_PROBES)
    levels, width = even_steps(count + 1, observations), 1 / count
    steps = changes(levels.expand(len(observations), -1))
    places = (steps - steps.median(1, keepdim=True).values).abs().topk(_JUMPS).indices
    starts, sizes = levels[places], steps.gather(1, places)
    for _ in range(_ROUNDS):
        remaining, part = changes(starts[..., None] + width * even_steps(_PARTS + 1, starts)).max(-1)
        width /= _PARTS
        starts = starts + width * part.to(starts)
        sudden = remaining > 2 * sizes / _PARTS  # A slope's change shrinks with the width.
        if not sudden.any():
            break
    return ((starts + width / 2) * sudden)[:, sudden.any(0)]


def _mirrored(edges: Tensor, offset: Tensor) -> tuple[Tensor, Tensor]:
    """Two picks in each cell between `[k, m]` edges, and their probabilities."""
    halves = edges.diff() / 2
    picks = torch.cat([edges[:, :-1] + offset * halves, edges[:, 1:] - offset * halves], dim=1)
    return picks, halves.repeat(1, 2)


def _along(levels: Tensor, axis: int, draws: int) -> Tensor:
    """Uniform numbers that are these on one axis, and one half on the others."""
    uniforms = levels.new_full((*levels.shape, draws), 0.5)
    uniforms[..., axis] = levels
    return uniforms


def _bids(strategy: Strategy, observations: Tensor, uniforms: Tensor) -> Tensor:
    repeated = observations.repeat_interleave(uniforms.shape[1], 0)
    return strategy.sample(repeated, uniforms.flatten(0, 1).clamp(EDGE, 1 - EDGE)).unflatten(
        0, uniforms.shape[:2]
    )
