"""A game file's `values` table."""

import math
import warnings
from collections.abc import Mapping
from pathlib import Path
from typing import Any, cast

import numpy as np

from pybnelearn import checks
from pybnelearn.errors import InputError, located, quote
from pybnelearn.files.schema import spelled
from pybnelearn.files.tables import read_table
from pybnelearn.files.writing import as_path
from pybnelearn.priors import Discrete, Sample
from pybnelearn.priors.distributions import Distribution
from pybnelearn.priors.distributions.mixture import check_component_count, mixture_of
from pybnelearn.priors.distributions.tabulated import Tabulated
from pybnelearn.priors.distributions.uniform import Uniform

_FORMS = ("distribution", "points", "file", "mixture", "quantiles")
_DEEPEST = 8  # Mixtures within mixtures.
_NORMAL = {"mean": "loc", "std": "scale"}


def read_values(table: Mapping[str, Any], folder: Path, depth: int = 0) -> Distribution:
    """The distribution that the table gives, inside `depth` mixtures. A data file is relative to `folder`."""
    forms = {str(key).lower(): value for key, value in table.items() if str(key).lower() in _FORMS}
    if len(forms) != 1:
        raise InputError(
            "values needs one of distribution, points, file and mixture, as in "
            '{ distribution = "uniform", low = 0, high = 1 }.'
        )
    if "distribution" in forms:
        return _named(forms["distribution"], table)
    if "points" in forms:
        return Discrete(**_complete(table, "points", optional=("weights",)))
    if "file" in forms:
        return _sampled(folder, **_complete(table, "file", optional=("column", "decimal")))
    if "mixture" in forms:
        return _mixture(folder, depth, **_complete(table, "mixture", optional=("weights",)))
    return _tabulated(**_complete(table, "levels", "quantiles", optional=("slopes", "span")))


def _complete(table: Mapping[str, Any], *needed: str, optional: tuple[str, ...]) -> dict[str, Any]:
    given = spelled(table, "a key of these values", [*needed, *optional])
    if missing := [key for key in needed if key not in given]:
        raise InputError(f"These values also need {' and '.join(missing)}.")
    return given


def _named(name: object, table: Mapping[str, Any]) -> Distribution:
    if isinstance(name, str) and name.strip().lower() == "uniform":
        return _uniform(**_parameters(table, optional=("loc", "scale")))
    from scipy import stats  # Slow to import, and uniform values never need it.

    from pybnelearn.priors.distributions.continuous import Continuous, parameter_names

    families = {key: family for key, family in vars(stats).items() if isinstance(family, stats.rv_continuous)}
    if isinstance(getattr(stats, str(name), None), stats.rv_discrete):
        raise InputError(
            f"{quote(name)} is discrete. List its values, as in {{ points = [1, 2], weights = [3, 1] }}."
        )
    family = (families | {"normal": stats.norm})[checks.choice("a distribution", name, ["normal", *families])]
    aliases = _NORMAL if family is stats.norm else {}
    given = _parameters(table, *parameter_names(family)[:-2], optional=(*aliases, "loc", "scale"))
    for alias, key in aliases.items():
        if alias in given and key in given:
            raise InputError(f"{alias} and {key} are the same parameter. Give only one.")
    low, high = given.pop("low", -math.inf), given.pop("high", math.inf)
    return Continuous(family(**{aliases.get(key, key): value for key, value in given.items()}), low, high)


def _parameters(table: Mapping[str, Any], *needed: str, optional: tuple[str, ...]) -> dict[str, float]:
    given = _complete(table, "distribution", *needed, optional=(*optional, "low", "high"))
    del given["distribution"]
    numbers = {key: _parameter(key, value) for key, value in given.items()}
    if numbers.get("low", -math.inf) > numbers.get("high", math.inf):
        raise InputError(f"low ({numbers['low']:g}) is above high ({numbers['high']:g}). Swap them.")
    return numbers


def _parameter(key: str, value: object) -> float:
    """A cut or a shape, such as the ends of `truncnorm`, may be infinite."""
    if key in ("scale", "std"):
        return checks.number(key, value, above=0)
    endless = isinstance(value, float) and math.isinf(value) and key not in ("loc", "mean")
    return cast(float, value) if endless else checks.number(key, value)


def _uniform(**given: float) -> Distribution:
    low, high = given.get("low", 0.0), given.get("high", 1.0)
    if "loc" in given or "scale" in given:
        start = given.get("loc", 0.0)
        end = start + given.get("scale", 1.0)
        low, high = max(start, given.get("low", start)), min(end, given.get("high", end))
    if low > high or (low == high and "high" not in given):
        raise InputError(
            f"The uniform distribution would run from {low:g} to {high:g}. Give both low and high."
        )
    checks.money("The distribution", (low, high))
    return Uniform(low, high) if low < high else Discrete([low])


def _mixture(folder: Path, depth: int, mixture: object, weights: Any = None) -> Distribution:
    if not (isinstance(mixture, list | tuple) and mixture and all(isinstance(c, Mapping) for c in mixture)):
        raise InputError(
            'mixture must be a list of tables, as in [{ distribution = "uniform" }, { points = [0] }], '
            f"not {quote(mixture)}."
        )
    if depth == _DEEPEST:
        raise InputError(
            f"Mixtures can be nested {_DEEPEST} deep at most. List the components in one mixture."
        )
    check_component_count(len(mixture))
    components = []
    for place, table in enumerate(mixture, start=1):
        with located(f"component {place}"):
            components.append(read_values(table, folder, depth + 1))
    return mixture_of(components, weights)


def _tabulated(**given: Any) -> Distribution:
    """A distribution as a saved solution holds it."""
    try:
        with np.errstate(over="raise", invalid="raise", divide="raise"):
            law = Tabulated(**given)
    except FloatingPointError:
        raise InputError("The quantiles rise too steeply for float64. Give fewer, or a sample.") from None
    checks.money("The distribution", law.span)
    return law


def _sampled(folder: Path, file: object, column: object = None, decimal: object = None) -> Distribution:
    if not isinstance(file, str | Path) or not isinstance(column, str | None):
        raise InputError('file and column must be text, as in { file = "values.csv", column = "value" }.')
    path = folder / as_path("file", str(file).replace("\\", "/"))
    mark = None if decimal is None else checks.choice("a decimal mark", decimal, [".", ","])
    table = read_table(path, column)
    with located(str(path)):
        name = table.only_column() if column is None else column
        if column is None and table.titled:
            warnings.warn(f"{path}: {table.listing()} The lines above it were passed over.", stacklevel=1)
        values = table.numbers(name, mark, way_out='Add decimal = "." or decimal = "," to values.')
        if empty := int(np.isnan(values).sum()):
            cells = "1 empty cell was" if empty == 1 else f"{empty:,} empty cells were"
            warnings.warn(
                f"{path}: {cells} left out of column {quote(name)}, of {len(values):,}.", stacklevel=1
            )
        return Sample(values[~np.isnan(values)])
