"""Between a game and the tables of its file."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any, TypeVar

import torch
from torch import Tensor

from pybnelearn import checks
from pybnelearn.bidders import Bidders
from pybnelearn.errors import InputError, located, quote
from pybnelearn.files.schema import keys_of, sections
from pybnelearn.files.values import read_values
from pybnelearn.game import Game
from pybnelearn.mechanisms import AUCTIONS, MultiUnit
from pybnelearn.mechanisms.base import Auction, Mechanism, Outcome
from pybnelearn.mechanisms.custom import Custom, Extension
from pybnelearn.priors import PRIORS
from pybnelearn.sampling import sobol

Made = TypeVar("Made")

# Defaults that a description leaves out, so that a game reads as it does in results that were saved without them.
_UNSAID = {"entry_fee": 0.0, "entry_cost": 0.0, "participation": 1.0, "preference": 0.0}
_UNSAID_OF: dict[type, dict[str, Any]] = {MultiUnit: {"procurement": False}}


def build_game(table: Mapping[str, Any], folder: Path = Path(), mechanism: Mechanism | None = None) -> Game:
    """The game in these tables. Data files are relative to `folder`, and `mechanism` replaces `[auction]`."""
    parts = sections(table if mechanism is None else {**table, "auction": {}})
    with located("[auction]"):
        if mechanism is None:
            mechanism = _made(parts["auction"], "type", "single-item", AUCTIONS)
    with located("[prior]"):
        _read_distribution(parts["prior"], "state", folder)
        prior = _made(parts["prior"], "model", "independent", PRIORS)
    return Game(mechanism, [_bidders(entry, folder) for entry in parts["bidders"]], prior)


def _made(table: dict[str, Any], selector: str, default: str, kinds: Mapping[str, type[Made]]) -> Made:
    """An object of the class that the key `selector` names, from the table's other keys."""
    name = checks.choice(f"a {selector}", table.pop(selector, default), kinds)
    for key in table:
        if key not in keys_of(kinds[name]):
            others = ", ".join(quote(other) for other, kind in kinds.items() if key in keys_of(kind))
            raise InputError(
                f'{key} does not apply to {selector} "{name}". Remove it, or set {selector}: {others}.'
            )
    return kinds[name](**table)


def _bidders(entry: dict[str, Any], folder: Path) -> Bidders:
    if isinstance(entry.get("values"), Mapping):
        with located(f"bidders {quote(entry['name'])}"):
            entry["values"] = read_values(entry["values"], folder)
    with located(f"bidders {quote(entry['name'])}"):
        _read_distribution(entry, "noise", folder)
    return Bidders(**entry)


def _read_distribution(table: dict[str, Any], key: str, folder: Path) -> None:
    """Where this key holds a table like that of `values`, put the distribution in its place."""
    if isinstance(table.get(key), Mapping):
        with located(key):
            table[key] = read_values(table[key], folder)


def describe_game(game: Game) -> dict[str, Any]:
    """The whole game as plain data that names no file. Of a user's own mechanism, only what tells it apart."""
    auction = game.rules
    if isinstance(auction, Custom):
        table = {"type": auction.kind, "name": auction.name, "dim": auction.dim, "outcomes": _outcomes(game)}
        table |= {"extends": _built_in(auction.mechanism)} if isinstance(auction, Extension) else {}
    else:
        table = _built_in(auction)
    return {
        "auction": table,
        "bidders": [_settings(bidders, Bidders) for bidders in game.bidders],
        "prior": {"model": game.prior.model, **_settings(game.prior, PRIORS[game.prior.model])},
    }


def _outcomes(game: Game) -> str:
    """Sums over the outcomes of some fixed bids, which change with the rules. Empty if they cannot be repeated."""
    if isinstance(game.mechanism, AbsentMechanism):
        return game.mechanism.outcomes
    uniforms = sobol(256, game.size * game.auction.dim, 0, "outcomes").unflatten(1, (game.size, -1))
    bids = torch.zeros_like(uniforms)
    for group in game.groups:
        low, high = group.bid_range.unbind(1)
        own = (slice(None), group.members, slice(group.bid_dim))
        bids[own] = low + (high - low) * uniforms[own]
    weights = torch.arange(1, game.size + 1)

    def sums() -> str:
        allocation, payments = game.rules.play(bids, 0)
        parts = ((allocation * uniforms).sum(2), payments)
        return " ".join(f"{float((part.abs() * weights).mean()):.5g}" for part in parts)

    with torch.no_grad():
        return first if (first := sums()) == sums() else ""


def _built_in(auction: Auction) -> dict[str, Any]:
    return {"type": auction.kind, **_settings(auction, AUCTIONS[auction.kind])}


def _settings(record: object, kind: type) -> dict[str, Any]:
    values = {key: getattr(record, key) for key in keys_of(kind)}
    unsaid = _UNSAID | _UNSAID_OF.get(kind, {})
    return {key: _plain(value) for key, value in values.items() if value not in (None, unsaid.get(key))}


def _plain(value: Any) -> Any:
    if isinstance(value, tuple | list):
        return [_plain(item) for item in value]
    return value.table() if hasattr(value, "table") else value


class AbsentMechanism(Mechanism):
    """Stands for a user's own mechanism in a saved game, since code is never saved."""

    outcomes: str

    def run(self, bids: Tensor) -> Outcome:
        raise InputError(
            f"This game's mechanism, {quote(type(self).__name__)}, is your own code and was not saved with it. "
            "Join them again with load(path, game=...)."
        )


def require_mechanism(game: Game) -> None:
    """Refuse a saved game that lacks its user's own mechanism."""
    if isinstance(game.mechanism, AbsentMechanism):
        game.mechanism.run(torch.empty(0))


def restore_game(table: Mapping[str, Any]) -> Game:
    """The game that `describe_game` described."""
    auction = table["auction"]
    if auction["type"] != Custom.kind:
        return build_game(table)
    settings = dict(auction.get("extends", {}))
    bases = (AbsentMechanism, AUCTIONS[settings.pop("type")]) if settings else (AbsentMechanism,)
    absent = type(auction["name"], bases, {"dim": auction["dim"], "outcomes": auction["outcomes"]})
    return build_game(table, mechanism=absent(**settings))
