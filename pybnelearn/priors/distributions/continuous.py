"""Any continuous distribution of `scipy.stats`, cut to a range if need be."""

import warnings
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import stats
from scipy.optimize.elementwise import find_root

from pybnelearn import checks
from pybnelearn.errors import InputError, quote, user_code
from pybnelearn.priors.distributions.base import Array
from pybnelearn.priors.distributions.tabulation import Computed

_QUADRATURE_ERROR = 1e-7  # Of a CDF that scipy finds by integrating the density.


def parameter_names(family: Any) -> list[str]:
    """The arguments of a scipy family such as `stats.beta`, in order."""
    return [*(family.shapes or "").replace(",", " ").split(), "loc", "scale"]


def support(law: Any) -> tuple[float, float]:
    """The ends of one of scipy's distributions, if its parameters are sound."""
    with np.errstate(all="ignore"):
        start, end = law.support()
    if np.ndim(start) or np.ndim(end):
        raise InputError("The distribution's parameters must be single numbers. Use a class for each.")
    if not start <= end:
        raise InputError("scipy does not accept these parameters of the distribution. Check their signs.")
    return float(start), float(end)


def is_named(law: Any) -> bool:
    """Whether it is of one of scipy's named families, such as `stats.beta`, which a game file can name."""
    family = getattr(law, "dist", law)
    return type(getattr(stats, str(getattr(family, "name", "")), None)) is type(family)


def lacks(law: Any, method: str) -> bool:
    """Whether it is an `rv_continuous` that leaves a method such as `_cdf` to scipy's generic numerics."""
    return hasattr(law, "dist") and getattr(type(law.dist), method) is getattr(stats.rv_continuous, method)


def _roots(probability: Callable[[Array], Array], inverse: Callable[[Array], Array], levels: Array) -> Array:
    """The inverse of a `probability` that has no formula for it. scipy's own searches for each level in turn."""
    flat = levels.ravel()
    values, inner = np.full_like(flat, np.nan), np.abs(flat - 0.5) < 0.5 - 1e-14
    if inner.sum() > 2:
        ends = np.sort(inverse(np.array([flat[inner].min(), 1 + flat[inner].max()]) / 2))
        values[inner] = find_root(
            lambda at, level: probability(at) - level, tuple(ends), args=(flat[inner],)
        ).x
    missing = np.isnan(values)
    values[missing] = inverse(flat[missing])
    return values.reshape(levels.shape)


@user_code()
def quietly(function: Callable[[Array], ArrayLike], argument: ArrayLike) -> Array:
    """Far in a tail, scipy overflows on its way to the right answer, or warns that its last digits are unsure."""
    with np.errstate(all="ignore"), warnings.catch_warnings(action="ignore", category=RuntimeWarning):
        try:
            return np.asarray(function(np.asarray(argument, dtype=np.float64)), dtype=np.float64)
        except (ArithmeticError, RuntimeError, ValueError) as error:
            raise InputError(
                f"scipy cannot compute this distribution: {quote(str(error))}. If its formulas are your own, "
                "check them. Otherwise cut its tails with low and high, or give a sample of it."
            ) from error


class Continuous(Computed):
    """`law`, given that it lies between `low` and `high`. It may be frozen, or one of scipy's newer objects."""

    def __init__(self, law: Any, low: float = -np.inf, high: float = np.inf) -> None:
        self._law = law
        self._sf, self._ppf, self._isf = (
            (law.sf, law.ppf, law.isf) if hasattr(law, "ppf") else (law.ccdf, law.icdf, law.iccdf)
        )
        if lacks(law, "_cdf"):
            self.tolerance = _QUADRATURE_ERROR
        if lacks(law, "_ppf"):
            self._ppf, self._isf = partial(_roots, law.cdf, law.ppf), partial(_roots, law.sf, law.isf)
        self._cuts = {key: cut for key, cut in (("low", low), ("high", high)) if np.isfinite(cut)}
        start, end = support(law)
        self.low, self.high = max(start, low), min(end, high)
        # An end that is not cut counts from infinity, so that rounding cannot cut off an atom there.
        lower, upper = low if low > start else -np.inf, high if high < end else np.inf
        self._below, self._above = float(quietly(law.cdf, lower)), float(quietly(self._sf, upper))
        # Probabilities are counted from the nearer end of the law, where they keep their digits.
        self._from_top = self._below > 0.5
        self._mass = float(
            quietly(self._sf, lower) - self._above
            if self._from_top
            else quietly(law.cdf, upper) - self._below
        )
        if not (self.low < self.high and self._mass > 1e-300):
            raise InputError(
                f"low and high leave no values: the distribution lies on [{start:g}, {end:g}], and has next to "
                f"nothing in [{low:g}, {high:g}]. They only cut it; loc and scale move it."
            )
        checks.money("The distribution", self.span)

    def cdf(self, values: ArrayLike) -> Array:
        if self._from_top:
            return 1 - self.sf(values)
        return np.clip((quietly(self._law.cdf, values) - self._below) / self._mass, 0, 1)

    def sf(self, values: ArrayLike) -> Array:
        if self._above > 0.5:
            return 1 - self.cdf(values)
        return np.clip((quietly(self._sf, values) - self._above) / self._mass, 0, 1)

    def pdf(self, values: ArrayLike) -> Array:
        points = np.asarray(values, dtype=np.float64)
        inside = (points >= self.low) & (points <= self.high)
        return np.where(inside, quietly(self._law.pdf, points) / self._mass, 0.0)

    def quantile(self, levels: ArrayLike) -> Array:
        shares = np.asarray(levels, dtype=np.float64)
        if self._from_top:
            values = quietly(self._isf, np.clip(self._above + (1 - shares) * self._mass, 0, 1))
        else:
            values = quietly(self._ppf, np.clip(self._below + shares * self._mass, 0, 1))
        return np.clip(values, self.low, self.high)

    def table(self) -> dict[str, Any]:
        if not is_named(self._law):
            return self.spline.table()
        family, name = self._law.dist, self._law.dist.name
        given = dict(zip(parameter_names(family), self._law.args, strict=False)) | self._law.kwds
        numbers = {key: float(given[key]) for key in parameter_names(family) if key in given}
        # JSON has no infinity, so it goes as text.
        parameters = {key: value if np.isfinite(value) else str(value) for key, value in numbers.items()}
        if name == "norm":
            normal = {"mean": parameters.get("loc", 0.0), "std": parameters.get("scale", 1.0)}
            return {"distribution": "normal", **normal, **self._cuts}
        return {"distribution": name, **parameters, **self._cuts}
