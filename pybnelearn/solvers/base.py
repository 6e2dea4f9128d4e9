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


@dataclass(frozen=True)
class Setup:
    """What a run is told at its start."""

    seed: int
    device: torch.device
    tolerance: float  # The ε to reach, in the game's money.
    steps: int  # The most steps that it will be given.
    start: Profile | None = None  # Strategies of any kind to go on from.


@dataclass(frozen=True)
class Progress:
    """What a step tells the loop."""

    verify: bool = False  # The strategies are worth the verifier's time now. The last ones always are.
    finished: bool = False  # Further steps would not help.
    trouble: str | None = None  # What went wrong and what to try, for the user. It ends the run.
    measures: Mapping[str, float] = field(default_factory=dict)  # The method's own figures, for the history.


class Run(ABC):
    """A solver at work on one game."""

    @abstractmethod
    def step(self, index: int) -> Progress:
        """Take step `index`, counted from 0. It is short, since limits and Ctrl-C act between steps.

        Its random numbers derive from the seed and `index` alone, and it never looks at the clock.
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

    @abstractmethod
    def target(self, game: Game) -> float:
        """The ε to reach when the user names none, as a share of `game.scale`."""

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
