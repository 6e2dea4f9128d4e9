"""The typical auction of a fit, as an ordinary game."""

import json
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from numbers import Real
from typing import Any

import numpy as np

from pybnelearn import checks
from pybnelearn.errors import InputError, quote, unknown
from pybnelearn.estimation.model import Model
from pybnelearn.estimation.sieve import LEVELS
from pybnelearn.files.numbers import as_text
from pybnelearn.files.overrides import overridden
from pybnelearn.priors.distributions.base import TAIL, Array

_EVERY = 8  # Of the sieve's levels, for a game's table.
_TRACE = 1e-4

Tables = dict[str, Any]


@dataclass(frozen=True)
class Typical:
    """An auction whose factors are at their geometric means.

    Attributes:
        known_from: The most lenient reserve in the data, if it binds. Beyond it the model only extrapolates.
    """

    model: Model
    reserve: float | None
    known_from: float | None

    def place(self, name: object) -> int:
        """Of the class with this name."""
        names = self.model.rules.names
        if as_text(name) not in names:
            raise unknown(as_text(name), "a class that was estimated", names)
        return names.index(as_text(name))

    def quantiles(self, place: int, levels: Array) -> Array:
        values = np.interp(levels, LEVELS, self.model.values[place])
        return np.where(self.unknown(values), np.nan, values)

    def unknown(self, values: Array | float) -> Any:
        """Which of these lie beyond a binding reserve."""
        return self.known_from is not None and self.model.rules.sign * (values / self.known_from - 1) < -1e-3

    @cached_property
    def distributions(self) -> dict[str, Tables]:
        """Each class's `values` table."""
        tables = {}
        for name, values in zip(self.model.rules.names, self.model.values, strict=True):
            # A trace of a uniform law keeps costs that crowd at zero apart.
            values = values + _TRACE * np.ptp(np.interp([0.25, 0.75], LEVELS, values)) * LEVELS
            columns = {"levels": LEVELS, "quantiles": values, "slopes": np.gradient(values, LEVELS)}
            span = [float(values[0]), float(np.interp(1 - TAIL, LEVELS, values))]
            tables[name] = {key: column[::_EVERY].tolist() for key, column in columns.items()} | {
                "span": span
            }
        return tables

    def counts(self, given: object) -> list[int]:
        """Of each class, from what a user gave."""
        names = self.model.rules.names
        if not isinstance(given, Mapping):
            if len(names) > 1:
                raise InputError(
                    f"counts must be a dict, such as {dict.fromkeys(names, 2)}, not {quote(given)}."
                )
            given = {names[0]: given}
        counts = [0] * len(names)
        for name, count in given.items():
            counts[self.place(name)] = checks.integer(f"The count of {quote(name)}", count)
        return counts

    def tables(self, counts: Any, overrides: Mapping[str, Any]) -> Tables:
        """The game's, with the data's rules and these changes. A class without members is dropped after them."""
        rules = self.model.rules
        auction: Tables = {"rule": "first-price", "procurement": rules.procurement}
        auction |= {} if self.reserve is None else {"reserve": self.reserve}
        bidders = [
            {"name": name, "count": int(count)}
            | ({"preference": preference} if preference else {})
            | ({"risk": rules.risk} if rules.risk < 1 else {})
            | {"values": self.distributions[name]}
            for name, count, preference in zip(rules.names, counts, rules.preferences, strict=True)
        ]
        tables = overridden({"auction": auction, "bidders": bidders}, overrides)
        tables["bidders"] = [each for each in tables["bidders"] if each.get("count") != 0]
        if not tables["bidders"]:
            raise InputError("No bidder is left. Give some class a count of at least 1.")
        reserve = tables["auction"].get("reserve")
        lenient = reserve is None or (isinstance(reserve, Real) and self.unknown(float(reserve)))
        if self.known_from is not None and lenient:
            hidden, side = ("costs above", "below") if rules.procurement else ("values below", "above")
            raise InputError(
                f"The data's reserve binds, so they do not identify {hidden} {self.known_from:.6g}, and cannot tell "
                f"what a more lenient one would do. Keep the reserve at that or {side}."
            )
        return tables

    def file_text(self, mixes: Array) -> str:
        """A game file for the commonest of the mixes that has every class."""
        tables = self.tables(next((mix for mix in mixes if mix.all()), np.maximum(mixes[0], 1)), {})
        lines = ["# A typical auction, as estimated. Change the counts and the rules as you like."]
        if self.known_from is not None:
            lines.append(
                f"# The data tell nothing beyond a reserve of {self.known_from:.6g}, so do not relax it past that."
            )
        for heading, table in [
            ("[auction]", tables["auction"]),
            *(("[[bidders]]", each) for each in tables["bidders"]),
        ]:
            lines += ["", heading]
            for key, value in table.items():
                pairs = (
                    {f"{key}.{inner}": each for inner, each in value.items()}
                    if key == "values"
                    else {key: value}
                )
                lines += [f"{name} = {json.dumps(each, ensure_ascii=False)}" for name, each in pairs.items()]
        return "\n".join(lines).replace("\x7f", "\\u007f") + "\n"
