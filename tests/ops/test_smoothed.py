import math

import pytest
import torch

from pybnelearn import mechanisms
from pybnelearn.ops import smoothed as kernels
from pybnelearn.ops.reference import smoothed as twins
from tests.native.cases import AWKWARD_SIZES, awkward_bids, strided

AUCTIONS = [
    mechanisms.SingleItem(rule, reserve, procurement)
    for rule in ("first-price", "second-price")
    for reserve, procurement in [(None, False), (0.3, False), (None, True), (0.7, True)]
]
CLOSE = {torch.float32: {"atol": 2e-5, "rtol": 1e-4}, torch.float64: {"atol": 1e-10, "rtol": 1e-10}}


def uniforms(*shape, seed=0, dtype=torch.float64):
    return torch.rand(shape, generator=torch.Generator().manual_seed(seed), dtype=dtype)


@pytest.mark.parametrize("auction", AUCTIONS, ids=repr)
def test_both_passes_match_the_twin(backend, auction):
    for bids in awkward_bids([(2, 1), (5, 3)]):
        close, values = CLOSE[bids.dtype], strided(uniforms(*bids.shape, seed=1, dtype=bids.dtype))
        forward, backward = (auction.smoothing, bids, 0.1), (auction.smoothing, bids, values, 0.1)
        torch.testing.assert_close(
            kernels.smoothed_outcome(*forward), twins.smoothed_outcome(*forward), **close
        )
        torch.testing.assert_close(
            kernels.smoothed_slopes(*backward), twins.smoothed_slopes(*backward), **close
        )


@pytest.mark.parametrize("auction", AUCTIONS, ids=repr)
def test_the_backward_pass_passes_gradcheck(auction):
    rules, bids, values = auction.smoothing, uniforms(6, 3, 2), uniforms(6, 3, 2, seed=1)

    class Gain(torch.autograd.Function):
        """Of the middle bidder."""

        @staticmethod
        def forward(_, own):
            allocation, payments = kernels.smoothed_outcome(rules, bids.select_scatter(own, 1, 1), 0.1)
            return ((allocation * values).sum(-1) - payments)[:, 1]

        @staticmethod
        def backward(_, weights):
            return weights[:, None] * kernels.smoothed_slopes(rules, bids, values, 0.1)[:, 1]

    assert torch.autograd.gradcheck(Gain.apply, bids[:, 1].clone().requires_grad_())


@pytest.mark.parametrize("auction", AUCTIONS, ids=repr)
def test_a_cold_market_is_the_auction(auction):
    bids = uniforms(200, 3, 1)
    torch.testing.assert_close(
        kernels.smoothed_outcome(auction.smoothing, bids, 1e-9), tuple(auction.run(bids))
    )


def test_two_bids_share_the_item_and_its_price_by_their_odds():
    bids = torch.tensor([[[0.5], [0.5 + 0.1 * math.log(3)]]], dtype=torch.float64)
    allocation, payments = kernels.smoothed_outcome(
        mechanisms.SingleItem("second-price").smoothing, bids, 0.1
    )
    assert allocation.flatten().tolist() == pytest.approx([0.25, 0.75])
    assert payments.flatten().tolist() == pytest.approx([0.125, 0.375])


def test_only_the_top_two_prices_are_smoothed():
    others = mechanisms.SingleItem("all-pay"), mechanisms.SingleItem("third-price"), mechanisms.MultiUnit()
    assert [each.smoothing for each in others] == [None] * 3


@pytest.mark.parametrize("dtype", CLOSE)
def test_shares_match_the_twin(backend, dtype):
    for count, samples in zip(AWKWARD_SIZES, (3, 513, 1, 17), strict=True):
        rivals = strided(uniforms(3, samples, seed=1, dtype=dtype))
        rivals[:, 1::3] = -torch.inf
        arguments = uniforms(count, dtype=dtype), rivals, uniforms(samples, seed=2, dtype=dtype), 0.2
        torch.testing.assert_close(
            kernels.smoothed_share(*arguments), twins.smoothed_share(*arguments), **CLOSE[dtype]
        )


@pytest.mark.parametrize("order", [0, 1])
def test_the_shares_derivatives_pass_gradcheck(order):
    bids, market = uniforms(5), (uniforms(2, 20, seed=1), uniforms(20, seed=2), 0.1)

    class Share(torch.autograd.Function):
        @staticmethod
        def forward(_, own):
            return kernels.smoothed_share(own, *market)[order].clone()

        @staticmethod
        def backward(_, weights):
            return weights * kernels.smoothed_share(bids, *market)[order + 1]

    assert torch.autograd.gradcheck(Share.apply, bids.clone().requires_grad_())
