"""The methods, each a frozen dataclass of its settings."""

from pybnelearn.solvers.base import Method

__all__: list[str] = []

METHODS: dict[str, type[Method]] = {}
"""By the name that `solve` and the command line take."""
