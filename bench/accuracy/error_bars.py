"""How often the true errors of revenue and bids lie within the stated ones, on games that theory has solved.

    python -m bench.accuracy.error_bars [--seed N] [--games 200] [--kind KIND]... [--workers W]
    python -m bench.accuracy.error_bars --top-bids [--seed N] [--workers W]

Errors are printed as shares of `game.scale`. The references are good to 1e-9 of it, and that much is allowed.
The study fails on a crash, if either error is covered in under 95% of the games, or if a game of one item and
independent values states a `revenue_error` above 1e-5.
"""

from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

import pybnelearn as bne
from bench.accuracy import study
from bench.accuracy.games.tables import Table, file_text, load
from bench.accuracy.known import KINDS, known_game
from bench.accuracy.top_bids import check_top_bids

LEAST_COVERAGE = 0.95
MOST_STATED = 1e-5
REFERENCE_ERROR = 1e-9


class Error(NamedTuple):
    true: float
    stated: float | None

    @property
    def covered(self) -> bool:
        return self.stated is not None and self.true <= self.stated + REFERENCE_ERROR

    def __str__(self) -> str:
        stated = "none" if self.stated is None else f"{self.stated:.1e}"
        return f"off by {self.true:.1e}, {'within' if self.covered else 'NOT WITHIN'} {stated}"


class Verdict(NamedTuple):
    revenue: Error
    bids: Error
    one_item: bool  # With independent values.
    status: str
    seconds: float

    @property
    def loose(self) -> bool:
        return self.one_item and not (self.revenue.stated is not None and self.revenue.stated <= MOST_STATED)

    @property
    def fine(self) -> bool:
        return self.revenue.covered and self.bids.covered and not self.loose

    def __str__(self) -> str:
        remark = " (TOO LOOSE)" if self.loose else ""
        return f"revenue {self.revenue}{remark}; bids {self.bids}; {self.status}, {self.seconds:.1f} s"


def _one_independent_item(tables: Table) -> bool:
    auction = tables["auction"]
    one_item = auction["type"] in ("single-item", "contest") and len(auction.get("prizes", [1])) == 1
    return one_item and "prior" not in tables


def judge(draw: study.Draw, time_limit: float | None = None) -> Verdict:
    exact = known_game(*draw)
    game = load(exact.tables)
    solution = bne.solve(game, time_limit=time_limit)
    report = solution.report

    def error(true: float, stated: float | None) -> Error:
        return Error(true / game.scale, None if stated is None else stated / game.scale)

    return Verdict(
        error(abs(report.revenue - exact.revenue), report.revenue_error),
        error(exact.bid_error(solution), report.bid_error),
        _one_independent_item(exact.tables),
        solution.status,
        solution.seconds,
    )


def passed(verdicts: Sequence[Verdict | study.Crash]) -> bool:
    if any(isinstance(each, study.Crash) or each.loose for each in verdicts):
        return False
    covered = min(sum(each.revenue.covered for each in verdicts), sum(each.bids.covered for each in verdicts))
    return covered >= LEAST_COVERAGE * len(verdicts)


COLUMNS = {
    "revenue covered": lambda own: sum(each.revenue.covered for each in own),
    "revenue_error is None": lambda own: sum(each.revenue.stated is None for each in own),
    "revenue_error: median, most": lambda own: study.median_and_most(each.revenue.stated for each in own),
    "too loose": lambda own: sum(each.loose for each in own),
    "bids covered": lambda own: sum(each.bids.covered for each in own),
    "bid_error is None": lambda own: sum(each.bids.stated is None for each in own),
    "bid_error: median, most": lambda own: study.median_and_most(each.bids.stated for each in own),
}


def main(arguments: Sequence[str] | None = None) -> int:
    parser = study.options_parser(__doc__, KINDS, games=200)
    parser.add_argument(
        "--top-bids", action="store_true", help="check the top bid of v^k against v^l instead"
    )
    options = parser.parse_args(arguments)
    if options.top_bids:
        good = check_top_bids(options.seed, options.workers)
    else:
        verdicts = study.run(
            partial(judge, time_limit=options.time_limit),
            study.draws(options, KINDS),
            options.workers,
            lambda draw: file_text(known_game(*draw).tables),
        )
        study.print_by_kind(verdicts, COLUMNS)
        good = passed(list(verdicts.values()))
    print("\npassed" if good else "\nFAILED")
    return 0 if good else 1


if __name__ == "__main__":
    raise SystemExit(main())
