"""Smooth strategies of a few coefficients, fitted to their own best responses."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import torch
from scipy.interpolate import BSpline
from torch import Tensor

from pybnelearn.game import Game, Group
from pybnelearn.solvers.base import Progress, Setup, Solver
from pybnelearn.solvers.response.nodes import Nodes, finer
from pybnelearn.solvers.response.rivals import Draws, Rivals
from pybnelearn.solvers.response.run import ResponseRun, strategic
from pybnelearn.solvers.response.search import tabulate
from pybnelearn.solvers.response.targets import usual_target
from pybnelearn.strategies.base import StoredStrategy
from pybnelearn.strategies.surface import Surface


class _Level(NamedTuple):
    coefficients: int
    steps: int  # At most.
    temperature: float  # This and the other lengths are shares of the value range.
    samples: int
    verify: bool = False


_LEVELS = (
    _Level(2, 12, 1e-3, 2**14),
    _Level(2, 3, 1e-4, 2**16, verify=True),
    _Level(4, 6, 1e-4, 2**16, verify=True),
    _Level(8, 6, 5e-5, 2**16, verify=True),
    _Level(12, 6, 5e-5, 2**17, verify=True),
)
_SAMPLES_FOR_SLOPES, _WARM, _REUSE = 2**14, 5e-4, 3
_NUDGE, _LONGEST_MOVE, _SETTLED = 4e-3, 0.15, 5e-4
_RIDGE = 1e-4
_MOST_CLASSES = 4


@dataclass(frozen=True)
class SplineResponse(Solver):
    """Fit splines with few coefficients to their own best responses, by Gauss-Newton steps.

    It minimises the expected loss, Σ chance · |U″| (BR(β) − β)² / 2, with lines first and then with finer splines.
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
        bids = torch.cat([_fitted(*each) for each in zip(self.classes, bases, self.bids, strict=True)])
        basis = torch.block_diag(*bases)
        large = Draws(self.game, self.setup, level.samples, "spline")
        gaps, weights = self._gaps(bids, large, level.temperature)
        if self.taken % _REUSE == 0:
            self.memory["jacobian"] = self._jacobian(bids, basis)
        jacobian = self.memory["jacobian"]
        normal = jacobian.T @ (weights[:, None] * jacobian)
        normal += _RIDGE * normal.diagonal().mean() * torch.eye(len(normal)).to(normal)
        move = -basis @ torch.linalg.lstsq(normal, (jacobian.T @ (weights * gaps))[:, None]).solution[:, 0]
        move *= (_LONGEST_MOVE * scale / move.abs().max()).clamp(max=1)

        loss = float(weights @ gaps**2)
        for _ in range(3):
            if weights @ self._gaps(bids + move, large, level.temperature)[0] ** 2 < loss:
                bids = bids + move
                break
            move = move / 3
        else:
            move = 0 * move
        for place, own in enumerate(self._split(bids)):
            self.bids[place] = own
        # A step that fails on an old Jacobian says nothing; the next one takes a new Jacobian.
        small = float(weights @ move**2 / weights.sum()) < (_SETTLED * scale) ** 2
        settled = small and self.taken % _REUSE == 0
        self.taken += (-self.taken - 1) % _REUSE if small and not settled else 0
        return self.advance(_LEVELS, settled, {"estimated_loss": loss})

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


def _fitted(nodes: Nodes, basis: Tensor, bids: Tensor) -> Tensor:
    roots = nodes.weights.sqrt()[:, None] + 1e-4
    return (basis @ torch.linalg.lstsq(roots * basis, roots * bids).solution)[:, 0]
