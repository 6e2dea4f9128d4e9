"""Homotopy continuation from a blurred Tullock contest to the true one, and then to finer grids of bids."""

import math
from collections.abc import Mapping
from functools import cache, partial

import numpy as np
import torch
from torch import Tensor

from pybnelearn import deadline
from pybnelearn.priors.distributions.base import Array
from pybnelearn.solvers.base import Progress, Run
from pybnelearn.solvers.first_order.auction import ItemAuction
from pybnelearn.solvers.first_order.curves import profile
from pybnelearn.solvers.first_order.homotopy import LOST
from pybnelearn.solvers.first_order.symmetric import Schedule
from pybnelearn.solvers.first_order.tullock import SHARP, Response, TullockEquations, time_count
from pybnelearn.strategies.base import StoredStrategy

_BIDS = (1024, 4096, 16384, 65536)
_SMALLEST_STEP, _LARGEST_STEP = 0.01, 4.0
_MOST_REJECTIONS = 8
_STEADY = 1e-5  # A finer grid is verified if it changes revenue by less than this share of the value range.
_ITERATIONS, _HALVINGS = 12, 4


class TullockHomotopy(Run):
    """Each step is one run of Newton's method, with less blur or on a finer grid. A step that fails is shortened.

    The blur is e to the minus `sharpness`.
    """

    def __init__(self, auction: ItemAuction, exponent: float) -> None:
        self.auction, self.race = auction, cache(partial(TullockEquations, auction, exponent))
        self.running = np.ones((len(auction.classes), time_count(auction, exponent)))
        self.sharpness, self.step_size, self.grid, self.rejections = 0.0, 1.0, 0, 0

    def step(self, index: int) -> Progress:
        refining, sharpness = self.sharpness == SHARP, min(self.sharpness + self.step_size, SHARP)
        blur = math.exp(-sharpness)
        if (solved := _solve(self.race(_BIDS[self.grid + refining]), self.running, blur)) is None:
            self.step_size, self.rejections = self.step_size / 3, self.rejections + 1
            lost = refining or self.step_size < _SMALLEST_STEP or self.rejections > _MOST_REJECTIONS
            return Progress(trouble=LOST if lost else None)
        before = self._total_effort() if refining else 0.0
        self.running, self.sharpness, self.grid = solved, sharpness, self.grid + refining
        self.step_size = min(2 * self.step_size, _LARGEST_STEP)
        steady = refining and abs(self._total_effort() - before) < _STEADY * self.auction.game.scale
        resolution = _BIDS[self.grid] ** -2.0 if sharpness == SHARP else None
        finished = self.grid + 1 == len(_BIDS)
        return Progress(steady, finished, measures={"blur": blur}, resolution=resolution)

    def _schedules(self) -> list[Schedule]:
        race = self.race(_BIDS[self.grid])
        return [race.schedule(each) for each in race.responses(self.running, math.exp(-self.sharpness))]

    def _total_effort(self) -> float:
        efforts = [np.trapezoid(bids, probabilities[0]) for _, probabilities, bids in self._schedules()]
        return float(self.auction.counts @ efforts)

    def strategies(self) -> tuple[StoredStrategy, ...]:
        return profile(self.auction, self._schedules())

    def snapshot(self) -> dict[str, Tensor]:
        course = torch.tensor(
            [self.sharpness, self.step_size, self.grid, self.rejections], dtype=torch.float64
        )
        return {"course": course, "running": torch.tensor(self.running)}

    def restore(self, snapshot: Mapping[str, Tensor]) -> None:
        self.sharpness, self.step_size, grid, rejections = snapshot["course"].tolist()
        self.grid, self.rejections, self.running = int(grid), int(rejections), snapshot["running"].numpy()


def _solve(race: TullockEquations, running: Array, blur: float) -> Array | None:
    """The φ that is its own best response, to within a small part of what the blur changes; or None."""

    def missed(running: Array) -> tuple[list[Response], Array]:
        deadline.check()
        responses = race.responses(running, blur)
        return responses, (race.running(responses) - running).ravel()

    responses, residual = missed(running)
    for _ in range(_ITERATIONS):
        if np.abs(residual).max() < 1e-3 * blur + 1e-14 / blur:  # The second term is the averages' rounding.
            return running
        try:
            step = np.linalg.solve(np.eye(running.size) - race.slopes(running, responses, blur), residual)
        except np.linalg.LinAlgError:
            return None
        before, miss = running, np.linalg.norm(residual)
        for share in 0.5 ** np.arange(_HALVINGS):
            running = np.minimum.accumulate((before + share * step.reshape(before.shape)).clip(0, 1), axis=1)
            responses, residual = missed(running)
            if np.linalg.norm(residual) < miss:
                break
    return None
