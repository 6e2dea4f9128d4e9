"""Does `solve(game)` reach its targets? Run `python -m bench.accuracy.auto [WORD]... [--seed N]`.

Words pick the rows whose names hold one of them. ε is a share of the value range. The seconds allowed are for
two idle cores, verification included; they are shown beside the wall and CPU seconds, and decide nothing.
"""

import argparse
import sys
import time
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import pybnelearn as bne
from examples.bilateral_trade import GAME as BILATERAL_TRADE


@dataclass(frozen=True)
class Row:
    """`targets` are the most that each of the report's figures may be."""

    name: str
    game: Callable[[], bne.Game]
    seconds: float
    targets: dict[str, float]


def row(game: str, seconds: float, targets: dict[str, float], **overrides: object) -> Row:
    settings = (f"{key.split('.')[-1]}={value}" for key, value in overrides.items())
    return Row(" ".join([game, *settings]), partial(bne.load_game, game, **overrides), seconds, targets)


CORE_RULES = ("nearest-vcg", "nearest-zero", "nearest-bid")
CLOSE = {"relative_loss": 1e-4}
NORMAL_COSTS = {"distribution": "normal", "mean": 1.2, "std": 0.1, "low": 1, "high": 1.4}
UNEQUAL_CONTEST = {
    "auction": {"type": "contest", "rule": "tullock"},
    "bidders": [
        {"name": name, "values": {"distribution": "uniform", "low": low, "high": low + 1}}
        for name, low in [("weak", 0), ("strong", 1)]
    ],
}

ROWS = [
    *(row(name, 1, {"l2": 1e-5}) for name in ("first-price", "all-pay", "gaussian", "procurement")),
    row("first-price", 1, {"l2": 1e-5}, count=100),
    row("first-price", 1, {"l2": 1e-5}, reserve=0.5),
    row("first-price", 1, {"l2": 1e-5}, risk=0.5),
    *(row("asymmetric", 3, {"epsilon": 1e-5}, count=count) for count in (1, 5, 50)),
    *(
        row("llg", 2, {"l2": 5e-4, "epsilon": 1e-6}, rule=rule, correlation=correlation)
        for rule in CORE_RULES
        for correlation in (0, 0.5, 0.9, 1)
    ),
    *(row("llg", 10, {"epsilon": 1e-3}, rule="first-price", correlation=each) for each in (0, 0.5)),
    row("mineral-rights", 5, {"l2": 1e-3}),
    row("affiliated", 5, {"l2": 1e-3}),
    row("multi-unit", 30, {"relative_loss": 1e-3}, units=2),
    row("multi-unit", 60, {"relative_loss": 5e-3}, units=4, count=4),
    *(row("tullock", 10, CLOSE, exponent=exponent) for exponent in (0.5, 1, 1.5)),
    Row("tullock unequal", partial(bne.load_game, UNEQUAL_CONTEST), 10, CLOSE),
    row("crowdsourcing", 10, CLOSE),
    row("split-award", 10, CLOSE),
    Row("split-award normal", lambda: bne.load_game("split-award", values=NORMAL_COSTS), 10, CLOSE),
    *(row("llg", 10, CLOSE, risk=0.5, rule=rule) for rule in CORE_RULES),
    row("llllgg", 15, {"epsilon": 5e-4 / 2}, rule="first-price"),
    row("llllgg", 300, {"epsilon": 2e-3 / 2}, rule="nearest-vcg"),
    Row("own mechanism: bilateral trade", lambda: BILATERAL_TRADE, 60, {"relative_loss": 1e-3}),
]


def measure(case: Row, seed: int) -> tuple[bool, str]:
    game, wall, cpu = case.game(), time.perf_counter(), time.process_time()
    solution = bne.solve(game, seed=seed)
    wall, cpu = time.perf_counter() - wall, time.process_time() - cpu
    figures = {name: getattr(solution.report, name) for name in case.targets}
    if "epsilon" in figures:
        figures["epsilon"] /= game.scale
    text = ", ".join(f"{name} {figures[name]:.1e} ({most:.1e})" for name, most in case.targets.items())
    report = solution.report
    text += f"; ε {report.epsilon / game.scale:.1e} ± {report.epsilon_error / game.scale:.1e}"
    text += (
        f"; {wall:.1f} s, CPU {cpu:.1f} s ({case.seconds:g}); {solution.status}, {solution.details['solver']}"
    )
    return all(figures[name] <= most for name, most in case.targets.items()), text


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("words", nargs="*")
    parser.add_argument("--seed", type=int, default=0)
    arguments, results = parser.parse_args(), []
    for case in ROWS:
        if not arguments.words or any(word in case.name for word in arguments.words):
            met, text = measure(case, arguments.seed)
            results.append(met)
            print(f"{'ok  ' if met else 'MISS'} {case.name:<42} {text}", flush=True)
    print(f"{sum(results)} of {len(results)} met their targets, which are in brackets")
    sys.exit(not all(results))


if __name__ == "__main__":
    main()
