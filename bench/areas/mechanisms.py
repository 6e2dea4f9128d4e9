"""Playing a batch of auctions, against the twins and against copying the inputs to the outputs."""

from collections.abc import Callable
from functools import partial

import torch
from torch import Tensor

from bench.harness import Bench, Row
from pybnelearn.ops import auction
from pybnelearn.ops.reference.contest import rank_order, tullock
from pybnelearn.ops.reference.double_auction import double_auction
from pybnelearn.ops.reference.local_global import local_global
from pybnelearn.ops.reference.multi_unit import multi_unit
from pybnelearn.ops.reference.position import position
from pybnelearn.ops.reference.single_item import single_item
from pybnelearn.ops.reference.split_award import split_award

BATCH = 2**20


def item_auction(rule: str) -> tuple[auction.Kernels, Callable[[Tensor], object]]:
    return auction.single_item(rule, 0.0, False), partial(
        single_item, rule=rule, reserve=0.0, procurement=False, seed=0
    )


def unit_auction(rule: str, units: int) -> tuple[auction.Kernels, Callable[[Tensor], object]]:
    return auction.multi_unit(rule, units), partial(multi_unit, rule=rule, units=units, seed=0)


def local_auction(rule: str) -> tuple[auction.Kernels, Callable[[Tensor], object]]:
    return auction.local_global(rule), partial(local_global, rule=rule, seed=0)


def add_row(
    bench: Bench,
    name: str,
    bids: Tensor,
    kernels: auction.Kernels,
    twin: Callable[[Tensor], object] | None = None,
) -> Row:
    moved = 2 * bids.nbytes + bids[..., 0].nbytes
    work = partial(kernels.play, bids, 0)
    return bench.time(name, work, twin=twin and partial(twin, bids), items=len(bids), moved_bytes=moved)


def copy_to_outputs(bids: Tensor) -> tuple[Tensor, Tensor]:
    """The least that any mechanism does: read the bids once, and write an allocation and payments."""
    return bids.clone(), bids.new_zeros(bids.shape[:2])


def bench_against_copying(bench: Bench) -> None:
    for name, shape, played in [
        ("first price, 2 bidders", (2, 1), item_auction("first-price")),
        ("first price, 3 bidders", (3, 1), item_auction("first-price")),
        ("second price, 10 bidders", (10, 1), item_auction("second-price")),
        ("2 units, 2 bidders, uniform price", (2, 2), unit_auction("uniform", 2)),
        ("2 units, 2 bidders, VCG", (2, 2), unit_auction("vcg", 2)),
        ("LLG, first price", (3, 1), local_auction("first-price")),
        ("LLG, nearest-VCG", (3, 1), local_auction("nearest-vcg")),
    ]:
        bids = torch.rand(BATCH, *shape, device=bench.device)
        add_row(bench, name, bids, *played)
        share = bench.ratio(partial(copy_to_outputs, bids), partial(played[0].play, bids, 0))
        bench.figure(f"{name}: share of the speed of copying", share, at_least=0.7)


def bench_other_auctions(bench: Bench) -> None:
    pairs, triples = (torch.rand(BATCH, *shape, device=bench.device) for shape in [(2, 2), (3, 1)])
    add_row(bench, "split award", pairs, auction.split_award(), partial(split_award, seed=0))
    add_row(
        bench, "Tullock contest, 3 bidders", triples, auction.tullock(1.5), partial(tullock, exponent=1.5)
    )
    prizes = (0.7, 0.3)
    add_row(
        bench,
        "rank order, 3 bidders",
        triples,
        auction.rank_order(prizes),
        partial(rank_order, prizes=prizes, seed=0),
    )
    add_row(
        bench,
        "GSP, 2 slots, 3 bidders",
        triples,
        auction.position("second-price", prizes, 0.0),
        partial(position, rule="second-price", clicks=prizes, reserve=0.0, seed=0),
    )
    add_row(
        bench,
        "double auction, 2 buyers, 1 seller",
        triples,
        auction.double_auction(1, 0.5),
        partial(double_auction, sellers=1, k=0.5, seed=0),
    )


def bench_growth(bench: Bench) -> None:
    kernels, _ = item_auction("first-price")
    usual, tenfold = (torch.rand(batch, 10, 1, device=bench.device) for batch in (BATCH, 10 * BATCH))
    for bids in (usual, tenfold):
        add_row(bench, f"first price, 10 bidders, {len(bids):,} auctions", bids, kernels)
    growth = bench.ratio(partial(kernels.play, tenfold, 0), partial(kernels.play, usual, 0))
    bench.figure("time at ten times the batch", growth, at_most=11)
    for bidders, items in [(100, 1), (1000, 1), (2, 8), (2, 32)]:
        bids = torch.rand(2**23 // (bidders * items), bidders, items, device=bench.device)
        add_row(bench, f"first price, {bidders:,} bidders × {items} items", bids, kernels)
