"""The verifier's front door."""

from dataclasses import replace
from typing import Any

import torch

from pybnelearn import checks
from pybnelearn.api.job import GameSource, as_device, as_game
from pybnelearn.api.profiles import checked_profile
from pybnelearn.catalog.equilibria import comparable, known_equilibrium
from pybnelearn.game import Game
from pybnelearn.strategies.base import Profile
from pybnelearn.verification import Coarser, measure
from pybnelearn.verification.field import Field
from pybnelearn.verification.report import Report

_TYPES_FOR_A_DISTANCE = 2**12


def verify(game: GameSource, strategies: Any, *, seed: int = 0, device: str | torch.device = "cpu") -> Report:
    """Measure how much anyone could gain by deviating from these strategies, and what they bring about.

    Args:
        game: A `Game`, or anything else that `load_game` takes, such as a name or a path.
        strategies: A `Solution`; a DataFrame of observations and bids; one function or formula for all bidders;
            or a dict of those three by class name. A function takes float64 observations, `[k]` or `[k, dim]`,
            as a tensor or else a numpy array, and gives the bids. `Mixed(f)` is a mixed strategy.
        seed: Picks the verifier's samples.
        device: "cpu" or "cuda".
    """
    game, seed, device = as_game(game), checks.integer("seed", seed), as_device(device)
    return full_report(game, checked_profile(game, strategies), seed=seed, device=device)


def full_report(
    game: Game,
    profile: Profile,
    *,
    seed: int,
    device: torch.device,
    effort: float = 1.0,
    coarser: Coarser | None = None,
) -> Report:
    """The verifier's report, and the distance from the known equilibrium, which the verifier never sees."""
    report = measure(game, profile, seed=seed, device=device, effort=effort, coarser=coarser)
    known = known_equilibrium(game)
    return (
        report
        if known is None
        else replace(report, l2=max(distances(Field(game, profile, seed, device), known)))
    )


@torch.no_grad()
def distances(field: Field, known: Profile) -> list[float]:
    """For each class, the root mean square over its types and entries of the difference in mean bids."""
    game, found = field.game, []
    for types, reference in zip(field.types, known, strict=True):
        observations, weights = types.typical(_TYPES_FOR_A_DISTANCE, field.draws(_TYPES_FOR_A_DISTANCE))
        ours, theirs = (each.bid(observations) for each in (types.strategy, reference))
        ours = game.auction.in_order(ours)
        differences = comparable(game, ours, types.group) - comparable(game, theirs, types.group)
        found.append(float(differences.square().mean(1) @ weights) ** 0.5)
    return found
