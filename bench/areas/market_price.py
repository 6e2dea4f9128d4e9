"""The distribution of the price to beat, against the dense formula."""

from functools import partial

import torch

from bench.harness import Bench
from pybnelearn.ops import market_price
from pybnelearn.ops.reference import market as twin

BANDWIDTH = 0.04


def bench_estimates(bench: Bench) -> None:
    """The kernel reflects at the ends and looks for atoms; its twin does only the plain formula."""
    bids, prices = torch.rand(256, device=bench.device), torch.rand(10_000, device=bench.device)
    estimate = partial(market_price, prices, bids, bandwidth=BANDWIDTH)
    dense = partial(twin.market_price, prices, bids, BANDWIDTH, plain=True)
    binned = bench.time("binned, 256 bids × 10,000 prices", estimate, twin=dense, items=len(prices))
    bench.time("exact, the same", partial(estimate, exact=True), twin=dense, items=len(prices))
    bench.figure("binned, times as fast as the dense formula", binned.speedup, at_least=50)


def bench_growth(bench: Bench) -> None:
    bids = torch.rand(256, device=bench.device)
    for samples in (1000, 100_000, 1_000_000):
        estimate = partial(market_price, torch.rand(samples, device=bench.device), bids)
        bench.time(f"binned, {samples:,} prices", estimate, items=samples)
