"""The verifier's quadrature over states: a grid of them, each class's bids given each, and each type's posterior."""

from typing import NamedTuple

import torch
from torch import Tensor
from torch.special import ndtr

from pybnelearn import deadline
from pybnelearn.game import Game
from pybnelearn.interim.base import even_steps, rounding
from pybnelearn.interim.states import ConditionalBids
from pybnelearn.priors import graded
from pybnelearn.sampling import EDGE
from pybnelearn.verification.draws import Draws
from pybnelearn.verification.quadrature import Pieces, pieces
from pybnelearn.verification.type_space import TypeSpace

_LANDMARKS = 128  # Of each class's largest jumps, and of its largest atoms.


class StateGrid(NamedTuple):
    """Levels of the state, rising offers, and each class's bids there."""

    states: Tensor
    offers: Tensor
    bids: list[ConditionalBids]


def state_grid(draws: Draws, classes: list[TypeSpace]) -> StateGrid:
    """The grid for `draws.count` cells of types: twice as many offers, and a quarter as many states."""
    game, states = draws.game, graded.levels(draws.count // 4, draws.device)
    tails = ndtr(graded.FARTHEST * (2 * even_steps(draws.count // 2, states) - 1))
    parts = [pieces(draws, types, 0, -1.0 if game.auction.buying else 1.0, tails) for types in classes]
    offers = _offers(game, parts, 2 * draws.count)
    return StateGrid(
        states, offers, [_given(*each, states, offers) for each in zip(classes, parts, strict=True)]
    )


def posterior(game: Game, bidder: int, observations: Tensor, states: Tensor) -> Tensor:
    """`[k, states]` weights: nodes at quantiles of each type's posterior, spread over the three nearest states.

    That spreading is quadratic interpolation, so a posterior may be short, kinked or have atoms.
    """
    beliefs, (levels, masses) = game.beliefs, graded.quadrature(len(states), states.device)
    levels = levels[:, None]
    if beliefs.informed(bidder):
        levels = beliefs.posterior(beliefs.seats_of(bidder), observations, levels, levels)
    places = (len(states) - 1) * graded.coordinate(levels.reshape(-1, len(masses)))
    middles = places.round().clamp(1, len(states) - 2)
    offsets, weights = places - middles, places.new_zeros(len(places), len(states))
    for shift, share in (
        (-1, offsets * (offsets - 1) / 2),
        (0, 1 - offsets**2),
        (1, offsets * (offsets + 1) / 2),
    ):
        weights.scatter_add_(1, middles.long() + shift, share * masses)
    return weights


def _offers(game: Game, classes: list[Pieces], count: int) -> Tensor:
    """About `count` offers. Each atom and the reserve have a close neighbour on both sides, so jumps stay sharp."""
    assert game.auction.ranking is not None
    reserve = -game.auction.ranking.reserve if game.auction.buying else game.auction.ranking.reserve
    smooth, sharp = [], [classes[0].first.new_tensor([reserve])]
    for first, last, masses, _ in classes:
        widths = (last - first).abs()
        ends = torch.stack([first, last])
        jumps = (widths / masses.clamp(min=EDGE)).topk(min(_LANDMARKS, len(masses))).indices
        smooth += [first[:: -(-len(first) * len(classes) // count)], ends[:, jumps].flatten()]
        values, places = first[widths == 0].unique(return_inverse=True)
        heaviest = torch.bincount(places, masses[widths == 0], len(values)).argsort()[-_LANDMARKS:]
        sharp += [values[heaviest], torch.stack(ends.aminmax())]
    steps = torch.cat(sharp)
    steps = steps[steps.isfinite()]
    nudge = rounding(game) / 4 + steps.abs() * 2.0**-51
    return torch.cat([*smooth, steps - nudge, steps, steps + nudge]).unique()


def _given(types: TypeSpace, own: Pieces, states: Tensor, offers: Tensor) -> ConditionalBids:
    """Each piece's probability given a state is spread evenly between its two offers."""
    deadline.check()
    game, beliefs = types.game, types.game.beliefs
    below = beliefs.given_states(beliefs.seats_of(types.group.members[0]), own.starts[1:, None], states)
    masses = below.diff(dim=0, prepend=torch.zeros_like(below[:1]), append=torch.ones_like(below[:1]))
    low, high = own.first.minimum(own.last), own.first.maximum(own.last)
    inside, passed = torch.searchsorted(offers, low, right=True), torch.searchsorted(offers, high, right=True)
    flat = (low == high) & (offers[(passed - 1).clamp(min=0)] == low)
    # Each pair of a piece and an offer within it.
    piece = torch.repeat_interleave(passed - inside)
    offer = torch.arange(len(piece), device=piece.device) + (passed - (passed - inside).cumsum(0))[piece]
    shares = ((offers[offer] - low[piece]) / (high - low)[piece])[:, None]

    def summed(masses: Tensor) -> tuple[Tensor, Tensor]:
        lower = masses.new_zeros(len(offers) + 1, len(states)).index_add_(0, passed, masses).cumsum(0)[:-1]
        tied = torch.zeros_like(lower).index_add_(0, passed[flat] - 1, masses[flat])
        return lower.index_add_(0, offer, masses[piece] * shares).T, tied.T

    if not beliefs.signal_weight:
        return ConditionalBids(*summed(masses))
    signals = game.observe(types.group, (own.starts + own.masses / 2)[:, None])
    return ConditionalBids(*summed(masses), *summed(masses * signals))
