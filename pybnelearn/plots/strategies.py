"""Strategies, beside the known equilibrium and what each type gains by deviating."""

from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.colors import LinearSegmentedColormap
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator
from matplotlib.tri import Triangulation
from numpy.typing import NDArray

from pybnelearn.files.bid_tables import drawn_bids, skewed, spread, spread_observations
from pybnelearn.game import Game
from pybnelearn.mechanisms.ranking import LEAST_BID
from pybnelearn.plots.figures import Panel, arrange, legend, style
from pybnelearn.plots.subject import Array, Subject, either, fit_scales, subjects_of
from pybnelearn.strategies.base import Profile, Strategy
from pybnelearn.verification.report import Report

_MOST_CLASSES = 6  # That get panels of their own.
_SHADES = LinearSegmentedColormap.from_list("chance", ["white", "#6baed6", "#08306b"])
_BAR = 0.025  # The room for a bar of types that stay out, as a share of the axes' height.
_GAIN = "gain from deviating"
_KNOWN: dict[str, Any] = {"color": "black", "linestyle": (0, (3, 3)), "linewidth": 0.9}


def plot_strategies(
    game: Game, profile: Profile, report: Report, known: Sequence[Strategy | None] | None
) -> Figure:
    """Curves or heat maps for types of one dimension, surfaces for two, and clouds of points for more."""
    subjects = subjects_of(game, profile, report, known)
    panels = []
    for subject in [each for each in subjects if each.group.type_dim > 1][:_MOST_CLASSES]:
        if subject.group.type_dim == 2:
            panels += [
                Panel(partial(_surface, subject, entry), solid=True) for entry in range(subject.group.bid_dim)
            ]
            panels.append(Panel(partial(_gain_map, subject)))
        else:
            panels += [Panel(partial(_cloud, subject)), Panel(partial(_gains, [subject]))]
    if simple := [each for each in subjects if each.group.type_dim == 1]:
        if pure := [each for each in simple if not each.strategy.draws]:
            panels.append(Panel(partial(_curves, pure)))
        for subject in [each for each in simple if each.strategy.draws][:_MOST_CLASSES]:
            draw = _bid_distribution if len(spread(subject.group.marginal, 2)) == 1 else _heat_map
            panels += [Panel(partial(draw, subject, entry)) for entry in range(subject.group.bid_dim)]
        panels.append(Panel(partial(_gains, simple)))
    return arrange(panels, 2 if len(panels) == 4 else 3)


def _curves(subjects: Sequence[Subject], axes: Axes) -> None:
    entries: list[tuple[Artist, str]] = []
    absent: list[Line2D] = []
    for subject in subjects:
        points = spread(subject.group.marginal, 601)
        for entry, curve in enumerate(subject.curves(subject.strategy, points)):
            look = {
                **style(len(entries)),
                **({"linestyle": "none", "marker": "o"} if subject.discrete else {}),
            }
            (line,) = axes.plot(*curve, linewidth=2, **look)
            entries.append((line, subject.label(entry)))
        if (out := subject.mean_bids(subject.strategy, points[:, None]).isnan().all(1).numpy()).any():
            absent.append(_out_of_the_auction(subject, points.numpy(), out, len(absent), line, axes))
    lines = [line for line, _ in entries]
    axes.set_ymargin(_BAR * (2 + len(absent)))
    entries += [(bar, "stays out") for bar in absent[:1]]
    known = [line for subject in subjects for line in _known_curves(subject, slice(None), axes)]
    entries += [(line, "known equilibrium") for line in known[:1]]
    if LEAST_BID < (reserve := subjects[0].game.auction.worst_bid or 0.0) < np.inf:
        entries.append((axes.axhline(reserve, color="0.5", linestyle=":", linewidth=0.9), "reserve"))
    fit_scales(subjects, lines, axes)
    legend(axes, entries)


def _out_of_the_auction(
    subject: Subject, points: Array, out: NDArray[np.bool_], row: int, line: Line2D, axes: Axes
) -> Line2D:
    """A bar along the axis, under the types that stay out."""
    look: dict[str, Any] = {"linestyle": "none", "marker": "x"} if subject.discrete else {"alpha": 0.35}
    heights = np.where(out, _BAR * (row + 0.6), np.nan)
    bar = Line2D(points, heights, color=line.get_color(), linewidth=4, solid_capstyle="butt", **look)
    bar.set_transform(axes.get_xaxis_transform())
    axes.add_artist(bar)
    axes.update_datalim(np.c_[points, points], updatey=False)
    return bar


def _known_curves(subject: Subject, entries: slice, axes: Axes) -> list[Line2D]:
    if subject.known is None or subject.known.draws or subject.discrete:
        return []
    points = spread(subject.group.marginal, 601)
    return [axes.plot(*curve, **_KNOWN)[0] for curve in subject.curves(subject.known, points)[entries]]


def _bid_distribution(subject: Subject, entry: int, axes: Axes) -> None:
    """For a class of one type, such as an uninformed bidder or one whose value is known."""
    entries: list[tuple[Artist, str]] = []
    only = spread(subject.group.marginal, 1)[:, None]
    looks = [(subject.strategy, subject.name, style(0)), (subject.known, "known equilibrium", _KNOWN)]
    for strategy, name, look in looks:
        if strategy is not None:
            bids = subject.counting(drawn_bids(strategy, only)[0] if strategy.draws else strategy.bid(only))
            made, out = bids[:, entry].sort().values.numpy(), float(bids[:, entry].isnan().double().mean())
            levels = np.linspace(0, 1 / (1 - out or 1), len(made) + 1)
            (line,) = axes.step(np.r_[made[0], made], levels, where="post", **{"linewidth": 2, **look})
            entries.append((line, name + (f", out {out:.0%} of the time" if out >= 0.005 else "")))
    axes.ticklabel_format(axis="x", useOffset=False)
    axes.set(xlabel=subject.bid_label(entry), ylabel="cumulative probability", ylim=(0, 1.03))
    legend(axes, entries)


def _heat_map(subject: Subject, entry: int, axes: Axes) -> None:
    points = spread(subject.group.marginal, 192)
    drawn = subject.counting(drawn_bids(subject.strategy, points[:, None]))[..., entry]
    bids = [row[~np.isnan(row)] for row in drawn.numpy()]
    levels = np.unique(np.concatenate(bids))
    if not 16 <= len(levels) <= 128:
        levels = np.histogram_bin_edges(levels, 24 if subject.discrete else 64)
    gaps = np.minimum(np.diff(levels), 3 * np.median(np.diff(levels)))
    edges = np.union1d(levels - np.r_[gaps[0], gaps] / 2, levels[-1:] + gaps[-1] / 2)
    counts = np.array([np.histogram(row, edges)[0] for row in bids], dtype=float)
    places = np.arange(len(points)) if subject.discrete else points.numpy()
    middles = (places[1:] + places[:-1]) / 2
    sides = np.arange(len(points) + 1) - 0.5 if subject.discrete else np.r_[places[0], middles, places[-1]]
    shares = (counts / counts.max(1, keepdims=True, initial=1)).T
    mesh = axes.pcolormesh(sides, edges, shares, cmap=_SHADES, vmin=0, vmax=1, rasterized=True)
    axes.figure.colorbar(mesh, ax=axes, label="probability, relative to the likeliest bid")
    look: dict[str, Any] = {"linestyle": "none", "marker": "o"} if subject.discrete else {"linewidth": 1.2}
    (mean,) = axes.plot(places, drawn.nanmean(1).numpy(), color=style(1)["color"], **look)
    known = _known_curves(subject, slice(entry, entry + 1), axes)
    if subject.discrete:
        ticks = places[:: len(places) // 8 + 1]
        axes.set_xticks(ticks, [f"{points[tick]:.4g}" for tick in ticks])
    elif skewed(subject.group.marginal):
        axes.set_xscale("log")
    axes.set(xlabel=subject.observed, ylabel=subject.bid_label(entry), title=subject.name)
    legend(
        axes,
        [(mean, f"mean {subject.offer}"), *((line, "known equilibrium") for line in known)],
        "upper left",
    )


def _gains(subjects: Sequence[Subject], axes: Axes) -> None:
    entries: list[tuple[Artist, str]] = []
    for index, subject in enumerate(subjects):
        dots = subject.discrete or subject.group.type_dim > 1
        look = {**style(index), **({"linestyle": "none", "marker": ".", "clip_on": False} if dots else {})}
        (line,) = axes.plot(np.max(subject.gains.observations, 1), subject.gains.gains, linewidth=1.2, **look)
        entries.append((line, subject.name))
    if any(skewed(subject.group.marginal) for subject in subjects):
        axes.set_xscale("log", nonpositive="mask")
    first = subjects[0]
    observed = either(subject.observed for subject in subjects)
    axes.set(xlabel=("highest " if first.group.type_dim > 1 else "") + observed, ylabel=_GAIN)
    band = axes.axhspan(0, first.error, color="0.93", linewidth=0, zorder=0)
    axes.set_ylim(0, 1.4 * max(each.largest_gain for each in subjects))
    axes.ticklabel_format(axis="y", scilimits=(-2, 4), useMathText=True)
    named = entries if len(first.game.groups) > 1 else []
    legend(axes, [*named, (band, "within the error of ε")])


def _surface(subject: Subject, entry: int, axes: Any) -> None:
    observations = spread_observations(subject.game, subject.group)
    first, second = observations.T.numpy()
    bids = subject.strategy.bid(observations)[:, entry].numpy()
    bidding = ~subject.mean_bids(subject.strategy, observations)[:, entry].isnan().numpy()
    if subject.discrete:
        made = bids[bidding]
        axes.scatter(first[bidding], second[bidding], made, c=made, cmap="viridis", depthshade=False)
    else:
        # Rounding spoils the triangles far from 0.
        triangles = Triangulation(first - first[0], second - second[0]).triangles
        if len(triangles := triangles[bidding[triangles].all(1)]):
            axes.plot_trisurf(
                first, second, bids, triangles=triangles, cmap="viridis", linewidth=0, antialiased=False
            )
    if subject.known:
        exact = subject.mean_bids(subject.known, observations[::8])[:, entry].numpy()
        axes.computed_zorder = False
        (dots,) = axes.plot(first[::8], second[::8], exact, ".", color="black", markersize=2, zorder=5)
        legend(axes, [(dots, "known equilibrium")])
    mean = "mean " if subject.strategy.draws else ""
    axes.set(xlabel=f"{subject.observed} 1", ylabel=f"{subject.observed} 2")
    axes.set_title(f"{subject.name}: {mean}{subject.bid_label(entry)}")
    axes.view_init(elev=24, azim=-125)
    axes.set_box_aspect(None, zoom=0.92)
    for axis in (axes.xaxis, axes.yaxis, axes.zaxis):
        axis.set_major_locator(MaxNLocator(4, steps=[1, 2, 5, 10]))
        axis.set_pane_color("none")
        axis.set_tick_params(labelsize="small", pad=0)
        axis.labelpad = 0


def _gain_map(subject: Subject, axes: Axes) -> None:
    order = np.argsort(subject.gains.gains)
    first, second = np.array(subject.gains.observations)[order].T
    dots = axes.scatter(first, second, c=np.array(subject.gains.gains)[order], s=16, cmap="magma_r")
    dots.set_clim(0, subject.largest_gain)
    bar = axes.figure.colorbar(dots, ax=axes, label=_GAIN)
    bar.ax.ticklabel_format(axis="y", scilimits=(-2, 4), useMathText=True)
    axes.set(xlabel=f"{subject.observed} 1", ylabel=f"{subject.observed} 2", title=subject.name)


def _cloud(subject: Subject, axes: Axes) -> None:
    """Each bid against the value that it is for."""
    observations = spread_observations(subject.game, subject.group)
    bids, entries = subject.mean_bids(subject.strategy, observations), []
    for entry, (values, made) in enumerate(zip(observations.T, bids.T, strict=False)):
        (dots,) = axes.plot(values, made, ".", markersize=2, color=style(entry)["color"], rasterized=True)
        entries.append((dots, subject.bid_label(entry)))
    if subject.known:
        exact = subject.mean_bids(subject.known, observations[:64])[:, 0]
        (dots,) = axes.plot(observations[:64, 0], exact, ".", color="black", markersize=1.5)
        entries.append((dots, "known equilibrium"))
    axes.set(
        xlabel=subject.observed, ylabel="mean bid" if subject.strategy.draws else "bid", title=subject.name
    )
    legend(axes, entries)
