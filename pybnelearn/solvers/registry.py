"""Every method's name, home and summary. Importing this does not import torch."""

from importlib import import_module
from typing import TYPE_CHECKING, NamedTuple

if TYPE_CHECKING:
    from pybnelearn.solvers.base import Method


class Entry(NamedTuple):
    """Where a method's class is, below `pybnelearn.solvers`, and its line in `pybnelearn list`."""

    module: str
    attribute: str
    summary: str

    def load(self) -> type["Method"]:
        method: type[Method] = getattr(import_module(f"{__package__}.{self.module}"), self.attribute)
        return method


METHODS: dict[str, Entry] = {
    # The default, and first-order conditions
    #
    # Iterated responses
    #
    # Neural networks
    #
    # Grids
}
"""By the name that `solve` and the command line take."""
