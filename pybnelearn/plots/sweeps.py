"""A sweep's main figures against one varied key, with their spread over seeds."""

from collections.abc import Sequence
from functools import partial

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from pybnelearn.plots.figures import Panel, arrange, legend, style
from pybnelearn.plots.lettering import literal

_FIGURES = {
    "revenue": "revenue",
    "gains_from_trade": "gains from trade",
    "efficiency": "efficiency",
    "epsilon": "ε",
}
_MOST_TICKS = 12


def plot_sweep(table: pd.DataFrame) -> Figure:
    """The numeric key with the most values runs along the axis, and each combination of the others is a line.

    A line joins the means over seeds, and its band or bars reach from the least to the greatest.
    """
    keys = list(table.columns[: table.columns.get_loc("seed")]) or ["method"]
    across = max(
        keys, key=lambda key: (_numeric(table[key]) and table[key].nunique() > 1, table[key].nunique())
    )
    others = [key for key in keys if key != across and table[key].nunique() > 1]
    shown = [name for name in _FIGURES if name in table and table[name].notna().any()] or ["revenue"]
    if "gains_from_trade" in shown and not table.loc[table["gains_from_trade"].isna(), "revenue"].any():
        shown.remove("revenue")  # What buyers pay, sellers get.
    return arrange([Panel(partial(_lines, table, across, others, name, name == shown[0])) for name in shown])


def _numeric(column: pd.Series) -> bool:
    return column.dtype.kind in "iuf" and bool(np.isfinite(column).all())


def _lines(
    table: pd.DataFrame, across: str, others: Sequence[str], name: str, named: bool, axes: Axes
) -> None:
    numeric = _numeric(table[across])
    codes, levels = pd.factorize(table[across].astype(str))
    table = table.assign(_place=table[across] if numeric else codes)
    lines = list(table.groupby(list(others), sort=False, dropna=False)) if others else [((), table)]
    entries = []
    for index, (cells, rows) in enumerate(lines):
        least, mean, most = rows.groupby("_place")[name].agg(["min", "mean", "max"]).T.to_numpy()
        places, look = np.unique(rows["_place"]), style(index)
        if numeric and len(places) > 1:
            axes.fill_between(places, least, most, color=look["color"], alpha=0.2, linewidth=0)
        else:
            places = places + (0 if numeric else 0.4 * ((index + 0.5) / len(lines) - 0.5))
            axes.vlines(places, least, most, color=look["color"])
            look["linestyle"] = "none"
        (line,) = axes.plot(places, mean, marker="o", markersize=4, **look)
        entries.append(
            (
                line,
                ", ".join(
                    f"{literal(key)} = {literal(cell)}" for key, cell in zip(others, cells, strict=True)
                ),
            )
        )
    if not numeric:
        ticks = range(0, len(levels), len(levels) // _MOST_TICKS + 1)
        axes.set_xticks(ticks, [literal(levels[tick]) for tick in ticks], rotation=20, ha="right")
        axes.set_xlim(-0.5, len(levels) - 0.5)
    elif table[across].dtype.kind != "f":
        axes.xaxis.get_major_locator().set_params(integer=True)  # type: ignore[call-arg]
    if name == "epsilon" and 0 < 10 * table[name].min() < table[name].max():
        axes.set_yscale("log")
    else:
        axes.ticklabel_format(axis="y", useOffset=False)
    if name == "revenue" and "revenue_error" in table:  # Never magnify what is only error.
        middle, reach = table[name].mean(), 5 * table["revenue_error"].min()
        if table[name].max() - table[name].min() < reach:
            axes.set_ylim(middle - reach, middle + reach)
    axes.set(xlabel=literal(across), ylabel=_FIGURES[name])
    legend(axes, entries if named and others else [])
