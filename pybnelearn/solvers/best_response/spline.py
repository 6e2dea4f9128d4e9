"""Smooth strategies of a few coefficients, fitted to their own best responses."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import torch
from scipy.interpolate import BSpline
from torch import Tensor

from pybnelearn.game import Game, Group
from pybnelearn.interim.dominance import strategic
from pybnelearn.solvers.base import Progress, Setup, Solver
from pybnelearn.solvers.best_response.nodes import finer
from pybnelearn.solvers.best_response.rivals import Draws, Rivals
from pybnelearn.solvers.best_response.run import ResponseRun
from pybnelearn.solvers.best_response.search import tabulate
from pybnelearn.solvers.best_response.targets import usual_target
from pybnelearn.strategies.base import StoredStrategy
from pybnelearn.strategies.surface import Surface


class _Level(NamedTuple):
    coefficients: int
    steps: int  # At most.
    temperature: float  # This and the other lengths are shares of the value range.
    samples: int
    verify: bool = False

    @property
    def resolution(self) -> float:
        return (self.temperature / self.coefficients) ** 0.5


_LEVELS = (
    _Level(2, 12, 1e-3, 2**14),
    _Level(2, 3, 1e-4, 2**16, verify=True),
    _Level(4, 6, 1e-4, 2**16, verify=True),
    _Level(8, 6, 5e-5, 2**16, verify=True),
    _Level(12, 6, 5e-5, 2**17, verify=True),
)
_SAMPLES_FOR_SLOPES, _WARM = 2**14, 5e-4
_WORTH_REUSING = 0.7  # A Jacobian is kept while its steps cut the loss to this share.
_NUDGE, _LONGEST_MOVE, _SETTLED = 4e-3, 0.15, 5e-4
_RIDGE, _TINY = 1e-4, 1e-100
_MOST_CLASSES = 4


@dataclass(frozen=True)
class SplineResponse(Solver):
    """Fit splines with few coefficients to their own best responses, by Gauss-Newton steps.

    It minimises the expected loss, Σ probability · |U″| (BR(β) − β)² / 2, with lines first and then with finer splines.
    So it finds smooth equilibria that repel best responses, as those of bargaining do. BR and U″ come from the
    mean and variance of a cold logit response, which averages over the sample's noise.
    """

    name = "spline-response"

    def obstacle(self, game: Game) -> str | None:
        groups = strategic(game)
        if any(group.bid_dim > 1 or group.marginal.atoms is not None for group in groups):
            return "it needs one bid and a continuous value for each bidder"
        return f"it takes at most {_MOST_CLASSES} classes of bidders" if len(groups) > _MOST_CLASSES else None

    def target(self, game: Game) -> float:
        return usual_target(game)

    def budget(self, game: Game) -> int:
        return sum(level.steps for level in _LEVELS)

    def start(self, game: Game, setup: Setup) -> ResponseRun:
        return _SplineRun(game, setup)


class _SplineRun(ResponseRun):
    def node_count(self, group: Group) -> int:
        return 33

    def current(self) -> list[StoredStrategy]:
        return self._curves(list(self.bids))

    def respond(self, index: int) -> Progress:
        level, scale = _LEVELS[self.level], self.game.scale
        bases = [_basis(nodes.axis, level.coefficients) for nodes in self.classes]
        basis, probabilities = torch.block_diag(*bases), torch.cat([nodes.weights for nodes in self.classes])
        bids = basis @ _least_squares(basis, torch.cat(self.bids)[:, 0], probabilities + 1e-6, ridge=0)
        large = Draws(self.game, self.setup, level.samples, "spline")
        gaps, weights = self._gaps(bids, large, level.temperature)
        fresh = not self.taken or "jacobian" not in self.memory
        jacobian = self._jacobian(bids, basis) if fresh else self.memory.pop("jacobian")
        move = -basis @ _least_squares(jacobian, gaps, weights, _RIDGE)
        move /= max(1, float(move.abs().max()) / (_LONGEST_MOVE * scale))

        loss = float(weights @ gaps**2)
        for share in (1, 1 / 3, 1 / 9, 0):
            after = (
                float(weights @ self._gaps(bids + share * move, large, level.temperature)[0] ** 2)
                if share
                else loss
            )
            if after < loss:
                break
        self.memory.clear()
        if after < _WORTH_REUSING * loss:
            self.memory["jacobian"] = jacobian
        self.bids = self._split(bids + share * move)
        small = float(weights @ (share * move) ** 2) <= float(weights.sum()) * (_SETTLED * scale) ** 2
        return self.advance(_LEVELS, small and fresh, {"estimated_loss": after})

    def _jacobian(self, bids: Tensor, basis: Tensor) -> Tensor:
        """Of the gaps in the coefficients. A small sample serves, at a temperature that hides its noise."""
        draws, nudge = Draws(self.game, self.setup, _SAMPLES_FOR_SLOPES, "spline"), _NUDGE * self.game.scale
        centre, *nudged = (self._gaps(each, draws, _WARM)[0] for each in (bids, *(bids + nudge * basis.T)))
        return (torch.stack(nudged, dim=1) - centre[:, None]) / nudge

    def _split(self, bids: Tensor) -> list[Tensor]:
        return list(bids[:, None].split([len(nodes.types) for nodes in self.classes]))

    def _curves(self, bids: list[Tensor]) -> list[StoredStrategy]:
        return [
            Surface(*finer(nodes.axis, own), nodes.group.bid_limits)
            for nodes, own in zip(self.classes, bids, strict=True)
        ]

    def _gaps(self, bids: Tensor, draws: Draws, temperature: float) -> tuple[Tensor, Tensor]:
        """For all nodes: BR(β) − β, and what its square costs in expected utility."""
        curves, gaps, weights = self._curves(self._split(bids)), [], []
        rivals, temperature = Rivals(self.game, self.profile(curves), draws), temperature * self.game.scale
        for nodes, curve in zip(self.classes, curves, strict=True):
            own = curve.bid(nodes.types)
            moments = [
                tabulate(*faced, own, coarseness=2).logit_moments(temperature)
                for faced in rivals.outlooks(nodes)
            ]
            means, variances = torch.cat(moments, dim=1)
            gaps.append(means - own[:, 0])
            weights.append(
                nodes.weights * temperature / (2 * (variances + temperature * self.game.scale / 20))
            )
        return torch.cat(gaps), torch.cat(weights)


def _basis(axis: Tensor, count: int) -> Tensor:
    """`[len(axis), count]` B-splines, cubic if there are enough, with knots spread as the nodes are."""
    points, degree = axis.cpu().numpy(), min(count - 1, 3)
    knots = np.pad(np.quantile(points, np.linspace(0, 1, count - degree + 1)), degree, mode="edge")
    return axis.new_tensor(BSpline.design_matrix(points, knots, degree).toarray())


def _least_squares(matrix: Tensor, targets: Tensor, weights: Tensor, ridge: float) -> Tensor:
    normal = matrix.T @ (weights[:, None] * matrix)
    normal += (ridge * normal.diagonal().mean() + _TINY) * torch.eye(len(normal)).to(normal)
    solution: Tensor = torch.linalg.solve(normal, matrix.T @ (weights * targets))
    return solution
