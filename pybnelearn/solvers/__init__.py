"""The methods, each a frozen dataclass of its settings. They load on first use, so that listing them is quick."""

from typing import TYPE_CHECKING, Any

from pybnelearn.solvers.registry import METHODS

if TYPE_CHECKING:  # For type checkers and editors.
    pass

__all__ = sorted(entry.attribute for entry in METHODS.values())


def __getattr__(name: str) -> Any:
    for entry in METHODS.values():
        if entry.attribute == name:
            return entry.load()
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return list(__all__)
