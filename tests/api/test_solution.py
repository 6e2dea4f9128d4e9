from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import torch
from scipy import stats

import pybnelearn as bne
from pybnelearn import mechanisms
from pybnelearn.strategies.curve import Curve
from pybnelearn.strategies.grid import GridStrategy
from tests.api.scripted import Scripted

HALF = Curve([0.0, 1.0], [0.0, 0.5])


@pytest.fixture(scope="module")
def solution():
    return bne.solve(bne.load_game("first-price"), Scripted((-0.5,)))


@pytest.mark.parametrize(
    "observations",
    [
        0.5,
        1,
        np.float32(0.5),
        [],
        [0.2, 1],
        (0.2, 1),
        [[0.2], [1]],
        np.linspace(0, 1, 5)[::-1],
        pd.Series([0.2]),
    ],
    ids=repr,
)
def test_numbers_lists_and_arrays_give_float64_of_the_same_shape(solution, observations):
    for bids in (solution.bid("bidder", observations), solution.sample(1, observations)):
        assert isinstance(bids, np.ndarray | np.float64)
        np.testing.assert_allclose(bids, np.array(observations, dtype=float) / 2, strict=True)


@pytest.mark.parametrize("dtype", [torch.float32, torch.float64])
def test_a_tensor_gives_a_tensor(solution, dtype):
    values = torch.tensor([0.25, 1], dtype=dtype, requires_grad=True)
    torch.testing.assert_close(solution.bid(0, values), values.detach() / 2)


def test_a_class_with_fewer_bundles_takes_its_own_width_or_the_padded_one(solution):
    auction = mechanisms.Combinatorial(bundles=[["A", "B"], ["A+B"]], rule="first-price")
    game = bne.Game(auction, [bne.Bidders("two", stats.uniform()), bne.Bidders("one", stats.uniform())])
    bid = replace(solution, game=game, _profile=(HALF, HALF)).bid
    assert bid("two", [0.5, 1]).tolist() == [0.25, 0.5]
    assert bid("two", [[0.5, 1]]).tolist() == [[0.25, 0.5]]
    assert bid("two", []).shape == (0, 2)
    assert bid("one", [0.5, 1]).tolist() == [0.25, 0.5]
    assert bid("one", [[0.5, 0]]).tolist() == [[0.25, 0]]
    with pytest.raises(bne.InputError, match=r"must have shape \[k, 2\], not \[3\]"):
        bid("two", [0.1, 0.2, 0.3])


def test_values_for_units_count_in_falling_order(solution):
    assert replace(solution, game=bne.load_game("multi-unit")).bid(0, [0.5, 1]).tolist() == [0.5, 0.25]


def test_a_mixed_strategy_bids_its_mean_and_samples_by_seed(solution):
    lottery = (torch.tensor(each, dtype=torch.float64) for each in ([], [[0], [0.4]], [[0.25, 0.75]]))
    mixed = replace(solution, _profile=(GridStrategy(*lottery),))
    assert mixed.bid(0, 0.7) == pytest.approx(0.3)
    bids, again, other = (mixed.sample(0, np.ones(4000), seed=seed) for seed in (1, 1, 2))
    assert set(bids) == {0, 0.4}
    assert bids.mean() == pytest.approx(0.3, abs=0.01)
    assert np.array_equal(bids, again)
    assert not np.array_equal(bids, other)


@pytest.mark.parametrize(
    ("bidder", "observations", "message"),
    [
        ("bider", 0.5, 'Did you mean "bidder"'),
        (2, 0.5, "no bidder 2"),
        (0, [0.5, np.nan], "must be finite"),
        (0, "0.5", "must be numbers"),
        (0, [[0.5], [0.5, 1]], "must be numbers"),
        (0, [1j], "must be numbers"),
        (0, [[0.5, 1]], r"must have shape \[k\], not \[1, 2\]"),
    ],
)
def test_bad_observations(solution, bidder, observations, message):
    with pytest.raises(bne.InputError, match=message):
        solution.bid(bidder, observations)


def test_it_reads_well(solution):
    assert "Converged in 1 step:" in str(solution)
    assert "revenue" in str(solution)
    assert "<table" in solution._repr_html_()
