"""What `solve` is asked to do, checked once for Python, the command line and sweeps."""

from dataclasses import dataclass
from typing import Any, Self

import torch

from pybnelearn import checks
from pybnelearn.api.methods import as_method, require_applicable, settings_of
from pybnelearn.api.verify import as_profile
from pybnelearn.errors import InputError, located, quote
from pybnelearn.game import Game
from pybnelearn.ops.native import require_kernels
from pybnelearn.solvers.base import Method
from pybnelearn.strategies.base import Profile


@dataclass(frozen=True)
class Job:
    """A game, a method that applies to it, and the limits of the run."""

    game: Game
    method: Method
    seed: int
    device: torch.device
    tolerance: float
    steps: int | None
    time_limit: float | None
    start: Profile | None

    @classmethod
    def checked(
        cls,
        game: object,
        method: object = "auto",
        *,
        seed: object = 0,
        device: object = "cpu",
        tolerance: object = None,
        steps: object = None,
        time_limit: object = None,
        start: Any = None,
    ) -> Self:
        """The job that `solve`'s arguments describe."""
        if not isinstance(game, Game):
            raise InputError(f"game must be a Game, not {quote(game)}. load_game reads a name, path or dict.")
        method = as_method(method)
        require_applicable(method, game)
        device = checks.device(device)
        require_kernels(device)
        if tolerance is None:
            tolerance = method.target(game) * game.scale
        with located("start"):
            start = None if start is None else as_profile(game, start)
        return cls(
            game,
            method,
            checks.integer("seed", seed),
            device,
            checks.number("tolerance", tolerance, least=0),
            None if steps is None else checks.integer("steps", steps, least=1),
            None if time_limit is None else checks.number("time_limit", time_limit, above=0),
            start,
        )

    def request(self) -> dict[str, Any]:
        """All but the game and the start, as plain JSON data."""
        return {
            "method": self.method.name,
            "settings": settings_of(self.method),
            "seed": self.seed,
            "device": str(self.device),
            "tolerance": self.tolerance,
            "step_limit": self.steps,
            "time_limit": self.time_limit,
        }
