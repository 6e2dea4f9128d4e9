"""The units and limits in which a class's network works, read from the game's structure."""

import math

import torch
from torch import Tensor

from pybnelearn.game import Game, Group
from pybnelearn.strategies.network import Domain

_FLOAT32_REACH = 100  # Values up to this many times their range keep five digits of it in float32.


def working_dtype(game: Game) -> torch.dtype:
    """float32, unless the game's money is too far from 1, or its values too far from 0, for that."""
    plain = 1e-9 < game.scale < 1e9 and abs(game.high) <= _FLOAT32_REACH * game.scale
    return torch.float32 if plain else torch.float64


def domain_of(game: Game, group: Group) -> Domain:
    """Where a type knows whether it can afford the reserve, that settles whether it takes part."""
    rules, entrants = game.auction.smoothing, [-math.inf, math.inf]
    if rules and game.beliefs.private and rules.reserve_bid > -math.inf:
        entrants[rules.procurement] = rules.reserve
    span, bounds = torch.tensor([group.marginal.span, entrants], dtype=torch.float64)
    ordered, buying = game.auction.sorted_types, game.auction.buying
    limits = group.bid_limits.contiguous()
    return Domain(span.clone(), bounds.clone(), limits, ordered and not buying, ordered and buying)


def typical_range(game: Game, values: Tensor) -> float:
    """The width of a uniform distribution as spread out as these values. A long tail moves it little."""
    return min(float(values[..., 0].std()) * math.sqrt(12), game.scale) or game.scale


def input_units(game: Game, observations: Tensor, standardize: bool) -> Tensor:
    """`[2, type_dim]`: the centre and spread of a sample of observations."""
    if not standardize:
        return observations.new_tensor([[game.low], [game.scale]]).repeat(1, observations.shape[1])
    spread, center = torch.std_mean(observations, dim=0)
    return torch.stack([center, torch.where(spread > 1e-9 * game.scale, spread, game.scale)])


def output_units(game: Game, group: Group, domain: Domain, bids: Tensor, standardize: bool) -> Tensor:
    """`[4, bid_dim]`: the offset, scale and limits of bids, given a sample of first ones.

    Those who take part bid no worse than the reserve. A wide range that the user wrote does not set the scale.
    """
    ends = (bids.new_full([game.size], end) for end in (game.low, game.high))
    expected = game.auction.bid_range(group.members[0], *ends).diff()[:, 0]
    width = torch.minimum(group.bid_range.diff()[:, 0], torch.where(expected > 0, expected, game.scale))
    low, high = domain.entrants.clamp(*group.bid_limits.T[..., None]).T
    if standardize:
        return torch.stack([bids.mean(0), width / math.sqrt(12), low, high])
    return torch.stack([group.bid_range[:, 0], width, low, high])
