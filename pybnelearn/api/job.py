"""What `solve` is asked to do, checked once for Python, the command line and sweeps."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from os import PathLike
from typing import Any, Self

import torch

from pybnelearn import checks
from pybnelearn.api.history import Step
from pybnelearn.api.methods import as_method, require_applicable, settings_of
from pybnelearn.api.profiles import as_profile
from pybnelearn.catalog.loading import load_game
from pybnelearn.errors import InputError, located, quote
from pybnelearn.files.encoding import strict_json
from pybnelearn.files.results import fingerprint
from pybnelearn.game import Game
from pybnelearn.ops.native import require_kernels
from pybnelearn.sampling import sobol
from pybnelearn.solvers.base import Method
from pybnelearn.strategies.base import Profile

GameSource = Game | str | PathLike[str] | Mapping[str, Any]

REQUEST = ("method", "settings", "seed", "device", "tolerance", "step_limit", "time_limit", "start")
"""The keys under which a saved solution records its job."""
_PROBES = 32


def as_game(game: Any) -> Game:
    """The game itself, or the one that `load_game` makes of it."""
    return game if isinstance(game, Game) else load_game(game)


def as_device(device: object) -> torch.device:
    """The device, if this machine has it and kernels were built for it."""
    checked = checks.device(device)
    require_kernels(checked)
    return checked


def as_callback(callback: object) -> Callable[[Step], object] | None:
    """The callback, if it is a function or None."""
    if callback is not None and not callable(callback):
        raise InputError(f"callback must be a function of one record, not {quote(callback)}.")
    return callback


@dataclass(frozen=True)
class Job:
    """A game, a method that applies to it, and the limits of the run.

    Within `tolerance` a run counts as converged, and at `target` it stops. They differ only by default.
    """

    game: Game
    method: Method
    seed: int
    device: torch.device
    tolerance: float
    target: float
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
        here: bool = True,
    ) -> Self:
        """The job that `solve`'s arguments describe. Unless it runs `here`, this machine need not have its device."""
        game, method = as_game(game), as_method(method)
        require_applicable(method, game)
        device = as_device(device) if here else checks.device_name(device)
        if tolerance is None:
            tolerance = method.tolerance(game) * game.utility_scale
            target = min(method.target(game) * game.utility_scale, tolerance)
        else:
            tolerance = target = checks.number("tolerance", tolerance, least=0)
        with located("start"):
            start = None if start is None else as_profile(game, start)
        return cls(
            game,
            method,
            checks.integer("seed", seed),
            device,
            tolerance,
            target,
            None if steps is None else checks.integer("steps", steps, least=1),
            None if time_limit is None else checks.number("time_limit", time_limit, above=0),
            start,
        )

    def request(self) -> dict[str, Any]:
        """All but the game, as plain JSON data. A start is only told apart from others, by some of its bids."""
        method = (self.method.name, strict_json(settings_of(self.method)))
        limits = (self.tolerance, self.steps, self.time_limit)
        start = self.start and fingerprint(self._probed(self.start))
        return dict(zip(REQUEST, (*method, self.seed, str(self.device), *limits, start), strict=True))

    def _probed(self, profile: Profile) -> list[str]:
        bids = (
            strategy.bid(self.game.observe(group, sobol(_PROBES, group.type_dim, 0, "start")))
            for group, strategy in zip(self.game.groups, profile, strict=True)
        )
        return [f"{bid:.9g}" for each in bids for bid in each.flatten().tolist()]
