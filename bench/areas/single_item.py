"""`solve(game)` on single-item games, verification included."""

from functools import partial

from scipy import stats

import pybnelearn as bne
from bench.harness import Bench
from pybnelearn.mechanisms import SingleItem


def _row(bench: Bench, name: str, game: bne.Game, measure: str, most: float, seconds: float) -> None:
    row = bench.time(name, partial(bne.solve, game))
    bench.figure(f"{name}: seconds", row.seconds, at_most=seconds)
    figure = getattr(bne.solve(game).report, measure) / game.scale
    bench.figure(f"{name}: {measure} over the value range", figure, at_most=most)


def bench_equal(bench: Bench) -> None:
    games = {
        "2 bidders, reserve": bne.load_game("first-price", reserve=0.5),
        "100 bidders, normal values": bne.load_game("gaussian", count=100),
        "10 risk-averse bidders": bne.load_game("first-price", count=10, risk=0.5),
        "all-pay": bne.load_game("all-pay", count=5),
        "procurement": bne.load_game("procurement"),
    }
    for name, game in games.items():
        _row(bench, name, game, "l2", 1e-5, seconds=1)


def bench_unequal(bench: Bench) -> None:
    apart = [bne.Bidders("weak", stats.uniform(0, 1), count=2), bne.Bidders("strong", stats.uniform(1.2, 1))]
    five = [
        bne.Bidders(f"class {k}", stats.uniform(0.1 * k, 1), count=20, risk=1 - 0.1 * k) for k in range(5)
    ]
    games = {
        "weak against strong": bne.load_game("asymmetric"),
        "ranges that do not overlap": bne.Game(SingleItem(), apart),
        "the same, all-pay": bne.Game(SingleItem("all-pay"), apart),
        "100 bidders in 5 classes": bne.Game(SingleItem(), five),
    }
    for name, game in games.items():
        _row(bench, name, game, "epsilon", 1e-5, seconds=3)
