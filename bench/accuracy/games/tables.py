"""From tables to a game, and to the text of its file."""

import json
from dataclasses import dataclass, field
from typing import Any

import pybnelearn as bne

Table = dict[str, Any]


@dataclass(frozen=True)
class InPython:
    """Values that no game file can give, and what to print in their place."""

    description: str
    values: Any = field(repr=False)


def game_tables(auction: Table | bne.Mechanism, *bidders: Table, prior: Table | None = None) -> Table:
    """The classes are named by their places, from "class 0"."""
    named = [{"name": f"class {index}", **each} for index, each in enumerate(bidders)]
    return {"auction": auction, "bidders": named} | ({"prior": prior} if prior else {})


def load(tables: Table) -> bne.Game:
    """The game. Its auction may be a `Mechanism`, and its values `InPython`."""
    bidders = [
        {key: entry.values if isinstance(entry, InPython) else entry for key, entry in each.items()}
        for each in tables["bidders"]
    ]
    auction, tables = tables["auction"], tables | {"bidders": bidders}
    if not isinstance(auction, bne.Mechanism):
        return bne.load_game(tables)
    stand_in = bne.load_game(tables | {"auction": {"type": "simultaneous", "items": auction.dim}})
    return bne.Game(auction, stand_in.bidders, stand_in.prior)


def file_text(tables: Table) -> str:
    """The game file, indented. What only Python can say stands there as its `repr`."""
    lines = []
    for name, entry in tables.items():
        for table in entry if isinstance(entry, list) else [entry]:
            lines.append(f"[[{name}]]" if isinstance(entry, list) else f"[{name}]")
            lines += _pairs(table) if isinstance(table, dict) else [repr(table)]
    return "\n".join(f"    {line}" for line in lines)


def _pairs(table: Table) -> list[str]:
    return [f"{key} = {_inline(entry)}" for key, entry in table.items()]


def _inline(entry: Any) -> str:
    if isinstance(entry, dict):
        return f"{{ {', '.join(_pairs(entry))} }}"
    if isinstance(entry, list):
        return f"[{', '.join(map(_inline, entry))}]"
    return repr(entry) if isinstance(entry, InPython) else json.dumps(entry)
