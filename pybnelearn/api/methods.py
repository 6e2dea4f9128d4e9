"""From what a user calls a method to a method that applies to the game."""

from collections.abc import Mapping
from dataclasses import fields
from typing import Any

from pybnelearn import checks
from pybnelearn.errors import InputError, quote
from pybnelearn.game import Game
from pybnelearn.solvers.base import Method
from pybnelearn.solvers.registry import METHODS


def as_method(method: object) -> Method:
    """A solver object as it is, or the named method with its default settings."""
    if isinstance(method, Method):
        return method
    if isinstance(method, type) and issubclass(method, Method):
        raise InputError(f"method must be a solver object, not its class. Write {method.__name__}().")
    if not isinstance(method, str):
        raise InputError(f'method must be a name, such as "auto", or a solver object, not {quote(method)}.')
    return METHODS[checks.choice("a method", method, METHODS)].load()()


def with_options(method: Method, options: Mapping[str, Any]) -> Method:
    """The method with some of its settings changed."""
    settings = {each.name: getattr(method, each.name) for each in fields(method) if each.init}
    if options and not settings:
        raise InputError(f"{quote(method.name)} has no settings. Name a method that has.")
    given = {
        checks.choice(f"a setting of {quote(method.name)}", key, settings): options[key] for key in options
    }
    # Defaults are left out, since one setting may choose others that were not given.
    defaults = type(method)()
    changed = {key: value for key, value in settings.items() if value != getattr(defaults, key)}
    return type(method)(**changed | given)


def require_applicable(method: Method, game: Game) -> None:
    """Say why a method does not apply to the game, and which do."""
    if (obstacle := method.obstacle(game)) is not None:
        others = [name for name, entry in METHODS.items() if entry.load()().obstacle(game) is None]
        raise InputError(
            f"{quote(method.name)} does not apply to this game: {obstacle}. These do: {', '.join(others)}."
        )


def settings_of(method: Method) -> dict[str, Any]:
    """A method's settings as plain JSON data. One that is an object, such as a network, is only described."""
    return {each.name: _plain(getattr(method, each.name)) for each in fields(method)}


def _plain(value: object) -> Any:
    if value is None or isinstance(value, bool | int | float | str):
        return value
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    if isinstance(value, Mapping):
        return {str(key): _plain(item) for key, item in value.items()}
    return getattr(value, "__qualname__", None) or repr(value)
