"""How deep the lists and tables of a TOML or JSON file may be."""

from typing import Any

from pybnelearn.errors import InputError

DEEPEST = 32


def too_deep() -> InputError:
    """The error for a file that passes the limit."""
    return InputError(
        f"Its lists or tables are nested too deeply: over {DEEPEST} levels, where a few will do."
    )


def shallow(table: dict[str, Any]) -> dict[str, Any]:
    """The parsed file, if it keeps to the limit."""
    level: list[Any] = [table]
    for _ in range(DEEPEST + 1):
        contents = (each.values() if isinstance(each, dict) else each for each in level)
        level = [item for items in contents for item in items if isinstance(item, dict | list)]
    if level:
        raise too_deep()
    return table
