"""What the studies of random games share: their options, the running of games, and their tables."""

import argparse
import multiprocessing
import traceback
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import ProcessPoolExecutor, as_completed
from typing import Any, NamedTuple

import numpy as np
import torch


class Draw(NamedTuple):
    """All that a game depends on."""

    kind: str
    seed: int
    number: int


class Crash(NamedTuple):
    text: str

    def __str__(self) -> str:
        return f"CRASHED\n{self.text}"


Judge = Callable[[Draw], Any]
"""Solves a game and gives a printable verdict. Workers must be able to pickle both."""


def options_parser(description: str | None, kinds: Iterable[str], games: int) -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(description=description, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument(
        "--games", type=int, default=games, help="how many to run, shared evenly by the kinds"
    )
    parser.add_argument("--kind", action="append", choices=list(kinds), help="run only this kind")
    parser.add_argument("--number", type=int, help="run only the game with this number, of each kind")
    parser.add_argument("--time-limit", type=float, help="seconds for each solve")
    parser.add_argument("--workers", type=int, help="run this many games at once, on one thread each")
    return parser


def draws(options: argparse.Namespace, kinds: Iterable[str]) -> list[Draw]:
    """The kinds take turns, so that a study cut short is still even."""
    chosen = options.kind or list(kinds)
    if options.number is not None:
        return [Draw(kind, options.seed, options.number) for kind in chosen]
    return [Draw(chosen[i % len(chosen)], options.seed, i // len(chosen)) for i in range(options.games)]


def run(
    judge: Judge, games: Sequence[Draw], workers: int | None, describe: Callable[[Draw], str]
) -> dict[Draw, Any]:
    """Each game's verdict or `Crash`, printed as it ends. The game follows, unless the verdict is `fine`."""
    verdicts = {}
    for draw, verdict in _as_they_end(judge, games, workers):
        print(f"{draw.kind} {draw.number}: {verdict}", flush=True)
        if isinstance(verdict, Crash) or not verdict.fine:
            print(describe(draw), flush=True)
        verdicts[draw] = verdict
    return {draw: verdicts[draw] for draw in games}


def _as_they_end(judge: Judge, games: Sequence[Draw], workers: int | None) -> Iterator[tuple[Draw, Any]]:
    if workers is None:
        yield from ((draw, _guarded(judge, draw)) for draw in games)
        return
    pool = ProcessPoolExecutor(workers, multiprocessing.get_context("spawn"), torch.set_num_threads, (1,))
    try:
        futures = {pool.submit(_guarded, judge, draw): draw for draw in games}
        yield from ((futures[future], future.result()) for future in as_completed(futures))
    finally:
        pool.shutdown(cancel_futures=True)


def _guarded(judge: Judge, draw: Draw) -> Any:
    try:
        return judge(draw)
    except Exception:
        return Crash(traceback.format_exc().rstrip())


def print_by_kind(verdicts: dict[Draw, Any], columns: dict[str, Callable[[list[Any]], object]]) -> None:
    """A Markdown table, with a row for each kind and one for all. `columns` see only games that did not crash."""
    rows = [["kind", "games", "crashed", *columns], ["---"] * (3 + len(columns))]
    for kind in [*dict.fromkeys(draw.kind for draw in verdicts), "all"]:
        own = [verdict for draw, verdict in verdicts.items() if kind in (draw.kind, "all")]
        ended = [verdict for verdict in own if not isinstance(verdict, Crash)]
        rows.append([kind, len(own), len(own) - len(ended), *(column(ended) for column in columns.values())])
    widths = [max(len(str(cell)) for cell in column) for column in zip(*rows, strict=True)]
    print()
    for row in rows:
        print("|", " | ".join(str(cell).ljust(width) for cell, width in zip(row, widths, strict=True)), "|")


def median_and_most(figures: Iterable[float | None], form: str = ".1e") -> str:
    given = [figure for figure in figures if figure is not None]
    return f"{np.median(given):{form}}, {np.max(given):{form}}" if given else "none"
