"""Bids that a menu might hold."""

import torch
from torch import Tensor

from pybnelearn.game import Game, Group
from pybnelearn.sampling import generator, sobol
from pybnelearn.strategies.base import Strategy
from pybnelearn.ticks import to_ticks

HAIR = 2e-6
"""As a share of the value range: by how much a bid clears a limit or another entry. float32 can tell it."""

_TAIL = 1e-6
_EXPLORERS = 0.1  # The share of proposals that may lie anywhere.
_STEPS = 0.05, 3.0  # The others lie this many widths from a bid that is made, log-uniformly.
_LEVELLED = 0.4  # The share in which entries that are close are made level.


def value_span(group: Group) -> Tensor:
    """`[2]`: the least and the most that is at all likely."""
    return torch.from_numpy(group.marginal.quantile([_TAIL, 1 - _TAIL]))


def crowd(game: Game, group: Group, count: int, seed: int) -> Tensor:
    """Types in a random order. Half are as likely as they are, and half spread over their box and its faces."""
    levels = sobol(count, group.type_dim, seed)[torch.randperm(count, generator=generator(seed))]
    types = game.observe(group, levels)
    if group.marginal.atoms is None:
        types[::2] = game.auction.in_order(torch.lerp(*value_span(group), (1.3 * levels[::2] - 0.15).clamp(0, 1)))
    return types


def scattered(game: Game, group: Group, count: int, seed: int) -> Tensor:
    """`[count, bid_dim]` bids all over the range, and on its faces."""
    levels, hairs = sobol(count, 2 * group.bid_dim, seed).chunk(2, dim=1)
    return _allowed(game, group, torch.lerp(*group.bid_range.T, 1.2 * levels - 0.1), hairs)


def near(game: Game, group: Group, strategy: Strategy, width: float, count: int, seed: int) -> Tensor:
    """`[count, bid_dim]` bids: most within about `width` of those that the strategy makes, and a few anywhere.

    Utility has ridges where an entry is at a limit or level with another, so many bids are put just there.
    """
    dim, explorers, (finest, widest) = group.bid_dim, round(_EXPLORERS * count), _STEPS
    steps, hairs, picks, sizes, gaps = sobol(count - explorers, 2 * dim + 3, seed, "near").split([dim, dim, 1, 1, 1], 1)
    bids = strategy.sample(crowd(game, group, len(steps), seed), picks)
    bids += width * finest * (widest / finest) ** sizes * torch.special.ndtri(steps)
    reach = widest * width * (1 - gaps[..., None] / _LEVELLED).clamp(min=0)
    close = (bids[:, :, None] - bids[:, None]).abs() <= reach
    bids = (close * bids[:, None]).sum(2) / close.sum(2)
    return torch.cat([_allowed(game, group, bids, hairs), scattered(game, group, explorers, seed)])


def _allowed(game: Game, group: Group, bids: Tensor, uniforms: Tensor) -> Tensor:
    """Within the limits, and moved off the lower one and each other by a few hairs. To bid nothing may spare a cost."""
    low, high = group.bid_limits.T
    raised = bids.maximum(low) + HAIR * game.scale * 30**uniforms
    if game.terms is not None:
        raised = raised.where((bids > low).any(1, keepdim=True), low)
    raised = to_ticks(raised, game.auction.tick) if game.auction.tick else raised
    return game.auction.in_order(raised.minimum(high))
