"""The tables of a game file and their keys, which are the fields of the objects that they stand for."""

import inspect
from collections.abc import Collection, Mapping
from typing import Any

from pybnelearn import checks
from pybnelearn.bidders import Bidders, check_class_count
from pybnelearn.errors import InputError, located, quote
from pybnelearn.mechanisms import AUCTIONS
from pybnelearn.priors import PRIORS


def keys_of(kind: type) -> list[str]:
    """The arguments that make an object of this class."""
    return list(inspect.signature(kind).parameters)


_TEXT = ("name", "among", "file", "column", "signal", "valuation")

SECTIONS = {
    "auction": ["type", *dict.fromkeys(key for kind in AUCTIONS.values() for key in keys_of(kind))],
    "bidders": keys_of(Bidders),
    "prior": ["model", *dict.fromkeys(key for kind in PRIORS.values() for key in keys_of(kind))],
}


def spelled(table: object, what: str, keys: Collection[str]) -> dict[str, Any]:
    """A copy of a table, with each key as `keys` spells it. `what` reads like "a key of [auction]"."""
    if not isinstance(table, Mapping):
        raise InputError(f"This must be a table of keys and values, not {quote(table)}.")
    result: dict[str, Any] = {}
    for written, value in table.items():
        key = checks.choice(what, written, keys)
        if key in result:
            raise InputError(f"{key} is given twice. Remove one.")
        result[key] = value
    return {
        key: value if key in _TEXT else _unquoted(value) for key, value in result.items() if value is not None
    }


def _unquoted(value: Any) -> Any:
    """A number or truth value that was written in quotes, as what it is."""
    if not isinstance(value, str):
        return value
    try:
        return float(value)
    except ValueError:
        return {"true": True, "false": False}.get(value.lower(), value)


def sections(table: object) -> dict[str, Any]:
    """A copy of a game's table, with every section there and the bidders as a list of named classes."""
    found = spelled(table, "a table of a game file", SECTIONS)
    classes = found.get("bidders")
    classes = [classes] if isinstance(classes, Mapping) else classes
    if not isinstance(classes, list | tuple) or not classes:
        raise InputError(
            'The game has no [[bidders]] table. "pybnelearn list first-price" prints a whole file.'
        )
    check_class_count(len(classes))
    result: dict[str, Any] = {"bidders": []}
    for place, bidders in enumerate(classes, start=1):
        name = bidders.get("name") if isinstance(bidders, Mapping) else None
        with located(f"bidders {quote(name or place)}"):
            entry = spelled(bidders, "a key of [[bidders]]", SECTIONS["bidders"])
        result["bidders"].append({"name": f"bidder{place}" if len(classes) > 1 else "bidder"} | entry)
    for section in ("auction", "prior"):
        with located(f"[{section}]"):
            result[section] = spelled(found.get(section, {}), f"a key of [{section}]", SECTIONS[section])
    return result
