"""What `solve` gives, and `load` gives back."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import torch
from torch import Tensor

from pybnelearn import checks
from pybnelearn.api.history import History
from pybnelearn.api.job import REQUEST, GameSource, as_game
from pybnelearn.api.observations import bids_at, numbers_at
from pybnelearn.api.simulation import simulate
from pybnelearn.catalog.equilibria import known_equilibrium
from pybnelearn.errors import InputError, located
from pybnelearn.files import results
from pybnelearn.files.bid_tables import strategies_csv
from pybnelearn.files.encoding import profile_from, profile_tensors, strict_json
from pybnelearn.files.folders import claimed
from pybnelearn.files.games import describe_game, require_mechanism, restore_game
from pybnelearn.files.writing import as_path, write_folder
from pybnelearn.game import Game, Group
from pybnelearn.notebook import as_html
from pybnelearn.sampling import EDGE, generator, sobol
from pybnelearn.strategies.base import StoredStrategy
from pybnelearn.verification.participation import participation
from pybnelearn.verification.report import Gains, Report, report_data, report_from_data, report_rows

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

PLOT_KINDS = ("strategies", "history", "bids", "bid-distribution")
_PROBES = 16
_OUTCOME = ("status", "message", "steps", "seconds", "details")


@dataclass(frozen=True, eq=False, repr=False)
class Solution:
    """Strategies for a game, with the verifier's report on them.

    Attributes:
        game: The game that was solved.
        report: How far the strategies are from an equilibrium, and what they bring about.
        status: "converged" if a full verification found `epsilon + epsilon_error` within the `tolerance`; else
            "step-limit", "time-limit", "stalled" or "interrupted".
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

    @property
    def tolerance(self) -> float:
        """The most that `epsilon + epsilon_error` may be for the status "converged", in the unit of utility."""
        return float(self._request["tolerance"])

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

    def participates(self, bidder: str | int, observations: Any) -> Any:
        """The probability that each of these types, if it is there, makes a bid that counts."""
        require_mechanism(self.game)
        index = self.game.group_index(bidder)
        group, strategy = self.game.groups[index], self._profile[index]
        return numbers_at(self.game, group, observations, partial(participation, self.game, group, strategy))

    def simulate(self, auctions: int, *, seed: int = 0) -> "pd.DataFrame":
        """Play so many independent auctions, and give a row for each bidder in each.

        The columns are `auction`, `bidder` (the class), `observation`, `value`, `bid`, `allocation` and `payment`,
        numbered from 1 where there are several. `bid` is NaN for one who stays out or is not there. A seller's
        allocation and payment are negative.
        """
        count, seed = checks.integer("auctions", auctions, least=1), checks.integer("seed", seed)
        return simulate(self.game, self._profile, count, seed)

    def plot(
        self, path: str | PathLike[str] | None = None, kind: str = "strategies", *, ax: "Axes | None" = None
    ) -> "Figure":
        """Give a matplotlib figure, which a notebook shows. With a path, also write it, as PNG, SVG or PDF.

        Args:
            path: The file to write.
            kind: "strategies", beside each type's gain from deviating; the "history" of the run; "bids", the bid
                functions alone; or "bid-distribution", each class's CDF of the bids that count.
            ax: Axes of your own, for the last two kinds.
        """
        from pybnelearn.plots.bids import draw_bid_distribution, draw_bids
        from pybnelearn.plots.figures import on_axes, save_figure
        from pybnelearn.plots.history import plot_history
        from pybnelearn.plots.strategies import plot_strategies
        from pybnelearn.plots.subject import subjects_of

        kind = checks.choice("a kind of plot", kind, PLOT_KINDS)
        if draw := {"bids": draw_bids, "bid-distribution": draw_bid_distribution}.get(kind):
            figure = on_axes(partial(draw, subjects_of(self.game, self._profile, self.report)), ax)
        elif ax is not None:
            raise InputError(
                f'The plot "{kind}" has several panels. With ax, give kind="bids" or "bid-distribution".'
            )
        elif kind == "history":
            figure = plot_history(self._history)
        else:
            figure = plot_strategies(self.game, self._profile, self.report, known_equilibrium(self.game))
        if path is not None:
            save_figure(figure, as_path("path", path))
        return figure

    def save(self, path: str | PathLike[str], *, force: bool = False) -> None:
        """Write a folder that `load` opens. Results of another game there are overwritten only with `force`."""
        folder = as_path("path", path)
        with claimed(folder):
            if not checks.flag("force", force):
                results.require_free(folder, describe_game(self.game), "force=True")
            write_folder(folder, solution_files(self))
            (folder / results.CHECKPOINT).unlink(missing_ok=True)

    def __repr__(self) -> str:
        return f"<Solution by {self.method}: {self.status}, epsilon {self.report.epsilon:.3g}>"

    def __str__(self) -> str:
        return f"{self._headline()}\n{self.report}"

    def _repr_html_(self) -> str:
        from pybnelearn.plots.figures import figure_bytes

        return as_html(report_rows(self.report), self._headline(), figure_bytes(self.plot(), "png", dpi=80))

    def _headline(self) -> str:
        return (
            f"{self.method}, {self.seconds:.3g} s. {self.message} {self.details.get('remark', '')}".rstrip()
        )


def solution_record(solution: Solution) -> dict[str, Any]:
    """All of a solution but its tensors and history, as plain JSON data."""
    return {
        **solution._request,
        **strict_json({name: getattr(solution, name) for name in _OUTCOME}),
        "strategies": [strategy.kind for strategy in solution._profile],
        "report": strict_json(report_data(solution.report)),
        "game": describe_game(solution.game),
    }


def solution_files(solution: Solution, **marks: Any) -> dict[str, bytes]:
    """The files of a saved solution, by name. `marks` are further keys for its record."""
    from pybnelearn.plots.figures import figure_bytes

    record = {**marks, **solution_record(solution)}
    return {
        **results.result_files(record, profile_tensors(solution._profile), solution._history),
        results.TABLE: strategies_csv(solution.game, solution._profile),
        results.PICTURE: figure_bytes(solution.plot(), "png"),
    }


def load_solution(folder: Path, game: GameSource | None = None) -> Solution:
    """Open a saved solution. `game` takes the place of the saved one, which lacks a user's own mechanism."""
    record = results.read_record(folder)
    tensors = results.read_tensors(folder, record)
    with results.reading(folder / results.RECORD):
        if game is None:
            with located(str(folder / results.RECORD)):
                game = restore_game(record["game"])
        elif not results.same_game(describe_game(game := as_game(game)), record["game"]):
            raise InputError(f"{folder} holds the results of another game than the one given.")
        profile, steps = profile_from(record["strategies"], tensors), int(record["steps"])
        report = report_from_data(record["report"])
        for group, strategy in zip(game.groups, profile, strict=True):
            _check_fit(game, group, strategy, report.gains[group.name])
        return Solution(
            game=game,
            report=report,
            status=str(record["status"]),
            message=str(record["message"]),
            steps=steps,
            seconds=float(record["seconds"]),
            details=dict(record["details"]),
            _request={key: record[key] for key in REQUEST},
            _profile=profile,
            _history=results.read_history(folder, steps) or History().columns(),
        )


def _check_fit(game: Game, group: Group, strategy: StoredStrategy, gains: Gains) -> None:
    """Raise unless a class's saved strategy and gains have the sizes that the game gives it."""
    if not 0 <= strategy.draws <= group.bid_dim + 1:
        raise ValueError("a strategy draws more numbers than its bids can need")
    np.reshape(gains.observations, (max(len(gains.gains), 1), group.type_dim))
    uniforms = sobol(_PROBES, group.type_dim + strategy.draws, 0, "saved")
    uniforms[0], uniforms[1] = EDGE, 1 - EDGE
    observations = game.observe(group, uniforms[:, : group.type_dim])
    for bids in (strategy.bid(observations), strategy.sample(observations, uniforms[:, group.type_dim :])):
        if bids.shape != (_PROBES, group.bid_dim) or not bids.isfinite().all():
            raise ValueError("a strategy does not give the class's bids")
