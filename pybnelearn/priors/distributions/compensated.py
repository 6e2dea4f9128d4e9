"""A formula in `v` with its slope, and with the digits that rounding drops.

In float64, 1 − exp(−v) is 0 below 1e-16 and 1 above 37, so both tails of such a CDF would be lost. Here each result
carries its rounding error: exactly for + − × ÷, by the error-free transformations of Knuth and Dekker, and near 1 for
exp, roots and powers, by expm1. Errors and slopes pass through later operations by the chain rule.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from pybnelearn.formulas import Formula, follow
from pybnelearn.priors.distributions.base import Array

_SPLITTER = 2.0**27 + 1


class Compensated(NamedTuple):
    """The number `value + error`, and its derivative in `v`."""

    value: Array
    error: Array
    slope: Array

    def minus(self, other: "Compensated") -> Array:
        return (self.value - other.value) + (self.error - other.error)

    def at(self, places: Any) -> "Compensated":
        return Compensated(*(part[places] for part in self))


def constant(number: float) -> Compensated:
    return Compensated(np.array(number), np.array(0.0), np.array(0.0))


class Trace(NamedTuple):
    """A formula at some points. At a jump it has its limit from the right, as a CDF does.

    Attributes:
        branches: `[..., choices]`: which way each floor, comparison, abs, min and max went. The formula can jump or
            bend only where one of them changes.
        overflows: Whether any step was infinite.
    """

    result: Compensated
    branches: Array
    overflows: NDArray[np.bool_]


def trace(formula: Formula, values: ArrayLike) -> Trace:
    """Follow the formula at each value."""
    points = np.asarray(values, dtype=np.float64)
    branches, overflows = [np.zeros(points.shape)], np.zeros(points.shape, dtype=bool)

    def leaf(step: float | str) -> Compensated:
        return Compensated(points, np.array(0.0), np.array(1.0)) if isinstance(step, str) else constant(step)

    def apply(name: str, *operands: Compensated) -> Compensated:
        if name in _SMOOTH:
            result = _smooth(name, *operands)
            np.logical_or(overflows, np.isinf(result.value), out=overflows)
            return result
        result, branch = _branched(name, *operands)
        branches.append(np.broadcast_to(branch, points.shape))
        return result

    with np.errstate(all="ignore"):
        result = follow(formula.steps, leaf, apply)
    whole = Compensated(*(np.broadcast_to(part, points.shape) for part in result))
    return Trace(whole, np.stack(branches, axis=-1), overflows)


def _sum_error(left: Array, right: Array, total: Array) -> Array:
    part = total - left
    return (left - (total - part)) + (right - part)


def _product_error(left: Array, right: Array, product: Array) -> Array:
    a, b = (_SPLITTER * each - (_SPLITTER * each - each) for each in (left, right))  # Their upper 26 bits.
    return ((a * b - product) + a * (right - b) + (left - a) * b) + (left - a) * (right - b)


def _exp_error(exponent: Array, result: Array) -> Array:
    return np.where(np.abs(exponent) < 0.5, np.expm1(exponent) - (result - 1), 0.0)


def _quotient_error(left: Array, right: Array, quotient: Array) -> Array:
    product = quotient * right
    return ((left - product) - _product_error(quotient, right, product)) / right


# Each function; and from its operands and its result y, its own rounding error and its partial derivatives.
_SMOOTH: dict[str, tuple[Callable[..., Array], Callable[..., tuple[Any, ...]]]] = {
    "+": (np.add, lambda a, b, y: (_sum_error(a, b, y), 1, 1)),
    "-": (np.subtract, lambda a, b, y: (_sum_error(a, -b, y), 1, -1)),
    "*": (np.multiply, lambda a, b, y: (_product_error(a, b, y), b, a)),
    "/": (np.divide, lambda a, b, y: (_quotient_error(a, b, y), 1 / b, -y / b)),
    "^": (np.power, lambda a, b, y: (_exp_error(b * np.log(a), y), b * a ** (b - 1), y * np.log(a))),
    "negative": (np.negative, lambda a, y: (0, -1)),
    "sqrt": (np.sqrt, lambda a, y: (((a - y * y) - _product_error(y, y, y * y)) / (2 * y), 0.5 / y)),
    "exp": (np.exp, lambda a, y: (_exp_error(a, y), y)),
    "log": (np.log, lambda a, y: (0, 1 / a)),
}


def _smooth(name: str, *operands: Compensated) -> Compensated:
    function, details = _SMOOTH[name]
    value = function(*(each.value for each in operands))
    error, *partials = details(*(each.value for each in operands), value)
    slope = np.array(0.0)
    for partial, each in zip(partials, operands, strict=True):
        if each.error.ndim or each.error:
            error = error + partial * each.error
        if each.slope.ndim or each.slope:
            term = partial * each.slope
            slope = slope + np.where(
                np.isnan(term), 0.0, term
            )  # What stands still has no slope, at a pole too.
    error = np.where(np.isfinite(error), error, 0.0)
    total = value + error
    return Compensated(total, np.where(np.isfinite(total), _sum_error(value, error, total), 0.0), slope)


def _side(left: Compensated, right: Compensated) -> Array:
    """The sign of their difference, just to the right of each point."""
    gap = np.where(left.value == right.value, left.error - right.error, left.value - right.value)
    return np.sign(np.where(gap == 0, left.slope - right.slope, gap))


def _branched(name: str, first: Compensated, second: Compensated | None = None) -> tuple[Compensated, Array]:
    """The result of an operation that chooses, and its choice."""
    zero = constant(0.0)
    if name == "floor":
        whole = np.floor(first.value)
        whole = whole - (_side(first, zero._replace(value=whole)) < 0)
        return zero._replace(value=whole), whole
    side = _side(first, second or zero)
    if name in ("abs", "min", "max"):
        other = second or Compensated(*(-part for part in first))
        keep = (side <= 0 if name == "min" else side >= 0) | np.isnan(first.value)
        return Compensated(*(np.where(keep, a, b) for a, b in zip(first, other, strict=True))), keep.astype(
            float
        )
    holds = {"<": side < 0, ">": side > 0, "<=": side <= 0, ">=": side >= 0}[name].astype(float)
    return zero._replace(value=holds), holds
