"""Local responses: each type moves its bid to where its first-order condition holds."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import torch
from scipy.interpolate import PchipInterpolator
from torch import Tensor

from pybnelearn import checks
from pybnelearn.game import Game, Group
from pybnelearn.sampling import sobol
from pybnelearn.solvers.base import Progress, Setup, Solver
from pybnelearn.solvers.response.anderson import Anderson
from pybnelearn.solvers.response.margin import Margin
from pybnelearn.solvers.response.nodes import Nodes
from pybnelearn.solvers.response.run import ResponseRun, strategic
from pybnelearn.strategies.base import Profile, StoredStrategy
from pybnelearn.strategies.surface import Surface


class _Level(NamedTuple):
    samples: int  # For each node.
    steps: int  # At most.
    settled: float  # As a share of the value range: the correction at which to move on.
    reach: float
    stiffness: float
    verify: bool = False


_LEVELS = (
    _Level(2**10, 20, 1e-3, 0.8, 1e4),
    _Level(2**12, 8, 4e-4, 0.6, 1e4),
    _Level(2**15, 3, 2e-4, 0.5, 1e3, verify=True),
    _Level(2**17, 4, 1e-4, 0.4, 1e2, verify=True),
)
_CHUNK = 2**15
_LONGEST_MOVE = 0.25
_REFINEMENT = 4
_ORDER = 4
_CORNER, _OVERHANG = 2e-3, 0.05


@dataclass(frozen=True)
class LocalResponse(Solver):
    """First-order conditions through critical bids, on common Sobol points, with Anderson acceleration.

    Args:
        nodes: At how many types each strategy is computed.
    """

    nodes: int = 33
    name = "local-response"

    def __post_init__(self) -> None:
        checks.settle(self, nodes=checks.integer("nodes", self.nodes, least=5, most=1025))

    def obstacle(self, game: Game) -> str | None:
        groups, thresholds, ranking = strategic(game), game.auction.thresholds, game.auction.ranking
        if not groups:
            return None
        if thresholds is None or (ranking and ranking.payment == "third-price"):
            return "it needs an auction in which a bidder who only just wins pays its bid"
        if any(group.bid_dim > 1 or group.marginal.atoms is not None for group in groups):
            return "it needs one bid and a continuous value for each bidder"
        if thresholds.payment in ("bid", "all") and (len(groups) > 1 or len(groups[0].representatives) > 1):
            return "it needs bidders who are all alike, where they pay their bids"
        return None

    def target(self, game: Game) -> float:
        if game.auction.ranking and strategic(game):
            return 2e-4
        return 1e-6 if game.size <= 3 and game.risk_neutral else 1e-5

    def budget(self, game: Game) -> int:
        return sum(level.steps for level in _LEVELS)

    def start(self, game: Game, setup: Setup) -> ResponseRun:
        return _LocalRun(game, setup, self)


class _LocalRun(ResponseRun):
    def __init__(self, game: Game, setup: Setup, settings: LocalResponse) -> None:
        self.settings = settings
        super().__init__(game, setup)
        self.anderson = Anderson(self.state, depth=20, mixing=1.0)
        if self.classes:
            self.state["bids"] = torch.cat([self.first_bids(nodes)[:, 0] for nodes in self.classes])

    def node_count(self, group: Group) -> int:
        return self.settings.nodes

    def current(self) -> list[StoredStrategy]:
        bids = self.state["bids"].split([len(nodes.types) for nodes in self.classes])
        stiffness = float(self.state.get("stiffness", 1e-6))
        return [
            _curve(nodes, _smoothed(nodes, own, stiffness, self.game.scale))
            for nodes, own in zip(self.classes, bids, strict=True)
        ]

    def respond(self, index: int) -> Progress:
        stage, taken, scale = self.count("level"), self.count("taken") + 1, self.game.scale
        level, profile = _LEVELS[stage], self.strategies()
        wanted = torch.cat([self._wanted(nodes, profile, level) for nodes in self.classes])
        residual = wanted - self.state["bids"]
        self.state["bids"] = self.anderson.advance(self.state["bids"], residual, level.settled * scale)
        self.state["stiffness"] = torch.tensor(level.stiffness)
        size = float(residual.square().mean().sqrt())
        moves_on = size < level.settled * scale or taken == level.steps
        last = stage + 1 == len(_LEVELS)
        self.set_counts(level=stage + (moves_on and not last), taken=0 if moves_on else taken)
        if moves_on:
            self.anderson.change_map()
        return Progress(moves_on and level.verify, moves_on and last, measures={"correction": size})

    def _wanted(self, nodes: Nodes, profile: Profile, level: _Level) -> Tensor:
        game, group = self.game, nodes.group
        bidder = group.representatives[0]
        margin = Margin(game, group, bidder, level.reach)
        uniforms = sobol(level.samples, game.beliefs.draws, self.setup.seed, "local").to(nodes.types)
        own, moves = profile[game.groups.index(group)].bid(nodes.types)[:, 0], []
        rows = max(1, _CHUNK // level.samples)
        for types, bids in zip(nodes.types.split(rows), own.split(rows), strict=True):
            observations, values = game.sample_given(bidder, types, uniforms)
            values = values[:, : 1 if game.beliefs.private else None, bidder, 0]
            moves.append(margin.correction(bids, game.bids(profile, observations), values))
        longest = _LONGEST_MOVE * game.scale
        return own + torch.cat(moves).clamp(-longest, longest)


def _curve(nodes: Nodes, bids: Tensor) -> Surface:
    axis = nodes.axis.cpu().numpy()
    fine = np.interp(np.arange(_REFINEMENT * (len(axis) - 1) + 1) / _REFINEMENT, np.arange(len(axis)), axis)
    curve = PchipInterpolator(axis, bids.cpu().numpy())(fine)
    return Surface(bids.new_tensor(fine), bids.new_tensor(curve)[:, None], nodes.group.bid_limits)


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
