"""A fit: the estimated values, and the observed bids beside the model's."""

from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from pybnelearn.plots.figures import Panel, arrange, legend, style
from pybnelearn.plots.lettering import literal
from pybnelearn.priors.distributions.base import Array

_SHOWN = (0.005, 0.98)  # The levels that the axes reach, so that a long tail does not squeeze the rest.
_MOST_MIXES = 20


class Drawn(NamedTuple):
    """Quantiles of the values and of the bids have a row for each class. The last four have a number for each mix."""

    names: Sequence[str]
    procurement: bool
    scale: str | None
    levels: Array
    values: Array
    bid_levels: Array
    observed: Array
    modelled: Array
    auctions: Array
    prices: Array
    modelled_prices: Array
    errors: Array

    def label(self, what: str) -> str:
        return what if self.scale is None else f"{what} / {literal(self.scale)}"


def plot_fit(fit: Drawn) -> Figure:
    figure = arrange([Panel(partial(draw, fit)) for draw in (_values, _bids, _prices)])
    for axes in figure.axes:
        axes.locator_params("x", nbins=4)  # Amounts may have six digits.
    return figure


def _values(fit: Drawn, axes: Axes) -> None:
    shown = (fit.levels >= _SHOWN[0]) & (fit.levels <= _SHOWN[1])
    lines = [
        axes.plot(own[shown], fit.levels[shown], **style(place))[0] for place, own in enumerate(fit.values)
    ]
    word = "cost" if fit.procurement else "value"
    axes.set(
        title=f"{word.capitalize()}s in a typical auction", xlabel=fit.label(word), ylabel="CDF", ylim=(0, 1)
    )
    legend(axes, list(zip(lines, map(literal, fit.names), strict=True)) if len(lines) > 1 else [])


def _bids(fit: Drawn, axes: Axes) -> None:
    shown = fit.bid_levels <= _SHOWN[1]
    for place, (observed, modelled) in enumerate(zip(fit.observed, fit.modelled, strict=True)):
        axes.plot(observed[shown], fit.bid_levels[shown], **style(place), linewidth=4, alpha=0.3)
        axes.plot(modelled[shown], fit.bid_levels[shown], **style(place), linewidth=1)
    axes.set(title="Bids", xlabel=fit.label("bid"), ylabel="CDF", ylim=(0, 1))
    data, model = (
        Line2D([], [], color="grey", linewidth=4, alpha=0.4),
        Line2D([], [], color="black", linewidth=1),
    )
    legend(axes, [(data, "observed"), (model, "model")])


def _prices(fit: Drawn, axes: Axes) -> None:
    model, seen, errors, auctions = (
        each[:_MOST_MIXES] for each in (fit.modelled_prices, fit.prices, fit.errors, fit.auctions)
    )
    axes.vlines(
        model, seen * np.exp(-1.96 * errors), seen * np.exp(1.96 * errors), color="grey", linewidth=0.8
    )
    axes.scatter(model, seen, 8 + 50 * auctions / auctions.max(), color="black", zorder=3)
    ends = axes.get_ylim()
    ends = min(ends[0], axes.dataLim.x0), max(ends[1], axes.dataLim.x1)
    axes.plot(ends, ends, color="grey", linestyle="dotted", linewidth=1)
    axes.set(title="Winning bid by mix of bidders", xlabel="model", ylabel="observed, with a 95% interval")
