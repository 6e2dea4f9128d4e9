"""NPGA's fitness in one pass, against eager torch: 64 networks of 10 × 10 SELU units."""

from collections.abc import Callable
from functools import partial

import torch
from torch import Tensor

from bench.harness import Bench, Row
from bench.machine import configured
from pybnelearn.ops import auction
from pybnelearn.ops.fitness import Lattice, Policy, Trial
from pybnelearn.ops.native import build_info
from pybnelearn.ops.reference import fitness as twin
from pybnelearn.ops.reference.local_global import local_global
from pybnelearn.ops.reference.single_item import single_item
from pybnelearn.utility import Utility

POPULATION, BATCH = 64, 2**18
LATTICES = {
    1: Lattice(0.0, 1.0, 1025),
    2: Lattice(0.0, 1.0, 97),
}  # As the solvers choose for uniform values.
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
    work = partial(kernels.fitness, trial, False)
    return bench.time(
        name, work, twin=eager, items=plays, flops=None if trial.lattice else flops, **conditions
    )


def first_price(bids: Tensor, seed: int) -> tuple[Tensor, Tensor]:
    return single_item(bids, "first-price", 0.0, False, seed)


def bench_first_price(bench: Bench) -> None:
    trial = random_trial(bench.device)
    usual = add_row(bench, "first price, 2 bidders, 2^18 auctions", trial, play=first_price)
    bench.figure("times as fast as eager torch", usual.speedup, at_least=20)
    if usual.timing.peak_bytes is not None:
        bench.figure("peak memory, MB", usual.timing.peak_bytes / 1e6, at_most=300)
    tenfold = random_trial(bench.device, 10 * BATCH)
    add_row(bench, "ten times the batch", tenfold)
    growth = bench.ratio(*(partial(FIRST_PRICE.fitness, each, False) for each in (tenfold, trial)))
    bench.figure("time at ten times the batch", growth, at_most=11)


def bench_lattice(bench: Bench) -> None:
    """The same fitness from interpolated networks, and what that changes beside what the perturbations do."""
    for items, lattice in LATTICES.items():
        name, exact = f"types of dimension {items}", random_trial(bench.device, dim=items)
        trial = exact._replace(lattice=lattice)
        add_row(bench, f"first price, {name}, from a lattice", trial)
        ours, theirs = (partial(FIRST_PRICE.fitness, each, False) for each in (trial, exact))
        bench.figure(f"{name}: times as fast as without", bench.ratio(theirs, ours))
        error = (ours() - theirs()).abs().max() / theirs().std()
        bench.figure(f"{name}: largest error, over the members' spread", error.item(), at_most=0.01)
        tenfold = random_trial(bench.device, 10 * BATCH, dim=items)._replace(lattice=lattice)
        growth = bench.ratio(partial(FIRST_PRICE.fitness, tenfold, False), ours)
        bench.figure(f"{name}: time at ten times the batch", growth, at_most=11)


def bench_processor(bench: Bench) -> None:
    """A matrix product shows what two threads can give, which is less where they share a core."""
    if bench.device.type != "cpu":
        return
    trial, matrix = random_trial(bench.device), torch.ones(1536, 1536)
    bench.scaling("a matrix product", lambda: matrix @ matrix)
    for name, each in (("first price", trial), ("from a lattice", trial._replace(lattice=LATTICES[1]))):
        bench.scaling(name, partial(FIRST_PRICE.fitness, each, False), at_least=1.8)
    results = []
    for threads in (1, 2):
        with configured(threads):
            results.append(FIRST_PRICE.fitness(trial, False))
    bench.figure(
        "largest difference between one thread and two",
        (results[0] - results[1]).abs().max().item(),
        at_most=0,
    )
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
