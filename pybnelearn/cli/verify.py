"""`pybnelearn verify`."""

import re
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from pybnelearn import checks
from pybnelearn.cli import options
from pybnelearn.cli.output import show_json, show_rows
from pybnelearn.errors import InputError, located, quote

if TYPE_CHECKING:
    from pybnelearn.game import Game


def verify(
    source: Annotated[
        str,
        typer.Argument(
            metavar="GAME|DIR", help="A game file, a name from 'pybnelearn list', or a saved solution."
        ),
    ],
    bid: Annotated[
        list[str] | None,
        typer.Option(
            metavar="[CLASS=]FORMULA",
            help="A bid as arithmetic in v, such as 'v/2', or 'v1/2, v2/3' for two. Repeat it for each class.",
        ),
    ] = None,
    table: Annotated[
        str | None,
        typer.Option(
            metavar="FILE", help="Bids in a data file with the columns bidder, observation and bid."
        ),
    ] = None,
    overrides: options.Overrides = None,
    seed: options.Seed = 0,
    device: options.Device = "cpu",
    json: options.Json = False,
) -> None:
    """Measure what anyone gains by deviating from your bids."""
    if bid and table is not None:
        raise InputError("--bid and --table each give the strategies. Give only one.")

    from pybnelearn.api.verify import verify as verified
    from pybnelearn.verification.report import report_data, report_rows

    game, strategies = _read(source, bid, table, overrides)
    with options.as_flags():
        report = verified(game, strategies, seed=seed, device=device)
    if json:
        show_json(report_data(report, gains=False))
    else:
        show_rows(report_rows(report))


def _read(
    source: str, bid: list[str] | None, table: str | None, overrides: list[str] | None
) -> tuple["Game", Any]:
    """The game and the strategies. A folder gives both, unless a flag gives other strategies."""
    from pybnelearn.api.solution import load_solution
    from pybnelearn.catalog.loading import load_game
    from pybnelearn.files.table_strategies import read_strategies
    from pybnelearn.files.writing import as_path

    flagged = bool(bid) or table is not None
    folder = as_path("GAME", source)
    solution = load_solution(folder) if _is_solution(folder, flagged) else None
    game = load_game(source if solution is None else solution.game, **options.parse_pairs("--set", overrides))
    if bid:
        with located("--bid"):
            return game, _formulas(game, bid)
    if table is not None:
        return game, read_strategies(as_path("--table", table), game)
    if solution is None:
        raise InputError("Give the strategies to verify: --bid 'v/2', or --table FILE.csv.")
    return game, solution


def _is_solution(folder: Path, flagged: bool) -> bool:
    """A folder that merely shares a catalog game's name does not hide that game."""
    from pybnelearn.files.results import has_result

    return has_result(folder) if flagged else folder.is_dir()


def _formulas(game: "Game", texts: list[str]) -> dict[str, Any]:
    """A formula for each class. One without a class serves those that have none of their own."""
    from pybnelearn.files.formula import parse_formula

    names = [group.name for group in game.groups]
    given: dict[str | None, str] = {}
    for text in texts:
        *name, formula = re.split("(?<![<>])=", text)  # Not at <= or >=.
        key = checks.choice("a class of bidders", "=".join(name), names) if name else None
        if key in given:
            raise InputError(
                f"There are two formulas for {quote(key) if key else 'everyone'}. Write CLASS=FORMULA once."
            )
        given[key] = formula
    strategies = {}
    for group in game.groups:
        chosen = given.get(group.name, given.get(None))
        if chosen is None:
            raise InputError(
                f"There is no formula for {quote(group.name)}. Add one, as in --bid {quote(group.name + '=v')}."
            )
        strategies[group.name] = parse_formula(chosen, group.type_dim, group.bid_dim)
    return strategies
