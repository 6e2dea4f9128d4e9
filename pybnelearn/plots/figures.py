"""What all pictures share: their layout, their colours and their files."""

import io
import math
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any, Literal, NamedTuple

import matplotlib
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from pybnelearn.errors import InputError, quote
from pybnelearn.files.writing import write_file
from pybnelearn.plots.lettering import find_fonts

_COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#7f3c8d", "#666666")
_DASHES = ("solid", "dashed", "dashdot", "dotted")
_PANEL_INCHES = (4.2, 3.3)
_MOST_LEGEND_ENTRIES = 12
_FORMATS = ("png", "svg", "pdf")


class Picture(Figure):
    """A figure that a notebook shows without pyplot."""

    def _repr_png_(self) -> bytes:
        return figure_bytes(self, "png", dpi=100)


class Panel(NamedTuple):
    """What draws one set of axes, and whether they have three dimensions."""

    draw: Callable[[Any], None]
    solid: bool = False


def arrange(panels: Sequence[Panel], columns: int = 3) -> Figure:
    """A figure with the panels in rows."""
    columns = min(columns, len(panels))
    rows = math.ceil(len(panels) / columns)
    figure = Picture(figsize=(columns * _PANEL_INCHES[0], rows * _PANEL_INCHES[1]))
    figure.set_layout_engine("constrained", w_pad=0.12, h_pad=0.06)
    for place, panel in enumerate(panels, 1):
        axes = figure.add_subplot(rows, columns, place, projection="3d" if panel.solid else None)
        if not panel.solid:
            axes.spines[["top", "right"]].set_visible(False)
        panel.draw(axes)
    find_fonts(figure)
    return figure


def on_axes(draw: Callable[[Axes], None], axes: object) -> Figure:
    """Draw one panel on a user's axes, or else on a new figure. Gives the whole figure."""
    if axes is None:
        return arrange([Panel(draw)])
    if not isinstance(axes, Axes):
        raise InputError(f"ax must be one of matplotlib's Axes, not {quote(axes)}.")
    draw(axes)
    figure: Any = axes.figure.figure  # That of a subfigure too.
    find_fonts(figure)
    return figure


def style(index: int, *, dashed: bool = False) -> dict[str, Any]:
    """The look of one of several lines. The colours stay apart for the colour-blind, and `dashed` lines in print."""
    turn, place = divmod(index, len(_COLOURS))
    return {"color": _COLOURS[place], "linestyle": _DASHES[(turn + dashed * place) % len(_DASHES)]}


def legend(
    axes: Axes, entries: Sequence[tuple[Artist, str]], place: Literal["best", "upper left"] = "best"
) -> None:
    """Name the lines, unless there are too many to read."""
    if 0 < len(entries) <= _MOST_LEGEND_ENTRIES:
        handles, labels = zip(*entries, strict=True)
        # A label that starts with an underscore would be dropped.
        box = axes.legend(handles, [" "] * len(labels), loc=place, edgecolor="none", fontsize="small")
        box.set_in_layout(False)
        for text, label in zip(box.get_texts(), labels, strict=True):
            text.set_text(label)


def figure_bytes(figure: Figure, extension: str, dpi: int = 200) -> bytes:
    """The figure as a file of this type. A PDF embeds TrueType fonts, as journals ask."""
    file = io.BytesIO()
    with matplotlib.rc_context({"pdf.fonttype": 42}):
        figure.savefig(file, format=extension, dpi=dpi)
    return file.getvalue()


def save_figure(figure: Figure, path: Path) -> None:
    """Write the figure in the format that the path's ending names."""
    extension = path.suffix.lower().removeprefix(".")
    if extension not in _FORMATS:
        raise InputError(f"{path} must end in .png, .svg or .pdf.")
    write_file(path, figure_bytes(figure, extension))
