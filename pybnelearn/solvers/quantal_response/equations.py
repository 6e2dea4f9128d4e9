"""The logit equilibrium of a finite game, as a homotopy from a guess at one temperature to the solution at another."""

import math
from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np
import torch
from scipy.sparse.linalg import LinearOperator, gmres
from torch import Tensor

from pybnelearn import deadline
from pybnelearn.interim.tables.base import UtilityTable
from pybnelearn.numerics.continuation import Point
from pybnelearn.priors.distributions.base import Array
from pybnelearn.solvers.quantal_response.sweep import Sweep

_NEGLIGIBLE = (
    1e-7  # Newton's equations leave out a type's bids before and after all that are likelier than this.
)
_LEAST_SCORE = -80.0  # Smaller weights change nothing, and are slow to compute.
_DIFFERENCE = 1e-5  # The change in a probability from which a table's slope is taken.
_LEG_LENGTH = 0.3  # Of the whole range of θ, where no probability changes.
_SWEEP_COST = 3  # In evaluations of the table.
_RESIDUAL, _ITERATIONS = 1e-4, 60  # Of GMRES.


def logit(utilities: Tensor, log_weights: Tensor, temperature: float) -> Tensor:
    """Each row's probabilities, in proportion to weight × exp(utility / temperature)."""
    scores = torch.add(log_weights, utilities, alpha=1 / temperature)
    weights = scores.sub_(scores.amax(1, keepdim=True)).clamp_(min=_LEAST_SCORE).exp_()
    return weights.div_(weights.sum(1, keepdim=True))


@dataclass(eq=False)
class LogitHomotopy:
    """H(u, θ) = U(logit(u, τ)) − u − (1 − θ) R, where τ goes from `hot` to `cold`, and R makes `guess` a zero at θ = 0.

    The unknowns u are the utilities that types choose by.
    """

    table: UtilityTable
    log_weights: Tensor
    guess: Tensor
    hot: float
    cold: float
    evaluations: int = 0  # Of the table, or work that costs as much.

    @cached_property
    def offset(self) -> Tensor:
        return self.table.utilities(logit(self.guess, self.log_weights, self.hot)) - self.guess

    def utilities(self, probabilities: Tensor) -> Tensor:
        deadline.check()
        self.evaluations += 1
        return self.table.utilities(probabilities)

    def temperature(self, parameter: float) -> float:
        return self.hot * (self.cold / self.hot) ** parameter

    def __call__(self, point: Point) -> "_Linearisation":
        return _Linearisation(self, point)


class _Linearisation:
    """Newton's equations are solved for the change in the probabilities, by GMRES with a `Sweep` as preconditioner.

    Lengths are those of Fisher's metric: the standard deviation of a change in a type's scores.
    """

    def __init__(self, homotopy: LogitHomotopy, point: Point) -> None:
        self.homotopy, self.point, self.table = homotopy, point, homotopy.table
        self.temperature = homotopy.temperature(point.parameter)
        self.probabilities = logit(point.unknowns, homotopy.log_weights, self.temperature)
        self.utilities = homotopy.utilities(self.probabilities)
        likely = (self.probabilities > _NEGLIGIBLE).int().cumsum(1)
        self.support = (likely > 0) & ((likely < likely[:, -1:]) | (self.probabilities > _NEGLIGIBLE))
        self.types, self.cells = self.support.nonzero().unbind(1)
        self.weights = self.probabilities[self.types, self.cells]
        self.weights /= self._sums(self.weights)
        self.cooling = -math.log(homotopy.cold / homotopy.hot) * self._centred(point.unknowns)

    def correction(self) -> Tensor:
        offset = (1 - self.point.parameter) * self.homotopy.offset
        return self._solve(self.utilities - self.point.unknowns - offset, 0.0)

    def velocity(self) -> Tensor:
        return self._solve(self.homotopy.offset, 1.0)

    def inner(self, first: Point, second: Point) -> float:
        one, other = (self._scores(*each) for each in (first, second))
        covariance = float(self.weights @ (one * other)) / len(self.support)
        return covariance + _LEG_LENGTH**2 * first.parameter * second.parameter

    def distance(self, other: Point) -> float:
        """Hellinger's, for the type whose probabilities change most."""
        theirs = logit(other.unknowns, self.homotopy.log_weights, self.homotopy.temperature(other.parameter))
        return 2 * float(torch.linalg.vector_norm(theirs.sqrt_() - self.probabilities.sqrt(), dim=1).max())

    def _sums(self, entries: Tensor) -> Tensor:
        return torch.bincount(self.types, entries)[self.types]

    def _centred(self, table: Tensor) -> Tensor:
        entries = table[self.types, self.cells]
        return entries - self._sums(self.weights * entries)

    def _scores(self, utilities: Tensor, parameter: float) -> Tensor:
        """The change in the log of each probability, from these changes in u and θ."""
        return (self._centred(utilities) + parameter * self.cooling) / self.temperature

    def _slope(self, changes: Tensor) -> Tensor:
        """The change in U from these changes in the probabilities."""
        step = _DIFFERENCE / max(float(changes.abs().max()), 1e-100)
        moved = self.probabilities.index_put((self.types, self.cells), step * changes, accumulate=True)
        return self.homotopy.utilities(moved).sub_(self.utilities).div_(step)

    def _solve(self, side: Tensor, parameter: float) -> Tensor:
        """δu = side + U′ δp, where δp follows from δu and this change in θ."""
        scales = (self.weights + _NEGLIGIBLE).sqrt()

        @lru_cache(maxsize=1)  # GMRES ends by checking its answer, whose slope is wanted again.
        def moved(scaled: bytes) -> tuple[Tensor, Tensor]:
            changes = self._preconditioned(scales * torch.tensor(np.frombuffer(scaled)))
            return changes, self._slope(changes)

        def apply(scaled: Array) -> Array:
            changes, slope = moved(scaled.tobytes())
            return ((changes - self.weights * self._scores(slope, 0.0)) / scales).numpy()

        wanted = (self.weights * self._scores(side, parameter) / scales).numpy()
        operator = LinearOperator((len(wanted),) * 2, apply, dtype=np.float64)
        with np.errstate(all="ignore"):  # A step too far gives numbers that are not finite, and is rejected.
            answer, _ = gmres(operator, wanted, wanted, rtol=_RESIDUAL, restart=_ITERATIONS, maxiter=1)
        return side + moved(answer.tobytes())[1]

    def _preconditioned(self, changes: Tensor) -> Tensor:
        return changes if self._sweep is None else torch.from_numpy(self._sweep.solve(changes.numpy()))

    @cached_property
    def _sweep(self) -> Sweep | None:
        if (jumps := self.table.jumps(self.probabilities, self.types, self.cells)) is None:
            return None
        self.homotopy.evaluations += _SWEEP_COST
        return Sweep(
            self.table, self.support.numpy(), self.weights.numpy(), (jumps / self.temperature).numpy()
        )
