"""Strategies written as formulas."""

from collections.abc import Callable

import torch
from torch import Tensor

from pybnelearn.errors import InputError, quote
from pybnelearn.formulas import evaluate, names_in, parse


def parse_formula(text: str, values: int, bids: int) -> Callable[[Tensor], Tensor]:
    """The strategy of a bidder who sees `values` numbers and makes `bids` bids.

    It is a formula for each bid, with commas between. Where there is a bid for each value, one formula in `v`
    serves for all of them.
    """
    columns = {"v": slice(None)} | {f"v{place + 1}": slice(place, place + 1) for place in range(values)}
    parts = parse(text, list(columns), several=bids > 1)
    used = frozenset().union(*map(names_in, parts))
    for_all = len(parts) == 1 and (not used or (used == {"v"} and values == bids))
    if len(parts) != bids and not for_all:
        raise InputError(
            f"{quote(text)} gives {len(parts)} of a bidder's bids, but it makes {bids}. Give a formula for each, "
            "with commas between, and write decimals with a point."
        )
    if values > 1 and "v" in used and not for_all:
        raise InputError(f"{quote(text)} must say which value it means: v1 to v{values}, not v.")

    def strategy(observations: Tensor) -> Tensor:
        rows = observations.reshape(len(observations), values)
        named = {name: rows[:, column] for name, column in columns.items()}
        made = [evaluate(part, named) + rows.new_zeros(len(rows), 1) for part in parts]
        return torch.cat(made, dim=1).expand(len(rows), bids)

    return strategy
