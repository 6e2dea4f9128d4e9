"""How often `auto` meets its target on random games, and whether it ever says `converged` wrongly.

    python -m bench.accuracy.random_games [--seed N] [--games 300] [--kind KIND]... [--time-limit S]

Each solution is verified again, with other random numbers, and that second report is the one that counts.
"""

import argparse
import time
import traceback
from collections import Counter
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import pybnelearn as bne
from bench.accuracy.game_generator import KINDS, Case, random_case
from pybnelearn.solvers import Auto

LEAST_SHARE_MET = 0.97


class Verdict(NamedTuple):
    """Whether the targets were met, whether `converged` was said wrongly, and the figures in words."""

    met: bool
    wrong: bool
    figures: str


def judge(case: Case, time_limit: float | None = None) -> Verdict:
    """Solve the game with no advice, and measure the result afresh."""
    game = case.game
    solution = bne.solve(game, time_limit=time_limit)
    report = bne.verify(game, solution, seed=1)
    met, figures = True, [solution.status]
    for measure, most, stand_in in case.targets:
        if (figure := getattr(report, measure)) is not None and not (stand_in and report.l2 is not None):
            figure /= 1 if measure == "relative_loss" else game.scale
            met &= figure <= most
            figures.append(f"{measure} {figure:.1e} (at most {most:.1e})")
    certain = report.epsilon - report.epsilon_error - solution.report.epsilon_error
    wrong = solution.status == "converged" and certain > Auto().target(game) * game.scale
    return Verdict(met, wrong, ", ".join(figures))


def cases(seed: int, games: int, kinds: Sequence[str]) -> Iterator[tuple[int, Case]]:
    """These kinds' part of a study of so many games, each with its number within its kind."""
    total = sum(share for _, share in KINDS.values())
    for kind in kinds:
        for index in range(round(games * KINDS[kind][1] / total)):
            yield index, random_case(kind, seed, index)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--games", type=int, default=300, help="the size of the whole study, over all kinds")
    parser.add_argument("--kind", action="append", choices=list(KINDS), help="run only this kind's part")
    parser.add_argument("--time-limit", type=float, help="seconds for each game")
    options = parser.parse_args()
    played, met, faults = Counter[str](), Counter[str](), Counter[str]()
    for index, case in cases(options.seed, options.games, options.kind or list(KINDS)):
        start = time.process_time()
        try:
            verdict = judge(case, options.time_limit)
        except Exception:
            verdict = Verdict(False, False, traceback.format_exc())
            faults["crashed"] += 1
        played[case.kind] += 1
        met[case.kind] += verdict.met
        faults["wrongly converged"] += verdict.wrong
        word = "WRONG" if verdict.wrong else "met" if verdict.met else "MISSED"
        print(
            f"{case.kind} {index}: {word}, {verdict.figures}, {time.process_time() - start:.1f} s of CPU",
            flush=True,
        )
        if word != "met":
            print(f"    {case.game!r}")
    for kind, count in played.items():
        print(f"{kind}: {met[kind]} of {count} met")
    share = met.total() / max(played.total(), 1)
    print(f"met: {share:.1%} (at least {LEAST_SHARE_MET:.0%})")
    print(f"crashed: {faults['crashed']}, wrongly converged: {faults['wrongly converged']} (none of either)")
    raise SystemExit(share < LEAST_SHARE_MET or faults.total() > 0)


if __name__ == "__main__":
    main()
