"""The logit equilibrium of a finite game as a fixed point, u = U(logit(u)), and its linearisation."""

from functools import cached_property, lru_cache

import numpy as np
import torch
from scipy.sparse.linalg import LinearOperator, gmres
from torch import Tensor

from pybnelearn import deadline
from pybnelearn.interim.tables.base import UtilityTable
from pybnelearn.priors.distributions.base import Array
from pybnelearn.solvers.quantal_response.sweep import Block, Sweep, blocks

_NEGLIGIBLE = 1e-7  # The equations leave out a type's bids before and after all that are likelier than this.
_LEAST_SCORE = -80.0  # Smaller weights change nothing, and are slow to compute.
_DIFFERENCE = 1e-5  # The change in a probability from which a table's slope is taken.
_SWEEP_COST = 3  # In evaluations of the table.
_RESIDUAL, _ITERATIONS = 1e-2, 20  # Of GMRES.


def logit(utilities: Tensor, log_weights: Tensor, temperature: float) -> Tensor:
    """Each row's probabilities, in proportion to weight × exp(utility / temperature)."""
    scores = torch.add(log_weights, utilities, alpha=1 / temperature)
    weights = scores.sub_(scores.amax(1, keepdim=True)).clamp_(min=_LEAST_SCORE).exp_()
    return weights.div_(weights.sum(1, keepdim=True))


class LogitEquations:
    """At the `[types, cells]` utilities u that types choose by, which are the unknowns.

    A step is solved for the change in the probabilities, by GMRES with a `Sweep` as preconditioner.

    Attributes:
        evaluations: Of the table so far, or work that costs as much.
    """

    def __init__(
        self, table: UtilityTable, log_weights: Tensor, temperature: float, unknowns: Tensor
    ) -> None:
        self.table, self.log_weights, self.temperature, self.unknowns = (
            table,
            log_weights,
            temperature,
            unknowns,
        )
        self.evaluations, self.probabilities = 0, logit(unknowns, log_weights, temperature)
        self.utilities = self._utilities(self.probabilities)
        likely = (self.probabilities > _NEGLIGIBLE).int().cumsum(1)
        self.support = (likely > 0) & ((likely < likely[:, -1:]) | (self.probabilities > _NEGLIGIBLE))
        self.types, self.cells = self.support.nonzero().unbind(1)
        self.weights = self.probabilities[self.types, self.cells]
        self.weights /= self._sums(self.weights)

    @property
    def residual(self) -> float:
        """The largest Kullback-Leibler divergence of a type's choice from its logit response."""
        response = logit(self.utilities, self.log_weights, self.temperature)
        return float((self.probabilities * (self.probabilities / response).log_()).sum(1).max())

    def length(self, change: Tensor) -> float:
        """Twice Hellinger's distance, for the type whose probabilities change most."""
        moved = logit(self.unknowns + change, self.log_weights, self.temperature)
        return 2 * float(torch.linalg.vector_norm(moved.sqrt_() - self.probabilities.sqrt(), dim=1).max())

    def change(self, damping: float) -> Tensor:
        """δu = α (U − u + U′ δp), where δp follows from δu."""
        scales, sweep = (self.weights + _NEGLIGIBLE).sqrt(), self._sweep(damping)

        @lru_cache(maxsize=1)  # GMRES ends by checking its answer, whose slope is wanted again.
        def moved(scaled: bytes) -> tuple[Tensor, Tensor]:
            changes = scales.numpy() * np.frombuffer(scaled)
            changes = torch.from_numpy(changes if sweep is None else sweep.solve(changes))
            return changes, self._slope(changes).mul_(damping)

        def apply(scaled: Array) -> Array:
            changes, slope = moved(scaled.tobytes())
            return ((changes - self._response(slope)) / scales).numpy()

        side = damping * (self.utilities - self.unknowns)
        wanted = (self._response(side) / scales).numpy()
        operator = LinearOperator((len(wanted),) * 2, apply, dtype=np.float64)
        with np.errstate(all="ignore"):  # A step too far gives numbers that are not finite, and is rejected.
            answer, _ = gmres(operator, wanted, wanted, rtol=_RESIDUAL, restart=_ITERATIONS, maxiter=1)
        return side + moved(answer.tobytes())[1]

    def _utilities(self, probabilities: Tensor) -> Tensor:
        deadline.check()
        self.evaluations += 1
        return self.table.utilities(probabilities)

    def _sums(self, entries: Tensor) -> Tensor:
        return torch.bincount(self.types, entries)[self.types]

    def _response(self, utilities: Tensor) -> Tensor:
        """The change in the probabilities, from this change in u."""
        entries = utilities[self.types, self.cells]
        return self.weights * (entries - self._sums(self.weights * entries)) / self.temperature

    def _slope(self, changes: Tensor) -> Tensor:
        """The change in U from these changes in the probabilities."""
        step = _DIFFERENCE / max(float(changes.abs().max()), 1e-100)
        moved = self.probabilities.index_put((self.types, self.cells), step * changes, accumulate=True)
        return self._utilities(moved).sub_(self.utilities).div_(step)

    @cached_property
    def _blocks(self) -> list[Block] | None:
        jumps = self.table.jumps(self.probabilities, self.types, self.cells)
        if jumps is None:
            return None
        return list(blocks(self.table, self.support.numpy(), self.weights.numpy(), jumps.numpy()))

    def _sweep(self, damping: float) -> Sweep | None:
        if self._blocks is None:
            return None
        self.evaluations += _SWEEP_COST
        return Sweep(self._blocks, damping / self.temperature)
