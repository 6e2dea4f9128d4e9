"""Strategies by the papers' own measures."""

from collections.abc import Collection
from dataclasses import dataclass, fields
from typing import Any

import torch

from pybnelearn import checks
from pybnelearn.api.job import GameSource, as_device, as_game
from pybnelearn.api.profiles import checked_profile
from pybnelearn.catalog.equilibria import comparable, known_equilibrium
from pybnelearn.errors import InputError
from pybnelearn.game import Group
from pybnelearn.memory import require_memory
from pybnelearn.sampling import sobol
from pybnelearn.strategies.base import Profile
from pybnelearn.verification.field import Field
from pybnelearn.verification.papers import Sizes, against_equilibrium, grid_estimates, monotone_share

_MOST_POINTS = 2**16
_TYPES_FOR_A_DISTANCE = 2**16
_BYTES_A_BID = 100


@dataclass(frozen=True)
class PaperMeasures:
    """One class of bidders, as the papers measure it. The last three need a known equilibrium, or are None.

    Under relative risk aversion, a gain x counts as x^ρ, as it does in the papers. As in a report, losses are
    in a utility formula's own unit, and for a member who is there. With absent bidders there are no
    losses against the known equilibrium.

    Attributes:
        grid_epsilon, grid_loss: The largest and the mean gain of sampled types, from bids on an even grid.
        grid_relative_loss: `grid_loss` as a share of the best response's utility.
        monotone_share: The share of sampled types and pairs of bids that agree with payoff monotonicity.
        equilibrium_loss: The utility that a bidder gives up by its strategy, against the known equilibrium.
        equilibrium_relative_loss: That as a share of its utility in the equilibrium.
        l2: The root mean squared distance of a sampled bid from the known equilibrium's. Several bids are one vector.
    """

    grid_epsilon: float
    grid_loss: float
    grid_relative_loss: float
    monotone_share: float
    equilibrium_loss: float | None
    equilibrium_relative_loss: float | None
    l2: float | None


MEASURES = tuple(each.name for each in fields(PaperMeasures))


@torch.no_grad()
def paper_measures(
    game: GameSource,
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
    game, seed, device = as_game(game), checks.integer("seed", seed), as_device(device)
    samples = checks.integer("samples", samples, least=2, most=_MOST_POINTS)
    grid = checks.integer("grid", grid, least=2, most=_MOST_POINTS)
    if 2**game.auction.dim > _MOST_POINTS:
        raise InputError(f"No grid covers {game.auction.dim} bids at once. Use verify instead.")
    require_memory(_BYTES_A_BID * samples * game.size * game.auction.dim, device, "Use fewer samples.")
    field, known = Field(game, checked_profile(game, strategies), seed, device), known_equilibrium(game)
    sizes = Sizes(samples, samples, grid)
    unknown: dict[str, Any] = dict.fromkeys(MEASURES)
    return {
        group.name: PaperMeasures(**unknown | class_measures(field, known, group, sizes, MEASURES))
        for group in game.groups
    }


def class_measures(
    field: Field, known: Profile | None, group: Group, sizes: Sizes, names: Collection[str]
) -> dict[str, float]:
    """Those of the named measures that the class has. The others cost nothing."""
    bidder, unit = group.members[0], field.game.scale ** (1 - group.utility.risk) / group.utility.unit
    found: dict[str, float] = {}
    if any(name.startswith("grid_") for name in names):
        epsilon, loss, share = grid_estimates(field, bidder, sizes)
        found |= {"grid_epsilon": epsilon / unit, "grid_loss": loss / unit, "grid_relative_loss": share}
    if "monotone_share" in names:
        found["monotone_share"] = monotone_share(field, bidder)
    if known and any(name.startswith("equilibrium_") for name in names):
        loss, share = against_equilibrium(field, known, bidder)
        found |= {"equilibrium_loss": loss / unit, "equilibrium_relative_loss": share}
    if known and "l2" in names:
        found["l2"] = _sampled_distance(field, known, group)
    return {name: found[name] for name in names if name in found}


def _sampled_distance(field: Field, known: Profile, group: Group) -> float:
    """√E‖b − β*(o)‖². Unlike the report's, it counts a mixed strategy's spread, and grows with the number of bids."""
    game, index = field.game, field.game.group_index(group.name)
    ours, theirs = field.profile[index], known[index]
    width = group.type_dim + max(ours.draws, theirs.draws)
    uniforms = sobol(_TYPES_FOR_A_DISTANCE, width, field.seed, "papers", "distance").to(field.device)
    observations, picks = game.observe(group, uniforms[:, : group.type_dim]), uniforms[:, group.type_dim :]
    bids, reference = (each.sample(observations, picks[:, : each.draws]) for each in (ours, theirs))
    differences = comparable(game, game.auction.in_order(bids), group) - comparable(game, reference, group)
    return float(differences.square().sum(1).mean().sqrt())
