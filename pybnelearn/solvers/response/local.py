"""Local responses: each type moves its bid to where its first-order condition holds."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import torch
from torch import Tensor

from pybnelearn.game import Game, Group
from pybnelearn.interim.dominance import strategic
from pybnelearn.numerics.anderson import Anderson
from pybnelearn.sampling import sobol
from pybnelearn.solvers.base import Progress, Setup, Solver
from pybnelearn.solvers.response.inverse import LEVELS, InverseRun
from pybnelearn.solvers.response.margin import Margin
from pybnelearn.solvers.response.nodes import Nodes, finer
from pybnelearn.solvers.response.run import ResponseRun, affordable
from pybnelearn.solvers.response.symmetric import SymmetricRun, integrable
from pybnelearn.strategies.base import Profile
from pybnelearn.strategies.surface import Surface


class _Level(NamedTuple):
    samples: int  # For each node.
    steps: int  # At most.
    noise: float  # Of a correction, as a share of the value range. One within twice this is the level's last.
    reach: float  # As `Margin` has it.
    stiffness: float  # Of the smoother.
    verify: bool = False

    @property
    def resolution(self) -> float:
        return self.noise


_LEVELS = (
    _Level(2**10, 20, 1e-3, 0.8, 1e4),
    _Level(2**12, 8, 3e-4, 0.6, 1e4),
    _Level(2**15, 3, 1e-4, 0.5, 1e3, verify=True),
    _Level(2**17, 3, 5e-5, 0.4, 1e2, verify=True),
)
_CHUNK = 2**15
_NODES, _DEPTH, _ORDER = 33, 20, 4
_LOST = 30  # A level that ends on corrections this many times its noise has found no fixed point.
# Shares of the value range:
_LONGEST_MOVE = 0.25
_CORNER = 2e-3  # A node loses its say as it wants to pass a limit by this much.
_OVERHANG = 0.05  # The curve runs on past a limit by at most this.


@dataclass(frozen=True)
class LocalResponse(Solver):
    """Solve each type's first-order condition, on common Sobol points drawn given that type.

    The condition is put in terms of critical bids, so it holds for any price rule and any dependence of values.
    With private values it is solved for the type that makes each bid, and otherwise for each type's bid. The
    corrections are Anderson-accelerated, on a sample that grows as they shrink.
    Where equal bidders pay their bids, the condition is a differential equation, which is integrated at once.
    """

    name = "local-response"

    def obstacle(self, game: Game) -> str | None:
        groups, thresholds, ranking = strategic(game), game.auction.thresholds, game.auction.ranking
        if not groups:
            return None
        if thresholds is None or (ranking and ranking.payment == "third-price"):
            return "it needs an auction in which a bidder who only just wins pays its bid"
        if any(group.bid_dim > 1 or group.marginal.atoms is not None for group in groups):
            return "it needs one bid and a continuous value for each bidder"
        if _pays_bids(game) and not integrable(game, groups):
            return (
                "where bids are paid, it needs one item and bidders who are all alike, "
                "and it takes risk aversion only under first price with private values"
            )
        return None

    def target(self, game: Game) -> float:
        if game.auction.ranking and strategic(game):
            return 2e-4
        if game.size > 3 and strategic(game):  # With more partners to lean on, bids may jump from zero.
            return 1e-4
        if game.auction.dim > 1:  # All bid their values, which the verifier's tables confirm less finely.
            return 1e-4
        return 1e-6 if game.risk_neutral else 1e-5

    def budget(self, game: Game) -> int:
        return max(sum(level.steps for level in LEVELS), sum(level.steps for level in _LEVELS))

    def start(self, game: Game, setup: Setup) -> ResponseRun:
        if _pays_bids(game):
            return SymmetricRun(game, setup)
        return (InverseRun if game.beliefs.private and strategic(game) else _LocalRun)(game, setup)


def _pays_bids(game: Game) -> bool:
    return game.auction.thresholds is not None and game.auction.thresholds.payment in ("bid", "all")


class _LocalRun(ResponseRun):
    """`bids` are what each node wants, before smoothing and whatever the limits."""

    def node_count(self, group: Group) -> int:
        return _NODES

    def current(self) -> list[Surface]:
        stiffness, curves = float(self.memory.get("stiffness", 0)), []
        for nodes, bids in zip(self.classes, self.bids, strict=True):
            smooth = _smoothed(nodes, bids[:, 0], stiffness, self.game.scale)
            curves.append(Surface(*finer(nodes.axis, smooth[:, None]), nodes.group.bid_limits))
        return curves

    def respond(self, index: int) -> Progress:
        level, profile, bids = _LEVELS[self.level], self.strategies(), torch.cat(self.bids)[:, 0]
        residual = torch.cat([self._wanted(nodes, profile, level) for nodes in self.classes]) - bids
        noise, before = level.noise * self.game.scale, self._made()
        bids = Anderson(self.memory, _DEPTH, mixing=1.0).advance(
            bids, residual, noise, same_map=self.taken > 0
        )
        self.bids = list(bids[:, None].split([len(nodes.types) for nodes in self.classes]))
        self.memory["stiffness"] = bids.new_tensor(level.stiffness)
        size = float((self._made() - before).square().mean().sqrt())
        progress = self.advance(_LEVELS, size < 2 * noise, {"correction": size})
        lost = not self.taken and size > _LOST * noise
        return replace(progress, finished=progress.finished or lost)

    def _made(self) -> Tensor:
        return torch.cat([curve.bid(curve.nodes[:, None]) for curve in self.current()])

    def _wanted(self, nodes: Nodes, profile: Profile, level: _Level) -> Tensor:
        game, group = self.game, nodes.group
        bidder = group.representatives[0]
        margin = Margin(game, group, bidder, level.reach)
        samples = affordable(level.samples, game.size * len(self.classes))
        uniforms = sobol(samples, game.beliefs.draws, self.setup.seed, "local").to(nodes.types)
        own, moves = profile[game.groups.index(group)].bid(nodes.types)[:, 0], []
        rows = max(1, _CHUNK // samples)
        for types, bids in zip(nodes.types.split(rows), own.split(rows), strict=True):
            observations, values = game.sample_given(bidder, types, uniforms)
            moves.append(margin.correction(bids, game.bids(profile, observations), values[:, :, bidder, 0]))
        longest = _LONGEST_MOVE * game.scale
        return own + torch.cat(moves).clamp(-longest, longest)


def _smoothed(nodes: Nodes, bids: Tensor, stiffness: float, scale: float) -> Tensor:
    """Whittaker's smoother, with divided differences: it leaves cubics alone, and damps each node's own noise.

    Nodes that want to bid past a limit have no say. The curve runs on through them, so that it meets the limit
    at a sharp corner, wherever between two nodes that is.
    """
    axis, (low, high) = nodes.axis / scale, nodes.group.bid_limits[0].tolist()
    differences = torch.eye(len(axis)).to(axis)
    for order in range(1, _ORDER + 1):
        differences = differences.diff(dim=0) / (axis[order:] - axis[:-order])[:, None]
    differences /= differences.norm(dim=1, keepdim=True)
    allowed = bids.clamp(low, high)
    say = (1 - (bids - allowed).abs() / (_CORNER * scale)).clamp(min=1e-8)
    penalty = stiffness * differences.T @ differences
    curve = bids - torch.linalg.solve(say.diag() + penalty, penalty @ (bids - bids.mean()))
    beyond = torch.where(bids < low, curve.clamp(max=low), curve.clamp(min=high if high < torch.inf else low))
    return beyond.lerp(curve, say).clamp(low - _OVERHANG * scale, high + _OVERHANG * scale)
