"""Seconds until a given ε is reached and verified."""

import pybnelearn as bne
from bench.harness import Bench
from pybnelearn.solvers.registry import METHODS


def _reach(bench: Bench, name: str, game: bne.Game, method: str, epsilon: float) -> float:
    """Add a row, and give the ε that was reached."""
    solutions: list[bne.Solution] = []
    bench.time(
        f"{name}, {method}, to {epsilon:g}",
        lambda: solutions.append(bne.solve(game, method, tolerance=epsilon, device=bench.device)),
    )
    return solutions[-1].report.epsilon


def bench_llg(bench: Bench) -> None:
    reached = _reach(bench, "nearest-VCG LLG", bne.load_game("llg"), "auto", 1e-5)
    bench.figure("nearest-VCG LLG: ε", reached, at_most=1e-5)


def bench_methods(bench: Bench) -> None:
    """Each that applies to first price, toward an ε that a 64-point grid can reach. One that cycles ends above it."""
    game = bne.load_game("first-price")
    for method, entry in METHODS.items():
        if entry.load()().obstacle(game) is None:
            bench.figure(f"first price, {method}: ε", _reach(bench, "first price", game, method, 0.02))
