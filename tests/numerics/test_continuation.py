"""Pseudo-arclength continuation, on a curve that folds twice."""

import pytest
import torch

from pybnelearn.numerics.continuation import Point, PseudoArclength, Step


class Cubic:
    """H(x, θ) = x³ − 3x − (36θ − 18). Its zeros lead from x = −3 to 3, and θ falls between x = −1 and 1."""

    def __init__(self, point):
        self.point, self.slope = point, 3 * point.unknowns**2 - 3

    def correction(self):
        x, theta = self.point
        return -(x**3 - 3 * x - 36 * theta + 18) / self.slope

    def velocity(self):
        return 36 / self.slope

    def inner(self, first, second):
        return 25 * float(first.unknowns * second.unknowns) + 400 * first.parameter * second.parameter

    def distance(self, other):
        change = other.moved(self.point, -1)
        return self.inner(change, change) ** 0.5


def test_it_follows_a_path_that_turns_back():
    steps = [Step(Point(torch.tensor(-3.0, dtype=torch.float64), 0.0), None, 1.0)]
    while steps[-1].point.parameter < 1:
        steps.append(PseudoArclength().step(Cubic, steps[-1]))
    xs, thetas = torch.tensor([[float(each) for each in step.point] for step in steps]).T
    assert (xs.diff() > 0).all()
    assert (thetas.diff() < 0).any()
    assert float(xs[-1]) == pytest.approx(3, abs=1e-3)
    assert (xs**3 - 3 * xs + 18) / 36 == pytest.approx(thetas, abs=1e-3)
