"""Cells of one class's types, given by the rising levels of probability between them."""

from functools import lru_cache

import numpy as np
import torch
from torch import Tensor
from torch.special import ndtr, ndtri

from pybnelearn.game import Game, Group
from pybnelearn.interim.dominance import truthful_is_dominant
from pybnelearn.numerics.subdivision import subdivided
from pybnelearn.priors import graded
from pybnelearn.sampling import EDGE, GAUSS_POINTS

_UNLIKELY = 1e-6  # The share of each tail that `value_span` leaves out.
_FIRST_SCORES = (-5.9, -4.5, -3.0, -1.5, -0.7, 0.0, 0.7, 1.5, 3.0, 4.5, 5.9)
_FIXED_CELLS, _COUNTED_CELLS = 192, 28
_GAP_PROBES, _MOST_BREAKS = 1025, 128
_DIGITS = 13  # Of a level. Closer ones count as equal.


def first_edges(game: Game, group: Group) -> Tensor:
    """A few cells, which reach far into both tails and end at each of `breaks`.

    They are many if they will not be cut, and more if rivals' values count the signals of types who all bid alike.
    """
    count = _FIXED_CELLS if truthful_is_dominant(game, group) else _COUNTED_CELLS * game.beliefs.counts_rivals
    inner = graded.levels(count) if count else ndtr(torch.tensor(_FIRST_SCORES, dtype=torch.float64))
    return _outside_atoms(group, torch.cat([inner, breaks(game, group), inner.new_tensor([0, 1])]))


@lru_cache(maxsize=32)
def breaks(game: Game, group: Group) -> Tensor:
    """The levels across which types differ however close they are: at a gap in the values, or a jump in beliefs."""
    marginal, levels = group.marginal, game.beliefs.belief_breaks(game.beliefs.seats_of(group.members[0]))
    if marginal.atoms is None:
        values = np.linspace(*marginal.span, _GAP_PROBES)[1:-1]
        levels = torch.cat([levels, torch.from_numpy(marginal.cdf(values[marginal.pdf(values) == 0]))])
    levels = _distinct(levels[(levels > EDGE) & (levels < 1 - EDGE)])
    return levels[: len(levels) * (len(levels) <= _MOST_BREAKS)]


def cut_edges(group: Group, edges: Tensor, pieces: Tensor) -> Tensor:
    """Each cell in so many pieces, even in normal scores. An atom stays whole, and so do the cells at both ends."""
    scores = ndtri(edges[1:-1])
    starts, _, first = subdivided(scores[:-1], scores[1:], pieces[1:-1])
    return _distinct(torch.cat([edges, _outside_atoms(group, ndtr(starts[~first]))]))


def middle_values(group: Group, edges: Tensor) -> Tensor:
    """The median of each cell."""
    return group.marginal.draw((edges[:-1] + edges[1:]) / 2)


def mean_values(group: Group, edges: Tensor) -> Tensor:
    """The mean of each cell, by two Gauss points."""
    lower, upper = (group.marginal.draw(edges[:-1].lerp(edges[1:], share)) for share in GAUSS_POINTS)
    return lower.lerp(upper, 0.5)


def inner_values(group: Group, edges: Tensor, inset: float = 10.0**-_DIGITS) -> Tensor:
    """`[2, cells]`: the values just inside both ends of each cell, by at least this much probability."""
    ends = torch.stack([edges[:-1], edges[1:]])
    inside = (1e-7 * edges.diff()).clamp(min=inset).minimum(edges.diff() / 2)
    levels = (ends + torch.stack([inside, -inside])).clamp(EDGE, 1 - EDGE)
    return torch.from_numpy(group.marginal.quantile(levels.numpy()))


def _outside_atoms(group: Group, levels: Tensor) -> Tensor:
    """The levels, with any that lies within an atom's replaced by both of its ends."""
    points, masses = group.marginal.point_masses
    if len(points):
        tops = group.marginal.cdf(points)
        ends = torch.from_numpy(np.stack([tops - masses, tops]).round(_DIGITS + 1).clip(0, 1))
        atoms = torch.searchsorted(ends[1], levels).clamp(max=len(points) - 1)
        inside = (ends[0, atoms] <= levels) & (levels <= ends[1, atoms])
        levels = torch.cat([levels[~inside], ends[:, atoms[inside]].flatten()])
    return _distinct(levels)


def _distinct(levels: Tensor) -> Tensor:
    rising = levels.sort().values
    return rising[rising.diff(append=rising.new_tensor([2.0])) > 10.0**-_DIGITS]


def value_span(group: Group) -> Tensor:
    """`[2]`: the least and the most that is at all likely."""
    return torch.from_numpy(group.marginal.quantile([_UNLIKELY, 1 - _UNLIKELY]))
