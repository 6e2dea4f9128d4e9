"""Strategies, beside the known equilibrium and what each type gains by deviating."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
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
from torch import Tensor

from pybnelearn.files.bid_tables import drawn_bids, skewed, spread, spread_observations
from pybnelearn.game import Game, Group
from pybnelearn.mechanisms.ranking import LEAST_BID
from pybnelearn.plots.figures import Panel, arrange, legend, style
from pybnelearn.plots.lettering import literal
from pybnelearn.strategies.base import Profile, Strategy
from pybnelearn.verification.report import Gains, Report

Array = NDArray[np.float64]

_MOST_CLASSES = 6  # That get panels of their own.
_SHADES = LinearSegmentedColormap.from_list("chance", ["white", "#6baed6", "#08306b"])
_BAR = 0.025  # The room for a bar of types that stay out, as a share of the axes' height.
_GAIN = "gain from deviating"
_KNOWN: dict[str, Any] = {"color": "black", "linestyle": (0, (3, 3)), "linewidth": 0.9}


@dataclass(frozen=True)
class Subject:
    """One class of bidders, with all that is drawn of it."""

    game: Game
    group: Group
    strategy: Strategy
    known: Strategy | None
    gains: Gains
    error: float  # Of ε. Smaller gains are noise.

    @property
    def name(self) -> str:
        return literal(self.group.name)

    @property
    def sells(self) -> bool:
        return self.game.auction.sells(self.group.members[0], self.game.size)

    @property
    def offer(self) -> str:
        """What a bid is called. A supplier's in a procurement is a bid too."""
        return "ask" if self.sells and not self.game.auction.buying else "bid"

    @property
    def observed(self) -> str:
        """What a bidder's observation is called."""
        return "signal" if not self.game.beliefs.private else "cost" if self.sells else "value"

    @property
    def discrete(self) -> bool:
        return self.group.marginal.atoms is not None

    @property
    def largest_gain(self) -> float:
        """The top of a scale of gains, which never magnifies noise."""
        return max(*self.gains.gains, self.error) or self.game.utility_scale

    def bid_label(self, entry: int) -> str:
        return self.offer if self.group.bid_dim == 1 else f"{self.offer} {entry + 1}"

    def stays_out(self, bids: Array) -> NDArray[np.bool_]:
        """Which bids do not count: those beyond the reserve, or of 0 where entry costs something."""
        reserve = self.group.ranking.reserve if self.group.ranking else self.game.auction.worst_bid
        if reserve is None or self.group.bid_dim > 1:
            return np.zeros_like(bids, dtype=bool)
        return bids > reserve if self.game.auction.buying else bids < reserve

    def curve(self, points: Tensor, bids: Tensor) -> tuple[Array, Array]:
        """The bids that count, as a line."""
        places, heights = _broken(points.numpy(), bids.numpy())
        return places, np.where(self.stays_out(heights), np.nan, heights)


def _either(words: Iterable[str]) -> str:
    """One label for what several classes call by different names."""
    return " or ".join(dict.fromkeys(words))


def plot_strategies(
    game: Game, profile: Profile, report: Report, known: Sequence[Strategy | None] | None
) -> Figure:
    """Curves or heat maps for types of one dimension, surfaces for two, and clouds of points for more."""
    subjects = [
        Subject(game, group, strategy, exact, report.gains[group.name], report.epsilon_error)
        for group, strategy, exact in zip(game.groups, profile, known or [None] * len(profile), strict=True)
    ]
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
        for entry, bids in enumerate(subject.strategy.bid(points[:, None]).T):
            look = {
                **style(len(entries)),
                **({"linestyle": "none", "marker": "o"} if subject.discrete else {}),
            }
            (line,) = axes.plot(*subject.curve(points, bids), linewidth=2, **look)
            if (out := subject.stays_out(bids.numpy())).any():
                absent.append(_out_of_the_auction(subject, points.numpy(), out, len(absent), line, axes))
            entries.append((line, subject.name + (f", bid {entry + 1}" if subject.group.bid_dim > 1 else "")))
    axes.set_ymargin(_BAR * (2 + len(absent)))
    entries += [(bar, "stays out") for bar in absent[:1]]
    known = [line for subject in subjects for line in _known_curves(subject, slice(None), axes)]
    entries += [(line, "known equilibrium") for line in known[:1]]
    if LEAST_BID < (reserve := subjects[0].game.auction.worst_bid or 0.0) < np.inf:
        entries.append((axes.axhline(reserve, color="0.5", linestyle=":", linewidth=0.9), "reserve"))
    if any(skewed(subject.group.marginal) for subject in subjects):
        axes.set_xscale("log", nonpositive="mask")
        if axes.dataLim.y1 > 0:
            axes.set_yscale("log", nonpositive="mask")
    elif subjects[0].game.auction.losers_pay and not any(subject.discrete for subject in subjects):
        _leave_out_a_pole([line for line, _ in entries[: len(subjects)]], axes)
    axes.set_xlabel(_either(subject.observed for subject in subjects))
    axes.set_ylabel(_either(subject.offer for subject in subjects))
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


def _leave_out_a_pole(lines: Sequence[Any], axes: Axes) -> None:
    """In a war of attrition the best type's bid has no limit, and would flatten all the others."""
    rest = max(np.nan_to_num(line.get_ydata()[:-1]).max() for line in lines)
    if 0 < 2 * rest < axes.dataLim.y1:
        axes.set_ylim(-0.05 * rest, rest)


def _known_curves(subject: Subject, entries: slice, axes: Axes) -> list[Line2D]:
    if subject.known is None or subject.known.draws or subject.discrete:
        return []
    points = spread(subject.group.marginal, 601)
    curves = subject.known.bid(points[:, None])[:, entries].T
    return [axes.plot(*subject.curve(points, bids), **_KNOWN)[0] for bids in curves]


def _broken(points: Array, bids: Array) -> tuple[Array, Array]:
    """The curve with a gap at each jump, such as where types start to meet the reserve."""
    rises = np.abs(np.diff(bids))
    around = np.pad(rises, 1, mode="constant", constant_values=np.inf)
    jumps = np.flatnonzero((rises > 20 * np.maximum(around[:-2], around[2:])) & (rises > 0.02 * np.ptp(bids)))
    return np.insert(points, jumps + 1, np.nan), np.insert(bids, jumps + 1, np.nan)


def _bid_distribution(subject: Subject, entry: int, axes: Axes) -> None:
    """For a class of one type, such as an uninformed bidder or one whose value is known."""
    entries: list[tuple[Artist, str]] = []
    only = spread(subject.group.marginal, 1)[:, None]
    looks = [(subject.strategy, subject.name, style(0)), (subject.known, "known equilibrium", _KNOWN)]
    for strategy, name, look in looks:
        if strategy is not None:
            bids = drawn_bids(strategy, only)[0, :, entry] if strategy.draws else strategy.bid(only)[:, entry]
            entries.append((axes.ecdf(bids.numpy(), **{"linewidth": 2, **look}), name))
    axes.ticklabel_format(axis="x", useOffset=False)
    axes.set(xlabel=subject.bid_label(entry), ylabel="cumulative probability", ylim=(0, 1.03))
    legend(axes, entries)


def _heat_map(subject: Subject, entry: int, axes: Axes) -> None:
    points = spread(subject.group.marginal, 192)
    bids = drawn_bids(subject.strategy, points[:, None])[..., entry].numpy()
    levels = np.unique(bids)
    if not 16 <= len(levels) <= 128:
        levels = np.histogram_bin_edges(levels, 24 if subject.discrete else 64)
    gaps = np.minimum(np.diff(levels), 3 * np.median(np.diff(levels)))
    edges = np.union1d(levels - np.r_[gaps[0], gaps] / 2, levels[-1:] + gaps[-1] / 2)
    counts = np.array([np.histogram(row, edges)[0] for row in bids], dtype=float)
    places = np.arange(len(points)) if subject.discrete else points.numpy()
    middles = (places[1:] + places[:-1]) / 2
    sides = np.arange(len(points) + 1) - 0.5 if subject.discrete else np.r_[places[0], middles, places[-1]]
    shares = (counts / counts.max(1, keepdims=True)).T
    mesh = axes.pcolormesh(sides, edges, shares, cmap=_SHADES, vmin=0, vmax=1, rasterized=True)
    axes.figure.colorbar(mesh, ax=axes, label="probability, relative to the likeliest bid")
    look: dict[str, Any] = {"linestyle": "none", "marker": "o"} if subject.discrete else {"linewidth": 1.2}
    (mean,) = axes.plot(places, bids.mean(1), color=style(1)["color"], **look)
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
    observed = _either(subject.observed for subject in subjects)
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
    if subject.discrete:
        axes.scatter(first, second, bids, c=bids, cmap="viridis", depthshade=False)
    else:
        triangles = Triangulation(
            first - first[0], second - second[0]
        ).triangles  # Rounding spoils them far from 0.
        axes.plot_trisurf(
            first, second, bids, triangles=triangles, cmap="viridis", linewidth=0, antialiased=False
        )
    if subject.known:
        exact = subject.known.bid(observations[::8])[:, entry].numpy()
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
    bids, entries = subject.strategy.bid(observations), []
    for entry, (values, made) in enumerate(zip(observations.T, bids.T, strict=False)):
        (dots,) = axes.plot(values, made, ".", markersize=2, color=style(entry)["color"], rasterized=True)
        entries.append((dots, subject.bid_label(entry)))
    if subject.known:
        exact = subject.known.bid(observations[:64])[:, 0]
        (dots,) = axes.plot(observations[:64, 0], exact, ".", color="black", markersize=1.5)
        entries.append((dots, "known equilibrium"))
    axes.set(
        xlabel=subject.observed, ylabel="mean bid" if subject.strategy.draws else "bid", title=subject.name
    )
    legend(axes, entries)
