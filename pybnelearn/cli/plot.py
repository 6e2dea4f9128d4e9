"""`pybnelearn plot`."""

from typing import Annotated

import typer

from pybnelearn import checks
from pybnelearn.cli.output import show
from pybnelearn.errors import located


def plot(
    folder: Annotated[str, typer.Argument(metavar="DIR", help="The folder of a solution, a sweep or a fit.")],
    kind: Annotated[
        str,
        typer.Option(
            metavar="K", help="What to draw of a solution: strategies, history, bids or bid-distribution."
        ),
    ] = "strategies",
    out: Annotated[
        str | None, typer.Option(metavar="FILE", help="A .png, .svg or .pdf file. By default, a PNG in DIR.")
    ] = None,
) -> None:
    """Draw a saved solution, sweep or fit."""
    from pybnelearn.api.solution import PLOT_KINDS, load_solution
    from pybnelearn.files.folders import kind_of
    from pybnelearn.files.writing import as_path
    from pybnelearn.plots.figures import save_figure
    from pybnelearn.plots.sweeps import plot_sweep
    from pybnelearn.saved import load
    from pybnelearn.studies.results import PICTURE, load_table

    with located("--kind"):
        kind = checks.choice("a kind of plot", kind, PLOT_KINDS)
    source = as_path("DIR", folder)
    target = None if out is None else as_path("--out", out)
    if kind_of(source) == "fit":
        load(source).plot(target := target or source / "fit.png")
    elif kind_of(source) == "sweep":
        target = target or source / PICTURE
        save_figure(plot_sweep(load_table(source)), target)
    else:
        target = target or source / f"{kind}.png"
        load_solution(source).plot(target, kind=kind)
    show(str(target))
