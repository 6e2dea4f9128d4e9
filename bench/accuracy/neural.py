"""The neural methods at their defaults, beside their papers' figures.

Run `python -m bench.accuracy.neural [STUDY ...] [--seeds N] [--method NAME]`. Each figure is a mean over the seeds.
"""

import argparse
import statistics
import time
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import pybnelearn as bne
from pybnelearn.solvers.registry import METHODS

NEURAL = [name for name, entry in METHODS.items() if entry.module.startswith("neural.")]
# A tolerance that is never met, so that all the steps are taken.
PAPER_LENGTH = {"steps": 2000, "tolerance": 1e-12}


@dataclass
class Study:
    """Runs each game and method once for each seed, however many rows ask for it."""

    seeds: int
    only: str | None
    missed: int = 0
    runs: dict[tuple[Any, ...], list[bne.Solution]] = field(default_factory=dict)

    def row(
        self,
        method: str,
        name: str,
        most: float | None,
        *,
        figure: str = "l2",
        limits: dict[str, Any] | None = None,
        **overrides: Any,
    ) -> float | None:
        """Print a figure beside the most that it may be."""
        if self.only not in (None, method):
            return None
        game = bne.load_game(name, **overrides)
        key = (method, repr(game), repr(limits))
        if key not in self.runs:
            self.runs[key] = [
                bne.solve(game, method, seed=seed, **limits or {}) for seed in range(self.seeds)
            ]
        figures = [getattr(each.report, figure) for each in self.runs[key]]
        mean, seconds = statistics.mean(figures), max(each.seconds for each in self.runs[key])
        label = " ".join([name, *(f"{key}={value}" for key, value in overrides.items())])
        verdict = "" if most is None else f"at most {most:.4f}  {'ok' if mean <= most else 'MISSED'}"
        self.missed += most is not None and mean > most
        print(
            f"  {method:21}{label:40}{figure} {mean:.4f} (worst {max(figures):.4f}, {seconds:4.1f} s)  {verdict}",
            flush=True,
        )
        return mean


def many_bidders(study: Study) -> None:
    """Huang et al. (2025), Table 2 and Figure 5, after 2,000 steps."""
    for count, most in ((2, 3.0e-3), (5, 5.2e-3), (10, 9.7e-3)):
        study.row("approx-best-response", "first-price", most, limits=PAPER_LENGTH, count=count)
        study.row("approx-best-response", "second-price", 3.8e-3, limits=PAPER_LENGTH, count=count)
    slow = {
        method: study.row(method, "first-price", None, limits=PAPER_LENGTH, count=10)
        for method in ("utility-gradient", "smooth-market")
    }
    for method, rival in (
        ("approx-best-response", "utility-gradient"),
        ("approx-best-response", "smooth-market"),
        ("smooth-best-response", "smooth-market"),
    ):
        if slow[rival] is not None:
            print(f"  against {rival}:")
            study.row(method, "first-price", slow[rival], limits=PAPER_LENGTH, count=10)


def many_items(study: Study) -> None:
    """Kohring et al. (2023), Table 1, first price."""
    table = {
        "smooth-market": (0.005, 0.008, 0.015, 0.036),
        "npga": (0.011, 0.013, 0.028, 0.104),
        "reinforce": (0.021, 0.041, 0.064, 0.187),
    }
    for method, figures in table.items():
        study.row(method, "first-price", figures[0], count=2)
        for items, most in zip((2, 4, 8), figures[1:], strict=True):
            study.row(method, "simultaneous", most, items=items)


def dependent_values(study: Study) -> None:
    """Bichler et al. (2021), Tables 1 and S.2."""
    for rule, most in (("nearest-zero", 0.011), ("nearest-vcg", 0.016), ("nearest-bid", 0.021)):
        study.row("npga", "llg", most, rule=rule, correlation=0.5)
    study.row("npga", "mineral-rights", 0.009)
    study.row("npga", "affiliated", 0.018)


def llllgg(study: Study) -> None:
    """Heidekrüger et al. (2021), Table 3, first price."""
    study.row("npga", "llllgg", 0.011, figure="epsilon")


def defaults(study: Study) -> None:
    """Every method in first price, with 2 to 5 uniform bidders."""
    for method in NEURAL:
        for count in (2, 3, 4, 5):
            study.row(method, "first-price", 0.05 if method == "reinforce" else 0.02, count=count)


def other_games(study: Study) -> None:
    """Games that no paper has, and on which no default was chosen. Every range of values is 1 wide."""
    for method in NEURAL:
        most = 0.05 if method == "reinforce" else 0.02
        study.row(method, "first-price", most, count=3, values={"distribution": "beta", "a": 3, "b": 2})
        study.row(method, "procurement", most, count=4, values={"distribution": "triang", "c": 0.3, "loc": 7})
        study.row(method, "first-price", most, risk=0.7, reserve=0.35)


STUDIES: dict[str, Callable[[Study], None]] = {
    each.__name__.replace("_", "-"): each
    for each in (many_bidders, many_items, dependent_values, llllgg, defaults, other_games)
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "studies", nargs="*", metavar="STUDY", help=f"any of {', '.join(STUDIES)}; default all"
    )
    parser.add_argument("--seeds", type=int, default=5)
    parser.add_argument("--method", choices=NEURAL)
    arguments = parser.parse_args()
    if arguments.seeds < 1 or set(arguments.studies) - set(STUDIES):
        parser.error(f"give at least one seed, and studies from {', '.join(STUDIES)}")
    study = Study(arguments.seeds, arguments.method)
    for name in arguments.studies or STUDIES:
        print(f"{name}: {STUDIES[name].__doc__}")
        began = time.process_time()
        STUDIES[name](study)
        print(f"  {time.process_time() - began:.0f} s of CPU")
    raise SystemExit(f"{study.missed} missed" if study.missed else 0)


if __name__ == "__main__":
    main()
