"""Seconds until a given ε is reached and verified."""

import pybnelearn as bne
from bench.harness import Bench
from pybnelearn.solvers.registry import METHODS


def _reach(bench: Bench, name: str, game: bne.Game, method: str, epsilon: float) -> None:
    solutions: list[bne.Solution] = []
    bench.time(
        f"{name}, {method}, to {epsilon:g}",
        lambda: solutions.append(bne.solve(game, method, tolerance=epsilon, device=bench.device)),
    )
    bench.figure(f"{name}, {method}: ε", solutions[-1].report.epsilon, at_most=epsilon)


def bench_llg(bench: Bench) -> None:
    _reach(bench, "nearest-VCG LLG", bne.load_game("llg"), "auto", 1e-5)


def bench_methods(bench: Bench) -> None:
    """Each that applies to first price, to an ε that a 64-point grid can reach."""
    game = bne.load_game("first-price")
    for method, entry in METHODS.items():
        if entry.load()().obstacle(game) is None:
            _reach(bench, "first price", game, method, 0.02)
