"""The path of logit quantal response equilibria (McKelvey and Palfrey, 1995; Turocy, 2005), for one bid each.

A type bids in a cell with a probability in proportion to its measure times exp(interim utility / temperature). As the
temperature falls, the equilibria form a path from uniform play to a Bayes-Nash equilibrium, pure or mixed. Iterating
loses that path where it repels, and Newton's method where it turns, so each colder equilibrium is found by
pseudo-transient continuation. Each time that the temperature halves, cells of types and bids are cut wherever utility
varies across them by more than the temperature.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property

import torch
from torch import Tensor

from pybnelearn.game import Game
from pybnelearn.interim.cells import BidCells
from pybnelearn.numerics.continuation import PseudoTransient
from pybnelearn.solvers.base import Progress, Run, Setup
from pybnelearn.solvers.opening import opening_bids
from pybnelearn.solvers.quantal_response.equations import LogitEquations
from pybnelearn.solvers.quantal_response.losses import Equilibrium
from pybnelearn.solvers.quantal_response.mesh import Mesh
from pybnelearn.solvers.quantal_response.purification import Answer, purified
from pybnelearn.strategies.base import StoredStrategy

_UNCHOSEN = 20.0  # In temperatures: how far behind a new highest bid starts.
_LOST = "The path of logit equilibria was lost."


@dataclass(frozen=True)
class PathSettings:
    """They were chosen on random games, by the time taken to reach a verified ε.

    Attributes:
        hottest: The first temperature, as a share of the value range, or of the highest value where losers pay.
        cooling: The factor on the temperature from one mesh to the next.
        cell_error: In temperatures: how much utility may vary across a cell. With more, Newton's steps get short.
        lag, most_waits: While a type loses more temperatures than the first, as when the highest bid has moved into
            a wide cell, only cells of bids are cut, but at most so many times.
        fewest_states, most_states: Of a dependent prior. They double when that changes a loss by `state_error`.
        settled, near, patience: A leg ends at the first residual of `LogitEquations`; or at the second, after so
            many steps. The next leg makes up for what is left.
        most_steps: It ends then in any case.
        margin: The estimated loss may be this many times too small.
        comparable: Above this temperature, as a share of the value range, no answer is worth having.
        usual_work, usual_loss: After this much `UtilityTable.work`, this share of the value range will do for a
            loss. That grows with the work, as far as the tolerance allows.
        coldest, most_work: The run ends at either.
    """

    hottest: float = 0.1
    cooling: float = 0.5
    cell_error: float = 2.0
    lag: float = 6.0
    most_waits: int = 3
    fewest_states: int = 32
    most_states: int = 256
    state_error: float = 0.3
    settled: float = 0.1
    near: float = 1.0
    patience: int = 3
    most_steps: int = 18
    margin: float = 1.3
    comparable: float = 2e-3
    usual_work: float = 1.1e8
    usual_loss: float = 6e-5
    coldest: float = 1e-9
    most_work: float = 1.2e9
    follower: PseudoTransient = PseudoTransient()  # noqa: RUF009


@dataclass(frozen=True, eq=False)
class _Leg:
    """The part of the path from one equilibrium, if there is one yet, to a colder one on a finer mesh.

    `waits` counts the legs before it that did not cool.
    """

    settings: PathSettings
    game: Game
    solved: Equilibrium | None = None
    waits: int = 0

    @cached_property
    def waiting(self) -> bool:
        if self.solved is None or self.waits >= self.settings.most_waits:
            return False
        return self.solved.loss > self.settings.lag * self.solved.temperature

    @cached_property
    def start(self) -> Equilibrium:
        """The new mesh and temperature, with the utilities that its cells inherit."""
        settings, solved, game = self.settings, self.solved, self.game
        if solved is None:
            mesh, ranking = Mesh.first(game, settings.fewest_states), game.auction.ranking
            stakes = max(game.scale, game.high * game.auction.losers_pay) * (
                ranking.prizes[0] if ranking else 1
            )
            return Equilibrium(mesh, torch.zeros_like(mesh.reference), settings.hottest * stakes)
        allowed = settings.cell_error * solved.temperature
        mesh, types, cells = solved.mesh.refined(
            solved.type_errors * (not self.waiting) / allowed,
            solved.bid_errors() / allowed,
            solved.probabilities,
            crowded=solved.gain_at_the_top() > solved.temperature / 2,
        )
        may_double = not self.waiting and mesh.states < settings.most_states
        if may_double and solved.state_error() > max(
            settings.state_error * solved.temperature, solved.mesh.table.noise
        ):
            mesh = replace(mesh, states=2 * mesh.states)
        inherited = solved.utilities[types][:, cells]
        added = (inherited[:, -1:] - _UNCHOSEN * solved.temperature).expand(
            -1, len(mesh.cells.lows) - len(cells)
        )
        temperature = solved.temperature * (1.0 if self.waiting else settings.cooling)
        return Equilibrium(mesh, torch.cat([inherited, added], dim=1), temperature)


class LogitPath(Run):
    """A step is one of the continuation.

    Attributes:
        unknowns, taken, damping: Where the leg has got to, if it has moved; in how many steps; and the next α.
        best, answer: The equilibrium whose strategies lose least, and those.
        work: Of the whole run.
    """

    def __init__(self, game: Game, setup: Setup, settings: PathSettings) -> None:
        (self.game, self.places), self.setup, self.settings = game.merged(), setup, settings
        self.leg = _Leg(settings, self.game)
        self.unknowns: Tensor | None = None
        self.taken, self.damping, self.work = 0, 1.0, 0.0
        self.best: Equilibrium | None = None
        self.answer = Answer(opening_bids(self.game), math.inf)

    def step(self, index: int) -> Progress:
        settings, progress = self.settings, self._advance()
        enough = settings.usual_loss * self.game.scale * (self.work / settings.usual_work) ** 1.5
        costly = self.work > settings.usual_work and self.answer.loss < min(enough, self.setup.acceptable / 2)
        # Once the finite game is solved far beyond the target, only what its cells leave out is left.
        costly |= progress.verify and settings.margin * self.answer.loss < self.setup.tolerance / 3
        frozen = (
            self.leg.solved is not None and self.leg.solved.temperature < settings.coldest * self.game.scale
        )
        return replace(progress, costly=costly, finished=self.work > settings.most_work or frozen)

    def _advance(self) -> Progress:
        leg, settings, start = self.leg, self.settings, self.leg.start
        unknowns = start.utilities if self.unknowns is None else self.unknowns
        table, log_weights = start.mesh.table, start.mesh.log_weights
        with torch.inference_mode():  # Tables are small, so what each call of torch costs counts.
            here = LogitEquations(table, log_weights, start.temperature, unknowns)
            enough = settings.settled if self.taken < settings.patience else settings.near
            arrived = here.residual < enough or self.taken == settings.most_steps
            step = None if arrived else settings.follower.step(here, self.damping)
        self.work += here.evaluations * table.work
        if arrived:
            solved = replace(start, utilities=unknowns)
            self.leg = _Leg(settings, self.game, solved, (leg.waits + 1) * leg.waiting)
            self.unknowns, self.taken = None, 0
            return self._arrive(solved)
        if step is None:
            return Progress(trouble=_LOST)
        self.unknowns, self.damping, self.taken = unknowns + step[0], step[1], self.taken + 1
        return Progress()

    def _arrive(self, solved: Equilibrium) -> Progress:
        """Take the equilibrium's strategies, if they are the best so far."""
        types, bids = solved.utilities.shape
        measures = {
            "temperature": solved.temperature,
            "types": types,
            "bids": bids,
            "states": solved.mesh.states,
        }
        hot = (
            solved.temperature > self.settings.comparable * self.game.scale
            and solved.loss > self.setup.tolerance
        )
        # The run goes on after a verification only if that refuted the estimate, which then sets no bar.
        bar = max(self.answer.loss, self.setup.tolerance / self.settings.margin)
        if hot or solved.loss > bar or (answer := purified(solved)).loss > bar:
            return Progress(measures=measures)
        self.best, self.answer = solved, answer
        return Progress(
            verify=self.settings.margin * answer.loss < self.setup.tolerance,
            measures=measures | {"estimated_loss": answer.loss},
            resolution=solved.temperature**0.5,  # The width of a logit choice.
        )

    def strategies(self) -> tuple[StoredStrategy, ...]:
        answer = (
            purified(self.leg.solved) if self.best is None and self.leg.solved is not None else self.answer
        )
        return tuple(answer.profile[place] for place in self.places)

    def snapshot(self) -> dict[str, Tensor]:
        saved = {"counts": _numbers(self.taken, self.leg.waits, self.damping, self.work)}
        for name, each in (("solved", self.leg.solved), ("best", self.best)):
            if each is not None:
                parts = [
                    _numbers(each.temperature, each.mesh.states),
                    each.utilities,
                    each.mesh.reference,
                    *each.mesh.cells,
                    *each.mesh.edges,
                ]
                saved |= {f"{name}/{place}": part for place, part in enumerate(parts)}
        return saved if self.unknowns is None else saved | {"unknowns": self.unknowns}

    def restore(self, snapshot: Mapping[str, Tensor]) -> None:
        def equilibrium(name: str) -> Equilibrium | None:
            if not (count := sum(key.startswith(f"{name}/") for key in snapshot)):
                return None
            numbers, utilities, reference, lows, highs, *edges = (
                snapshot[f"{name}/{place}"] for place in range(count)
            )
            mesh = Mesh(self.game, tuple(edges), BidCells(lows, highs), int(numbers[1]), reference)
            return Equilibrium(mesh, utilities, float(numbers[0]))

        taken, waits, self.damping, self.work = snapshot["counts"].tolist()
        self.leg, self.best = (
            _Leg(self.settings, self.game, equilibrium("solved"), int(waits)),
            equilibrium("best"),
        )
        self.answer = self.answer if self.best is None else purified(self.best)
        self.unknowns, self.taken = snapshot.get("unknowns"), int(taken)


def _numbers(*numbers: float) -> Tensor:
    return torch.tensor(numbers, dtype=torch.float64)
