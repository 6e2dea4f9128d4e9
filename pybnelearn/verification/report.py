"""What the verifier found."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass, field, fields
from html import escape
from typing import Any

from pybnelearn.errors import quote


@dataclass(frozen=True)
class Deviation:
    """Who gains most: bidder number `bidder`, of the class `name`, at `observation`, by making `bid`."""

    name: str
    bidder: int
    observation: tuple[float, ...]
    bid: tuple[float, ...]

    def __str__(self) -> str:
        return f"{quote(self.name)} at {_numbers(self.observation)}, by bidding {_numbers(self.bid)}"


@dataclass(frozen=True)
class Gains:
    """What one class's types gain by their best deviations: `gains[k]` at `observations[k]`, in rising order.

    These are a few hundred of the types that were searched, for plotting. The worst is among them.
    """

    observations: tuple[tuple[float, ...], ...]
    gains: tuple[float, ...]


@dataclass(frozen=True)
class Report:
    """How far strategies are from an equilibrium, and what they bring about. Amounts are in the game's money.

    Attributes:
        epsilon: The most that any type of any bidder gains by deviating.
        epsilon_error: How far sampling and the search may have moved `epsilon`.
        epsilon_bound: An upper bound, for independent private values without risk aversion; else None.
        loss: That gain averaged over types, for the worst bidder.
        relative_loss: A bidder's loss as a share of its best response's utility, for the worst bidder.
        l2: Root mean squared distance from the known equilibrium, or None if none is known.
        revenue: Expected total payment; in a procurement, the buyer's cost.
        efficiency: Expected welfare over the best possible, or None if that is unknown.
        efficient_share: How often the allocation is the best, or None if that is unknown.
        utilities: Expected utility by class name.
        deviation: Who gains `epsilon`, at which observation and by what bid.
        gains: The gain of each type, by class name.
    """

    epsilon: float
    epsilon_error: float
    epsilon_bound: float | None
    loss: float
    relative_loss: float
    l2: float | None
    revenue: float
    efficiency: float | None
    efficient_share: float | None
    utilities: Mapping[str, float]
    deviation: Deviation
    gains: Mapping[str, Gains] = field(repr=False)

    def __str__(self) -> str:
        rows = report_rows(self)
        width = max(len(label) for label, _ in rows)
        return "\n".join(f"{label:<{width}}  {text}" for label, text in rows)

    def _repr_html_(self) -> str:
        cell = 'style="text-align: left"'
        rows = (
            f"<tr><th {cell}>{escape(label)}</th><td {cell}>{escape(text)}</td></tr>"
            for label, text in report_rows(self)
        )
        return f'<table class="tex2jax_ignore mathjax_ignore">{"".join(rows)}</table>'


def report_data(report: Report, *, gains: bool = True) -> dict[str, Any]:
    """Plain JSON data: every field, or all but the long `gains`."""
    return {name: value for name, value in asdict(report).items() if gains or name != "gains"}


def report_from_data(data: Mapping[str, Any]) -> Report:
    """The report that `report_data` gave. Data of another shape raises KeyError, TypeError or ValueError."""
    figures: dict[str, Any] = {
        each.name: None if data[each.name] is None and each.type is not float else float(data[each.name])
        for each in fields(Report)
        if each.name not in ("utilities", "deviation", "gains")
    }
    worst = data["deviation"]
    return Report(
        **figures,
        utilities={str(name): float(value) for name, value in dict(data["utilities"]).items()},
        deviation=Deviation(
            str(worst["name"]), int(worst["bidder"]), _floats(worst["observation"]), _floats(worst["bid"])
        ),
        gains={
            str(name): Gains(tuple(map(_floats, curve["observations"])), _floats(curve["gains"]))
            for name, curve in dict(data["gains"]).items()
        },
    )


def report_rows(report: Report) -> list[tuple[str, str]]:
    """A label and a text for each figure that the report has."""
    figures = [
        ("epsilon_bound", report.epsilon_bound, ".3g"),
        ("loss", report.loss, ".3g"),
        ("relative_loss", report.relative_loss, ".3g"),
        ("l2", report.l2, ".3g"),
        ("revenue", report.revenue, ".6g"),
        ("efficiency", report.efficiency, ".4f"),
        ("efficient_share", report.efficient_share, ".4f"),
        *((f"utility of {quote(name)}", value, ".6g") for name, value in report.utilities.items()),
    ]
    return [
        ("epsilon", f"{report.epsilon:.3g} +/- {report.epsilon_error:.2g}"),
        ("gained by", str(report.deviation)),
        *((label, format(value, style)) for label, value, style in figures if value is not None),
    ]


def _numbers(values: tuple[float, ...]) -> str:
    text = ", ".join(f"{value:.7g}" for value in values)
    return text if len(values) == 1 else f"({text})"


def _floats(values: Any) -> tuple[float, ...]:
    return tuple(map(float, values))
