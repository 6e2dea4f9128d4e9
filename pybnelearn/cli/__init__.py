"""The command line. Each command parses, calls and prints, and imports what is slow only once it runs."""

import sys
import warnings
from typing import Annotated

import typer

import pybnelearn
from pybnelearn.cli.estimate import estimate
from pybnelearn.cli.info import info
from pybnelearn.cli.listing import listing
from pybnelearn.cli.output import BAD_INPUT, INTERRUPTED, show, tell
from pybnelearn.cli.plot import plot
from pybnelearn.cli.reproduce import reproduce
from pybnelearn.cli.solve import solve
from pybnelearn.cli.sweep import sweep
from pybnelearn.cli.verify import verify
from pybnelearn.errors import InputError

app = typer.Typer(
    help="Bayes-Nash equilibria of sealed-bid auctions, verified. Start with: pybnelearn solve first-price",
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 110},
)
app.command()(solve)
app.command()(verify)
app.command()(sweep)
app.command()(estimate)
app.command()(plot)
app.command("list")(listing)
app.command()(reproduce)
app.command()(info)


def _show_version(wanted: bool) -> None:
    if wanted:
        show(f"pybnelearn {pybnelearn.__version__}")
        raise typer.Exit


@app.callback()
def _flags(
    _: Annotated[
        bool, typer.Option("--version", callback=_show_version, help="Show the version and exit.")
    ] = False,
) -> None:
    pass


def _note(message: object, *_: object, **__: object) -> None:
    tell(f"Note: {message}")


def main(arguments: list[str] | None = None) -> None:
    """Run a command, and exit with its code."""
    try:
        with warnings.catch_warnings():
            warnings.showwarning = _note
            app(arguments, prog_name="pybnelearn")
    except InputError as error:
        tell(f"Error: {error}")
        sys.exit(BAD_INPUT)
    except KeyboardInterrupt:
        sys.exit(INTERRUPTED)
