"""Opening whatever was saved in a folder."""

from importlib import import_module
from os import PathLike
from typing import Any

from pybnelearn.errors import InputError
from pybnelearn.files.folders import kind_of
from pybnelearn.files.writing import as_path

_READERS = {
    "solution": ("api.solution", "load_solution"),
    "fit": ("estimation.saving", "load_fit"),
    "sweep": ("studies.results", "load_table"),
}
"""For each kind in `folders.MARKS`, the module and the function that opens such a folder."""


def load(path: str | PathLike[str], *, game: Any = None) -> Any:
    """Open a saved solution or fit; or a sweep, as its table. It needs no file that its game named, and runs no code.

    A mechanism of your own is not saved. Pass its `game` again to verify the solution or to go on from it.
    """
    folder = as_path("path", path)
    kind = kind_of(folder) or "solution"  # Whose reader says what is missing.
    if game is not None and kind != "solution":
        raise InputError(f"{folder} holds a {kind}, and game goes only with a solution. Leave it out.")
    module, name = _READERS[kind]
    reader = getattr(import_module(f"pybnelearn.{module}"), name)
    return reader(folder) if game is None else reader(folder, game)
