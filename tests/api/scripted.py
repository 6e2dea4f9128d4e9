"""Solvers whose every step a test dictates, for two uniform bidders under first price."""

import signal
from dataclasses import dataclass

import torch

from pybnelearn import deadline
from pybnelearn.solvers.base import Method, Progress, Run, Solver
from pybnelearn.strategies.curve import Curve


def epsilon_of(slope):
    """Against bids of slope·v with slope ≥ 1/2, the top type earns 1 - slope, and could earn 1 / (4 slope)."""
    return 1 / (4 * slope) - (1 - slope)


@dataclass(frozen=True)
class Scripted(Solver):
    """Step i moves the slope of the bids by `moves[i]`. It starts from the given strategies, or from the truth."""

    moves: tuple = (-0.25, -0.25)
    verify: bool = True
    trouble: str | None = None
    interrupts_at: int | None = None
    raises_at: int | None = None
    hangs_at: int | None = None
    waiting: object = None
    name = "scripted"

    def target(self, game):
        return 1e-4

    def budget(self, game):
        return len(self.moves)

    def start(self, game, setup):
        top = torch.ones(1, 1, dtype=torch.float64)
        return ScriptedRun(self, float(setup.start[0].bid(top)) if setup.start else 1.0, len(game.groups))


class ScriptedRun(Run):
    def __init__(self, script, slope, classes):
        self.script, self.slope, self.classes = script, slope, classes

    def step(self, index):
        script = self.script
        if index == script.interrupts_at:
            signal.raise_signal(signal.SIGINT)
        if index == script.raises_at:
            raise ZeroDivisionError("by script")
        while index == script.hangs_at:
            script.waiting()
            deadline.check()
        self.slope += script.moves[index % len(script.moves)]
        trouble = script.trouble if index + 1 == len(script.moves) else None
        return Progress(
            verify=script.verify, trouble=trouble, remedy="Lower the rate.", measures={"slope": self.slope}
        )

    def strategies(self):
        return (Curve([0.0, 1.0], [0.0, self.slope]),) * self.classes

    def snapshot(self):
        return {"slope": torch.tensor(self.slope, dtype=torch.float64)}

    def restore(self, snapshot):
        self.slope = float(snapshot["slope"])

    def details(self):
        return {"path": "by script"}


@dataclass(frozen=True)
class Plan(Method):
    solvers: tuple = ()
    name = "plan"

    def target(self, game):
        return 1e-4

    def stages(self, game):
        return self.solvers
