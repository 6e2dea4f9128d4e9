"""The printed fit: the data used and left out, the estimates, how well they fit, and what to beware of."""

import textwrap
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd
from rich.cells import cell_len, set_cell_size

from pybnelearn.errors import quote
from pybnelearn.estimation import sieve
from pybnelearn.estimation.comparison import BID_LEVELS, Comparison
from pybnelearn.estimation.design import Design
from pybnelearn.estimation.estimator import Estimate
from pybnelearn.estimation.rows import Rows
from pybnelearn.estimation.typical import Typical

_LEVELS = (0.1, 0.5, 0.9)
_SHOWN_MIXES = 8
_FEW_BIDS = 100
_PRICE_GAP, _CDF_GAP = 0.02, 0.03  # Misfits that matter, if they are also beyond chance.
_SURE = 3.0
_HEAVY = 10  # Times the median, for the value that one bidder in a hundred exceeds.
_WIDTH = 110

Cells = Sequence[Sequence[str]]


class Summary(NamedTuple):
    """Each table starts with its header."""

    headline: str
    tables: Sequence[Cells]
    warnings: Sequence[str]

    def __str__(self) -> str:
        warnings = (
            textwrap.fill(f"Warning: {each}", _WIDTH, subsequent_indent="  ") for each in self.warnings
        )
        parts = (textwrap.fill(self.headline, _WIDTH), *map(_aligned, self.tables), "\n".join(warnings))
        return "\n\n".join(filter(None, parts))


def _aligned(rows: Cells) -> str:
    widths = [max(map(cell_len, column)) for column in zip(*rows, strict=True)]
    return "\n".join("  ".join(map(set_cell_size, row, widths)).rstrip() for row in rows)


def summarise(
    rows: Rows,
    design: Design,
    estimate: Estimate,
    typical: Typical,
    comparison: Comparison,
    markups: pd.Series,
) -> Summary:
    """`markups` has one for each row of the design's sample."""
    request, sample = rows.request, design.sample
    mixes = len(comparison.mixes)
    unit = f"multiples of {quote(request.scale)}" if request.scale else "the data's money"
    headline = (
        f"First-price {'procurements' if request.procurement else 'sales'}: {sample.seen.sum():,} of "
        f"{len(rows.table):,} rows used, in {len(sample.starts):,} auctions with {mixes} mix{'es' * (mixes > 1)} of "
        f"bidders. Amounts are those of a typical auction, in {unit}."
    )
    tables = (
        _left_out(rows),
        _classes(design, typical, markups),
        _factors(rows, design, estimate),
        _prices(design, comparison),
    )
    warnings = [*rows.notes, *_cautions(design, estimate, typical), *_misfits(design, comparison)]
    return Summary(headline, [table for table in tables if len(table) > 1], warnings)


def _left_out(rows: Rows) -> Cells:
    reasons = pd.Series(rows.reasons)
    groups = sorted(reasons.groupby(reasons).indices.items(), key=lambda group: -len(group[1]))
    found = ([f"{len(own):,} row{'s' * (len(own) > 1)}", why, rows.lines(own)] for why, own in groups if why)
    return [["left out", "why", "where"], *found]


def _classes(design: Design, typical: Typical, markups: pd.Series) -> Cells:
    word = "cost" if design.rules.procurement else "value"
    table = [
        ["class", "bids", *(f"{word} at {level:.0%}" for level in _LEVELS), "median markup", "mean markup"]
    ]
    for place, name in enumerate(design.rules.names):
        own = markups[design.sample.classes == place]
        values = (
            "unknown" if np.isnan(each) else _amount(each)
            for each in typical.quantiles(place, np.array(_LEVELS))
        )
        table.append([quote(name), f"{own.count():,}", *values, f"{own.median():.1%}", f"{own.mean():.1%}"])
    return table


def _amount(money: float) -> str:
    return f"{float(f'{money:.4g}'):,.0f}" if 1e3 <= money < 1e15 else f"{money:#.4g}"


def _factors(rows: Rows, design: Design, estimate: Estimate) -> Cells:
    factor, model = estimate.factor, estimate.best.model
    table = [["log factor", "estimate"]]
    for term, coefficient, error in zip(design.terms, factor.coefficients, factor.errors, strict=True):
        table.append(
            [quote(term)[1:-1], f"coefficient {coefficient:.4g}, with the standard error {error:.2g}"]
        )
    for name, levels in zip(rows.request.categories, design.sample.categories.T, strict=True):
        table.append([quote(name)[1:-1], f"{len(np.unique(levels))} levels"])
    hidden = f"standard deviation {np.sqrt(sieve.mean(model.logs[-1] ** 2)):.3g}" if model.hidden else "none"
    return [
        *table,
        ["hidden", f"{hidden}; bids correlate {round(design.correlation, 2) + 0:.2f} within an auction"],
    ]


def mix_name(names: Sequence[str], counts: Sequence[float]) -> str:
    """As in `1 "small", 3 "large"`."""
    if len(names) == 1:
        return f"{counts[0]:.0f} bidders"
    return ", ".join(f"{count:.0f} {quote(name)}" for name, count in zip(names, counts, strict=True) if count)


def _prices(design: Design, found: Comparison) -> Cells:
    table = [["commonest mixes", "auctions", "winning bid (geometric mean)", "model's", "gap"]]
    for mix, auctions, seen, model in zip(
        found.mixes, found.auctions, found.prices, found.modelled_prices, strict=True
    ):
        table.append(
            [
                mix_name(design.rules.names, mix),
                f"{auctions:,.0f}",
                _amount(seen),
                _amount(model),
                f"{model / seen - 1:+.1%}",
            ]
        )
    return table[: _SHOWN_MIXES + 1]


def _cautions(design: Design, estimate: Estimate, typical: Typical) -> Iterator[str]:
    rules, sample = design.rules, design.sample
    beyond = "Costs above" if rules.procurement else "Values below"
    if typical.known_from is not None:
        yield (
            f"The reserve binds. {beyond} {_amount(typical.known_from)} are not identified, only how many bidders "
            "have them. Quantiles there are NaN, and a game with a more lenient reserve is refused."
        )
    if design.binds and design.hidden:
        yield (
            "A binding reserve and a hidden factor are not modelled together. Those who bid are fitted as if there "
            "were no reserve and nobody else, which overstates markups, the more so the more bidders stayed out."
        )
    if design.modelled and any(rules.preferences):
        yield "With a preference, bids within that share of a binding reserve are fitted only roughly."
    for place, (name, values) in enumerate(zip(rules.names, estimate.best.model.values, strict=True)):
        if (count := np.sum(sample.seen & (sample.classes == place))) < _FEW_BIDS:
            yield (
                f"The class {quote(name)} has only {count} bids. So few tell little of its values, whose shape is "
                "mostly assumed or borrowed from other classes. Bootstrap any counterfactual."
            )
        low, tenth, middle, high = np.interp([0.01, 0.1, 0.5, 0.99], sieve.LEVELS, values)
        if not rules.procurement and high / middle > _HEAVY:
            yield (
                f"One {quote(name)} in a hundred has {high / middle:.0f} times the median value or more. Only such "
                "a tail explains the highest bids, which may be mistakes. Trust medians and prices over means."
            )
        if rules.procurement and low < middle / _HEAVY and tenth > middle / 2:
            yield (
                f"One {quote(name)} in a hundred has almost no cost. Only such a tail explains the lowest bids, which "
                "may be mistakes. Trust medians and prices over means."
            )
    if not (estimate.settled and estimate.best.equilibria.solved.all()):
        yield "The likelihood's maximum, or an equilibrium in it, was not reached. Check the fit in its plot."


def _misfits(design: Design, found: Comparison) -> Iterator[str]:
    gaps = np.log(found.modelled_prices / found.prices)
    if len(wrong := np.flatnonzero(np.abs(gaps) > np.maximum(_PRICE_GAP, _SURE * found.errors))):
        listed = "; ".join(
            f"{np.expm1(gaps[each]):+.0%} with {mix_name(design.rules.names, found.mixes[each])}"
            for each in wrong[:4]
        )
        yield (
            f"The model does not fit the winning bids of {len(wrong)} of the {len(gaps)} mixes ({listed}). Bidders may "
            "be drawn to better lots, not know their rivals, be averse to risk, or collude."
        )
    for place, name in enumerate(design.rules.names):
        auctions = np.count_nonzero(
            design.sample.count(design.sample.seen & (design.sample.classes == place))
        )
        gap = np.abs(np.interp(found.observed[place], found.modelled[place], BID_LEVELS) - BID_LEVELS).max()
        if gap > max(_CDF_GAP, 2 / np.sqrt(auctions)):  # Kolmogorov's 0.1% point.
            yield f"The model does not fit the bids of {quote(name)}: its CDF is up to {gap:.2f} from the data's."
