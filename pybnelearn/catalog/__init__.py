"""The built-in games, each a game file whose first line describes it. Listing them needs no torch."""

from importlib.resources import files

from pybnelearn import checks

_GAMES = files(__name__) / "games"


def names() -> list[str]:
    """The games' names, in alphabetical order."""
    return sorted(
        entry.name.removesuffix(".toml") for entry in _GAMES.iterdir() if entry.name.endswith(".toml")
    )


def text(name: str) -> str:
    """A game's file."""
    return (_GAMES / f"{checks.choice('a game in the catalog', name, names())}.toml").read_text(
        encoding="utf-8"
    )


def summary(name: str) -> str:
    """A game in one line."""
    return text(name).splitlines()[0].removeprefix("# ")
