"""`pybnelearn reproduce`."""

import textwrap
from typing import TYPE_CHECKING, Annotated

import typer

from pybnelearn.cli import options
from pybnelearn.cli.output import show, show_rows
from pybnelearn.cli.sweep import conclude
from pybnelearn.errors import InputError
from pybnelearn.studies import papers

if TYPE_CHECKING:
    from pybnelearn.studies.reproduction import Reproduction

_WIDTH = 100


def reproduce(
    table: Annotated[
        str | None, typer.Argument(metavar="[TABLE]", help="A table or figure. Without one, they are listed.")
    ] = None,
    full: Annotated[
        bool, typer.Option("--full", help="Use the paper's sizes, steps and seeds, which is far more work.")
    ] = False,
    out: Annotated[
        str | None,
        typer.Option(
            metavar="DIR", help="Save the runs here, and reuse those there. Else nothing is written."
        ),
    ] = None,
    workers: options.Workers = None,
    force: options.Force = False,
) -> None:
    """Run a paper's table, and print its figures beside ours."""
    if table is None:
        if full or force or out is not None or workers is not None:
            raise InputError("Name the table or figure to run. Without flags, this command lists them.")
        _list()
        return
    study, scale = papers.load(table), "full" if full else "quick"

    from pybnelearn.files.writing import as_path
    from pybnelearn.studies.reproduction import Reproduction

    folder = None if out is None else as_path("--out", out)
    reproduction = Reproduction(study, scale, folder)
    with options.as_flags():
        runs = reproduction.sweep.run(workers, None, force=force, progress=True)
    _show(reproduction, scale)
    conclude(runs, folder)


def _list() -> None:
    studies = list(map(papers.load, papers.names()))
    for citation in dict.fromkeys(study.citation for study in studies):
        show(textwrap.fill(citation, _WIDTH))
        show_rows([(each.name, each.title) for each in studies if each.citation == citation], indent="  ")
        show("")
    show(f"Run one with: pybnelearn reproduce {studies[0].name}")


def _show(reproduction: "Reproduction", scale: str) -> None:
    study, keys, comparisons = reproduction.study, reproduction.keys, reproduction.comparisons()
    words = (
        f"{study.name}: {study.title}",
        study.citation,
        study.note,
        f"Scale: {scale}; {reproduction.extent()}.",
    )
    show("\n".join(textwrap.fill(each, _WIDTH) for each in words if each))
    for measure in study.measures:
        rows = [
            [*(str(each.entry.cells.get(key, "")) for key in keys), each.entry.method, *each.texts()]
            for each in comparisons
            if each.measure == measure
        ]
        show(f"\n{measure}")
        show_rows([[*keys, "method", "published", "ours", "auto"], *rows], indent="  ")
    if any(each.auto is not None and not each.auto_converged for each in comparisons):
        show("\n* auto stopped short of its own target.")
