"""Bids that a menu might hold."""

import torch
from torch import Tensor

from pybnelearn.game import Game, Group
from pybnelearn.sampling import generator, sobol
from pybnelearn.solvers.quantal_response.type_cells import value_span
from pybnelearn.strategies.base import Strategy
from pybnelearn.ticks import to_ticks

HAIR = 2e-6
"""As a share of the value range: by how much a bid clears a limit or another entry. float32 can tell it."""

_EXPLORERS = 0.1  # The share of proposals that may lie anywhere.
_STEPS = 0.03, 3.0  # The others lie this many widths from a bid that is made, log-uniformly.
_LEVELLED = 0.4  # The share in which entries that are close are made level.


def crowd(game: Game, group: Group, count: int, seed: int) -> Tensor:
    """Types in a random order. Half are as likely as they are, and half spread over their box and its faces."""
    levels = sobol(count, group.type_dim, seed)[torch.randperm(count, generator=generator(seed))]
    types = game.observe(group, levels)
    if group.marginal.atoms is None:
        low, high = value_span(group)
        types[::2] = game.auction.in_order(low.lerp(high, (1.3 * levels[::2] - 0.15).clamp(0, 1)))
    return types


def scattered(game: Game, group: Group, count: int, seed: int) -> Tensor:
    """`[count, bid_dim]` bids all over the range, and on its faces."""
    levels, hairs = sobol(count, 2 * group.bid_dim, seed).chunk(2, dim=1)
    low, high = group.bid_range.T
    return _allowed(game, group, low.lerp(high, 1.2 * levels - 0.1), hairs)


def near(game: Game, group: Group, strategy: Strategy, width: float, count: int, seed: int) -> Tensor:
    """`[count, bid_dim]` bids: most within about `width` of those that the strategy makes, and a few anywhere.

    Utility has ridges where an entry is at a limit, or level with another or a fixed step from it. So many bids are put
    just there, or move along a ridge: in all entries alike, or toward another bid of the same type.
    """
    dim, explorers, (finest, widest) = group.bid_dim, round(_EXPLORERS * count), _STEPS
    columns = sobol(count - explorers, 2 * dim + 6, seed, "near").split([dim, dim, *[1] * 6], 1)
    steps, hairs, picks, others, kinds, lengths, sizes, gaps = columns
    types = crowd(game, group, len(steps), seed)
    bids, partners = (strategy.sample(types, each) for each in (picks, others))
    bids += (kinds < 1 / 3) * (partners - bids) * (2 * lengths - 0.5)
    bids += (kinds > 2 / 3) * widest * width * torch.special.ndtri(lengths)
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
