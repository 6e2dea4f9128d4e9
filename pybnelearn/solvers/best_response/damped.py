"""Damped best responses."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import torch

from pybnelearn.game import Game, Group
from pybnelearn.interim.dominance import strategic
from pybnelearn.solvers.base import Progress, Setup, Solver
from pybnelearn.solvers.best_response.critical import countable
from pybnelearn.solvers.best_response.discontinuities import Audit, auditable
from pybnelearn.solvers.best_response.rivals import Draws, Rivals
from pybnelearn.solvers.best_response.run import ResponseRun
from pybnelearn.solvers.best_response.search import COUNTED_BIDS, PLAYED_BIDS, tabulate
from pybnelearn.solvers.best_response.targets import usual_target
from pybnelearn.strategies.base import StoredStrategy


class _Level(NamedTuple):
    samples: int
    steps: int
    share: float  # Of the way to the best response.
    coarseness: int = 1  # Of the grid of bids.
    verify: bool = False

    @property
    def resolution(self) -> float:
        return self.share**0.5  # Noise is averaged over about 1 / share rounds.


_LEVELS = (
    _Level(2**12, 10, 0.35, 2),
    _Level(2**13, 20, 0.15, 2),
    _Level(2**14, 30, 0.06, 2),
    _Level(2**15, 80, 0.02, verify=True),
    _Level(2**15, 120, 0.008, verify=True),
)
_AUDITED = 8  # An audit's sample is this many times a round's.
_TRACE = 1e-5
_HOPELESS = 5  # A gain this many times the target will not be averaged away.
_NODES = {1: 129, 2: 33, 3: 13}
# Types that each need a table of their own are fewer, and search a coarser grid.
_COSTLY_NODES = {1: 49, 2: 9, 3: 4}
_COSTLY_COARSENESS = {1: 2, 2: 4, 3: 2}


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
        return 1e-5 if game.auction.lottery else usual_target(game)  # In a lottery no bid is decisive.

    def budget(self, game: Game) -> int:
        cheap = all(auditable(game, group) for group in game.groups)
        return sum(level.steps for level in (_LEVELS if cheap else _LEVELS[:-1]))

    def start(self, game: Game, setup: Setup) -> ResponseRun:
        return _DampedRun(game, setup)


class _DampedRun(ResponseRun):
    def node_count(self, group: Group) -> int:
        return (_NODES if auditable(self.game, group) else _COSTLY_NODES)[group.type_dim]

    def respond(self, index: int) -> Progress:
        level, move = _LEVELS[self.level], 0.0
        rivals = self._rivals(self.current(), level.samples, index)
        for place, (nodes, bids) in enumerate(zip(self.classes, self.bids, strict=True)):
            group = nodes.group
            coarseness = (
                level.coarseness if auditable(self.game, group) else _COSTLY_COARSENESS[group.bid_dim]
            )
            best = torch.cat(
                [tabulate(*faced, bids, coarseness).responses() for faced in rivals.outlooks(nodes)]
            )
            best = self.game.auction.in_order(best)
            # Traces of the start must not decide which of two entries at the lowest bid is the higher.
            arrived = (best - bids).abs() < _TRACE * self.game.scale
            self.bids[place] = torch.where(arrived, best, bids.lerp(best, level.share))
            move = max(move, float((nodes.weights @ (best - bids).square().sum(1)).sqrt()))
        progress = self.advance(_LEVELS, False, {"move": move})
        tolerance, scale = self.setup.tolerance, self.game.scale
        due = level.verify or level is _LEVELS[2]  # By then they are settling, or call for another solver.
        if self.taken or not (due or (10 * move) ** 2 < tolerance * scale):
            return progress
        self.finished, gain = self._mended(_AUDITED * level.samples, index)
        hopeless = due and gain > _HOPELESS * max(tolerance, usual_target(self.game) * scale)
        worthwhile = level.verify or gain < tolerance or self.game.auction.dim == 1
        return replace(progress, verify=worthwhile, finished=progress.finished or hopeless, hopeless=hopeless)

    def _rivals(self, strategies: Sequence[StoredStrategy], samples: int, index: int) -> Rivals:
        draws = Draws(self.game, self.setup, samples, "damped", index)
        return Rivals(self.game, self.profile(strategies), draws, index)

    def _mended(self, samples: int, index: int) -> tuple[list[StoredStrategy], float]:
        """The strategies with their jumps, unless those give the rivals more to gain than they save; and that gain."""
        surfaces = self.surfaces()
        plain: list[StoredStrategy] = list(surfaces)
        audits, mended = self._audits(plain, samples, index), plain.copy()
        for place, audit in audits.items():
            if countable(self.game, audit.group):  # A grid that is played is too coarse to bid on.
                mended[place] = audit.mended(surfaces[place], self.setup.tolerance)
        tried = [(plain, audits)]
        if mended != plain:
            tried.append((mended, self._audits(mended, samples, index)))
        scored = [
            (each, max((audit.largest for audit in found.values()), default=0.0)) for each, found in tried
        ]
        return min(scored, key=lambda pair: pair[1])

    def _audits(self, strategies: list[StoredStrategy], samples: int, index: int) -> dict[int, Audit]:
        rivals = self._rivals(strategies, samples, index)
        return {
            place: Audit(rivals, nodes, strategies[place])
            for place, nodes in enumerate(self.classes)
            if auditable(self.game, nodes.group)
        }
