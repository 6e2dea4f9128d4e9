"""The printed tables."""

from rich import box
from rich.table import Table

from bench.harness import Figure, Row


def timings(title: str, rows: list[Row]) -> Table:
    table = Table(title=title, title_justify="left", box=box.SIMPLE_HEAD)
    table.add_column("Work")
    for heading in (
        "Threads",
        "Time",
        "Spread",
        "A second",
        "Memory",
        "Of peak",
        "Twin",
        "Twin's memory",
        "Ratio",
    ):
        table.add_column(heading, justify="right")
    for row in rows:
        shares = {"flops": row.arithmetic_share, "bandwidth": row.bandwidth_share}
        twin = (
            [_duration(row.twin.seconds), _megabytes(row.twin.peak_bytes), f"{row.speedup:,.1f}×"]
            if row.twin
            else []
        )
        table.add_row(
            row.name,
            str(row.threads),
            _duration(row.seconds),
            f"{row.timing.spread:.0%}",
            f"{row.items_per_second:.3g}" if row.items_per_second else "",
            _megabytes(row.timing.peak_bytes),
            ", ".join(f"{share:.0%} {what}" for what, share in shares.items() if share),
            *twin,
        )
    return table


def targets(figures: list[Figure]) -> Table:
    table = Table("Figure", "Measured", "Target", "", box=box.SIMPLE_HEAD)
    for figure in figures:
        limits = {"≥": figure.at_least, "≤": figure.at_most}
        target = ", ".join(f"{sign} {limit:g}" for sign, limit in limits.items() if limit is not None)
        table.add_row(
            figure.name, f"{figure.value:.4g}", target, target and ("met" if figure.met else "MISSED")
        )
    return table


def _duration(seconds: float) -> str:
    unit, name = (1, "s") if seconds >= 0.9995 else (1e-3, "ms") if seconds >= 0.9995e-3 else (1e-6, "µs")
    return f"{seconds / unit:.3g} {name}"


def _megabytes(count: int | None) -> str:
    return "" if count is None else f"{count / 1e6:,.0f} MB"
