"""The grid methods: whole iterations beside the plain contraction's gradient alone, and their kernels."""

from collections.abc import Callable
from functools import partial
from itertools import count

import torch

import pybnelearn as bne
from bench.harness import Bench, Work
from pybnelearn.game import Game
from pybnelearn.ops import grid as kernels
from pybnelearn.ops.reference import grid as twins
from pybnelearn.solvers import FictitiousPlay, FrankWolfe, Soda, SodaEuclidean, Soma
from pybnelearn.solvers.base import Setup, Solver
from pybnelearn.solvers.grid.contraction import PlainContraction
from pybnelearn.solvers.grid.game import GridGame
from pybnelearn.solvers.grid.plan import Plan
from pybnelearn.utility import Utility


def iterate(bench: Bench, game: Game, solver: Solver) -> Work:
    """Each call takes one step. The first sets the run up, so its memory is the whole run's."""
    run, steps = solver.start(game, Setup(0, bench.device, 0.0, 1000)), count()
    return lambda: run.step(next(steps))


def contract(bench: Bench, game: Game, types: int = 64, repeats: int = 1) -> Work:
    grid = GridGame(Plan(game, types, 64, "nobody"), 0, bench.device)
    strategies = [each.scaled(each.bids.new_ones(len(each.masses), len(each.bids))) for each in grid.spaces]
    plain = [PlainContraction(grid, group.members[0]) for group in game.groups]
    return lambda: [gradient(strategies) for gradient in plain * repeats]


def bench_iterations(bench: Bench) -> None:
    """The split award's tensor would take 4.3 GB, so its twin contracts one type's part 32 times.

    That of 50 bidders would have 64^51 entries, so its twin is for three.
    """

    def row(name: str, game: Game, solver: Solver, twin: Work, milliseconds: float) -> None:
        timed = bench.time(f"soda, {name}", iterate(bench, game, solver), twin=twin, items=1)
        bench.figure(f"{name}, ms an iteration", 1e3 * timed.seconds, at_most=milliseconds)
        if timed.timing.peak_bytes is not None:
            bench.figure(f"{name}, MB", timed.timing.peak_bytes / 1e6, at_most=500)

    llg, affiliated, split = (
        bne.load_game("llg", correlation=0.5),
        *map(bne.load_game, ("affiliated", "split-award")),
    )
    two, three, fifty = (bne.load_game("first-price", count=bidders) for bidders in (2, 3, 50))
    row("first price", two, Soda(), contract(bench, two), 0.1)
    row("first price with 50 bidders", fifty, Soda(), contract(bench, three), 0.2)
    row("affiliated values", affiliated, Soda(), contract(bench, affiliated), 1)
    row("LLG", llg, Soda(), contract(bench, llg), 1.5)
    row("split award", split, Soda(points=32, bid_points=64), contract(bench, split, 1, 32), 10)


def bench_methods(bench: Bench) -> None:
    for solver in (SodaEuclidean(), Soma(), FrankWolfe(), FictitiousPlay()):
        bench.time(
            f"{solver.name}, first price", iterate(bench, bne.load_game("first-price"), solver), items=1
        )


def bench_whole_run(bench: Bench) -> None:
    split = partial(bne.solve, bne.load_game("split-award"), Soda(points=32, bid_points=64))
    bench.time("soda, split award, a whole run with its verification", split)


def bench_kernels(bench: Bench) -> None:
    uniform = partial(torch.rand, dtype=torch.float64, device=bench.device)

    def row(name: str, kernel: Callable[..., object], *arguments: object) -> None:
        twin = getattr(twins, kernel.__name__)
        bench.time(name, partial(kernel, *arguments), twin=partial(twin, *arguments))

    rungs = torch.arange(64, device=bench.device)
    ladder = kernels.Ladder(64, rungs, rungs.new_tensor([49]), rungs, uniform(1, 2))
    row("ranks among 49 rivals, 64 bids", kernels.rank_chances, ladder, uniform(64) / 64, 1)
    points, corners = (64 * uniform(1, 2, 1, 4096)).long(), (64 * uniform(2, 4096)).long()
    sums = points, uniform(1, 1, 4096), uniform(1, 4096), corners, 64, 64
    row("prefix sums, 4,096 points × 4,096 corners", kernels.prefix_sums, *sums)
    outcomes = uniform(1024, 2, 64).expand(64, -1, -1, -1)
    averse = outcomes, uniform(64, 1024), uniform(64, 1024, 1), Utility(1, risk=0.5), False
    row("risk-averse utilities, 64 × 64 × 1,024", kernels.expected_utilities, *averse)
    strategy = uniform(64, 4096), uniform(64, 4096), uniform(64), uniform(64)
    row("shortfalls, 64 × 4,096", kernels.shortfalls, *strategy, kernels.Yardstick(1, 1, 0.1, 4))
    row("reweighing, 64 × 4,096", kernels.reweigh, *strategy[:3], 1e-40)
    row("projection, 64 × 4,096", kernels.project_onto_simplices, uniform(64, 4096), uniform(64) / 32)
