"""A type's probability of winning against rivals' cut-off types, where values are independent given a state.

With Cⱼ(u | s) the probability that a rival of class j is below the level u given the state s, a type at the level t
wins with probability Σ w_q W(C₁(u₁ | s_q(t)), ...), where W is the formula for independent rivals and s_q(t) are
quantiles of its posterior. Both C and s are tabulated in normal scores, in which a Gaussian copula is linear.
"""

from typing import NamedTuple

import numpy as np
import torch
from numpy.typing import NDArray
from scipy import special

from pybnelearn.game import Game, Group
from pybnelearn.priors import graded
from pybnelearn.priors.distributions.base import Array
from pybnelearn.solvers.first_order.auction import ItemAuction
from pybnelearn.solvers.first_order.prizes import Prizes

_REACH = 5.5  # Of the tables, in normal scores. They go on straight beyond that.
_SPACINGS, _NODES = 160, 24  # Of the tables and of a posterior, for each unit of fineness.
_CERTAIN = 8.0  # Float64 cannot tell a probability with a higher score from one.
_CONTESTED = (
    1e-2  # Where a higher rival is rarer, bids are so flat that a finer first mesh would be singular.
)
_TOP = -1e-15  # The log of the highest level.

_Located = tuple[NDArray[np.intp], Array]


class Wins(NamedTuple):
    """The log of each class's expected share in each cell, `[cells, classes]`, with its derivatives.

    Attributes:
        by_rivals: `[classes, classes, cells]`: by the log of the level of each class's cut-off.
        by_own: `[classes, cells]`: by the log of the level of the type itself.
    """

    logs: Array
    by_rivals: Array
    by_own: Array


class Copula:
    """The dependence among a sale's classes. A procurement's levels count from the highest cost.

    `fineness` grows with the mesh, so that comparing two meshes shows the error of these tables too.
    """

    def __init__(self, auction: ItemAuction, fineness: int) -> None:
        groups = [
            auction.game.groups[auction.class_of.index(bidder_class)]
            for bidder_class in range(len(auction.classes))
        ]
        levels, weights = graded.quadrature(_NODES * fineness)
        nodes, self.log_weights = special.ndtri(levels.numpy()), np.log(weights.numpy())
        knots, self.spacing = np.linspace(-_REACH, _REACH, _SPACINGS * fineness + 1, retstep=True)
        self.given = [
            _given_states(auction.game, group, auction.sign * knots, auction.sign) for group in groups
        ]
        self.posteriors = [
            _posterior(auction.game, group, auction.sign * knots, auction.sign, nodes) for group in groups
        ]

    def contested_tail(self, auction: ItemAuction) -> float:
        """How far into the upper tail a type still has a fair probability of meeting a higher rival."""
        tails = np.geomspace(0.1, 1e-10, 64)
        logs = np.log1p(-tails)[:, None].repeat(len(self.given), axis=1)
        losing = -self.wins(Prizes(np.ones(1), auction.rivals), logs, logs).logs.min(1)
        return float(tails[np.count_nonzero(losing[:-1] > _CONTESTED)])

    def wins(self, prizes: Prizes, own: Array, cutoffs: Array) -> Wins:
        """For the types at the log levels `own`, against cut-offs at these. Both are `[cells, classes]`."""
        (scores, by_own), (rivals, by_cutoffs) = normal_scores(own), normal_scores(cutoffs)
        rows = []
        for index, posterior in enumerate(self.posteriors):
            place, share = _located(scores[:, index], len(posterior))
            rises = posterior[place + 1] - posterior[place]
            states = _located(posterior[place] + share[:, None] * rises, len(posterior))
            below = [_log_below(*each, states) for each in zip(self.given, rivals.T, strict=True)]
            logs, by_score, by_state = (np.stack(each, axis=-1) for each in zip(*below, strict=True))
            one = Prizes(prizes.shares, prizes.rivals[index, None])
            terms = one.wins(logs)[..., 0] + self.log_weights
            total = special.logsumexp(terms, axis=1)
            slopes = one.slopes(logs.reshape(-1, logs.shape[-1]))[0].T.reshape(logs.shape)
            slopes = slopes * np.exp(terms - total[:, None])[..., None]
            moved = np.einsum("cqk,cqk,cq->c", slopes, by_state, rises) / self.spacing
            rows.append(
                (
                    total,
                    (np.einsum("cqk,cqk->ck", slopes, by_score) * by_cutoffs).T,
                    moved * by_own[:, index],
                )
            )
        totals, by_rivals, by_types = map(np.stack, zip(*rows, strict=True))
        return Wins(totals.T, by_rivals, by_types)


def normal_scores(logs: Array) -> tuple[Array, Array]:
    """The normal scores of log levels, and their slopes."""
    scores = special.ndtri_exp(np.minimum(logs, _TOP))
    return scores, np.where(logs < _TOP, np.sqrt(np.pi / 2) * special.erfcx(-scores / np.sqrt(2)), 0)


def _located(scores: Array, knots: int) -> _Located:
    """The tables' knot below each score, and how many spacings the score is above it."""
    steps = np.nan_to_num((scores / _REACH + 1) * (knots - 1) / 2)
    places = steps.clip(0, knots - 2).astype(np.intp)
    return places, steps - places


def _log_below(table: Array, scores: Array, states: _Located) -> tuple[Array, Array, Array]:
    """log C at `[cells]` scores and `[cells, nodes]` located states, and its slopes in both."""
    knots, spacing = len(table), 2 * _REACH / (len(table) - 1)
    (row, up), (column, across) = _located(scores[:, None], knots), states
    corner = row * knots + column
    first, right, upper, last = (table.take(corner + shift) for shift in (0, 1, knots, knots + 1))
    twist = last - upper - right + first
    by_state = right - first + up * twist
    given = (first + up * (upper - first) + across * by_state).clip(-4 * _CERTAIN, None)
    probabilities = torch.special.erfc(torch.from_numpy(given * -(0.5**0.5))).numpy() / 2
    hazards = np.exp(-given * given / 2) / (np.sqrt(2 * np.pi) * spacing * probabilities)
    return np.log(probabilities), hazards * (upper - first + across * twist), hazards * by_state


def _given_states(game: Game, group: Group, scores: Array, sign: float) -> Array:
    """`[levels, states]`: the score of the probability of a lower level, given the state."""
    levels = torch.from_numpy(special.ndtr(scores))
    below = game.beliefs.given_states(game.beliefs.seats_of(group.members[0]), levels[:, None], levels)
    return np.asarray(sign * special.ndtri(below.numpy()).clip(-_CERTAIN, _CERTAIN))


def _posterior(game: Game, group: Group, scores: Array, sign: float, nodes: Array) -> Array:
    """`[levels, nodes]`: the scores of the state at quantiles of each type's posterior."""
    beliefs, bidder = game.beliefs, group.members[0]
    if not beliefs.informed(bidder):
        return np.tile(nodes, (len(scores), 1))
    levels, quantiles = (torch.from_numpy(special.ndtr(each))[:, None] for each in (scores, sign * nodes))
    states = beliefs.posterior(beliefs.seats_of(bidder), game.observe(group, levels), quantiles, quantiles)
    return np.asarray(sign * special.ndtri(states[..., 0].numpy()).clip(-_CERTAIN, _CERTAIN))
