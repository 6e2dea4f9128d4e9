import math

import numpy as np
import pytest
import torch

from pybnelearn import InputError, Mixed
from pybnelearn.strategies.function import FunctionStrategy

OPEN = torch.tensor([[0, torch.inf]], dtype=torch.float64)
VALUES = torch.tensor([[0.25], [0.5], [1.0]], dtype=torch.float64)


@pytest.mark.parametrize(
    "function",
    [
        lambda v: v / 2,
        lambda v: v.numpy() / 2,
        lambda v: [each / 2 for each in v.tolist()],
        lambda v: v.float()[:, None] / 2,
        lambda v: v.div_(2),
        lambda v: v * torch.tensor(0.5, requires_grad=True),
    ],
)
def test_takes_bids_in_any_usual_form(function):
    observations = VALUES.clone()
    assert torch.equal(FunctionStrategy(function, "all", OPEN).bid(observations), VALUES / 2)
    assert torch.equal(observations, VALUES)


def test_one_number_is_everyones_bid():
    assert FunctionStrategy(lambda v: 1, "all", OPEN.expand(2, 2)).bid(VALUES).tolist() == [[1, 1]] * 3


def test_padding_is_dropped():
    strategy = FunctionStrategy(lambda v: torch.stack([v, 0 * v], 1), "all", OPEN, padded=2)
    assert torch.equal(strategy.bid(VALUES), VALUES)


@pytest.mark.parametrize(
    ("function", "message"),
    [
        (lambda v: torch.where(v == 0.5, np.nan, v), "bids nan at observation 0.5"),
        (lambda v: 1 / (1 - v), "bids inf at observation 1"),
        (lambda v: v - 0.5, "bids -0.25 at observation 0.25"),
        (lambda v: v[:2], r"shape \[3\].* shape \[2\].* 0.25"),
        (math.sqrt, "many observations at once"),
        (lambda v: None, "gave None"),
        (lambda v: "half", "half"),
        (lambda v: v * 1j, "complex"),
    ],
)
def test_a_bad_bid_is_refused_with_its_observation(function, message):
    with pytest.raises(InputError, match=message):
        FunctionStrategy(function, "all", OPEN).bid(VALUES)


def test_the_users_range_is_kept():
    with pytest.raises(InputError, match=r"bids 1 at observation 1.*\[0, 0.5\]"):
        FunctionStrategy(lambda v: v, "all", torch.tensor([[0, 0.5]])).bid(VALUES)


def test_a_mixed_strategy_samples_and_has_a_mean():
    strategy = FunctionStrategy(Mixed(lambda v, u: v * u**2), "all", OPEN)
    assert torch.equal(strategy.sample(VALUES, torch.full_like(VALUES, 0.5)), VALUES / 4)
    torch.testing.assert_close(strategy.bid(VALUES), VALUES / 3, atol=1e-5, rtol=0)
    with pytest.raises(InputError, match="Mixed takes a function"):
        Mixed(0.5)
