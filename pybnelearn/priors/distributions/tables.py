"""The `values` table of a game file, which is a dict in Python."""

import math
import warnings
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import Any, cast

import numpy as np

from pybnelearn import checks
from pybnelearn.errors import InputError, located, quote
from pybnelearn.priors.distributions.base import Distribution
from pybnelearn.priors.distributions.censored import censored
from pybnelearn.priors.distributions.discrete import Discrete
from pybnelearn.priors.distributions.mixture import check_component_count, mixture_of
from pybnelearn.priors.distributions.tabulated import Tabulated
from pybnelearn.priors.distributions.textbook import check_parameters, family_name
from pybnelearn.priors.distributions.typed_cdf import typed_cdf
from pybnelearn.priors.distributions.uniform import Uniform

FileReader = Callable[[Mapping[str, Any]], Distribution]
"""From a table that names a data file to its distribution."""

_FORMS = ("distribution", "cdf", "points", "file", "mixture", "quantiles")
_DEEPEST = 8  # Mixtures within mixtures.
_NORMAL = {"mean": "loc", "std": "scale"}
_CUTS = ("low", "high", "censored")


def from_table(
    table: Mapping[str, Any],
    read_file: FileReader | None,
    other: Callable[[Any], Distribution],
    depth: int = 0,
) -> Distribution:
    """The distribution that the table gives, inside `depth` mixtures. `other` reads components that are not tables."""
    keys = {str(key).lower(): value for key, value in table.items() if value is not None}
    forms = [form for form in _FORMS if form in keys]
    if len(forms) != 1:
        raise InputError(
            "values needs one of distribution, cdf, points, file and mixture, as in "
            f'{{ distribution = "uniform", low = 0, high = 1 }}, but has {" and ".join(forms) or "none"}.'
        )
    if "distribution" in forms:
        return _named(keys["distribution"], table)
    if "cdf" in forms:
        given = complete(table, "cdf", optional=("low", "high"))
        low, high = checks.number("low", given.get("low", 0)), _parameter("high", given.get("high", math.inf))
        return typed_cdf(given["cdf"], low, high)
    if "points" in forms:
        return Discrete(**complete(table, "points", optional=("weights",)))
    if "file" in forms:
        if read_file is None:
            raise InputError("Only load_game reads a data file. Give its numbers to priors.Sample instead.")
        return read_file(table)
    if "mixture" in forms:
        given = complete(table, "mixture", optional=("weights",))
        components = []
        for place, each in enumerate(_components(given["mixture"], depth), start=1):
            with located(f"component {place}"):
                if isinstance(each, Mapping):
                    components.append(from_table(each, read_file, other, depth + 1))
                else:
                    components.append(other(checks.unquoted(each)))
        return mixture_of(components, given.get("weights"))
    return _tabulated(**complete(table, "levels", "quantiles", optional=("slopes", "span")))


def complete(table: Mapping[str, Any], *needed: str, optional: tuple[str, ...]) -> dict[str, Any]:
    """The table in our spelling, if it has all the keys that are needed and no unknown ones."""
    given = checks.spelled(table, "a key of these values", [*needed, *optional])
    if missing := [key for key in needed if key not in given]:
        raise InputError(f"These values also need {' and '.join(missing)}.")
    return given


def _named(name: object, table: Mapping[str, Any]) -> Distribution:
    if isinstance(name, str) and name.strip().lower() == "uniform":
        given, censor = _parameters(table, optional=("loc", "scale"))
        if not (
            censor and given.keys() & {"loc", "scale"}
        ):  # Otherwise low and high are its ends, and cut nothing.
            return _uniform(**given)
        low, high = given.pop("low", -math.inf), given.pop("high", math.inf)
        return censored(
            lambda low, high: _uniform(**given, low=low, high=high),
            low,
            high,
            {"distribution": "uniform", **given},
        )
    from scipy import stats  # Slow to import, and uniform values never need it.

    from pybnelearn.priors.distributions.continuous import Continuous, parameter_names

    families = {key: family for key, family in vars(stats).items() if isinstance(family, stats.rv_continuous)}
    if isinstance(getattr(stats, str(name), None), stats.rv_discrete):
        raise InputError(
            f"{quote(name)} is discrete. List its values, as in {{ points = [1, 2], weights = [3, 1] }}."
        )
    chosen = family_name(name, families)
    family, aliases = families[chosen], _NORMAL if chosen == "norm" else {}
    needed, optional = parameter_names(family)[:-2], (*aliases, "loc", "scale")
    keys = [str(key) for key, value in table.items() if value is not None]
    check_parameters(chosen, keys, needed, ["distribution", *needed, *optional, *_CUTS])
    given, censor = _parameters(table, *needed, optional=optional)
    for alias, key in aliases.items():
        if alias in given and key in given:
            raise InputError(f"{alias} and {key} are the same parameter. Give only one.")
    low, high = given.pop("low", -math.inf), given.pop("high", math.inf)
    cut = partial(Continuous, family(**{aliases.get(key, key): value for key, value in given.items()}))
    law = censored(cut, low, high, cut().table()) if censor else cut(low, high)
    _note_idle_cuts(name, cut.args[0].support(), low, high, given)
    return law


def _note_idle_cuts(
    name: object, support: tuple[float, float], low: float, high: float, given: Mapping[str, float]
) -> None:
    """Warn where `low` and `high` seem meant to stretch a bounded distribution, which they never do."""
    start, end = support
    idle = [
        key for key, beyond in (("low", -math.inf < low < start), ("high", end < high < math.inf)) if beyond
    ]
    if idle and math.isfinite(end - start) and "scale" not in given:
        first = low if math.isfinite(low) else start
        scale = ((high if math.isfinite(high) else end) - first) / (end - start)
        loc = first - scale * (start - given.get("loc", 0.0))
        warnings.warn(
            f"{quote(name)} lies on [{start:g}, {end:g}], so {' and '.join(idle)} cut{'s' * (len(idle) == 1)} "
            f"nothing there. loc moves it and scale stretches it: give loc = {loc:g}, scale = {scale:g} instead.",
            stacklevel=1,
        )


def _parameters(
    table: Mapping[str, Any], *needed: str, optional: tuple[str, ...]
) -> tuple[dict[str, float], bool]:
    """The numbers of a named distribution, and whether it is censored."""
    given = complete(table, "distribution", *needed, optional=(*optional, *_CUTS))
    del given["distribution"]
    censor = checks.flag("censored", given.pop("censored", False))
    numbers = {key: _parameter(key, value) for key, value in given.items()}
    if numbers.get("low", -math.inf) > numbers.get("high", math.inf):
        raise InputError(f"low ({numbers['low']:g}) is above high ({numbers['high']:g}). Swap them.")
    return numbers, censor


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


def _components(mixture: object, depth: int) -> Sequence[object]:
    if not (isinstance(mixture, list | tuple) and mixture):
        raise InputError(
            'mixture must be a list of tables or numbers, as in [{ distribution = "uniform" }, 0], '
            f"not {quote(mixture)}."
        )
    if depth == _DEEPEST:
        raise InputError(
            f"Mixtures can be nested {_DEEPEST} deep at most. List the components in one mixture."
        )
    check_component_count(len(mixture))
    return mixture


def _tabulated(**given: Any) -> Distribution:
    """A distribution as a saved solution holds it."""
    try:
        with np.errstate(over="raise", invalid="raise", divide="raise"):
            law = Tabulated(**given)
    except FloatingPointError:
        raise InputError("The quantiles rise too steeply for float64. Give fewer, or a sample.") from None
    checks.money("The distribution", law.span)
    return law
