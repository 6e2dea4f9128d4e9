import math

import pytest
import torch
from scipy import stats

from pybnelearn import InputError
from pybnelearn.ops import market_price
from pybnelearn.ops.reference import market as twin
from tests.native.cases import strided


def uniform(count, dtype=torch.float64):
    return torch.rand(count, dtype=dtype, generator=torch.Generator().manual_seed(count))


def quantiles(count):
    return (torch.arange(count, dtype=torch.float64) + 0.5) / count


@pytest.mark.parametrize("dtype", [torch.float32, torch.float64])
@pytest.mark.parametrize("plain", [False, True])
@pytest.mark.parametrize("exact", [False, True])
def test_matches_the_dense_formula(backend, dtype, plain, exact):
    tolerance = 2e-3 if not exact else 1e-5 if dtype == torch.float32 else 1e-12
    for samples, count in [(1, 1), (2, 0), (17, 17), (4097, 33)]:
        prices = strided(uniform(samples, dtype).sqrt().clamp(min=0.3))
        bids = strided(torch.cat([prices[:1], 1.4 * uniform(count, dtype) - 0.2])[:count])
        found = market_price(prices, bids, bandwidth=0.05, exact=exact, plain=plain)
        cdf, density, slope = twin.market_price(prices, bids, 0.05, plain)
        peak = max(density.tolist(), default=0)
        torch.testing.assert_close(found.cdf, cdf)
        torch.testing.assert_close(found.density, density, rtol=0, atol=tolerance * peak)
        torch.testing.assert_close(found.slope, slope, rtol=0, atol=tolerance * peak / 0.05)


def test_the_plain_density_is_scipys():
    prices, bids = uniform(500) ** 2, torch.linspace(-0.5, 1.5, 40, dtype=torch.float64)
    expected = stats.gaussian_kde(prices.numpy(), bw_method=0.1 / prices.std().item())(bids.numpy())
    assert market_price(prices, bids, bandwidth=0.1, exact=True, plain=True).density == pytest.approx(
        expected
    )


def test_the_best_of_two_uniform_bids_has_density_2b():
    bids = torch.linspace(0.2, 0.8, 12, dtype=torch.float64).view(3, 4)
    found = market_price(quantiles(20_000).sqrt(), bids)
    torch.testing.assert_close(found.cdf, bids**2, rtol=0, atol=1e-4)
    torch.testing.assert_close(found.density, 2 * bids, rtol=0, atol=1e-3)
    torch.testing.assert_close(found.slope, torch.full_like(bids, 2), rtol=0, atol=1e-2)


def test_atoms_are_not_smeared_and_the_ends_keep_their_density():
    prices = torch.cat([quantiles(8000).clamp(min=0.4), torch.full((2000,), 0.7, dtype=torch.float64)])
    found = market_price(prices, prices.new_tensor([0.39, 0.4, 0.401, 0.7, 0.999, 1.1]))
    assert found.cdf.tolist() == pytest.approx([0, 0.32, 0.3208, 0.76, 0.9992, 1])
    assert found.density.tolist() == pytest.approx([0, 0, 0.8, 0.8, 0.8, 0], abs=2e-3)


def test_a_sample_of_atoms_alone_has_no_density():
    found = market_price(torch.tensor([1.0, 2.0] * 5), torch.tensor([0.5, 1.0, 2.5]))
    assert (found.cdf.tolist(), found.density.tolist(), found.bandwidth) == ([0, 0.5, 1], [0, 0, 0], 0)


@pytest.mark.parametrize(("shift", "unit"), [(1000, 1), (0, 1e9), (0, 1e-6)])
def test_units_do_not_matter(shift, unit):
    prices, bids = uniform(1000), uniform(20)
    usual, moved = market_price(prices, bids), market_price(shift + unit * prices, shift + unit * bids)
    torch.testing.assert_close(moved.density * unit, usual.density)
    torch.testing.assert_close(moved.slope * unit**2, usual.slope)


def test_an_outlier_does_not_coarsen_the_estimate():
    prices = torch.cat([quantiles(999), torch.tensor([3e11])])
    assert market_price(prices, prices.new_tensor(0.5)).density == pytest.approx(0.999, abs=1e-3)


@pytest.mark.parametrize(
    ("prices", "bids", "options", "message"),
    [
        ([0.5], torch.ones(1), {}, "prices must be a torch tensor"),
        (torch.ones(2), torch.ones(1).long(), {}, "bids must be a torch tensor of float32"),
        (torch.ones(0), torch.ones(1), {}, "at least one"),
        (torch.ones(2, 2), torch.ones(1), {}, r"shape \[samples\]"),
        (torch.ones(2), torch.ones(1).double(), {}, r"bids.to\(prices\)"),
        (torch.ones(2, device="meta"), torch.ones(1, device="meta"), {}, "not a device"),
        (torch.tensor([1, math.nan, 0]), torch.ones(1), {}, "prices must be finite"),
        (torch.ones(2), torch.tensor([math.nan, 1]), {}, "bids must be finite"),
        (torch.ones(2), torch.ones(1), {"bandwidth": 0}, "bandwidth"),
    ],
)
def test_bad_input_is_named(prices, bids, options, message):
    with pytest.raises(InputError, match=message):
        market_price(prices, bids, **options)
