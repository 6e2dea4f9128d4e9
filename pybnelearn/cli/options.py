"""The arguments that several commands share, and what they turn into."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Option

from pybnelearn.errors import InputError, located, quote

if TYPE_CHECKING:
    from pybnelearn.game import Game

GameSource = Annotated[str, Argument(metavar="GAME", help="A game file, or a name from 'pybnelearn list'.")]
MethodName = Annotated[str, Option("--method", metavar="M", help="A method from 'pybnelearn list'.")]
MethodOptions = Annotated[
    list[str] | None,
    Option("--option", metavar="KEY=VALUE", help="Change a setting of the method. Repeatable."),
]
Overrides = Annotated[
    list[str] | None,
    Option(
        "--set",
        metavar="KEY=VALUE",
        help="Change the game, as in reserve=0.2 or bidders.weak.count=3. Repeatable.",
    ),
]
Seed = Annotated[int, Option("--seed", metavar="N", help="The same seed gives the same result.")]
Device = Annotated[str, Option("--device", metavar="D", help="cpu, or a CUDA device.")]
Tolerance = Annotated[
    float | None,
    Option(
        "--tolerance",
        metavar="E",
        help="The epsilon to reach, in money or a utility formula's unit. If it is not met, exit with 1.",
    ),
]
Steps = Annotated[int | None, Option("--steps", metavar="N", help="The most steps to take.")]
TimeLimit = Annotated[
    float | None,
    Option("--time-limit", metavar="S", help="Seconds for a run, its last verification included."),
]
Workers = Annotated[int | None, Option(metavar="N", help="Local processes. By default, one a core.")]
Json = Annotated[bool, Option("--json", help="Print one JSON object.")]
Force = Annotated[bool, Option("--force", help="Overwrite the results of another game.")]


def split_pairs(flag: str, pairs: Sequence[str] | None) -> dict[str, str]:
    """The texts of a repeated `--flag KEY=VALUE`, by key."""
    texts: dict[str, str] = {}
    for pair in pairs or ():
        key, equals, text = (part.strip() for part in pair.partition("="))
        if not (key and equals and text):
            raise InputError(f"{flag} takes KEY=VALUE without spaces, not {quote(pair)}.")
        texts[key] = text
    return texts


def parse_pairs(flag: str, pairs: Sequence[str] | None) -> dict[str, Any]:
    """The values of a repeated `--flag KEY=VALUE`, by key."""
    from pybnelearn.files.overrides import parse_value

    texts = split_pairs(flag, pairs)
    with located(flag):
        return {key: parse_value(text) for key, text in texts.items()}


def read_game(source: str, overrides: Sequence[str] | None) -> "Game":
    """The game that GAME and `--set` describe."""
    from pybnelearn.catalog.loading import load_game

    return load_game(source, **parse_pairs("--set", overrides))


@contextmanager
def out_folder(out: str | None) -> Iterator[Path | None]:
    """The folder that `--out` names, claimed before the slow imports, so that commands started together meet."""
    from pybnelearn.files.folders import claimed
    from pybnelearn.files.writing import as_path

    if out is None:
        yield None
    else:
        with claimed(folder := as_path("--out", out)):
            yield folder


@contextmanager
def as_flags() -> Iterator[None]:
    """Let an error about one of `solve`'s arguments name its flag."""
    try:
        yield
    except InputError as error:
        name, _, rest = str(error).partition(" ")
        if name in (
            "seed",
            "seeds",
            "device",
            "tolerance",
            "steps",
            "time_limit",
            "workers",
            "risk",
            "bootstrap",
        ):
            error.args = (f"--{name.replace('_', '-')} {rest}",)
        raise
