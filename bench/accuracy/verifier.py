"""Is the verifier's ε true? Run `python -m bench.accuracy.verifier known|wrong|coverage [WORD]...`.

known     Equilibria from theory must verify, and give the revenue and efficiency of theory.
wrong     For wrong strategies, ε must be within 5% of an exact or brute-force figure, and no bound below it.
coverage  Over many seeds, an exact ε must lie within the reported error 90% of the time.

Words pick the cases whose names hold one of them.
"""

import argparse
import sys

import pybnelearn as bne
from pybnelearn.catalog.equilibria import known_equilibrium
from pybnelearn.verification import measure
from tests.verification.cases import EXACT, KNOWN, WRONG, Known, Wrong


def known(case: Known, seeds: int) -> tuple[bool, str]:
    game = case.game()
    report = bne.verify(game, case.strategies) if case.strategies else measure(game, known_equilibrium(game))
    pairs = [(report.revenue, case.revenue, game.scale), (report.efficiency, case.efficiency, 1)]
    off = max((abs(ours - theirs) / unit for ours, theirs, unit in pairs if theirs is not None), default=0)
    share = report.epsilon / game.scale
    text = f"ε {share:.1e} ± {report.epsilon_error / game.scale:.0e} (under {case.target:.0e})"
    return (
        share < case.target and off < 1e-4,
        f"{text}, revenue and efficiency off by {off:.0e} (under 1e-04)",
    )


def wrong(case: Wrong, seeds: int) -> tuple[bool, str]:
    report, truth = bne.verify(case.game(), case.strategies), case.epsilon()
    off, bound = report.epsilon / truth - 1, report.epsilon_bound
    text = f"ε {report.epsilon:.5g} ± {report.epsilon_error:.0e} against {truth:.5g}: {off:+.1%} (within 5%)"
    # A brute-force figure has noise of its own.
    bounded = bound is None or bound >= truth * (0.995 if callable(case.truth) else 1)
    return abs(off) <= 0.05 and bounded, text + ("" if bound is None else f", bound {bound:.5g}")


def coverage(case: Wrong, seeds: int) -> tuple[bool, str]:
    game, truth = case.game(), case.epsilon()
    reports = [bne.verify(game, case.strategies, seed=seed) for seed in range(seeds)]
    hits = sum(abs(report.epsilon - truth) <= report.epsilon_error for report in reports)
    error = sum(report.epsilon_error for report in reports) / seeds
    return hits >= 0.9 * seeds, f"{hits} of {seeds} (at least 90%), with ε {truth:.3g} ± {error:.1e}"


def main() -> None:
    studies = {"known": (known, KNOWN), "wrong": (wrong, WRONG), "coverage": (coverage, EXACT)}
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("study", choices=studies)
    parser.add_argument("words", nargs="*")
    parser.add_argument("--seeds", type=int, default=100, help="for coverage")
    arguments = parser.parse_args()
    study, cases = studies[arguments.study]
    results = []
    for case in cases:
        if not arguments.words or any(word in str(case) for word in arguments.words):
            met, text = study(case, arguments.seeds)
            results.append(met)
            print(f"{'ok  ' if met else 'MISS'} {case!s:<48} {text}", flush=True)
    print(f"{sum(results)} of {len(results)} met")
    sys.exit(not all(results))


if __name__ == "__main__":
    main()
