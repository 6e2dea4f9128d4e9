"""What a solver is: frozen settings that start a run, which then takes steps.

The loop in `solve` owns everything else: limits, progress, checkpoints, Ctrl-C, history and verification.
"""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import ClassVar

import torch
from torch import Tensor

from pybnelearn.game import Game
from pybnelearn.strategies.base import Profile, StoredStrategy

TOLERANCE_PER_BID = 1e-3
LOOSEST_TOLERANCE = 1e-2
"""Both are shares of `game.scale`."""


@dataclass(frozen=True)
class Setup:
    """What a run is told at its start."""

    seed: int
    device: torch.device
    tolerance: float  # The ε to reach, in the game's money.
    steps: int  # The most steps that it will be given.
    start: Profile | None = None  # Strategies of any kind to go on from.
    acceptable: float = (
        0.0  # The ε within which the run counts as converged. By default it exceeds `tolerance`.
    )


@dataclass(frozen=True)
class Progress:
    """What a step tells the loop.

    Attributes:
        verify: The strategies are worth the verifier's time now. The last ones always are.
        finished: Further steps would not help.
        hopeless: With `finished`: the strategies are known to be poor, and are verified only if no solver follows.
        costly: Further steps would cost much, so the strategies are verified, and will do if they have converged.
        trouble: What went wrong, for the user. It ends the run.
        remedy: Which settings to change after `trouble`. Only a user who named the method is told.
        measures: The method's own figures, for the history.
        resolution: Given when the strategies solve a discretised game: a number to which their distance from the
            exact equilibrium is proportional, such as a mesh's width to the power of its order, or 0 if they are
            exact. Comparing two resolutions gives `bid_error` and `revenue_error`.
    """

    verify: bool = False
    finished: bool = False
    trouble: str | None = None
    remedy: str | None = None
    measures: Mapping[str, float] = field(default_factory=dict)
    resolution: float | None = None
    costly: bool = False
    hopeless: bool = False


class Run(ABC):
    """A solver at work on one game."""

    @abstractmethod
    def step(self, index: int) -> Progress:
        """Take step `index`, counted from 0. It is short, since Ctrl-C acts between steps.

        Its random numbers derive from the seed and `index` alone. A time limit may abandon it at a `deadline.check`.
        """

    @abstractmethod
    def strategies(self) -> tuple[StoredStrategy, ...]:
        """The current strategies, which later steps leave alone. There are some before the first step too."""

    @abstractmethod
    def snapshot(self) -> dict[str, Tensor]:
        """Everything that steps have changed."""

    @abstractmethod
    def restore(self, snapshot: Mapping[str, Tensor]) -> None:
        """Make a run that has just started go on exactly as the one that gave the snapshot would."""

    def details(self) -> dict[str, str | float]:
        """Facts for the solution to record, such as which code path ran."""
        return {}


@dataclass(frozen=True)
class Method(ABC):
    """What `solve` accepts: one solver, or a plan of several. Its fields are its settings."""

    name: ClassVar[str]

    def obstacle(self, game: Game) -> str | None:
        """Why this does not apply to the game, as a clause ("it needs independent values"), or None. Quick."""
        return None

    def tolerance(self, game: Game) -> float:
        """The most that ε and its error may be for a run to count as converged, as a share of `game.scale`."""
        return min(TOLERANCE_PER_BID * game.auction.dim, LOOSEST_TOLERANCE)

    @abstractmethod
    def target(self, game: Game) -> float:
        """The ε that the method can be expected to reach, likewise. By default a run goes on until it has."""

    @abstractmethod
    def stages(self, game: Game) -> tuple["Solver", ...]:
        """The solvers to run in turn, each from the best strategies so far, until one meets the tolerance."""


@dataclass(frozen=True)
class Solver(Method):
    """One algorithm."""

    def stages(self, game: Game) -> tuple["Solver", ...]:
        return (self,)

    @abstractmethod
    def budget(self, game: Game) -> int:
        """The most steps to take when the user names no limit."""

    @abstractmethod
    def start(self, game: Game, setup: Setup) -> Run:
        """Begin a run. Long preparation belongs in its steps."""
