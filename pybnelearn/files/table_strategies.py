"""Strategies from a table of observations and bids: another program's, or a saved solution's."""

import re
import warnings
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import torch
from torch import Tensor

from pybnelearn import checks
from pybnelearn.errors import InputError, located, quote
from pybnelearn.files.bid_tables import PARTICIPATES, PERCENTILES
from pybnelearn.files.tables import Table, read_table
from pybnelearn.files.tables.header import column_key
from pybnelearn.game import Game, Group
from pybnelearn.priors.distributions.base import Array
from pybnelearn.strategies.curve import Curve
from pybnelearn.strategies.function import Mixed, on_a_tick
from pybnelearn.ticks import to_ticks

Function = Callable[[Tensor], Tensor]

_CLASS = ("bidder", "bidders", "class", "name")
_OBSERVATION = ("observation", "value", "valuation", "cost", "signal", "v", "type")
_BID = ("bid", "b")
_OURS = re.compile(rf"({'|'.join(_OBSERVATION)}) ?\d+|(bid|b) ?\d*( p\d\d)?|{PARTICIPATES}")
_MOST_LABELS = 100
_MOST_ROWS = 4_000_000  # With d values a bidder, each row takes d² numbers to join, and counts for as many.
_LARGEST = 1e100  # Distances between rows are squared.
_UNCOVERED = 0.01  # Of the values' range: a table that leaves out more earns a note.
_UNSEEN = 1e-6  # Of an open tail, which the verifier does not search.


def read_strategies(source: Any, game: Game, groups: Sequence[Group] = ()) -> dict[str, Function | Mixed]:
    """From a file or a DataFrame, a strategy for each of these classes or else of all, through its rows."""
    table, groups = read_table(source, _BID[:1]).with_all_named(), groups or game.groups
    with located(table.source):
        tables = _by_class(table, game, groups)
        count = sum(map(len, tables.values()))
        if count > (most := _MOST_ROWS // game.type_dim**2):
            raise InputError(
                f"It gives {count:,} rows to all classes together, and the limit for this game is {most:,}. "
                "Keep fewer."
            )
        return {group.name: _strategy(tables[group.name], game, group) for group in groups}


def _by_class(table: Table, game: Game, groups: Sequence[Group]) -> dict[str, Table]:
    """Each class's rows. Without a column of classes, all share the rows."""
    rows: dict[str, list[int]] = {group.name: [] for group in game.groups}
    if (column := _class_column(table, game)) is None:
        return {group.name: table for group in groups}
    meant = {name: name for name in rows}
    for row, cell in enumerate(table.texts(column)):
        if cell not in meant:
            with located(table.place(row).lower()):  # A spreadsheet marks text with a quote.
                meant[cell] = checks.choice("a class of bidders", cell.removeprefix("'"), rows)
        rows[meant[cell]].append(row)
    if missing := [quote(group.name) for group in groups if not rows[group.name]]:
        raise InputError(f"There are no rows for {', '.join(missing)}. Give some for every class.")
    return {group.name: table.take(rows[group.name]) for group in groups}


def _class_column(table: Table, game: Game) -> str | None:
    """The column that names any class, under whatever heading; or else one with a heading such as bidder."""
    names = {checks.spelling(group.name) for group in game.groups}
    usual = [name for name in _CLASS if table.has(name)]
    for column in [*usual, *_other_columns(table)]:
        if any(checks.spelling(cell.removeprefix("'")) in names for cell in set(table.texts(column))):
            return column
    return next(iter(usual), None)


def _other_columns(table: Table) -> list[str]:
    """Those that hold neither observations nor bids."""
    observed = next(filter(table.has, _OBSERVATION), "")
    keys = {name: column_key(name) for name in table.columns}
    return [name for name, key in keys.items() if key != observed and not _OURS.fullmatch(key)]


def _require_one_strategy(table: Table, game: Game, observations: Array, bids: Array) -> None:
    """Refuse rows that hold several strategies, such as those of classes under names that the game lacks."""
    way_out = f"Put the class of each row, such as {quote(game.groups[0].name)}, in a column named bidder."
    for column in _other_columns(table):
        labels, sets, sizes = np.unique(table.texts(column), return_inverse=True, return_counts=True)
        if 1 < len(labels) <= _MOST_LABELS and sizes.min() > 1 and all(labels):
            parts = [observations[sets == each] for each in range(len(labels))]
            if (
                np.max([part.min(0) for part in parts], 0) < np.min([part.max(0) for part in parts], 0)
            ).all():
                raise InputError(
                    f"The column {quote(column)} splits the rows into sets, such as {quote(str(labels[0]))}, that "
                    f"cover the same types. {way_out} If all are one strategy, remove that column."
                )
    _, first, same = np.unique(observations, axis=0, return_index=True, return_inverse=True)
    earlier = first[same.ravel()]
    differing = np.flatnonzero((bids != bids[earlier]).any(1))
    if (
        len(apart := differing[differing - earlier[differing] > 1]) and observations.shape[1] == 1
    ):  # Not a jump.
        row = apart[0]
        raise InputError(
            f"{table.place(row)} gives the type of {table.place(earlier[row]).lower()} another bid. {way_out}"
        )


def _columns(table: Table, words: Sequence[str], count: int, suffix: str = "") -> list[str]:
    """The names of `count` columns, such as bid, or bid1 and bid2."""
    for word in words:
        spellings = [[f"{word}{gap}{place + 1}{suffix}" for place in range(count)] for gap in ("", " ")]
        for names in [[word + suffix]] * (count == 1) + spellings:
            if all(map(table.has, names)):
                return names
    wanted = words[0] + suffix if count == 1 else f"{words[0]}1{suffix} to {words[0]}{count}{suffix}"
    raise InputError(f"It needs {wanted} among its columns. {table.listing()}")


def _numbers(table: Table, names: Sequence[str]) -> Array:
    numbers = np.stack([table.numbers(name) for name in names], axis=1)
    _require(table, names, np.isfinite(numbers), "needs a number")
    _require(table, names, np.abs(numbers) < _LARGEST, f"needs a number below {_LARGEST:g}")
    return numbers


def _require(table: Table, names: Sequence[str], sound: np.ndarray, rule: str) -> None:
    if not sound.all():
        row, column = np.argwhere(~sound)[0]
        raise InputError(f"{table.place(row)} {rule} in {quote(names[column])}.")


def _strategy(table: Table, game: Game, group: Group) -> Function | Mixed:
    observations = _numbers(table, _columns(table, _OBSERVATION, group.type_dim))
    if not len(observations):
        raise InputError("It has no rows of numbers.")
    observations = game.auction.in_order(torch.tensor(observations)).numpy()
    _note_coverage(group, observations)
    mixed = any(name.casefold().endswith(f"_p{PERCENTILES[0]:02}") for name in table.columns)
    suffixes = [f"_p{level:02}" for level in PERCENTILES] if mixed else [""]
    names = [name for suffix in suffixes for name in _columns(table, _BID, group.bid_dim, suffix)]
    bids = _numbers(table, names)
    low, high = group.bid_limits.repeat(len(suffixes), 1).numpy().T
    _require(table, names, (bids >= low) & (bids <= high), "has a bid that the game does not allow")
    if (tick := game.auction.tick) is not None:
        _require(table, names, on_a_tick(torch.tensor(bids), tick).numpy(), f"needs a multiple of {tick:g}")
    _require_one_strategy(table, game, observations, bids)
    through = _through(observations, bids)

    def limited(made: Tensor) -> Tensor:
        made = made.clamp(*group.bid_limits.to(made).unbind(1))
        return made if tick is None else to_ticks(made, tick)

    if not mixed:
        return lambda types: limited(through(types))
    warnings.warn(
        "The table has only percentiles of a mixed strategy. Verify its folder instead.", stacklevel=2
    )
    return Mixed(lambda types, uniforms: limited(_between_percentiles(through(types), uniforms)))


def _note_coverage(group: Group, observations: Array) -> None:
    low, high = group.marginal.span
    least, most = observations.min(), observations.max()
    open_tail = np.isinf(group.marginal.high) and most < group.marginal.quantile(1 - _UNSEEN)
    if max(least - low, high - most) > _UNCOVERED * (high - low) or open_tail:
        warnings.warn(
            f"The table of {quote(group.name)} runs from {least:g} to {most:g}. Types beyond bid as at its ends.",
            stacklevel=2,
        )


def _through(observations: Array, bids: Array) -> Function:
    """A function through the rows: a curve, planes on triangles, or in more dimensions the nearest row's plane."""
    if observations.shape[1] == 1:
        order = np.argsort(observations[:, 0], kind="stable")
        curve = Curve(observations[order, 0], bids[order])
        return lambda types: curve.bid(types[:, None])
    if observations.shape[1] > 2:
        warnings.warn(
            "Rows of more than two values are joined only roughly, which adds to epsilon. "
            "Where you can, verify a solution's folder or a function instead.",
            stacklevel=2,
        )
    low, high = observations.min(0), observations.max(0)
    scattered = (_on_triangles if observations.shape[1] == 2 else _near_rows)(observations - low, bids)
    return lambda types: torch.from_numpy(scattered(types.cpu().numpy().clip(low, high) - low)).to(types)


def _on_triangles(observations: Array, bids: Array) -> Callable[[Array], Array]:
    from scipy.interpolate import LinearNDInterpolator
    from scipy.spatial import QhullError

    outside = _near_rows(observations, bids)
    try:
        inside = LinearNDInterpolator(observations, bids)
    except QhullError:  # The rows lie on a line.
        return outside

    def function(types: Array) -> Array:
        made = inside(types)
        missing = np.isnan(made[:, 0])
        made[missing] = outside(types[missing])
        return made

    return function


def _near_rows(observations: Array, bids: Array) -> Callable[[Array], Array]:
    from scipy.spatial import KDTree

    tree = KDTree(observations)
    count = min(4 * observations.shape[1], len(bids))
    neighbours = tree.query(observations, list(range(1, count + 1)))[1]
    slopes = np.linalg.pinv(observations[neighbours] - observations[:, None]) @ (
        bids[neighbours] - bids[:, None]
    )

    def function(types: Array) -> Array:
        nearest = tree.query(types)[1]
        return bids[nearest] + np.einsum("kt,ktb->kb", types - observations[nearest], slopes[nearest])

    return function


def _between_percentiles(percentiles: Tensor, uniforms: Tensor) -> Tensor:
    """Each bid's quantile function, drawn straight through its `[k, percentiles × bid_dim]` known points."""
    levels = uniforms.new_tensor(PERCENTILES) / 100
    known, picks = percentiles.unflatten(1, (len(levels), -1)), uniforms.reshape(len(uniforms), 1, -1)
    upper = torch.bucketize(picks.contiguous(), levels).clamp(1, len(levels) - 1)
    along = (picks - levels[upper - 1]) / (levels[upper] - levels[upper - 1])
    return known.gather(1, upper - 1).lerp(known.gather(1, upper), along)[:, 0]
