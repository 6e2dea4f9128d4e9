"""The top bid of first price with the CDFs vᵏ and vˡ, against its closed form."""

from itertools import combinations_with_replacement
from typing import NamedTuple

import pybnelearn as bne
from bench.accuracy import study
from bench.accuracy.games.dice import Dice
from bench.accuracy.games.tables import Table, file_text, game_tables, load
from bench.accuracy.known import random_power
from bench.accuracy.known.asymmetric import top_bid

MOST_ERROR = 1e-6
GRID = list(combinations_with_replacement([0.5, 1.0, 2.0, 5.0, 10.0, 30.0, 100.0], 2))
RANDOM_PAIRS = 40


class Verdict(NamedTuple):
    powers: tuple[float, float]
    error: float

    @property
    def fine(self) -> bool:
        return self.error <= MOST_ERROR

    def __str__(self) -> str:
        word = "right" if self.fine else "WRONG"
        return f"{word}, off by {self.error:.1e} for {self.powers[0]:g} against {self.powers[1]:g}"


def _powers(draw: study.Draw) -> tuple[float, float]:
    dice = Dice(*draw)
    return GRID[draw.number] if draw.kind == "grid" else (random_power(dice), random_power(dice))


def _tables(draw: study.Draw) -> Table:
    bidders = ({"values": {"distribution": "powerlaw", "a": power}} for power in _powers(draw))
    return game_tables({"rule": "first-price"}, *bidders)


def judge(draw: study.Draw) -> Verdict:
    solution, powers = bne.solve(load(_tables(draw))), _powers(draw)
    return Verdict(powers, max(abs(float(solution.bid(bidder, 1.0)) - top_bid(*powers)) for bidder in (0, 1)))


def check_top_bids(seed: int, workers: int | None) -> bool:
    games = [study.Draw("grid", seed, number) for number in range(len(GRID))]
    games += [study.Draw("random", seed, number) for number in range(RANDOM_PAIRS)]
    verdicts = study.run(judge, games, workers, lambda draw: file_text(_tables(draw)))
    columns = {
        f"within {MOST_ERROR:g}": lambda own: sum(each.fine for each in own),
        "error: median, most": lambda own: study.median_and_most(each.error for each in own),
    }
    study.print_by_kind(verdicts, columns)
    return all(isinstance(each, Verdict) and each.fine for each in verdicts.values())
