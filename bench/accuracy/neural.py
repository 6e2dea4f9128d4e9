"""The neural methods at their defaults, beyond their papers' tables, which `bench.accuracy.papers` checks.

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
        limits: dict[str, Any] | None = None,
        **overrides: Any,
    ) -> float | None:
        """Print the L2 distance beside the most that it may be."""
        if self.only not in (None, method):
            return None
        game = bne.load_game(name, **overrides)
        key = (method, repr(game), repr(limits))
        if key not in self.runs:
            self.runs[key] = [
                bne.solve(game, method, seed=seed, **limits or {}) for seed in range(self.seeds)
            ]
        figures = [each.report.l2 for each in self.runs[key]]
        mean, seconds = statistics.mean(figures), max(each.seconds for each in self.runs[key])
        label = " ".join([name, *(f"{key}={value}" for key, value in overrides.items())])
        verdict = "" if most is None else f"at most {most:.4f}  {'ok' if mean <= most else 'MISSED'}"
        self.missed += most is not None and mean > most
        print(
            f"  {method:21}{label:40}L2 {mean:.4f} (worst {max(figures):.4f}, {seconds:4.1f} s)  {verdict}",
            flush=True,
        )
        return mean


def many_bidders(study: Study) -> None:
    """With ten bidders, Newton steps beat the gradients that they replace."""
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
    each.__name__.replace("_", "-"): each for each in (many_bidders, defaults, other_games)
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
