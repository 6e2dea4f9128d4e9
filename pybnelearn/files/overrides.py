"""Changing keys of a game's tables."""

import re
from collections.abc import Mapping
from fractions import Fraction
from typing import Any

from pybnelearn import checks
from pybnelearn.errors import InputError, located, quote, unknown
from pybnelearn.files.schema import SECTIONS, sections
from pybnelearn.files.toml import parse_toml

_NUMBER = r"\s*[+-]?(\d{1,30}(\.\d{0,30})?|\.\d{1,30})([eE][+-]?\d\d?)?\s*"
_RANGE = re.compile(rf"{_NUMBER}(:{_NUMBER}){{1,2}}")
_LONGEST_RANGE = 10_000


def parse_value(text: str) -> Any:
    """What `KEY=VALUE` on a command line means: a TOML value, a number as people write it, or else the text."""
    text = text.strip()
    if (word := text.lower()) in ("true", "false", "none"):
        return None if word == "none" else word == "true"
    if power := re.fullmatch(r"(\d{1,2})(?:\*\*|\^)(\d{1,2})", text):
        return int(power[1]) ** int(power[2])
    try:
        (value,) = parse_toml(f"value = {text}").values()
        return value
    except ValueError:
        if text.startswith(("[", "{")):
            raise InputError(
                f'{quote(text)} is not a list or table as TOML writes them: [0, 1], ["A", "B"].'
            ) from None
    try:
        return float(text)
    except ValueError:
        return text


def parse_values(text: str) -> list[Any]:
    """The one value that the text means; or those of a range such as 0:0.5:0.1, with both ends."""
    if not _RANGE.fullmatch(text := text.strip()):
        return [parse_value(text)]
    parts = [part.strip() for part in text.split(":")]
    whole = all(re.fullmatch(r"[+-]?\d+", part) for part in parts)
    if len(parts) == 2 and not whole:
        raise InputError(f"The range {quote(text)} needs a step. Write START:STOP:STEP, as in 0:0.5:0.1.")
    start, stop, step = map(Fraction, [*parts, "1"][:3])
    count = (stop - start) / step if step else Fraction(-1)
    if count < 0 or count.denominator > 1:
        raise InputError(
            f"In the range {quote(text)}, steps of {float(step):g} from {float(start):g} never reach {float(stop):g}. "
            "Write START:STOP:STEP, as in 0:0.5:0.1."
        )
    if count >= _LONGEST_RANGE:
        raise InputError(f"The range {quote(text)} has over {_LONGEST_RANGE:,} values. Take larger steps.")
    return [(int if whole else float)(start + place * step) for place in range(int(count) + 1)]


def overridden(table: Mapping[str, Any], overrides: Mapping[str, Any]) -> dict[str, Any]:
    """A copy of a game's tables with the overrides applied in turn."""
    auction = table.get("auction")
    custom = isinstance(auction, Mapping) and auction.get("type") == "custom"
    result = sections({**table, "auction": {}} if custom else table)
    for path, value in overrides.items():
        with located(f"override {quote(path)}"):
            for target, key in _targets(result, str(path).strip()):
                target[key] = value
    if custom and result["auction"]:
        raise InputError(f"Your own mechanism has no key {next(iter(result['auction']))} to override.")
    return result | {"auction": auction} if custom else result


def _targets(table: dict[str, Any], path: str) -> list[tuple[dict[str, Any], str]]:
    """The tables that the path leads to, each with the key to set there."""
    first, dot, rest = path.partition(".")
    homes = {key: section for section, keys in SECTIONS.items() for key in keys if key != "name"}
    first = checks.choice("a key of a game", first, [*homes, *SECTIONS] if dot else homes)
    section, rest = (first, rest) if first in SECTIONS else (homes[first], path)
    classes = table["bidders"] if section == "bidders" else [table[section]]
    if first == "bidders":
        classes, rest = _named_classes(classes, rest)
    key, dot, inner = rest.partition(".")
    key = checks.choice(
        "a key of [[bidders]]" if section == "bidders" else f"a key of [{section}]", key, SECTIONS[section]
    )
    if (
        dot
    ):  # Of several classes, those without the key are passed over, as an informed one is for noise.high.
        classes = [entry for entry in classes if entry.get(key) is not None] or classes
    return [_within_table(entry, key, inner) if dot else (entry, key) for entry in classes]


def _named_classes(classes: list[dict[str, Any]], path: str) -> tuple[list[dict[str, Any]], str]:
    """The class whose name starts the path, and the rest of it. Without a name, every class."""
    for entry in sorted(classes, key=lambda entry: -len(str(entry["name"]))):  # A name may hold dots.
        if path.startswith(f"{entry['name']}."):
            return [entry], path.removeprefix(f"{entry['name']}.")
    first, names = path.partition(".")[0], [str(entry["name"]) for entry in classes]
    if first in names:
        raise InputError(f"Name a key of that class too, as in {quote(f'bidders.{first}.count')}.")
    if first not in SECTIONS["bidders"]:
        raise unknown(first, "a class of bidders", names)
    return classes, path


def _within_table(entry: dict[str, Any], key: str, inner: str) -> tuple[dict[str, Any], str]:
    if not isinstance(entry.get(key), Mapping):
        owner = f" of {quote(entry['name'])}" if "name" in entry else ""
        raise InputError(f"{key}{owner} is not a table with keys. Set {key} as a whole.")
    entry[key] = dict(entry[key])
    return entry[key], next((old for old in entry[key] if str(old).lower() == inner.lower()), inner)
