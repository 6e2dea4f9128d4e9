"""Whole steps of the neural methods: sampling, gradient and update."""

from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import replace
from itertools import count
from unittest.mock import patch

from torch import Tensor, nn

import pybnelearn as bne
from bench.harness import Bench, Row
from pybnelearn import solvers
from pybnelearn.mechanisms import SingleItem
from pybnelearn.ops.reference import market, single_item, smoothed
from pybnelearn.solvers.base import Setup
from pybnelearn.solvers.neural.settings import NeuralSolver
from pybnelearn.solvers.registry import METHODS

_LAYERS = {"selu": nn.SELU, "relu": nn.ReLU, "tanh": nn.Tanh}


def _dense_price(prices: Tensor, bids: Tensor, bandwidth: float | None, plain: bool) -> tuple[Tensor, ...]:
    return market.market_price(prices, bids, bandwidth or prices.std().item() * len(prices) ** -0.2, plain)


def _twin_play(auction: SingleItem, bids: Tensor, seed: int) -> bne.Outcome:
    rules = auction.rule, auction.ranking.reserve, auction.procurement
    return bne.Outcome(*single_item.single_item(bids, *rules, seed))


_TWINS = {
    "mechanisms.SingleItem.play": _twin_play,
    "solvers.neural.market.market_price": _dense_price,
    "solvers.neural.smooth_market.smoothed_slopes": smoothed.smoothed_slopes,
    "solvers.neural.smooth_best_response.smoothed_share": smoothed.smoothed_share,
}


def _fused(bench: Bench, solver: NeuralSolver, game: bne.Game) -> Callable[[], object]:
    run, steps = solver.start(game, Setup(0, bench.device, 0.0, 10**9)), count()
    return lambda: run.step(next(steps))


def _eager(bench: Bench, solver: NeuralSolver, game: bne.Game) -> Callable[[], object]:
    """The same network as a torch module, on the twins."""

    def module(inputs: int, outputs: int) -> nn.Module:
        layers: list[nn.Module] = []
        for width in solver.hidden:
            layers += [nn.Linear(inputs, width), _LAYERS[solver.activation]()]
            inputs = width
        return nn.Sequential(*layers, nn.Linear(inputs, outputs))

    step = _fused(bench, replace(solver, policy=module), game)

    def on_twins() -> None:
        with ExitStack() as stack:
            for name, twin in _TWINS.items():
                stack.enter_context(patch(f"pybnelearn.{name}", twin))
            step()

    return on_twins


def _time(bench: Bench, name: str, solver: NeuralSolver, game: bne.Game, *, eager: bool = True) -> Row:
    twin = _eager(bench, solver, game) if eager else None
    return bench.time(name, _fused(bench, solver, game), twin=twin, items=1)


def bench_steps(bench: Bench) -> None:
    """All seven at their defaults, in first price with two bidders."""
    for name, entry in METHODS.items():
        if issubclass(kind := entry.load(), NeuralSolver):
            _time(bench, f"{name} step", kind(), bne.load_game("first-price"))


def bench_npga(bench: Bench) -> None:
    """At the papers' sizes."""
    npga = solvers.NPGA(paper=True, batch=2**18)
    row = _time(bench, "npga step, first price, 64 × 2^18", npga, bne.load_game("first-price"))
    bench.figure("npga step, times as fast as eager", row.speedup, at_least=20)
    for name, solver, game in (
        ("first price, not interpolated", replace(npga, interpolate=False), bne.load_game("first-price")),
        ("10 bidders, 64 × 2^18", npga, bne.load_game("first-price", count=10)),
        ("LLG nearest-VCG, 64 × 2^17", solvers.NPGA(paper=True), bne.load_game("llg")),
        ("LLLLGG first price, 64 × 2^18", npga, bne.load_game("llllgg")),
    ):
        _time(bench, f"npga step, {name}", solver, game, eager=False)
    small, game = (
        solvers.NPGA(paper=True, population=32, batch=2**14),
        bne.load_game("llllgg", rule="nearest-vcg"),
    )
    row = _time(bench, "npga step, LLLLGG nearest-VCG, 32 × 2^14", small, game, eager=False)
    bench.figure("seconds for an npga step in LLLLGG nearest-VCG", row.seconds, at_most=1.5)


def bench_first_order(bench: Bench) -> None:
    """At the papers' sizes."""
    game = bne.load_game("first-price", count=10)
    _time(
        bench,
        "approx-best-response step, 10 bidders, 256 × 10,000",
        solvers.ApproxBestResponse(paper=True),
        game,
    )
    smooth, game = solvers.SmoothMarket(paper=True), bne.load_game("first-price")
    _time(bench, "smooth-market step, 2^18", smooth, game)
    _time(bench, "the same, not interpolated", replace(smooth, interpolate=False), game, eager=False)
    speedup = bench.ratio(_eager(bench, smooth, game), _fused(bench, smooth, game))
    bench.figure("smooth-market step, times as fast as eager", speedup, at_least=10)
