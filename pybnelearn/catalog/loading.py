"""From a name, a path or a dict to a game."""

import os
import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from pybnelearn import catalog
from pybnelearn.errors import InputError, located, quote
from pybnelearn.files.games import build_game, describe_game
from pybnelearn.files.overrides import overridden
from pybnelearn.files.toml import read_toml
from pybnelearn.files.writing import as_path
from pybnelearn.game import Game
from pybnelearn.mechanisms.custom import Custom


def load_game(source: str | os.PathLike[str] | Mapping[str, Any] | Game, /, **overrides: Any) -> Game:
    """A game from the catalog, a game file, a dict with the same tables as such a file, or another game.

    An override is a bare key, as in `rule="vcg"`, or a dotted path, as in `**{"bidders.weak.count": 3}`.
    A bare key of the bidders, such as `count` or `risk`, applies to every class. `None` removes a key.
    """
    if isinstance(source, Game):
        return with_overrides(source, overrides)
    if isinstance(source, Mapping):
        return build_game(overridden(source, overrides))
    if not isinstance(source, str | os.PathLike):
        raise InputError(f"A game is a name from the catalog, a path or a dict, not {quote(source)}.")
    path = as_path("A game file", source)
    if source in catalog.names() or (isinstance(source, str) and _only_a_name(source)):
        table = tomllib.loads(catalog.text(source))
    else:
        table = read_toml(path)
    with located(os.fspath(source)):
        return build_game(overridden(table, overrides), folder=path.parent)


def _only_a_name(source: str) -> bool:
    return not ("." in source or Path(source).name != source or os.access(source, os.R_OK))


def with_overrides(game: Game, overrides: Mapping[str, Any]) -> Game:
    """The game with these keys changed. A user's own mechanism and distributions stay the objects that they are."""
    before = describe_game(game)
    after = overridden(before, overrides)
    for bidders, old, new in zip(game.bidders, before["bidders"], after["bidders"], strict=True):
        if new.get("values") == old.get("values"):
            new["values"] = bidders.values
    own = isinstance(game.rules, Custom) and after["auction"] == before["auction"]
    return build_game(after, mechanism=game.mechanism if own else None)
