"""Pseudo-transient continuation, on maps of one number."""

import pytest
import torch

from pybnelearn.numerics.continuation import PseudoTransient


class Near:
    """G near x, where G(x) − x is `flow`."""

    def __init__(self, flow, x):
        self.rate, self.slope = flow(x), (flow(x + 1e-6) - flow(x - 1e-6)) / 2e-6 + 1

    def change(self, damping):
        return damping * self.rate / (1 - damping * self.slope)

    def length(self, change):
        return 5 * float(change.abs())


def followed(flow, start, damping):
    x = torch.tensor(start, dtype=torch.float64)
    for _ in range(40):
        change, damping = PseudoTransient().step(Near(flow, x), damping)
        x = x + change
    return float(x), damping


def test_it_leaves_a_branch_that_has_ended():
    """18 + 3x − x³ has a least value at −1 that is no root, and its one root is 3."""
    assert followed(lambda x: 18 + 3 * x - x**3, -1.2, 0.01) == (pytest.approx(3), 1)


def test_it_finds_a_fixed_point_that_iterating_would_flee():
    assert followed(lambda x: 50 * (1 - x), 0.0, 1.0) == (pytest.approx(1), 1)


def test_it_gives_up_where_no_step_is_finite():
    assert PseudoTransient().step(Near(lambda x: x * torch.nan, torch.tensor(1.0)), 1.0) is None
