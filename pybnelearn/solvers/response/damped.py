"""Damped best responses."""

from dataclasses import dataclass
from typing import NamedTuple

import torch

from pybnelearn.game import Game, Group
from pybnelearn.sampling import sobol
from pybnelearn.solvers.base import Progress, Setup, Solver
from pybnelearn.solvers.response.critical import countable
from pybnelearn.solvers.response.mend import Audit, auditable
from pybnelearn.solvers.response.nodes import in_order
from pybnelearn.solvers.response.rivals import Rivals
from pybnelearn.solvers.response.run import ResponseRun, strategic
from pybnelearn.solvers.response.search import COUNTED_BIDS, PLAYED_BIDS, tabulate
from pybnelearn.solvers.response.targets import usual_target
from pybnelearn.strategies.base import StoredStrategy
from pybnelearn.strategies.surface import Surface


class _Level(NamedTuple):
    samples: int
    rounds: int
    share: float  # Of the way to the best response.
    verify: bool = False


_LEVELS = (
    _Level(2**12, 10, 0.35),
    _Level(2**13, 20, 0.15),
    _Level(2**14, 30, 0.06),
    _Level(2**15, 60, 0.02, verify=True),
    _Level(2**15, 120, 0.008, verify=True),
)
_ROUNDS = [(level, left) for level in _LEVELS for left in reversed(range(level.rounds))]
_AUDITED = 16  # An audit's sample is this many times a round's.
_NODES = {1: 129, 2: 33, 3: 13}
_INFORMED_NODES = {1: 49, 2: 9, 3: 4}


@dataclass(frozen=True)
class DampedResponse(Solver):
    """Move each type's bid part of the way to its best response: β ← β + α (BR(β) − β).

    Every round draws new Sobol points, so the falling share α averages their noise away as it calms the cycles
    of best responses. Bids are searched over their whole range, through critical bids where there are any.
    Before it is verified, a strategy is mended where it should jump.
    """

    name = "damped-response"

    def obstacle(self, game: Game) -> str | None:
        for group in strategic(game):
            most = max(COUNTED_BIDS if countable(game, group) else PLAYED_BIDS)
            if group.bid_dim > most:
                return f"it searches at most {most} bids of a bidder at once in a game like this"
        return None

    def target(self, game: Game) -> float:
        return usual_target(game)

    def budget(self, game: Game) -> int:
        return len(_ROUNDS)

    def start(self, game: Game, setup: Setup) -> ResponseRun:
        return _DampedRun(game, setup)


class _DampedRun(ResponseRun):
    def __init__(self, game: Game, setup: Setup) -> None:
        super().__init__(game, setup)
        self.state.update(
            {f"bids {place}": self.first_bids(nodes) for place, nodes in enumerate(self.classes)}
        )

    def node_count(self, group: Group) -> int:
        return (_INFORMED_NODES if self.game.beliefs.informed(group.members[0]) else _NODES)[group.type_dim]

    def current(self) -> list[StoredStrategy]:
        return self.finished() or list(self._surfaces())

    def respond(self, index: int) -> Progress:
        level, left = _ROUNDS[index]
        self.finish([])
        rivals, move = self._rivals(self.current(), level.samples, index), 0.0
        for place, nodes in enumerate(self.classes):
            bids = self.state[f"bids {place}"]
            best = torch.cat([tabulate(*faced, bids).responses() for faced in rivals.outlooks(nodes)])
            best = in_order(self.game, best)
            self.state[f"bids {place}"] = bids.lerp(best, level.share)
            move = max(move, float((nodes.weights @ (best - bids).square().sum(1)).sqrt()))
        at_rest = (10 * move) ** 2 < self.setup.tolerance * self.game.scale
        verify = not left and (level.verify or at_rest)
        if verify:
            self.finish(self._mended(_AUDITED * level.samples, index))
        return Progress(verify, index + 1 == len(_ROUNDS), measures={"move": move})

    def _surfaces(self) -> list[Surface]:
        return [
            Surface(nodes.axis, self.state[f"bids {place}"][nodes.place], nodes.group.bid_limits)
            for place, nodes in enumerate(self.classes)
        ]

    def _rivals(self, strategies: list[StoredStrategy], samples: int, index: int) -> Rivals:
        uniforms = sobol(samples, self.game.beliefs.draws, self.setup.seed, "damped", index)
        return Rivals(self.game, self.profile(strategies), uniforms.to(self.setup.device), index)

    def _mended(self, samples: int, index: int) -> list[StoredStrategy]:
        """The strategies with their jumps, unless those give the rivals more to gain than they save."""
        surfaces = self._surfaces()
        before, mended = self._audits(list(surfaces), samples, index), self.current()
        for place, audit in before.items():
            mended[place] = audit.mended(surfaces[place], self.setup.tolerance)
        if all(isinstance(strategy, Surface) for strategy in mended):
            return []
        after = self._audits(mended, samples, index)
        gains = [max(audit.gains.max() for audit in audits.values()) for audits in (before, after)]
        return mended if gains[1] < gains[0] else []

    def _audits(self, strategies: list[StoredStrategy], samples: int, index: int) -> dict[int, Audit]:
        rivals = self._rivals(strategies, samples, index)
        return {
            place: Audit(rivals, nodes, strategies[place])
            for place, nodes in enumerate(self.classes)
            if auditable(self.game, nodes.group)
        }
