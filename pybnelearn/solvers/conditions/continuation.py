"""The way from a plain game to the true one, on a coarse mesh, and then to a fine mesh."""

from collections.abc import Mapping
from dataclasses import astuple, dataclass
from functools import cache, cached_property, partial
from itertools import product

import numpy as np
import torch
from scipy import special
from torch import Tensor

from pybnelearn.priors.distributions.base import Array
from pybnelearn.solvers.base import Progress, Run
from pybnelearn.solvers.conditions import mesh
from pybnelearn.solvers.conditions.copula import Copula
from pybnelearn.solvers.conditions.curves import profile
from pybnelearn.solvers.conditions.graphs import Path
from pybnelearn.solvers.conditions.sale import Sale
from pybnelearn.solvers.conditions.unequal import Equations, State
from pybnelearn.strategies.base import StoredStrategy

LOST = "Newton's method could not follow the first-order conditions."

# The way is measured in the log-odds of the true game against the plain one. Beyond `_DEEP`, strides grow with it.
_START, _DEEP = -5.0, 18.0
_LONGEST_STRIDE, _SHORTEST_STRIDE = 3.0, 0.15
_SECOND_ORDER_CELLS, _FINE_CELLS, _MOST_CELLS = 400, 2048, 10_000
_CELLS_A_FINENESS, _FINEST = 340, 12  # Of a `Copula`.
_DOUBLED = 1.3
_SURE_ORDER = 1.5  # Kinks and singular ends take some of the second order away.
# The mesh is doubled, unverified, until the expected highest bid moves by less than this share of the value range,
# or it would have more than so many cut-off types.
_STEADY, _MOST_CUTOFFS = 4e-6, 30_000
_ITERATIONS = 20
_EASES = (1e-2, 1e-3, 1e-4, 1e-6, 0.0)
_MOST_SETBACKS = 7  # A new start counts for more on a finer mesh, where it costs more.
_MOST_SPLITS = 12  # Of the mesh, between two verifications.


@dataclass
class _Course:
    """Where a run stands."""

    odds: float = _START
    stride: float = _LONGEST_STRIDE
    cells: float = _FINE_CELLS  # What the mesh is being refined to.
    splits: float = 0
    setbacks: float = 0
    answer_odds: float = -np.inf
    change: float = np.inf  # Of the expected highest bid, when the mesh was last about doubled.
    answer_order: float = 1
    order: float = 1  # Of the latest solution's error in the mesh.


class Continuation(Run):
    """Each step is one run of Newton's method: a stride toward the true game or, once there, on a finer mesh.

    A stride that fails is shortened, and if that does not help the mesh is refined early. If that fails, the
    coarse mesh did not show the equilibrium's shape, and the way starts again on the finer one.
    """

    def __init__(self, sale: Sale) -> None:
        self.sale, self.course = sale, _Course(cells=_FINE_CELLS if sale.independent else _FINE_CELLS / 4)
        self._copulas = cache(partial(Copula, sale))
        self.state: State | None = None
        self.answer: State | None = None  # The best state so far.

    @cached_property
    def _paths(self) -> list[Path]:
        return [Path(self.sale, kind) for kind in self.sale.kinds]

    def _copula(self, cells: int) -> Copula | None:
        fineness = min(cells // _CELLS_A_FINENESS + 1, _FINEST)
        return None if self.sale.independent else self._copulas(fineness)

    @cached_property
    def _end(self) -> float:
        return float(max(path.depth for path in self._paths))

    def _equations(self, odds: float, cells: int) -> Equations:
        return Equations(self.sale, self._paths, self._copula(cells), float(special.log_expit(-odds)))

    def step(self, index: int) -> Progress:
        course, before = self.course, self.answer
        if self.state is None:
            copula = self._copula(0)
            self._begin(mesh.first_depths(copula.contested_tail(self.sale) if copula else 1.0))
        assert self.state is not None
        resolved = self._stride(self.state) if course.odds < self._end else self._refine(self.state)
        measures = {"blend": special.expit(-course.odds), "cells": len(self.state.bids)}
        if course.setbacks > _MOST_SETBACKS:
            return Progress(trouble=LOST, measures=measures)
        solved = self.answer is not before and course.answer_odds >= self._end
        resolution = len(self.state.bids) ** -min(course.order, _SURE_ORDER) if solved else None
        return Progress(resolved, course.cells > _MOST_CELLS, measures=measures, resolution=resolution)

    def _begin(self, depths: Array) -> None:
        self.course.odds, self.course.stride, self.course.splits = _START, _LONGEST_STRIDE, 0
        self.state = self._equations(-np.inf, len(depths)).plain_guess(depths)

    def _accept(self, state: State) -> None:
        self.state, course = state, self.course
        if self.answer is None or _merit(course.odds, course.order, state) >= _merit(
            course.answer_odds, course.answer_order, self.answer
        ):
            self.answer, course.answer_odds, course.answer_order = state, course.odds, course.order

    def _stride(self, state: State) -> bool:
        """Go on toward the true game. Gives whether the strategies are worth verifying."""
        course = self.course
        pace = course.odds / _LONGEST_STRIDE if course.odds > _DEEP else 1
        odds = min(course.odds + pace * course.stride, self._end)
        ease = _EASES[0] if course.setbacks else 0.0  # It rounds off some turns in the way.
        solved, iterations = self._equations(odds, len(state.bids)).solve(state, 0.0, _ITERATIONS, ease)
        if solved is not None:
            course.odds, course.order = odds, 1
            course.stride = min(
                course.stride * (2 if iterations <= _ITERATIONS / 2 else 1.2), _LONGEST_STRIDE
            )
            self._accept(solved)
        elif course.stride > _SHORTEST_STRIDE:
            course.stride /= 3
        else:
            course.setbacks, course.stride = course.setbacks + 1, 1.0
            return self._refine(state)
        return False

    def _refine(self, state: State) -> bool:
        """Split the mesh and solve on it. Gives whether the strategies are worth verifying."""
        course, equations = self.course, self._equations(self.course.odds, len(state.bids))
        finer = mesh.refined(equations, state, int(min(course.cells, 2 * len(state.bids))))
        equations = self._equations(course.odds, len(finer.bids))
        solved, course.order = _settled(equations, finer)
        if solved is None:
            course.setbacks += len(finer.bids) / _SECOND_ORDER_CELLS + 1
            self._begin(finer.depths)
            return len(state.bids) >= _SECOND_ORDER_CELLS
        if len(solved.bids) > _DOUBLED * len(state.bids):
            course.change = abs(mesh.mean_top_bid(equations, solved) - mesh.mean_top_bid(equations, state))
        self._accept(solved)
        course.splits += 1
        if course.splits < _MOST_SPLITS and mesh.roughness(equations, solved).max() * course.cells > 1.5:
            return False
        course.cells, course.splits = 2 * course.cells, 0
        return course.change < _STEADY or course.cells * len(self.sale.kinds) > _MOST_CUTOFFS

    def strategies(self) -> tuple[StoredStrategy, ...]:
        if self.answer is None:
            return profile(self.sale, None)
        equations = self._equations(self.course.answer_odds, len(self.answer.bids))
        return profile(self.sale, mesh.schedules(equations, self.answer))

    def snapshot(self) -> dict[str, Tensor]:
        arrays = {"course": np.array(astuple(self.course), dtype=np.float64)}
        for name, state in (("state", self.state), ("answer", self.answer)):
            if state is not None:
                arrays |= {f"{name}.{field}": array for field, array in state._asdict().items()}
        return {name: torch.tensor(array) for name, array in arrays.items()}

    def restore(self, snapshot: Mapping[str, Tensor]) -> None:
        self.course = _Course(*snapshot["course"].tolist())
        self.state, self.answer = (
            State(*(snapshot[f"{name}.{field}"].numpy() for field in State._fields))
            if f"{name}.depths" in snapshot
            else None
            for name in ("state", "answer")
        )


def _settled(equations: Equations, state: State) -> tuple[State | None, int]:
    """The first solution that is found, and its order: of the second or the first as it is, and then eased."""
    orders = (2, 1) if len(state.bids) >= _SECOND_ORDER_CELLS else (1,)
    for eased, order in product((False, True), orders):
        leads = mesh.fitted_leads(equations, state) if order == 2 else 0.0
        solved = (
            _eased(equations, state, leads)
            if eased
            else equations.solve(state, leads, _ITERATIONS // 2, local=True)[0]
        )
        if solved is not None and order == 2:  # The leads were those of a guess.
            solved = (
                equations.solve(solved, mesh.fitted_leads(equations, solved), _ITERATIONS // 4, local=True)[0]
                or solved
            )
        if solved is not None:
            return solved, order
    return None, 1


def _eased(equations: Equations, state: State, leads: Array | float) -> State | None:
    """Newton's method moves the end of a gap one cell at a time. If that is too slow, ease it and tighten again."""
    for ease in _EASES:
        if (solved := equations.solve(state, leads, _ITERATIONS, ease)[0]) is None:
            return None
        state = solved
    return state


def _merit(odds: float, order: float, state: State) -> float:
    """Minus a rough ε: it is of first order in the blend, and of second order in the mesh."""
    return -float(special.expit(-odds) + (order**2 * len(state.bids)) ** -2)
