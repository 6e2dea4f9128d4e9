"""Homotopy continuation for asymmetric auctions.

It starts from symmetric uniform bidders, whose equilibrium is known, and deforms them into the given game, with
Newton's method at each step. The mesh is then refined where the interim loss is largest.
"""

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
from pybnelearn.solvers.first_order import mesh
from pybnelearn.solvers.first_order.asymmetric import Equations, State
from pybnelearn.solvers.first_order.auction import ItemAuction
from pybnelearn.solvers.first_order.copula import Copula
from pybnelearn.solvers.first_order.curves import profile
from pybnelearn.solvers.first_order.graphs import Path
from pybnelearn.strategies.base import StoredStrategy

LOST = "Newton's method could not follow the first-order conditions."
_LIMITED = "The first-order conditions do not hold where a limit on bids binds."
_OVER = 0.02  # In value ranges. A coarse mesh may be off by as much.

# The parameter is the log-odds of the true game against the start system. Beyond `_DEEP`, steps grow with it.
_START, _DEEP = -5.0, 18.0
_LARGEST_STEP, _SMALLEST_STEP = 3.0, 0.15
_SECOND_ORDER_CELLS, _FINE_CELLS, _MOST_CELLS = 400, 2048, 10_000
_CELLS_A_FINENESS, _FINEST = 340, 12  # Of a `Copula`.
_DOUBLED = 1.3
_SURE_ORDER = 1.5  # Kinks and singular ends take some of the second order away.
# The mesh is doubled, unverified, until the expected highest bid moves by less than this share of the value range,
# or it would have more than so many cut-off types.
_STEADY, _MOST_CUTOFFS = 4e-6, 30_000
_ITERATIONS = 20
_SMOOTHINGS = (1e-2, 1e-3, 1e-4, 1e-6, 0.0)
_MOST_REJECTIONS = 4  # A new start counts for more on a finer mesh, where it costs more.
_MOST_SPLITS = 12  # Of the mesh, between two verifications.


@dataclass
class _Course:
    """Where a run stands."""

    odds: float = _START
    step_size: float = _LARGEST_STEP
    cells: float = _FINE_CELLS  # What the mesh is being refined to.
    splits: float = 0
    rejections: float = 0
    answer_odds: float = -np.inf
    change: float = np.inf  # Of the expected highest bid, when the mesh was last about doubled.
    answer_order: float = 1
    order: float = 1  # Of the latest solution's error in the mesh.


class Homotopy(Run):
    """Each step is one run of Newton's method: a step toward the true game or, once there, on a finer mesh.

    A step that fails is shortened, and if that does not help the mesh is refined early. If that fails, the
    coarse mesh did not show the equilibrium's shape, and the path starts again on the finer one.
    """

    def __init__(self, auction: ItemAuction) -> None:
        self.auction, self.course = (
            auction,
            _Course(cells=_FINE_CELLS if auction.independent else _FINE_CELLS / 4),
        )
        self._copulas = cache(partial(Copula, auction))
        self.state: State | None = None
        self.answer: State | None = None  # The best state so far.

    @cached_property
    def _paths(self) -> list[Path]:
        return [Path(self.auction, bidder_class) for bidder_class in self.auction.classes]

    def _copula(self, cells: int) -> Copula | None:
        fineness = min(cells // _CELLS_A_FINENESS + 1, _FINEST)
        return None if self.auction.independent else self._copulas(fineness)

    @cached_property
    def _end(self) -> float:
        return float(max(path.depth for path in self._paths))

    def _equations(self, odds: float, cells: int) -> Equations:
        return Equations(self.auction, self._paths, self._copula(cells), float(special.log_expit(-odds)))

    def step(self, index: int) -> Progress:
        course, before = self.course, self.answer
        if self.state is None:
            copula = self._copula(0)
            self._begin(mesh.first_depths(copula.contested_tail(self.auction) if copula else 1.0))
        assert self.state is not None
        resolved = self._advance(self.state) if course.odds < self._end else self._refine(self.state)
        measures = {"blend": special.expit(-course.odds), "cells": len(self.state.bids)}
        if course.odds >= self._end and self._passes_limits(self.state):
            return Progress(trouble=_LIMITED, measures=measures)
        if course.rejections > (_MOST_REJECTIONS if self.auction.independent else 0):
            return Progress(trouble=LOST, measures=measures)
        solved = self.answer is not before and course.answer_odds >= self._end
        resolution = len(self.state.bids) ** -min(course.order, _SURE_ORDER) if solved else None
        return Progress(resolved, course.cells > _MOST_CELLS, measures=measures, resolution=resolution)

    def _passes_limits(self, state: State) -> bool:
        """Whether a class would bid well beyond its own limits, of which the equations know nothing."""
        auction = self.auction
        schedules = mesh.schedules(self._equations(self.course.odds, len(state.bids)), state)
        for group, bidder_class in zip(auction.game.groups, auction.class_of, strict=True):
            bids = schedules[bidder_class].bids / group.rate
            if (
                len(bids) > 1
                and np.ptp(bids - bids.clip(*group.bid_limits[0].tolist())) > _OVER * auction.game.scale
            ):
                return True
        return False

    def _begin(self, depths: Array) -> None:
        self.course.odds, self.course.step_size, self.course.splits = _START, _LARGEST_STEP, 0
        self.state = self._equations(-np.inf, len(depths)).start_solution(depths)

    def _accept(self, state: State) -> None:
        self.state, course = state, self.course
        if self.answer is None or _merit(course.odds, course.order, state) >= _merit(
            course.answer_odds, course.answer_order, self.answer
        ):
            self.answer, course.answer_odds, course.answer_order = state, course.odds, course.order

    def _advance(self, state: State) -> bool:
        """Go on toward the true game. Gives whether the strategies are worth verifying."""
        course = self.course
        pace = course.odds / _LARGEST_STEP if course.odds > _DEEP else 1
        odds = min(course.odds + pace * course.step_size, self._end)
        smoothing = _SMOOTHINGS[0] if course.rejections else 0.0  # It rounds off some turns in the path.
        solved, iterations = self._equations(odds, len(state.bids)).solve(state, 0.0, _ITERATIONS, smoothing)
        if solved is not None:
            course.odds, course.order = odds, 1
            course.step_size = min(
                course.step_size * (2 if iterations <= _ITERATIONS / 2 else 1.2), _LARGEST_STEP
            )
            self._accept(solved)
        elif course.step_size > _SMALLEST_STEP:
            course.step_size /= 3
        else:
            course.rejections, course.step_size = course.rejections + 1, 1.0
            return self._refine(state)
        return False

    def _refine(self, state: State) -> bool:
        """Split the mesh and solve on it. Gives whether the strategies are worth verifying."""
        course, equations = self.course, self._equations(self.course.odds, len(state.bids))
        finer = mesh.refined(equations, state, int(min(course.cells, 2 * len(state.bids))))
        equations = self._equations(course.odds, len(finer.bids))
        solved, course.order = _settled(equations, finer)
        if solved is None:
            course.rejections += len(finer.bids) / _SECOND_ORDER_CELLS + 1
            self._begin(finer.depths)
            return len(state.bids) >= _SECOND_ORDER_CELLS
        if len(solved.bids) > _DOUBLED * len(state.bids):
            course.change = abs(mesh.mean_top_bid(equations, solved) - mesh.mean_top_bid(equations, state))
        self._accept(solved)
        course.splits += 1
        if course.splits < _MOST_SPLITS and mesh.roughness(equations, solved).max() * course.cells > 1.5:
            return False
        course.cells, course.splits = 2 * course.cells, 0
        return course.change < _STEADY or course.cells * len(self.auction.classes) > _MOST_CUTOFFS

    def strategies(self) -> tuple[StoredStrategy, ...]:
        if self.answer is None:
            return profile(self.auction, None)
        equations = self._equations(self.course.answer_odds, len(self.answer.bids))
        return profile(self.auction, mesh.schedules(equations, self.answer))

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
    """The first solution that is found, and its order: of the second or the first as it is, and then smoothed."""
    orders = (2, 1) if len(state.bids) >= _SECOND_ORDER_CELLS else (1,)
    for smoothed, order in product((False, True), orders):
        leads = mesh.fitted_leads(equations, state) if order == 2 else 0.0
        solved = (
            _smoothed(equations, state, leads)
            if smoothed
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


def _smoothed(equations: Equations, state: State, leads: Array | float) -> State | None:
    """Newton's method moves the end of a gap one cell at a time. If that is too slow, smooth and sharpen again."""
    for smoothing in _SMOOTHINGS:
        if (solved := equations.solve(state, leads, _ITERATIONS, smoothing)[0]) is None:
            return None
        state = solved
    return state


def _merit(odds: float, order: float, state: State) -> float:
    """Minus a rough ε: it is of first order in the blend, and of second order in the mesh."""
    return -float(special.expit(-odds) + (order**2 * len(state.bids)) ** -2)
