"""What `solve` gives."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from html import escape
from typing import TYPE_CHECKING, Any

import numpy as np
import torch
from torch import Tensor

from pybnelearn import checks
from pybnelearn.api.observations import bids_at
from pybnelearn.game import Game
from pybnelearn.sampling import EDGE, generator
from pybnelearn.strategies.base import StoredStrategy
from pybnelearn.verification.report import Report

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True, eq=False, repr=False)
class Solution:
    """Strategies for a game, with the verifier's report on them.

    Attributes:
        game: The game that was solved.
        report: How far the strategies are from an equilibrium, and what they bring about.
        status: "converged" if the verifier found ε within the tolerance; else "step-limit", "time-limit",
            "stalled" or "interrupted".
        message: What was reached, and what to try if that is not enough.
        steps, seconds: The work done, verification included.
        details: The `solver` that found the strategies, and its own facts, such as which code path ran.
    """

    game: Game
    report: Report
    status: str
    message: str
    steps: int
    seconds: float
    details: Mapping[str, str | float]
    _request: Mapping[str, Any]
    _profile: tuple[StoredStrategy, ...]
    _history: Mapping[str, Sequence[float]]

    @property
    def method(self) -> str:
        """The name of the method that was asked for."""
        return str(self._request["method"])

    @cached_property
    def history(self) -> "pd.DataFrame":
        """A row for each step: `step`, `stage`, `seconds`, the method's measures, and ε where it was verified."""
        import pandas as pd

        table = pd.DataFrame({name: np.array(column) for name, column in self._history.items()})
        return table.astype({"step": "int64", "stage": "int64"})

    def bid(self, bidder: str | int, observations: Any) -> Any:
        """What a class, or the bidder with this index, bids at these observations; if it mixes, the mean bid.

        `observations` is a number, `[k]`, or `[k, dim]` where a bidder has several values. A number, list or
        array gives float64 numpy, and a tensor gives a tensor. A type that stays out bids below the reserve,
        or in a procurement above it.
        """
        index = self.game.group_index(bidder)
        return bids_at(self.game, self.game.groups[index], observations, self._profile[index].bid)

    def sample(self, bidder: str | int, observations: Any, *, seed: int = 0) -> Any:
        """One bid for each observation, drawn from a mixed strategy. For a pure strategy this is `bid`."""
        index = self.game.group_index(bidder)
        strategy, source = (
            self._profile[index],
            generator(checks.integer("seed", seed), "sample", str(bidder)),
        )

        def draw(rows: Tensor) -> Tensor:
            uniforms = torch.rand(len(rows), strategy.draws, generator=source, dtype=torch.float64)
            return strategy.sample(rows, uniforms.clamp(EDGE, 1 - EDGE).to(rows.device))

        return bids_at(self.game, self.game.groups[index], observations, draw)

    def __repr__(self) -> str:
        return f"<Solution by {self.method}: {self.status}, epsilon {self.report.epsilon:.3g}>"

    def __str__(self) -> str:
        return f"{self._headline()}\n{self.report}"

    def _repr_html_(self) -> str:
        return f"<p>{escape(self._headline())}</p>{self.report._repr_html_()}"

    def _headline(self) -> str:
        return f"{self.method}, {self.seconds:.3g} s. {self.message}"
