"""NPGA's fitness in one pass, against eager torch: 64 networks of 10 × 10 SELU units."""

from collections.abc import Callable
from functools import partial

import torch
from torch import Tensor

from bench.harness import Bench, Row
from bench.machine import configured
from pybnelearn.ops import auction
from pybnelearn.ops.fitness import Policy, Trial
from pybnelearn.ops.native import build_info
from pybnelearn.ops.reference import fitness as twin
from pybnelearn.ops.reference.local_global import local_global
from pybnelearn.ops.reference.single_item import single_item
from pybnelearn.utility import Utility

POPULATION, BATCH = 64, 2**18
FIRST_PRICE = auction.single_item("first-price", 0.0, False)


def random_trial(device: torch.device, batch: int = BATCH, bidders: int = 2, dim: int = 1) -> Trial:
    """Perturbed networks that bid within [0, 1] against uniform bids."""
    inputs, outputs = torch.tensor([[0.5], [0.3]]), torch.tensor([[0.5], [0.1], [0.0], [1.0]])
    policy = Policy((10, 10), "selu", inputs.expand(2, dim), outputs.expand(4, dim))
    center = torch.cat([torch.randn((n + 1) * m) / n**0.5 for n, m in policy.layers])
    population = (center + 0.05 * torch.randn(POPULATION, len(center))).to(device)
    values, bids = torch.rand(batch, dim, device=device), torch.rand(batch, bidders, dim, device=device)
    return Trial(population, policy, values, values, bids, 0, Utility(1.0), 0)


def add_row(
    bench: Bench,
    name: str,
    trial: Trial,
    kernels: auction.Kernels = FIRST_PRICE,
    play: Callable[[Tensor, int], tuple[Tensor, Tensor]] | None = None,
    **conditions: object,
) -> Row:
    """A hidden unit counts for its multiply-adds, and for 20 operations of SELU."""
    plays = POPULATION * len(trial.bids)
    flops = plays * (sum(2 * n * m for n, m in trial.policy.layers) + 20 * sum(trial.policy.hidden))
    eager = play and partial(twin.fitness, trial, play)
    return bench.time(
        name, partial(kernels.fitness, trial, False), twin=eager, items=plays, flops=flops, **conditions
    )


def first_price(bids: Tensor, seed: int) -> tuple[Tensor, Tensor]:
    return single_item(bids, "first-price", 0.0, False, seed)


def bench_first_price(bench: Bench) -> None:
    trial = random_trial(bench.device)
    usual = add_row(bench, "first price, 2 bidders, 2^18 auctions", trial, play=first_price)
    bench.figure("times as fast as eager torch", usual.speedup, at_least=20)
    if usual.timing.peak_bytes is not None:
        bench.figure("peak memory, MB", usual.timing.peak_bytes / 1e6, at_most=300)
    tenfold = add_row(bench, "ten times the batch", random_trial(bench.device, 10 * BATCH))
    bench.figure("time at ten times the batch", tenfold.seconds / usual.seconds, at_most=11)


def bench_processor(bench: Bench) -> None:
    if bench.device.type != "cpu":
        return
    trial = random_trial(bench.device)
    one, two = (add_row(bench, "first price", trial, threads=threads) for threads in (1, 2))
    bench.figure("two threads against one", one.seconds / two.seconds, at_least=1.8)
    results = []
    for threads in (1, 2):
        with configured(threads):
            results.append(FIRST_PRICE.fitness(trial, False))
    bench.figure("largest difference between them", (results[0] - results[1]).abs().max().item(), at_most=0)
    plainest, *wider = build_info().instruction_sets
    plain = add_row(bench, f"first price, {plainest}", trial, threads=1, instruction_set=plainest)
    for name in wider:
        row = add_row(bench, f"first price, {name}", trial, threads=1, instruction_set=name)
        bench.figure(f"{name} against {plainest}", plain.seconds / row.seconds, at_least=2)


def bench_growth(bench: Bench) -> None:
    for bidders in (10, 100):
        add_row(bench, f"first price, {bidders} bidders", random_trial(bench.device, bidders=bidders))
    for items in (2, 8):
        add_row(bench, f"first price, {items} items", random_trial(bench.device, dim=items))
    add_row(bench, "first price, risk averse", random_trial(bench.device)._replace(utility=Utility(1.0, 0.5)))


def bench_other_auctions(bench: Bench) -> None:
    llg = random_trial(bench.device, 2**17, bidders=3)
    play = lambda bids, seed: local_global(bids, "nearest-vcg", seed)  # noqa: E731
    add_row(bench, "LLG, nearest-VCG, 2^17 auctions", llg, auction.local_global("nearest-vcg"), play)
    pairs = random_trial(bench.device, dim=2)
    add_row(bench, "2 units, uniform price", pairs, auction.multi_unit("uniform", 2))
    add_row(bench, "split award", pairs, auction.split_award())
    add_row(bench, "Tullock contest", random_trial(bench.device), auction.tullock(1.5))
