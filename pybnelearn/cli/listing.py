"""`pybnelearn list`."""

from typing import Annotated

import typer

from pybnelearn import catalog, checks
from pybnelearn.cli.output import show, show_rows
from pybnelearn.solvers.registry import METHODS


def listing(
    game: Annotated[str | None, typer.Argument(metavar="[GAME]", help="Print this game's file.")] = None,
) -> None:
    """List games and methods, or print a game's file to edit."""
    if game is not None:
        show(catalog.text(checks.choice("a built-in game", game, catalog.names())).rstrip("\n"))
        return
    show("Games")
    show_rows([(name, catalog.summary(name)) for name in catalog.names()], indent="  ")
    show("\nMethods")
    show_rows([(name, entry.summary) for name, entry in METHODS.items()], indent="  ")
