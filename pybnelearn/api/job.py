"""What `solve` is asked to do, checked once for Python, the command line and sweeps."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Self

import torch

from pybnelearn import checks
from pybnelearn.api.history import Step
from pybnelearn.api.methods import as_method, require_applicable, settings_of
from pybnelearn.api.profiles import as_profile
from pybnelearn.errors import InputError, located, quote
from pybnelearn.files.encoding import strict_json
from pybnelearn.game import Game
from pybnelearn.ops.native import require_kernels
from pybnelearn.solvers.base import Method
from pybnelearn.strategies.base import Profile

REQUEST = ("method", "settings", "seed", "device", "tolerance", "step_limit", "time_limit")
"""The keys under which a saved solution records its job."""


def as_game(game: object) -> Game:
    """The game, if it is one."""
    if not isinstance(game, Game):
        raise InputError(f"game must be a Game, not {quote(game)}. load_game reads a name, path or dict.")
    return game


def as_callback(callback: object) -> Callable[[Step], object] | None:
    """The callback, if it is a function or None."""
    if callback is not None and not callable(callback):
        raise InputError(f"callback must be a function of one record, not {quote(callback)}.")
    return callback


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
        game, method = as_game(game), as_method(method)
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
        method = (self.method.name, strict_json(settings_of(self.method)))
        limits = (self.tolerance, self.steps, self.time_limit)
        return dict(zip(REQUEST, (*method, self.seed, str(self.device), *limits), strict=True))
