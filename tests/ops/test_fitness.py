"""The network and utility stages of the fused fitness; test_auction.py tries it with each auction."""

import pytest
import torch

from pybnelearn.ops import auction, fitness, native
from pybnelearn.ops.reference import fitness as twin
from pybnelearn.ops.reference.single_item import single_item
from pybnelearn.utility import Utility
from tests.native.cases import random_trial, strided

ALL_PAY = auction.single_item("all-pay", 0.0, False)
DTYPES = pytest.mark.parametrize("dtype", [torch.float32, torch.float64])


def rivals(batch, dtype, dim=1):
    return torch.rand(batch, 2, dim, dtype=dtype, generator=torch.Generator().manual_seed(2))


def assert_matches_twin(trial):
    expected = twin.fitness(trial, lambda bids, seed: single_item(bids, "all-pay", 0.0, False, seed))
    tolerance = 1e-5 if trial.bids.dtype == torch.float32 else 1e-13
    torch.testing.assert_close(ALL_PAY.fitness(trial, False), expected, rtol=tolerance, atol=tolerance)


@DTYPES
def test_awkward_batches(backend, dtype):
    for batch in (1, 17, 129, 1025):
        trial = random_trial(strided(rivals(batch, dtype)), 0)
        assert_matches_twin(trial._replace(observations=strided(trial.observations.to(dtype))))


@DTYPES
def test_any_network(backend, dtype):
    for type_dim, hidden, bid_dim, activation in [
        (1, (), 1, "selu"),
        (1, (10, 10), 1, "selu"),
        (32, (33,), 32, "relu"),
        (3, (1, 2, 3, 4, 5, 6), 2, "tanh"),
    ]:
        shape = {"type_dim": type_dim, "hidden": hidden, "bid_dim": bid_dim, "activation": activation}
        assert_matches_twin(random_trial(rivals(33, dtype, max(bid_dim, 3)), 1, **shape))


@DTYPES
def test_risk_aversion(backend, dtype):
    for utility in (
        Utility(2.0, risk=0.5),
        Utility(1.0, absolute_risk=1e-4),
        Utility(1.0, absolute_risk=100),
    ):
        assert_matches_twin(random_trial(rivals(65, dtype), 0, utility=utility))


@DTYPES
def test_networks_read_from_a_lattice(backend, dtype):
    """The lattice is coarse, so that a wrong corner or weight shows, and some observations lie beyond it."""
    for batch, type_dim, bid_dim in [(1, 1, 1), (257, 1, 1), (129, 2, 3)]:
        trial = random_trial(rivals(batch, dtype, 3), 1, type_dim=type_dim, bid_dim=bid_dim)
        observations = strided(trial.observations.to(dtype))
        assert_matches_twin(trial._replace(observations=observations, lattice=fitness.Lattice(0.1, 0.9, 7)))


def test_shading_by_half_against_truthful_bids_earns_a_twelfth():
    grid = (torch.arange(1000) + 0.5) / 1000
    values = torch.cartesian_prod(grid, grid + 1e-4)[..., None]
    policy = fitness.Policy(
        (), "selu", torch.tensor([[0.0], [1.0]]), torch.tensor([[0.0], [1.0], [0.0], [1.0]])
    )
    slopes = torch.tensor([[0.5, 0.0], [1.0, 0.0]])
    trial = fitness.Trial(slopes, policy, values[:, 0], values[:, 0], values, 0, Utility(1.0), 0)
    means = auction.single_item("first-price", 0.0, False).fitness(trial, False)
    assert means.tolist() == pytest.approx([1 / 12, 0], abs=1e-4)


def test_threads_change_no_bit_and_launches_no_draw(monkeypatch):
    bids = (4 * rivals(50_001, torch.float32)).round() / 4
    trial, usual = random_trial(bids, 0), torch.get_num_threads()
    results = []
    for threads in (1, 2, 3, usual):
        torch.set_num_threads(threads)
        results.append(ALL_PAY.fitness(trial, False))
    assert all(torch.equal(result, results[0]) for result in results)
    monkeypatch.setattr(native, "_WORK_PER_LAUNCH", 10**6)
    torch.testing.assert_close(ALL_PAY.fitness(trial, False), results[0], rtol=0, atol=1e-7)
