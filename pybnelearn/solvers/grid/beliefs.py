"""What a bidder believes of its rivals' types on the grid, from the prior's own way of sampling."""

import math
from collections.abc import Sequence

import torch
from torch import Tensor

from pybnelearn.game import Game
from pybnelearn.sampling import sobol
from pybnelearn.solvers.grid.space import Space

_DRAWS_FOR_A_CELL = 64
_LEAST_DRAWS = 2**12  # For each own type.
_MOST_DRAWS = 2**20  # For all together, unless that leaves each too few.
_CHUNK = 2**16


def linked_rivals(game: Game, bidder: int) -> list[int]:
    """The rivals whose types are not independent of everything else."""
    beliefs = game.beliefs
    return [i for i in range(game.size) if i != bidder and (beliefs.informed(i) or not beliefs.private)]


def type_matters(game: Game, bidder: int) -> bool:
    """Whether what the bidder expects depends on its type."""
    return game.beliefs.informed(bidder) or not game.beliefs.private


def joint_types(game: Game, spaces: Sequence[Space], bidder: int, seed: int) -> Tensor:
    """`[1 or 1 + bid_dim, types or 1, *linked rivals' types]`: their probabilities, given each of the bidder's types.

    If the bidder does not know its values, the further entries are those probabilities times its mean values there.
    `spaces` has one for each bidder.
    """
    own, linked = spaces[bidder], linked_rivals(game, bidder)
    if not linked and not type_matters(game, bidder):
        return own.masses.new_ones(1, 1)
    given = own.observations[: None if type_matters(game, bidder) else 1]
    shape = [len(spaces[rival].masses) for rival in linked]
    wanted = max(min(_DRAWS_FOR_A_CELL * math.prod(shape), _MOST_DRAWS // len(given)), _LEAST_DRAWS)
    uniforms = sobol(2 ** int(math.log2(wanted)), game.beliefs.draws, seed, "grid prior").to(given)
    unknown = 0 if game.beliefs.private else own.group.bid_dim
    joint = given.new_zeros(1 + unknown, len(given), math.prod(shape))
    for chunk in uniforms.split(max(_CHUNK // len(given), 1)):
        observations, values = game.sample_given(bidder, given, chunk)
        place = own.rows.new_zeros(len(given), len(chunk))
        for rival, size in zip(linked, shape, strict=True):
            place = place * size + spaces[rival].type_of(observations[:, :, rival])
        terms = torch.cat([chunk.new_ones(1, *place.shape), values[:, :, bidder, :unknown].movedim(2, 0)])
        joint.scatter_add_(2, place.expand_as(terms), terms)
    return joint.view(len(joint), len(given), *shape) / len(uniforms)
