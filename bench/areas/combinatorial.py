"""Combinatorial auctions: LLLLGG under each rule, core prices beside a scipy loop, and their growth."""

from functools import partial

import numpy as np
import torch
from scipy import optimize
from torch import Tensor

import pybnelearn as bne
from bench.harness import Bench
from pybnelearn.mechanisms import Combinatorial
from pybnelearn.ops.allocations import Allocations, list_allocations
from pybnelearn.ops.reference import combinatorial as twin

BATCH, LOOPED = 2**18, 32
# Auctions a second on two cores.
TARGETS = {"vcg": 12e6, "nearest-vcg": 1.05e6}


def llllgg(bench: Bench, rule: str, batch: int) -> tuple[Combinatorial, Tensor]:
    """The auction, and truthful bids."""
    bids = torch.rand(batch, 6, 2, device=bench.device)
    bids[:, 4:] *= 2
    return bne.load_game("llllgg", rule=rule).auction, bids


def scipy_nearest_vcg(bids: np.ndarray, allocations: Allocations) -> np.ndarray:
    """One auction's winners' prices: an LP for the least revenue, then a QP for the nearest point."""
    choices = allocations.choices.numpy()
    offers = np.pad(bids, ((0, 0), (0, 1)))[np.arange(len(bids)), choices]
    welfare = offers.sum(axis=1)
    won = choices[welfare.argmax()] < allocations.dim
    winning, left_out = offers[welfare.argmax(), won], choices[:, won] == allocations.dim
    owed = welfare - ~left_out @ winning - 1e-9  # SLSQP needs a little room.
    vcg = (left_out * welfare[:, None]).max(axis=0) - welfare.max() + winning
    bounds = [(0, bid) for bid in winning]
    least = optimize.linprog(np.ones(len(winning)), -1.0 * left_out, -owed, bounds=bounds)
    core = optimize.LinearConstraint(left_out, owed), optimize.LinearConstraint(won[won], ub=least.fun + 1e-9)
    return optimize.minimize(
        lambda prices: ((prices - vcg) @ (prices - vcg) / 2, prices - vcg),
        least.x,
        jac=True,
        bounds=bounds,
        constraints=core,
        method="SLSQP",
        tol=1e-10,
    ).x


def bench_rules(bench: Bench) -> None:
    for rule in ("first-price", "vcg", "nearest-vcg", "nearest-zero", "nearest-bid"):
        auction, bids = llllgg(bench, rule, BATCH)
        plain = partial(twin.combinatorial, bids, list_allocations(auction.bundles), rule, 0)
        row = bench.time(
            f"LLLLGG {rule}, 2^18",
            partial(auction.run, bids),
            twin=plain if rule == "first-price" else None,
            items=BATCH,
        )
        if rule in TARGETS:
            bench.figure(f"LLLLGG {rule}, auctions a second", BATCH / row.seconds, at_least=TARGETS[rule])
    bench.time("LLLLGG critical bids, 2^18", partial(auction.critical_bids, bids, 0), items=BATCH)


def bench_loops(bench: Bench) -> None:
    """The twin and scipy price one auction at a time, so they get a smaller batch."""
    auction, bids = llllgg(bench, "nearest-vcg", BATCH)
    listed, few = list_allocations(auction.bundles), bids[:LOOPED].double().cpu()
    kernel = bench.time("nearest-vcg, the kernel", partial(auction.run, bids), items=BATCH)
    loops = {
        "a scipy loop": lambda: [scipy_nearest_vcg(each, listed) for each in few.numpy()],
        "its twin": partial(twin.combinatorial, few, listed, "nearest-vcg", 0),
    }
    for name, loop in loops.items():
        row = bench.time(f"nearest-vcg, {name}", loop, items=LOOPED)
        bench.figure(f"times as fast as {name}", kernel.items_per_second / row.items_per_second)


def bench_batch(bench: Bench) -> None:
    works = []
    for batch in (BATCH, 10 * BATCH):
        auction, bids = llllgg(bench, "nearest-vcg", batch)
        works.append(partial(auction.run, bids))
        row = bench.time(f"nearest-vcg, {batch:,} auctions", works[-1], items=batch)
    bench.figure("time at ten times the batch", bench.ratio(works[1], works[0]), at_most=11)
    if row.timing.peak_bytes is not None:
        outputs = bids.nbytes + bids[..., 0].nbytes
        bench.figure(
            "MB beyond the outputs at that batch", max(row.timing.peak_bytes - outputs, 0) / 1e6, at_most=4
        )


def bench_threads(bench: Bench) -> None:
    if bench.device.type == "cpu":
        auction, bids = llllgg(bench, "nearest-vcg", BATCH)
        bench.scaling("nearest-vcg", partial(auction.run, bids), at_least=1.8)


def bench_winners(bench: Bench) -> None:
    """Locals against a global bidder who always loses."""
    for winners in (2, 4, 8, 12):
        goods = [f"g{index}" for index in range(winners)]
        auction = Combinatorial("nearest-vcg", [*([good] for good in goods), ["+".join(goods)]])
        bids = torch.rand(2**19 >> winners, winners + 1, 1, device=bench.device)
        bids[:, -1] *= bids[:, :-1].sum(dim=1)
        bench.time(f"nearest-vcg, {winners} winners", partial(auction.run, bids), items=len(bids))
