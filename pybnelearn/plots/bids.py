"""Pictures for a paper, on one set of axes: the bid functions alone, and the distribution of bids."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes

from pybnelearn.files.bid_tables import drawn_bids, skewed, spread, spread_observations
from pybnelearn.plots.figures import legend, style
from pybnelearn.plots.subject import Subject, either, fit_scales
from pybnelearn.sampling import sobol

_BAND = (0.05, 0.95)
_SAMPLES = 2**14
_LEVELS = 1025


def draw_bids(subjects: Sequence[Subject], axes: Axes) -> None:
    """Curves, with a band around a mixed strategy's mean. With several values, each bid against its own."""
    entries: list[tuple[Artist, str]] = []
    for subject in subjects:
        for entry in range(subject.group.bid_dim):
            draw = _cloud if subject.group.type_dim > 1 else _band if subject.strategy.draws else _curve
            look = style(len(entries), dashed=True)
            if subject.discrete:
                look |= {"linestyle": "none", "marker": "o"}
            entries.append((draw(subject, entry, look, axes), subject.label(entry)))
        axes.update_datalim([(end, 0) for end in subject.group.marginal.span], updatey=False)
    axes.autoscale_view()
    fit_scales(subjects, [line for line, _ in entries], axes)
    legend(axes, entries)


def _curve(subject: Subject, entry: int, look: dict[str, Any], axes: Axes) -> Artist:
    points = spread(subject.group.marginal, 601)
    return axes.plot(*subject.curves(subject.strategy, points)[entry], linewidth=2, **look)[0]


def _band(subject: Subject, entry: int, look: dict[str, Any], axes: Axes) -> Artist:
    """The mean and the middle 90% of the bids that count."""
    points = spread(subject.group.marginal, 201)
    bids = subject.counting(drawn_bids(subject.strategy, points[:, None]))[..., entry]
    low, high = bids.nanquantile(bids.new_tensor(_BAND), dim=1).numpy()
    if subject.discrete:
        axes.vlines(points.numpy(), low, high, color=look["color"], alpha=0.3, linewidth=6)
    else:
        axes.fill_between(points.numpy(), low, high, color=look["color"], alpha=0.2, linewidth=0)
    return axes.plot(points.numpy(), bids.nanmean(1).numpy(), linewidth=2, **look)[0]


def _cloud(subject: Subject, entry: int, look: dict[str, Any], axes: Axes) -> Artist:
    observations = spread_observations(subject.game, subject.group)
    bids = subject.mean_bids(subject.strategy, observations)[:, entry]
    values = observations[:, min(entry, subject.group.type_dim - 1)]
    return axes.plot(values.numpy(), bids.numpy(), ".", markersize=3, color=look["color"])[0]


def draw_bid_distribution(subjects: Sequence[Subject], axes: Axes) -> None:
    """Each class's CDF of the bids that count, as data on bids would show it."""
    entries: list[tuple[Artist, str]] = []
    levels = np.linspace(0, 1, _LEVELS)
    for subject in subjects:
        dim = subject.group.type_dim
        uniforms = sobol(_SAMPLES, dim + subject.strategy.draws, 0, "bid distribution")
        observations = subject.game.observe(subject.group, uniforms[:, :dim])
        bids = subject.counting(subject.strategy.sample(observations, uniforms[:, dim:]))
        for entry, column in enumerate(bids.T.numpy()):
            made = column[~np.isnan(column)]
            shown = levels[: _LEVELS * bool(len(made))]
            if np.isinf(subject.group.marginal.high):  # The highest bid of a sample says nothing.
                shown = shown[:-1]
            places = np.quantile(made, shown, method="inverted_cdf") if len(made) else shown
            (line,) = axes.plot(places, shown, linewidth=2, **style(len(entries), dashed=True))
            entries.append((line, subject.label(entry) + ("" if len(made) else ": stays out")))
    if any(skewed(subject.group.marginal) for subject in subjects) and axes.dataLim.x1 > 0:
        axes.set_xscale("log", nonpositive="mask")
    axes.set(
        xlabel=either(subject.offer for subject in subjects), ylabel="cumulative probability", ylim=(0, 1.03)
    )
    legend(axes, entries)
