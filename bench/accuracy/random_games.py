"""How often `auto` meets one target on random games of every kind, and whether it ever says `converged` wrongly.

    python -m bench.accuracy.random_games [--seed N] [--games 200] [--kind KIND]... [--time-limit 30] [--workers W]

Each solution is verified again with other random numbers, and by brute force where that is cheap. A game's share
is that second `epsilon + epsilon_error` over `game.utility_scale`, for each bid that a bidder makes. It meets
the target if that is at most 1e-3, and brute force does not show more. Most kinds of game with one bid each also
have a goal of their own, in `games/goals.py`. Only a crash or a wrong `converged` fails the study.
"""

import tempfile
import time
from collections.abc import Sequence
from functools import partial
from pathlib import Path
from typing import NamedTuple

import pybnelearn as bne
from bench.accuracy import brute_force, study
from bench.accuracy.games.goals import Goal, goal_for
from bench.accuracy.games.kinds import KINDS, random_game
from bench.accuracy.games.tables import file_text, load

TARGET = 1e-3


class Verdict(NamedTuple):
    """Amounts are shares of `game.utility_scale`, for each bid that a bidder makes."""

    status: str
    tolerance: float
    claimed: float  # The solution's own ε plus its error.
    share: float  # The second verification's ε plus its error,
    least: float  # and less its error.
    played: float | None  # The lower bound from brute force.
    relative_loss: float
    seconds: float
    time_limit: float | None
    goal: Goal | None = None

    @property
    def met(self) -> bool:
        return max(self.share, self.played or 0) <= TARGET

    @property
    def met_goal(self) -> bool:
        return (
            self.goal is not None
            and self.met
            and self.share <= self.goal.share
            and self.seconds <= self.goal.seconds
        )

    @property
    def wrong(self) -> bool:
        """Whether `converged` was said of strategies that are not shown, or shown not, to be within the tolerance."""
        within = all(figure <= self.tolerance for figure in (self.claimed, self.least, self.played or 0))
        return self.status == "converged" and not within

    @property
    def understated(self) -> bool:
        """Whether either report's ε, with its error, is below what brute force shows."""
        return self.played is not None and min(self.claimed, self.share) < self.played

    @property
    def late(self) -> bool:
        return self.time_limit is not None and self.seconds > self.time_limit + max(0.1 * self.time_limit, 1)

    @property
    def fine(self) -> bool:
        return self.met and not (self.wrong or self.understated or self.late)

    def __str__(self) -> str:
        faults = {"WRONGLY CONVERGED": self.wrong, "UNDERSTATED": self.understated, "LATE": self.late}
        words = [
            "met" if self.met else "MISSED",
            *(word for word, holds in faults.items() if holds),
            self.status,
        ]
        played = "" if self.played is None else f", brute force {self.played:.1e}"
        if self.goal and not self.met_goal:
            words.append(f"short of {self.goal.share:.0e} in {self.goal.seconds:g} s")
        return (
            f"{', '.join(words)}, share {self.share:.1e} (claimed {self.claimed:.1e}{played}), "
            f"relative loss {self.relative_loss:.1e}, {self.seconds:.1f} s"
        )


def judge(game: bne.Game, time_limit: float | None = None) -> Verdict:
    """Solve the game with no advice, and measure the result afresh."""
    start = time.perf_counter()
    solution = bne.solve(game, time_limit=time_limit)
    seconds = time.perf_counter() - start
    if (
        " raised " in solution.message
    ):  # `auto` outlives a solver's exception, but it is a crash all the same.
        raise RuntimeError(solution.message)
    own, second = solution.report, bne.verify(game, solution, seed=1)
    unit = game.utility_scale * game.mechanism.dim
    cheap = brute_force.size(game) <= brute_force.MOST_BIDS
    return Verdict(
        status=solution.status,
        tolerance=solution.tolerance / unit,
        claimed=(own.epsilon + own.epsilon_error) / unit,
        share=(second.epsilon + second.epsilon_error) / unit,
        least=(second.epsilon - second.epsilon_error) / unit,
        played=brute_force.best_gain(game, solution.sample).lower_bound / unit if cheap else None,
        relative_loss=second.relative_loss,
        seconds=seconds,
        time_limit=time_limit,
    )


def _judge_draw(draw: study.Draw, folder: Path, time_limit: float | None) -> Verdict:
    game = load(random_game(*draw, folder))
    return judge(game, time_limit)._replace(goal=goal_for(draw.kind, game))


COLUMNS = {
    "met": lambda own: sum(each.met for each in own),
    "own goal: met, of": lambda own: (
        f"{sum(each.met_goal for each in own)}, {sum(each.goal is not None for each in own)}"
    ),
    "share: median, worst": lambda own: study.median_and_most(each.share for each in own),
    "seconds: median, most": lambda own: study.median_and_most((each.seconds for each in own), ".1f"),
    "late": lambda own: sum(each.late for each in own),
    "wrongly converged": lambda own: sum(each.wrong for each in own),
    "brute-forced": lambda own: sum(each.played is not None for each in own),
    "understated": lambda own: sum(each.understated for each in own),
}


def main(arguments: Sequence[str] | None = None) -> int:
    parser = study.options_parser(__doc__, KINDS, games=200)
    parser.set_defaults(time_limit=30.0)
    options = parser.parse_args(arguments)
    folder = Path(
        tempfile.mkdtemp(prefix="random-games-")
    )  # It stays if a printed game may name a file in it.
    verdicts = study.run(
        partial(_judge_draw, folder=folder, time_limit=options.time_limit),
        study.draws(options, KINDS),
        options.workers,
        lambda draw: file_text(random_game(*draw, folder)),
    )
    if not any(folder.iterdir()):
        folder.rmdir()
    study.print_by_kind(verdicts, COLUMNS)
    failed = any(isinstance(each, study.Crash) or each.wrong for each in verdicts.values())
    print("\nFAILED" if failed else "\npassed: no crash, and no wrong `converged`")
    return int(failed)


if __name__ == "__main__":
    raise SystemExit(main())
