import numpy as np
import pytest
import torch

from pybnelearn.strategies.curve import Curve, MixedCurve


def column(*numbers):
    return torch.tensor(numbers, dtype=torch.float64)[:, None]


TYPES = torch.linspace(0, 1, 1001, dtype=torch.float64)[:, None]


def test_a_smooth_curve_is_third_order_accurate():
    def error(count):
        knots = np.linspace(0, 1, count)
        return (Curve(knots, np.exp(knots)).bid(TYPES) - TYPES.exp()).abs().max()

    assert error(41) < 1e-5
    assert error(21) / error(41) > 7


def test_jumps_and_kinks_are_exact():
    curve = Curve([0, 0.25, 0.5, 0.5, 0.6, 0.7, 0.8, 0.9, 1], [0, 0, 0, 0.5, 0.6, 0.7, 0.7, 0.7, 0.7])
    torch.testing.assert_close(curve.bid(TYPES), torch.where(TYPES < 0.5, 0, TYPES.clamp(max=0.7)))
    assert curve.bid(column(0.5, np.nextafter(0.5, 0))).tolist() == [[0.5], [0.0]]


def test_rising_bids_give_a_rising_curve():
    random = np.random.default_rng(0)
    curve = Curve(np.sort(random.random(40)), np.cumsum(random.random(40) ** 8))
    assert (curve.bid(TYPES).diff(dim=0) >= 0).all()


def test_bids_are_constant_beyond_the_knots():
    assert Curve([1, 2], [3, 5]).bid(column(-1e300, 1.5, 1e300)).flatten().tolist() == [3, 4, 5]
    assert Curve([1], [3]).bid(column(0, 2)).flatten().tolist() == [3, 3]


def test_several_bids_or_several_items():
    assert Curve([0, 1], [[0, 1], [2, 5]]).bid(column(0.5)).tolist() == [[1, 3]]
    assert Curve([0, 1], [0, 2]).bid(column(0.25, 0.5).T).tolist() == [[0.5, 1]]
    assert Curve([0, 1], [0, 2]).bid(TYPES[:0]).shape == (0, 1)


def test_a_value_mixes_over_its_own_ranks_and_survives_storage():
    made = MixedCurve([0, 1], [0, 0.5, 1], Curve([0, 0.5, 0.5, 1], [0, 0, 2, 4]))
    mixed = MixedCurve.from_tensors(made.tensors())
    assert mixed.draws == 1
    assert mixed.bid(column(0, 1)).flatten().tolist() == pytest.approx([0, 3])
    assert mixed.sample(column(0, 1, 1), column(1, 0, 0.25)).flatten().tolist() == [0, 2, 2.5]
