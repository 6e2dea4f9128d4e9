"""`pybnelearn estimate`."""

from typing import TYPE_CHECKING, Annotated, Any

import typer
from typer import Argument, Option

from pybnelearn.cli import options
from pybnelearn.cli.output import NOT_MET, show, show_rows, tell
from pybnelearn.cli.sweep import conclude, varied
from pybnelearn.errors import quote

if TYPE_CHECKING:
    import pandas as pd

_SHOWN = ("revenue", "revenue_change", "efficiency", "sale_probability")


def _column(meaning: str) -> Any:
    return Option(metavar="COLUMN", help=meaning)


def estimate(
    file: Annotated[
        str, Argument(metavar="FILE", help="CSV, Excel, Stata or Parquet, with a row for each bid.")
    ],
    auction: Annotated[str, _column("What tells auctions apart.")],
    bid: Annotated[str, _column("The bids.")],
    classes: Annotated[str | None, _column("Each bidder's class. By default there is one.")] = None,
    procurement: Annotated[
        bool, Option("--procurement", help="The lowest bid wins, and values are costs.")
    ] = False,
    scale: Annotated[str | None, _column("Divide the bids by this, such as an engineer's estimate.")] = None,
    covariates: Annotated[
        list[str] | None, _column("Numbers that shift an auction's values. Repeatable, or A,B.")
    ] = None,
    categories: Annotated[
        list[str] | None, _column("Labels that shift them, such as a year. Repeatable, or A,B.")
    ] = None,
    preference: Annotated[
        list[str] | None,
        Option(metavar="CLASS=SHARE", help="How a class was favoured, as in small=0.05. Repeatable."),
    ] = None,
    reserve: Annotated[
        str | None, Option(metavar="COLUMN|NUMBER", help="The reserve, in the bids' money.")
    ] = None,
    risk: Annotated[float, Option(metavar="RHO", help="Bidders' utility is x^RHO.")] = 1.0,
    heterogeneity: Annotated[
        str, Option(metavar="auto|true|false", help="Whether bidders see a factor that the data lack.")
    ] = "auto",
    seed: options.Seed = 0,
    out: Annotated[
        str | None, Option(metavar="DIR", help="Save the fit, a game.toml and any counterfactual here.")
    ] = None,
    vary: Annotated[
        list[str] | None,
        Option(
            metavar="KEY=V1,V2,...",
            help="Run a counterfactual over these values, as sweep takes them. Repeatable.",
        ),
    ] = None,
    bootstrap: Annotated[
        int, Option(metavar="N", help="Resamples, for the counterfactual's 95% intervals.")
    ] = 0,
    workers: options.Workers = None,
    scheduler: Annotated[
        str | None, Option(metavar="ADDRESS", help="Run it on this Dask cluster instead.")
    ] = None,
    force: Annotated[bool, Option("--force", help="Overwrite other results.")] = False,
) -> None:
    """Estimate bidders' values from first-price bids, and ask what other rules would do."""
    with options.out_folder(out) as folder, options.as_flags():
        from pybnelearn.estimation import saving
        from pybnelearn.estimation.counterfactual import resample_count
        from pybnelearn.estimation.estimate import estimate as fitted
        from pybnelearn.studies.dispatch import worker_count

        changes = varied(vary or [])
        worker_count(workers, scheduler)
        resample_count(bootstrap)
        if folder and not force:
            saving.require_free(folder, replacing=True)
        fit = fitted(
            file,
            auction=auction,
            bid=bid,
            classes=classes,
            procurement=procurement,
            scale=scale,
            covariates=_names(covariates),
            categories=_names(categories),
            preference=options.parse_pairs("--preference", preference),
            reserve=None if reserve is None else _number_or_name(reserve),
            risk=risk,
            heterogeneity=heterogeneity,
            seed=seed,
        )
        show(str(fit))
        if folder:
            fit.save(folder, force)
            tell(f"Saved the fit in {folder}, with {saving.GAME}, {saving.TABLE} and {saving.PICTURE}")
        if not (changes or bootstrap):
            return
        table = fit.counterfactual(
            changes,
            bootstrap=bootstrap,
            workers=workers,
            client=scheduler,
            out=folder,
            force=force,
            progress=True,
        )
    _show(table, list(changes))
    conclude(table, folder)
    if (table["status"] == "failed").all():
        raise typer.Exit(NOT_MET)


def _names(given: list[str] | None) -> list[str]:
    """Split at commas, as a line of CSV is, so that double quotes keep a name whole."""
    import csv

    return [
        name.strip()
        for line in csv.reader(given or [], skipinitialspace=True)
        for name in line
        if name.strip()
    ]


def _number_or_name(text: str) -> str | float:
    try:
        return float(text)
    except ValueError:
        return text


def _show(table: "pd.DataFrame", keys: list[str]) -> None:
    from pybnelearn.verification.report import rounded

    def figure(row: dict[str, Any], name: str) -> str:
        low, high = (row.get(f"{name}_{end}", float("nan")) for end in ("low", "high"))
        if not high > low:
            return "" if row[name] != row[name] else rounded(row[name], None, 4)
        return "{} [{}, {}]".format(*(rounded(each, (high - low) / 20, 5) for each in (row[name], low, high)))

    shown = [name for name in _SHOWN if table[name].nunique() > 1 or name == "revenue"]
    rows = (
        [*(quote(str(row[key]))[1:-1] for key in keys), row["status"], *(figure(row, name) for name in shown)]
        for row in table.to_dict("records")
    )
    show("")
    show_rows([[*keys, "status", *shown], *rows])
    for message in table.loc[
        table["message"].str.contains("did not converge|resamples failed"), "message"
    ].unique():
        tell(f"Note: {message}")
