"""TOML as people type it."""

import re
import tomllib
import warnings
from pathlib import Path
from typing import Any

from pybnelearn.errors import InputError, located, quote
from pybnelearn.files.nesting import DEEPEST, shallow, too_deep
from pybnelearn.files.text import read_bytes, readings

_MOST_MEGABYTES = 4
_TYPOGRAPHY = str.maketrans(
    dict.fromkeys("\u201c\u201d\u201e", '"')
    | dict.fromkeys("\u2018\u2019\u201a", "'")
    | dict.fromkeys("\u00a0\u2009\u202f\u3000", " ")
    | dict.fromkeys("\u2212\u2013", "-")
    | {"\u200b": ""}
)
"""What word processors and web pages put in place of plain characters."""
_DEEP_KEY = re.compile(
    rf"""(?:\.[ \t]*+(?:[\w-]++|"(?:[^"\\\n]|\\.)*+"|'[^'\n]*+')[ \t]*+){{{DEEPEST + 1}}}"""
)
"""tomllib takes time and memory in the square of a dotted key's length, so it must never see a long one."""
_ENDLESS_NUMBER = re.compile(r"\b0[xob][0-9A-Fa-f_]{400}")  # Python can read these, but not write them out.
_HINTS = (
    (r"=\s*\d+,\d", "Write numbers with a decimal point, and without commas."),
    (r"[=,\[]\s*\.\d", "Write a digit before the decimal point, as in 0.5."),
    (r'"[^"]*\\', "Write a path with forward slashes, or in single quotes."),
    (r"=\s*(True|False|TRUE|FALSE)\b", "Write true and false in lower case."),
    (r"=\s*(?!true|false)[^\W\d]", 'Put words in quotes, as in rule = "first-price".'),
    (r"\{[^}]*$", "Keep a table in braces on one line."),
    (r"^\s*\[bidders\]", "Start each class with [[bidders]], in double brackets."),
    (r"^\s*\w+\s*:", "Write = between a key and its value."),
)


def read_toml(path: Path) -> dict[str, Any]:
    """A TOML file's tables."""
    with located(str(path)):
        encoding, text = next(readings(read_bytes(path, _MOST_MEGABYTES)))
        table = parse_toml(text)
    if not encoding.startswith("utf"):
        warnings.warn(
            f"{path} was read as {encoding}. If a name looks wrong, save the file as UTF-8.", stacklevel=1
        )
    return table


def parse_toml(text: str) -> dict[str, Any]:
    """The tables in the text. Typographic quotes and spaces count as plain ones where it would fail otherwise."""
    if number := _ENDLESS_NUMBER.search(text):
        raise InputError(f"The number {quote(number[0])} is too large.")
    for version in (text, text.translate(_TYPOGRAPHY)):
        if _DEEP_KEY.search(version):
            raise too_deep()
        try:
            table = tomllib.loads(version)
        except RecursionError:
            raise too_deep() from None
        except ValueError as error:
            problem = str(error)
        else:
            return shallow(table)
    raise InputError(f"This is not valid TOML. {problem}.{_advice(version, problem)}")


def _advice(text: str, problem: str) -> str:
    place = re.search(r"at line (\d+)", problem)
    line = text.split("\n")[int(place[1]) - 1] if place else text.rstrip().rpartition("\n")[2]
    hint = next((f" {hint}" for pattern, hint in _HINTS if re.search(pattern, line[:500])), "")
    return f" The line reads {quote(line.strip())}.{hint}"
