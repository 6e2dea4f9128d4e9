"""Strategies by the papers' own measures."""

from dataclasses import dataclass
from typing import Any

import torch

from pybnelearn import checks
from pybnelearn.api.job import as_game
from pybnelearn.api.profiles import checked_profile
from pybnelearn.api.verify import distances
from pybnelearn.catalog.equilibria import known_equilibrium
from pybnelearn.errors import InputError
from pybnelearn.game import Game
from pybnelearn.ops.native import require_kernels
from pybnelearn.verification.field import Field
from pybnelearn.verification.papers import against_equilibrium, grid_estimates, monotone_share

_MOST_POINTS = 2**16


@dataclass(frozen=True)
class PaperMeasures:
    """One class of bidders, as the papers measure it. The last three need a known equilibrium, or are None.

    Attributes:
        grid_epsilon, grid_loss: The largest and the mean gain of sampled types, from bids on an even grid.
        grid_relative_loss: `grid_loss` as a share of the best response's utility.
        monotone_share: The share of sampled types and pairs of bids that agree with payoff monotonicity.
        equilibrium_loss: The utility that a bidder gives up by its strategy, against the known equilibrium.
        equilibrium_relative_loss: That as a share of its utility in the equilibrium.
        l2: The root mean squared distance from the known equilibrium.
    """

    grid_epsilon: float
    grid_loss: float
    grid_relative_loss: float
    monotone_share: float
    equilibrium_loss: float | None
    equilibrium_relative_loss: float | None
    l2: float | None


@torch.no_grad()
def paper_measures(
    game: Game,
    strategies: Any,
    *,
    samples: int = 2**10,
    grid: int = 2**7,
    seed: int = 0,
    device: str | torch.device = "cpu",
) -> dict[str, PaperMeasures]:
    """The papers' measures of each class, for comparison with their tables. `verify` is far more exact.

    Args:
        game, strategies, seed, device: As for `verify`.
        samples: How many types are drawn, and how many auctions for each. The papers use 2**12.
        grid: About how many bids each type tries. The papers use 2**10.
    """
    game, seed, device = as_game(game), checks.integer("seed", seed), checks.device(device)
    require_kernels(device)
    samples = checks.integer("samples", samples, least=2, most=_MOST_POINTS)
    grid = checks.integer("grid", grid, least=2, most=_MOST_POINTS)
    if 2**game.auction.dim > _MOST_POINTS:
        raise InputError(f"No grid covers {game.auction.dim} bids at once. Use verify instead.")
    field, known = Field(game, checked_profile(game, strategies), seed, device), known_equilibrium(game)
    l2 = distances(field, known) if known else [None] * len(game.groups)
    measures = {}
    for group, distance in zip(game.groups, l2, strict=True):
        bidder = group.members[0]
        loss, relative_loss = against_equilibrium(field, known, bidder) if known else (None, None)
        estimates = grid_estimates(field, bidder, samples, grid)
        measures[group.name] = PaperMeasures(
            *estimates, monotone_share(field, bidder), loss, relative_loss, distance
        )
    return measures
