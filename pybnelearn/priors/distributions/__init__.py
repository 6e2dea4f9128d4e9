"""Distributions of one value, and the way from what users hand in to them."""

from collections.abc import Callable, Mapping
from numbers import Real
from typing import Any

import numpy as np

from pybnelearn import checks
from pybnelearn.errors import InputError, quote
from pybnelearn.priors.distributions.base import Distribution
from pybnelearn.priors.distributions.consistency import check_subclass
from pybnelearn.priors.distributions.discrete import MOST_POINTS, Discrete
from pybnelearn.priors.distributions.tables import FileReader, from_table
from pybnelearn.priors.distributions.uniform import Uniform

__all__ = ["Distribution", "as_distribution"]

_NEWER_METHODS = ("cdf", "ccdf", "icdf", "iccdf", "pdf", "support")  # Of objects such as `stats.Normal()`.
_NEGLIGIBLE = 1e-12  # What is dropped from each end of a discrete law with endless support.
_UNLISTED = 1e-9  # The most that its listed points may leave out, rounding included.


def as_distribution(values: Any, read_file: FileReader | None = None) -> Distribution:
    """One of ours as it is; or a known value, a game file's table or one of `scipy.stats` in our terms."""
    if isinstance(values, Mapping):
        return from_table(values, read_file, as_distribution)
    if isinstance(values, Real) and not isinstance(values, bool):
        return Discrete(checks.money("The value", (checks.number("A known value", values),)))
    if isinstance(values, Distribution):
        if not type(values).__module__.startswith(f"{__name__}."):
            check_subclass(values)
        return values
    from scipy import stats  # Slow to import, and uniform or discrete values never need it.

    from pybnelearn.priors.distributions.continuous import Continuous, is_named, support
    from pybnelearn.priors.distributions.custom import custom_distribution

    family = getattr(values, "dist", values)
    if isinstance(family, stats.rv_continuous | stats.rv_discrete):
        if family is values and family.numargs:
            raise InputError(
                f"values needs the distribution's parameters: stats.{family.name}({family.shapes})."
            )
        if isinstance(family, stats.rv_discrete):
            support(values)
            return _listed(values, values.ppf)
        frozen = values() if family is values else values
        if not is_named(frozen):
            return custom_distribution(frozen)
        law = Continuous(frozen)
        is_uniform = type(family) is type(stats.uniform)
        return Uniform(law.low, law.high) if is_uniform else law
    if not isinstance(values, type) and all(hasattr(values, name) for name in _NEWER_METHODS):
        support(values)
        median = values.icdf(0.5)
        has_atoms = np.isinf(values.pdf(median)) and hasattr(values, "pmf") and values.pmf(median) > 0
        return _listed(values, values.icdf) if has_atoms else custom_distribution(values)
    raise InputError(
        "values must be a distribution, such as scipy.stats.uniform(0, 1), priors.Discrete([1, 2]) or "
        f'priors.Sample(data); a table, such as {{ cdf = "v^2", high = 1 }}; or a number, not {quote(values)}.'
    )


def _listed(law: Any, quantile: Callable[[float], Any]) -> Discrete:
    """A law on whole numbers, or on the points that it was given."""
    family = getattr(law, "dist", law)
    if hasattr(family, "xk"):
        return Discrete(family.xk + (law.support()[0] - family.xk[0]), family.pk)
    # scipy finds a high quantile by summing up to it, which in a heavy tail takes for ever.
    points = quantile(_NEGLIGIBLE) + np.arange(MOST_POINTS)
    masses = law.pmf(points)
    if not masses.sum() > 1 - _UNLISTED:
        raise InputError(
            f"values has more than {MOST_POINTS:,} possible values. Use a continuous distribution."
        )
    kept = masses[::-1].cumsum()[::-1] > _NEGLIGIBLE
    return Discrete(points[kept], masses[kept])
