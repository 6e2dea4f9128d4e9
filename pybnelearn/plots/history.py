"""Learning curves."""

from collections.abc import Mapping, Sequence
from functools import partial

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from pybnelearn.plots.figures import Panel, arrange, legend, style
from pybnelearn.plots.lettering import literal

_VERIFIED = {"epsilon": "ε", "loss": "loss", "l2": "L2"}
_NOT_MEASURES = ("step", "stage", "seconds", "relative_loss", *_VERIFIED)
_MOST_MEASURES = 5
_MOST_MARKERS = 60


def plot_history(history: Mapping[str, Sequence[float]]) -> Figure:
    """What the verifier found along the way, then each of the method's own measures."""
    measures = [name for name in history if name not in _NOT_MEASURES][:_MOST_MEASURES]
    panels = [Panel(partial(_curves, history, _VERIFIED, "distance from equilibrium"))]
    for name in measures:
        panels.append(Panel(partial(_curves, history, {name: ""}, literal(name.replace("_", " ")))))
    return arrange(panels, 2 if len(panels) == 4 else 3)


def _curves(
    history: Mapping[str, Sequence[float]], labels: Mapping[str, str], title: str, axes: Axes
) -> None:
    steps, entries, drawn = np.array(history["step"]), [], np.empty(0)
    for index, (name, label) in enumerate(labels.items()):
        values = np.array(history.get(name, ()))
        if (known := np.isfinite(values)).any():
            marker = "o" if known.sum() <= _MOST_MARKERS else None
            (line,) = axes.plot(steps[known], values[known], marker=marker, markersize=3, **style(index))
            entries += [(line, label)] if label else []
            drawn = np.append(drawn, values[known])
    positive = drawn[drawn > 0]
    if len(positive) and drawn.min() >= 0 and positive.max() > 10 * positive.min():
        axes.set_yscale("log", nonpositive="mask")
    for end in steps[:-1][np.diff(history["stage"]) != 0]:
        axes.axvline(end, color="0.8", linewidth=0.8, zorder=0)
    axes.xaxis.set_major_locator(MaxNLocator(5, integer=True))
    axes.set(xlabel="step", ylabel=title, xlim=(0, None))
    legend(axes, entries)
