"""A solver's solutions at successive resolutions, from which the error of the finest is estimated."""

import math
from dataclasses import dataclass, field

from pybnelearn.api.best_so_far import Stored, same
from pybnelearn.verification import Coarser

_KEPT = 4
_LEAST_RATIO = 1.5  # Resolutions that are closer than this differ too little to tell.
_CLOSE = 1.1
_MISSED = 10  # A solver whose ε is this many times its target has not solved its equations.


@dataclass
class Refinements:
    """The latest few strategies that came with a `Progress.resolution`, each after that resolution."""

    kept: list[tuple[float, Stored]] = field(default_factory=list)

    def add(self, resolution: float, profile: Stored) -> None:
        """Strategies of nearly the last resolution take the last ones' place."""
        close = bool(self.kept) and resolution <= self.kept[-1][0] < _CLOSE * resolution
        self.kept = [*self.kept[: len(self.kept) - close], (resolution, profile)][-_KEPT:]

    def coarser(self, profile: Stored, target: float) -> Coarser | None:
        """What to compare these strategies with, if they are among those kept. Their solver aims for `target`."""
        fine = next((resolution for resolution, each in reversed(self.kept) if same(each, profile)), None)
        if fine is None:
            return None
        if fine == 0:
            return Coarser(profile, math.inf, _MISSED * target)
        rougher = [(size, each) for size, each in self.kept if size >= _LEAST_RATIO * fine]
        if not rougher:
            return None
        coarse, nearest = min(rougher, key=lambda pair: pair[0])
        return Coarser(nearest, coarse / fine, _MISSED * target)
