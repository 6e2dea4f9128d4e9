"""What the verifier found."""

import math
from collections.abc import Mapping
from dataclasses import MISSING, asdict, dataclass, field, fields
from typing import Any

from pybnelearn.errors import quote
from pybnelearn.notebook import as_html

BY_CLASS = ("utilities", "win_probabilities", "payments")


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

    Under a utility formula, gains, losses and utilities are in its unit.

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
        revenue_error: How far `revenue` may be from the exact equilibrium's. Without a `bid_error`, this is the
            sampling error alone. It is None only in results saved by a release that lacked it.
        bid_error: The estimated root mean squared distance from the exact equilibrium, over types that win at
            least once in a thousand, for the worst class. None from `verify`, and where it cannot be estimated.
        gains_from_trade: In a double auction, the expected sum of the values bought less that of the costs sold,
            and less any entry costs.
        sale_probability: That anything is sold, or bought. This and the next two are None only in results saved
            by a release that lacked them.
        win_probabilities: By class name, that a member who is there wins something; or, for a seller, sells.
        payments: By class name, what such a member pays on average. What a seller is paid is negative.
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
    revenue_error: float | None = None
    bid_error: float | None = None
    gains_from_trade: float | None = None
    sale_probability: float | None = None
    win_probabilities: Mapping[str, float] | None = None
    payments: Mapping[str, float] | None = None
    _share_error: float | None = field(
        default=None, repr=False
    )  # Says how many digits of efficiency to print.

    def __str__(self) -> str:
        rows = report_rows(self)
        width = max(len(label) for label, _ in rows)
        return "\n".join(f"{label:<{width}}  {text}" for label, text in rows)

    def _repr_html_(self) -> str:
        return as_html(report_rows(self))


def report_data(report: Report, *, gains: bool = True) -> dict[str, Any]:
    """Plain JSON data: every field, or the public ones but for the long `gains`."""
    return {
        name: each for name, each in asdict(report).items() if gains or name not in ("gains", "_share_error")
    }


def report_from_data(data: Mapping[str, Any]) -> Report:
    """The report that `report_data` gave. Data of another shape raises KeyError, TypeError or ValueError."""
    data = {each.name: each.default for each in fields(Report) if each.default is not MISSING} | dict(data)
    figures: dict[str, Any] = {
        each.name: None if data[each.name] is None and each.type is not float else float(data[each.name])
        for each in fields(Report)
        if each.name not in (*BY_CLASS, "deviation", "gains")
    }
    for key in BY_CLASS:
        lacking = data[key] is None and key != "utilities"
        figures[key] = (
            None if lacking else {str(name): float(value) for name, value in dict(data[key]).items()}
        )
    worst = data["deviation"]
    return Report(
        **figures,
        deviation=Deviation(
            str(worst["name"]), int(worst["bidder"]), _floats(worst["observation"]), _floats(worst["bid"])
        ),
        gains={
            str(name): Gains(tuple(map(_floats, curve["observations"])), _floats(curve["gains"]))
            for name, curve in dict(data["gains"]).items()
        },
    )


def report_rows(report: Report) -> list[tuple[str, str]]:
    """A label and a text for each figure that the report has, with no more digits than its error allows."""
    error, known = report.revenue_error, report.bid_error is not None
    revenue = rounded(report.revenue, error)
    if error is not None:
        revenue += f" +/- {error:.2g}" + ("" if known else " (sampling error alone)")
    sizes = {name: getattr(report, name) for name in ("epsilon_bound", "loss", "relative_loss", "l2")}
    shares = {name: getattr(report, name) for name in ("efficiency", "efficient_share", "sale_probability")}
    decimals = -math.floor(math.log10(min(max(report._share_error or 0, 1e-4), 1)))
    trade, wins, payments = report.gains_from_trade, report.win_probabilities or {}, report.payments or {}
    return [
        ("epsilon", f"{rounded(report.epsilon, report.epsilon_error, 3)} +/- {report.epsilon_error:.2g}"),
        ("gained by", str(report.deviation)),
        *((name, f"{value:.3g}") for name, value in sizes.items() if value is not None),
        *([("bid_error", f"{report.bid_error:.2g}")] if known else []),
        ("revenue", revenue) if trade is None else ("gains_from_trade", f"{trade:.{decimals}g}"),
        *((name, f"{value:.{decimals}f}") for name, value in shares.items() if value is not None),
        *((f"utility of {quote(name)}", rounded(value, error)) for name, value in report.utilities.items()),
        *((f"win probability of {quote(name)}", f"{value:.{decimals}f}") for name, value in wins.items()),
        *((f"payment of {quote(name)}", rounded(value, error)) for name, value in payments.items()),
    ]


def rounded(value: float, error: float | None, digits: int = 6) -> str:
    """The value to at most so many significant digits, and to no place beyond the first digit of its error."""
    if error and math.isfinite(error) and math.isfinite(value):
        place = math.floor(math.log10(error))
        value = round(value, -place) + 0.0
        digits = min(digits, math.floor(math.log10(abs(value))) - place + 1) if value else 1
        if 10**digits <= abs(value) < 1e6:  # 1200 reads better than 1.2e+03.
            return f"{float(f'{value:.{digits}g}'):.0f}"
    return f"{value:.{digits}g}"


def _numbers(values: tuple[float, ...]) -> str:
    text = ", ".join(f"{value:.7g}" for value in values)
    return text if len(values) == 1 else f"({text})"


def _floats(values: Any) -> tuple[float, ...]:
    return tuple(map(float, values))
