"""Distributions of one value, and the way from what users hand in to them."""

from typing import Any

import numpy as np

from pybnelearn import checks
from pybnelearn.errors import InputError, quote
from pybnelearn.priors.distributions.base import Distribution
from pybnelearn.priors.distributions.discrete import MOST_POINTS, Discrete
from pybnelearn.priors.distributions.uniform import Uniform

__all__ = ["Distribution", "as_distribution"]

_NEGLIGIBLE = 1e-12  # What is dropped from each end of a discrete law with endless support.


def as_distribution(values: Any) -> Distribution:
    """One of ours as it is, or one of `scipy.stats` in our terms."""
    if isinstance(values, Distribution):
        return values
    from scipy import stats  # Slow to import, and uniform or discrete values never need it.

    from pybnelearn.priors.distributions.continuous import Continuous

    family = getattr(values, "dist", values)
    if isinstance(family, stats.rv_continuous | stats.rv_discrete):
        if family is values and family.numargs:
            raise InputError(
                f"values needs the distribution's parameters: stats.{family.name}({family.shapes})."
            )
        if isinstance(family, stats.rv_discrete):
            return _listed(values)
        law = Continuous(values() if family is values else values)
        is_uniform = type(family) is type(stats.uniform)
        return Uniform(law.low, law.high) if is_uniform else law
    if all(hasattr(values, name) for name in ("cdf", "ccdf", "icdf", "iccdf", "pdf", "support")):
        return Continuous(values)
    raise InputError(
        "values must be a distribution, such as scipy.stats.uniform(0, 1), priors.Discrete([1, 2]) or "
        f"priors.Sample(data), not {quote(values)}."
    )


def _listed(law: Any) -> Discrete:
    family = getattr(law, "dist", law)
    if hasattr(family, "xk"):
        return Discrete(family.xk + (law.support()[0] - family.xk[0]), family.pk)
    first, last = checks.numbers("the distribution's ends", law.ppf([_NEGLIGIBLE, 1 - _NEGLIGIBLE]))
    if last - first >= MOST_POINTS:
        raise InputError(
            f"values has more than {MOST_POINTS:,} possible values. Use a continuous distribution."
        )
    points = np.arange(first, last + 1)
    return Discrete(points, law.pmf(points))
