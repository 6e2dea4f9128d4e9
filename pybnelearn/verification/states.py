"""The verifier's quadrature over states: a grid of them, each class's bids given each, and each type's posterior."""

from collections.abc import Callable
from functools import cached_property, partial

import torch
from torch import Tensor
from torch.special import ndtr

from pybnelearn import deadline
from pybnelearn.game import Game
from pybnelearn.interim.base import InterimUtility, even_steps, rounding
from pybnelearn.interim.states import ConditionalBids, GivenStates, StateTables
from pybnelearn.interim.tullock import LaplaceGrid, Transforms, Tullock, products
from pybnelearn.priors import graded
from pybnelearn.sampling import EDGE
from pybnelearn.verification.draws import Draws
from pybnelearn.verification.quadrature import Pieces, pieces
from pybnelearn.verification.type_space import TypeSpace

_LANDMARKS = 128  # Of each class's largest jumps, and of its largest atoms.


class StateGrid:
    """For `draws.count` cells of types: a quarter as many levels of the state, and each class's bids given each."""

    def __init__(self, draws: Draws, classes: list[TypeSpace]) -> None:
        self.game, self.count, self.states = (
            draws.game,
            draws.count,
            graded.levels(draws.count // 4, draws.device),
        )
        tails = ndtr(graded.FARTHEST * (2 * even_steps(draws.count // 2, self.states) - 1))
        sign = -1.0 if self.game.auction.buying else 1.0
        self.classes = [(types, pieces(draws, types, 0, sign, tails)) for types in classes]

    def interims(self, bidder: int) -> Callable[[Tensor], InterimUtility]:
        """Gives the interim utility of this bidder's types with some observations."""
        game, weights = self.game, partial(posterior, self.game, bidder, states=self.states)
        if game.auction.ranking:
            tables = StateTables(game, bidder, self.states, *self._ranked)
            return lambda observations: GivenStates(tables, weights(observations))
        grid, classes = self._transformed
        plain, signals = products(classes, game.rival_counts(game.group_of(bidder)))
        worths = game.beliefs.state_values(self.states)[:, None] * plain
        worths += 0 if signals is None else game.beliefs.signal_weight * signals

        def tullock(observations: Tensor) -> InterimUtility:
            mean = weights(observations)
            return Tullock(game, bidder, grid, mean @ plain, None if game.beliefs.private else mean @ worths)

        return tullock

    @cached_property
    def _ranked(self) -> tuple[Tensor, list[ConditionalBids]]:
        offers = _offers(self.game, [own for _, own in self.classes], 2 * self.count)
        return offers, [_given(own, self._masses(types, own), offers) for types, own in self.classes]

    @cached_property
    def _transformed(self) -> tuple[LaplaceGrid, list[Transforms]]:
        grid = LaplaceGrid(self.game, torch.cat([own.first.maximum(own.last) for _, own in self.classes]))
        return grid, [
            Transforms(*(grid.transforms(own.first, own.last, each.T) for each in self._masses(types, own)))
            for types, own in self.classes
        ]

    def _masses(self, types: TypeSpace, own: Pieces) -> list[Tensor]:
        """`[pieces, states]` probabilities; and if values count signals, the same weighted by the signal."""
        deadline.check()
        beliefs, ends = self.game.beliefs, self.states.new_zeros(1, len(self.states))
        below = beliefs.given_states(
            beliefs.seats_of(types.group.members[0]), own.starts[1:, None], self.states
        )
        masses = [below.diff(dim=0, prepend=ends, append=ends + 1)]
        if beliefs.signal_weight:
            middles = own.starts + own.starts.diff(append=ends[0, :1] + 1) / 2
            masses.append(masses[0] * self.game.observe(types.group, middles[:, None]))
        return masses if own.shares is None else [own.shares.T @ each for each in masses]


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
    sign = -1.0 if game.auction.buying else 1.0
    smooth, sharp = [], [classes[0].first.new_tensor([sign * game.auction.ranking.reserve])]
    for first, last, masses, *_ in classes:
        widths = (last - first).abs()
        ends = torch.stack([first, last])
        jumps = (widths / masses.clamp(min=EDGE)).topk(min(_LANDMARKS, len(masses))).indices
        smooth += [first[:: -(-len(first) * len(classes) // count)], ends[:, jumps].flatten()]
        values, places = first[widths == 0].unique(return_inverse=True)
        heaviest = torch.bincount(places, masses[widths == 0], len(values)).argsort()[-_LANDMARKS:]
        sharp += [values[heaviest], torch.stack(ends.aminmax())]
    if not (game.beliefs.private or game.risk_neutral):  # Utility then bends where nobody bids, too.
        least, most = torch.cat([*sharp[1:], sign * sharp[0].new_tensor([game.low, game.high])]).aminmax()
        smooth.append(least.lerp(most, even_steps(count // 4, least)))
    steps = torch.cat(sharp)
    steps = steps[steps.isfinite()]
    nudge = rounding(game) / 4 + steps.abs() * 2.0**-51
    return torch.cat([*smooth, steps - nudge, steps, steps + nudge]).unique()


def _given(own: Pieces, masses: list[Tensor], offers: Tensor) -> ConditionalBids:
    """Each piece's probability given a state is spread evenly between its two offers."""
    low, high = own.first.minimum(own.last), own.first.maximum(own.last)
    inside, passed = torch.searchsorted(offers, low, right=True), torch.searchsorted(offers, high, right=True)
    flat = (low == high) & (offers[(passed - 1).clamp(min=0)] == low)
    # Each pair of a piece and an offer within it.
    piece = torch.repeat_interleave(passed - inside)
    offer = torch.arange(len(piece), device=piece.device) + (passed - (passed - inside).cumsum(0))[piece]
    shares = ((offers[offer] - low[piece]) / (high - low)[piece])[:, None]

    def summed(masses: Tensor) -> tuple[Tensor, Tensor]:
        lower = (
            masses.new_zeros(len(offers) + 1, masses.shape[1]).index_add_(0, passed, masses).cumsum(0)[:-1]
        )
        tied = torch.zeros_like(lower).index_add_(0, passed[flat] - 1, masses[flat])
        return lower.index_add_(0, offer, masses[piece] * shares).T, tied.T

    return ConditionalBids(*(table for each in masses for table in summed(each)))
