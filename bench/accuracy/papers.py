"""The papers' tables at the quick scale, as docs/reproduction.md holds them.

Run `python -m bench.accuracy.papers [STUDY]... [--workers N] [--write]`. Runs are kept in runs/papers, and reused. An
error of ours is worse, and in bold, if it is above the published one by more than that one's rounding and standard
deviation. The exit code is 1 if a study has more of those than the page says.
"""

import argparse
import re
import sys
from decimal import Decimal
from itertools import groupby
from pathlib import Path

from pybnelearn.studies import papers
from pybnelearn.studies.reproduction import Comparison, Reproduction

PAGE = Path(__file__).parents[2] / "docs" / "reproduction.md"
OUTCOMES = ("revenue", "efficiency", "efficient_share", "utilities")  # Neither more nor less is better.


def numbers(published: str) -> list[Decimal]:
    """A published mean, and its standard deviation if there is one."""
    return [Decimal(each) for each in re.findall(r"-?\d[\d.]*(?:e-\d+)?", published)]


def worse(figure: Comparison) -> bool | None:
    """None unless both we and the paper give an error. A negative one counts as zero."""
    if not figure.published or figure.mean is None or figure.measure in OUTCOMES:
        return None
    mean, *deviation = numbers(figure.published)
    rounding = 0 if figure.published.startswith("under") else Decimal("0.5").scaleb(mean.as_tuple().exponent)
    return figure.mean > max(mean, 0) + rounding + sum(deviation)


def cell(figure: Comparison) -> str:
    published, ours, auto = figure.texts()
    return " / ".join(
        [published.partition(" (")[0], f"**{ours}**" if worse(figure) else ours, auto.replace("*", "†")]
    )


def table(reproduction: Reproduction) -> str:
    """A row for each method in each case, with each measure as published / ours / auto."""
    study, keys = reproduction.study, reproduction.keys
    named = ["method"] if len(study.methods) > 1 else []
    rows = [[*keys, *named, *(f"`{measure}`" for measure in study.measures)]]
    for entry, figures in groupby(reproduction.comparisons(), lambda figure: figure.entry):
        case = [str(entry.cells.get(key, "")) for key in keys]
        rows.append([*case, *(entry.method for _ in named), *map(cell, figures)])
    head, *body = (f"| {' | '.join(row)} |" for row in rows)
    return "\n".join([head, "|---" * len(rows[0]) + "|", *body])


def counts(reproduction: Reproduction) -> tuple[int, int]:
    """How many of our errors are worse, and how many can be compared."""
    verdicts = [verdict for verdict in map(worse, reproduction.comparisons()) if verdict is not None]
    return sum(verdicts), len(verdicts)


def updated(page: str, reproduction: Reproduction) -> str:
    """The page, with the study's row in the overview and its table written anew."""
    study, (missed, compared) = reproduction.study, counts(reproduction)
    start, verdict = f"| [{study.name}](#{study.name}) |", f"{missed} of {compared}" if compared else "-"
    row = f"{start} {study.title} | {reproduction.extent()} | {verdict} |"
    page = re.sub(rf"^{re.escape(start)}.*", lambda _: row, page, flags=re.MULTILINE)
    old = rf"(^### {study.name}\n(?:(?![|#]).*\n)*)(?:\|.*\n)+"
    return re.sub(old, lambda found: f"{found[1]}{table(reproduction)}\n", page, flags=re.MULTILINE)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "studies", nargs="*", metavar="STUDY", help="from 'pybnelearn reproduce'; default all"
    )
    parser.add_argument("--workers", type=int)
    parser.add_argument("--write", action="store_true", help="put the results in the page")
    arguments, slipped = parser.parse_args(), []
    for study in [papers.load(name) for name in arguments.studies or papers.names()]:
        reproduction = Reproduction(study, "quick", Path("runs/papers") / study.name)
        runs = reproduction.sweep.run(arguments.workers, None, force=False, progress=True)
        if (unfinished := runs["status"].isin(["failed", "interrupted"])).any():
            sys.exit(f"{study.name}: {runs['message'][unfinished].iloc[0]}")
        print(f"\n{study.name}: {study.title}\n{table(reproduction)}", flush=True)
        page = PAGE.read_text("utf-8")
        known = re.search(rf"^\| \[{study.name}\].* (\d+) of \d+ \|$", page, re.MULTILINE)
        if arguments.write:
            PAGE.write_text(updated(page, reproduction), "utf-8")
        elif counts(reproduction)[0] > (int(known[1]) if known else 0):
            slipped.append(study.name)
    sys.exit(f"Worse than the page says: {', '.join(slipped)}" if slipped else 0)


if __name__ == "__main__":
    main()
