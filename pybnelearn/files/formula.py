"""Strategies written as formulas."""

import ast
from collections.abc import Callable

import torch
from torch import Tensor

from pybnelearn.errors import InputError, quote
from pybnelearn.formulas import names_in, syntax_tree, term


def parse_formula(text: str, values: int, bids: int) -> Callable[[Tensor], Tensor]:
    """The strategy of a bidder who sees `values` numbers and makes `bids` bids.

    It is a formula for each bid, with commas between. Where there is a bid for each value, one formula in `v`
    serves for all of them.
    """
    columns = {"v": slice(None)} | {f"v{place + 1}": slice(place, place + 1) for place in range(values)}
    tree = syntax_tree(text, list(columns))
    parts = tree.elts if isinstance(tree, ast.Tuple) else [tree]
    used = names_in(tree, list(columns))
    for_all = len(parts) == 1 and (not used or (used == {"v"} and values == bids))
    if len(parts) != bids and not for_all:
        way_out = (
            "Give a formula for each, with commas between." if bids > 1 else "Write decimals with a point."
        )
        raise InputError(
            f"{quote(text)} gives {len(parts)} of a bidder's bids, but it makes {bids}. {way_out}"
        )
    if values > 1 and "v" in used and not for_all:
        raise InputError(f"{quote(text)} must say which value it means: v1 to v{values}, not v.")
    terms = [term(part, list(columns)) for part in parts]

    def strategy(observations: Tensor) -> Tensor:
        rows = observations.reshape(len(observations), values)
        named = {name: rows[:, column] for name, column in columns.items()}
        made = [each(named).to(rows) + rows.new_zeros(len(rows), 1) for each in terms]
        return torch.cat(made, dim=1).expand(len(rows), bids)

    return strategy
