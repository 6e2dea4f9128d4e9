"""From a table's rows to a sample, and the record of which were left out and why."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from pybnelearn.errors import quote
from pybnelearn.estimation.request import Request
from pybnelearn.estimation.sample import Index, Mask, Sample
from pybnelearn.files.numbers import as_text, is_empty
from pybnelearn.files.tables import Table
from pybnelearn.files.tables.header import column_key
from pybnelearn.priors.distributions.base import Array

_FEWEST = 10  # For a class to be estimated at all; and the fewest auctions.
_MOST_CLASSES = 8
_MOST_BIDDERS = 200
_MOST_LEVELS = 2000
_SHOWN_LINES = 3
_AMBIGUOUS = "Write the column without thousands separators, and with a decimal point."


class Rows:
    """The data. `reasons` says why each row was left out, or is empty. `notes` are for the printed fit."""

    def __init__(self, table: Table, request: Request) -> None:
        self.table, self.request = table, request
        for name in request.columns:  # A misspelt name comes before any fault in a row.
            table.take([]).texts(name)
        self.bids = self._numbers(request.bid)
        self._auctions, names = self._labels(request.auction, str)  # Codes may differ by their case alone.
        self.reasons = np.full(len(table), "", dtype=object)
        self.notes: list[str] = []
        if len(alike := pd.Index(names)[pd.Index(list(map(column_key, names))).duplicated()]):
            self.notes.append(
                f"Auctions such as {quote(alike[0])} differ from another in spelling alone, and are kept apart. "
                "If they are the same, spell them alike."
            )
        self.names: tuple[str, ...] = ()
        self.unestimated: tuple[str, ...] = ()

    def lines(self, rows: Index) -> str:
        """Where these rows are, as in "lines 3, 8, 9 and 12 more"."""
        first = ", ".join(map(str, self.table.lines[np.sort(rows)[:_SHOWN_LINES]]))
        more = f" and {len(rows) - _SHOWN_LINES:,} more" if len(rows) > _SHOWN_LINES else ""
        return f"{self.table.unit.lower()}{'s' * (len(rows) > 1)} {first}{more}"

    def leave_out(self, rows: Index | Mask, reason: str) -> None:
        """Give these rows the reason, unless they have one."""
        self.reasons[rows] = np.where(self.reasons[rows] == "", reason, self.reasons[rows])

    def without(self, sample: Sample, rows: Mask, reason: str) -> Sample:
        self.leave_out(sample.rows[rows & (sample.rows >= 0)], reason)
        return sample[~rows]

    def sample(self) -> Sample:
        """Every bidder whose auction can be used."""
        request, table = self.request, self.table
        bids = self._with_zeros_rounded()
        self.leave_out(self._auctions < 0, f"nothing in {quote(request.auction)}")
        self._drop_repeats(bids)
        classes = self._classes()
        scale = self._shared(request.scale, self._numbers) if request.scale else np.ones(len(table))
        self._drop_auctions(scale <= 0, f"its auction's {quote(request.scale)} is not positive")
        reserves = self._shared(name, self._numbers) if isinstance(name := request.reserve, str) else name
        reserves = np.broadcast_to(np.nan if reserves is None else reserves, len(table))
        covariates = [self._shared(name, self._numbers) for name in request.covariates]
        categories = [self._shared(name, self._levels) for name in request.categories]
        out = self._staying_out(bids, reserves)
        with np.errstate(all="ignore"):  # Rows that are left out may hold anything.
            # A reserve of nothing in a sale is one far below the bids.
            logs = np.log(np.array([np.where(out, np.nan, bids), reserves.clip(min=1e-100)]) / scale)
        shape = (-1, len(table)) if len(table) else (0, 0)
        columns = (
            np.reshape(covariates, shape).T,
            np.nan_to_num(np.reshape(categories, shape).T).astype(np.intp),
        )
        whole = Sample(
            np.arange(len(table)),
            self._auctions,
            classes,
            logs[0],
            out,
            logs[1],
            *columns,
            np.ones(len(table)),
        )
        kept = np.flatnonzero((self.reasons == "") | out)
        sample = whole[kept[np.argsort(self._auctions[kept], kind="stable")]]
        self._check_sizes(sample)
        return sample

    def with_enough_bids(self, sample: Sample) -> Sample:
        """Without the auctions of classes that have only a handful of bids, since those shape their rivals' too."""
        while True:
            self._require_rivalry(sample)
            if (sizes := np.bincount(sample.classes, sample.seen, len(self.names))).min() >= _FEWEST:
                return sample
            name, rare = self.names[sizes.argmin()], sample.classes == sizes.argmin()
            self.notes.append(
                f"The class {quote(name)} has only {sizes.min():.0f} usable bids, too few to tell its values. It is "
                "not estimated, and its auctions are left out. To keep them, merge it with another class."
            )
            sample = self.without(
                sample, (sample.count(rare) > 0)[sample.auctions], f"its auction has a {quote(name)} bidder"
            )
            sample = replace(sample, classes=sample.classes - (sample.classes > sizes.argmin()))
            self.names = tuple(each for each in self.names if each != name)
            self.unestimated += (name,)

    def _require_rivalry(self, sample: Sample) -> None:
        contested, auctions = np.sum(sample.count(sample.seen) > 1), self._auctions.max(initial=-1) + 1
        if contested >= _FEWEST:
            if len(np.unique(sample.bids[sample.seen])) < _FEWEST:
                raise self.table.error(
                    f"The bids take fewer than {_FEWEST} different values, too few to fit."
                )
            return
        bidding = self._auctions[(self._auctions >= 0) & ~self.table.missing(self.request.bid)]
        if auctions > 1 and np.mean(np.bincount(bidding, minlength=auctions) < 2) > 0.9:
            raise self.table.error(
                f"{'Nearly every' if contested else 'Every'} auction in {quote(self.request.auction)} has only one "
                "bid, as in a file of winning bids only. Those do not tell values, since the rivals' bids are missing. "
                "Give a row for each bid, losing ones too, and name the column that an auction's rows share."
            )
        reasons = pd.Series(self.reasons[self.reasons != ""]).value_counts()
        cause = f" Of the rows, {reasons.iloc[0]:,} are left out: {reasons.index[0]}." if len(reasons) else ""
        raise self.table.error(
            f"Too few auctions have two usable bids or more: {contested}, where a fit needs {_FEWEST}.{cause}"
        )

    def _with_zeros_rounded(self) -> Array:
        """Where bids run down to zero, a zero is a small bid that was rounded. Elsewhere it stands for no bid."""
        positive = self.bids[self.bids > 0]
        if (
            self.request.procurement
            or not len(positive)
            or np.quantile(positive, 0.01) > np.median(positive) / 10
        ):
            return self.bids
        return np.where(self.bids == 0, positive.min() / 4, self.bids)

    def _labels(self, column: str, key: Callable[[str], str] = column_key) -> tuple[Index, list[str]]:
        """A number for each row's text, or -1 if it is empty; and the texts. Those with the same `key` are one."""
        codes, texts = pd.factorize(np.array(self.table.texts(column), dtype=object))
        spellings: dict[str, str] = {}
        for text in texts[np.argsort(-np.bincount(codes), kind="stable")]:
            if not self._lacking(text):
                spellings.setdefault(key(text), text)
        places = {name: place for place, name in enumerate(sorted(spellings))}
        numbers = np.array([places.get(key(text), -1) for text in texts], dtype=np.intp)
        return numbers[codes], [spellings[name] for name in places]

    def _lacking(self, label: str) -> bool:
        """NA in a text file is a mark. Other formats have nulls of their own, so there it may name a region."""
        marks = self.table.separator is not None and label.casefold() != "none"
        return is_empty(label) if marks else not label or (label.startswith("#") and is_empty(label))

    def _numbers(self, column: str) -> Array:
        return self.table.numbers(column, _AMBIGUOUS)

    def _levels(self, column: str) -> Array:
        codes, levels = self._labels(column)
        if len(levels) > _MOST_LEVELS:
            raise self.table.error(
                f"{quote(column)} has {len(levels):,} values, and a category can have {_MOST_LEVELS:,}."
            )
        return np.where(codes < 0, np.nan, codes)

    def _drop_auctions(self, rows: Mask, reason: str) -> None:
        self.leave_out(np.isin(self._auctions, self._auctions[rows & (self.reasons == "")]), reason)

    def _drop_repeats(self, bids: Array) -> None:
        """A row that is the same as another in every cell is a repeat, unless bids are so round that they would tie."""
        pairs = pd.DataFrame({"auction": self._auctions, "bid": bids})[(self.reasons == "") & (bids > 0)]
        tied = pairs.index[pairs.duplicated(keep=False)].to_numpy()
        cells = pd.DataFrame([*map(as_text, column[tied].tolist())] for column in self.table.cells).T
        repeats = tied[cells.duplicated().to_numpy()]

        def couples(column: str) -> float:
            sizes = pairs[column].value_counts()
            return float(sizes @ (sizes - 1) / 2)

        if len(repeats):
            by_chance = (
                couples("auction") * (couples("bid") - len(repeats)) / (len(pairs) * (len(pairs) - 1) / 2)
            )
            if by_chance < len(repeats) / 4:
                self.leave_out(repeats, "a repeat of an earlier row in every column")
                return
        named = (
            cells[[place for place, name in enumerate(self.table.header.names) if name]]
            if len(tied)
            else cells
        )
        if len(alike := tied[named.duplicated().to_numpy()]):
            self.notes.append(
                f"Rows that repeat an earlier row's named columns count as tied bids ({self.lines(alike)}). "
                "If they are the same bid twice, remove them."
            )

    def _classes(self) -> Index:
        if (column := self.request.classes) is None:
            self.names = ("bidder",)
            return np.zeros(len(self.table), dtype=np.intp)
        codes, names = self._labels(column)
        if len(names) > _MOST_CLASSES:
            raise self.table.error(
                f"{quote(column)} has {len(names):,} different values, and there can be {_MOST_CLASSES} classes. "
                "Name a column that sorts bidders into a few kinds, such as small and large."
            )
        self.names = tuple(names)
        self._drop_auctions(codes < 0, f"a bidder in its auction has nothing, or NA, in {quote(column)}")
        return codes

    def _shared(self, column: str, read: Callable[[str], Array]) -> Array:
        """What an auction's rows have in common. One of them may give it for all."""
        own = np.where(self._auctions < 0, np.nan, read(column))
        shared = pd.Series(own).groupby(self._auctions).transform("first").to_numpy()
        if len(others := np.flatnonzero(np.abs(own - shared) > 1e-6 * np.abs(shared))):
            row, texts = others[0], self.table.texts(column)
            first = np.flatnonzero((self._auctions == self._auctions[row]) & ~np.isnan(own))[0]
            raise self.table.error(
                f"{self.table.place(row)} has {quote(texts[row])} in {quote(column)}, but "
                f"{self.table.place(first).lower()}, of the same auction, has {quote(texts[first])}. That column must "
                f"describe the auction, not the bidder; and {quote(self.request.auction)} must tell auctions apart."
            )
        self._drop_auctions(np.isnan(shared), f"its auction has nothing, or NA, in {quote(column)}")
        return shared

    def _staying_out(self, bids: Array, reserves: Any) -> Mask:
        """Under a reserve, whoever has no bid that counts was there and stayed out. Without one, it was not there."""
        usable = self.reasons == ""
        self.leave_out(np.isnan(bids), "no bid")
        self.leave_out(bids <= 0, "a bid that is not positive")
        beyond = bids > reserves * (1 + 1e-9) if self.request.procurement else bids < reserves * (1 - 1e-9)
        self.leave_out(beyond, f"a bid {'above' if self.request.procurement else 'below'} the reserve")
        return usable & (self.reasons != "") & (self.request.reserve is not None)

    def _check_sizes(self, sample: Sample) -> None:
        if (most := np.bincount(sample.auctions).max(initial=0)) > _MOST_BIDDERS:
            raise self.table.error(
                f"{most:,} rows have the same {quote(self.request.auction)}, and an auction can have {_MOST_BIDDERS} "
                "bidders. Name the column that tells auctions apart."
            )
