"""The papers' measures, as a run of a sweep takes them beside its report."""

from dataclasses import dataclass
from typing import Any

import torch

from pybnelearn.api.papers import class_measures
from pybnelearn.api.profiles import as_profile
from pybnelearn.api.solution import Solution
from pybnelearn.catalog.equilibria import known_equilibrium
from pybnelearn.solvers.grid.run import GRID_LOSS
from pybnelearn.verification.field import Field
from pybnelearn.verification.papers import Sizes


@dataclass(frozen=True)
class Measures:
    """Some fields of `PaperMeasures`, or a grid method's loss in its grid game, and the sizes to take them at."""

    names: tuple[str, ...]
    sizes: Sizes
    seed: int

    def request(self) -> dict[str, Any]:
        """What is asked for, as plain JSON data."""
        return {"names": list(self.names), **self.sizes._asdict()}

    @torch.no_grad()
    def record(self, solution: Solution) -> dict[str, Any]:
        """That, and what is found for each class, under names such as "l2.local"."""
        game = solution.game
        field = Field(game, as_profile(game, solution), self.seed, torch.device("cpu"))
        known = known_equilibrium(game)
        found: dict[str, float] = {}
        for group in game.groups:
            figures = class_measures(field, known, group, self.sizes, self.names)
            if GRID_LOSS in self.names and GRID_LOSS in solution.details:
                figures[GRID_LOSS] = float(solution.details[GRID_LOSS])
            found |= {f"{name}.{group.name}": value for name, value in figures.items()}
        return {"asked": self.request(), "found": found}
