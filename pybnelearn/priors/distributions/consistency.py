"""Whether the methods of a user's distribution describe one and the same law."""

from collections.abc import Callable

import numpy as np
import torch

from pybnelearn.errors import InputError, quote
from pybnelearn.priors.distributions.base import Array, Distribution, differenced

LEVELS = (np.arange(64) + 0.382) / 64
"""Where the methods are compared. They avoid round numbers, at which a law is likeliest to have a kink."""

DISAGREEMENT = 1e-3
"""In probability. Less may be an honest approximation, such as an interpolated quantile function."""

SLACK = 1e-6
"""Less probability than this, missing or extra, is put down to a rounded constant."""


def check_inverse(cdf: Callable[[Array], Array], values: Array, name: str, way_out: str) -> None:
    """Refuse `values`, which the method `name` gave for `LEVELS`, unless they are the quantiles there."""
    finite = np.where(np.isfinite(values), values, 0.0)
    rounding = 1e-7 * np.abs(finite) + 1e-12 * np.abs(finite).max() + 1e-300
    errors = np.maximum(LEVELS - cdf(finite + rounding), cdf(finite - rounding) - LEVELS)
    errors = np.where(np.isfinite(values), errors, np.inf)
    if errors[worst := errors.argmax()] > DISAGREEMENT:
        raise InputError(
            f"{name} does not invert the distribution's CDF: for the level {LEVELS[worst]:.4g} it gives "
            f"{values[worst]:.6g}, where the CDF is {cdf(values)[worst]:.4g}. {way_out}"
        )


def check_density(law: Distribution, name: str, way_out: str) -> None:
    """Refuse a density that is plainly not the slope of the CDF. At a few points, such as jumps, it need not be."""
    points = law.quantile(LEVELS)
    # Next to a pole at an end of the support, differences say nothing.
    clear = np.minimum(points - law.low, law.high - points) > 1e-6 * (law.span[1] - law.span[0])
    points = points[clear]
    with np.errstate(all="ignore"):
        ratios = np.nan_to_num(law.pdf(points) / differenced(law, points))
    errors = np.abs(ratios - 1)
    if len(points) and ((errors > 0.1).sum() > len(LEVELS) / 8 or abs(np.median(ratios) - 1) > 0.02):
        worst = errors.argsort()[-1 - len(points) // 16]
        raise InputError(
            f"{name} is not the slope of the distribution's CDF: at {points[worst]:.6g} it is "
            f"{ratios[worst]:.4g} times that slope. {way_out}"
        )


def check_subclass(law: Distribution) -> None:
    """Refuse a subclass of one of our distributions that overrides some of its methods and not the others."""
    kind = quote(type(law).__name__)
    way_out = (
        "Override draw, quantile, cdf and pdf together, or give the values that you mean to priors.Discrete or "
        "priors.Sample."
    )
    drawn = law.draw(torch.tensor(LEVELS)).detach().double().numpy()
    check_inverse(law.cdf, drawn, f"The draw of {kind}", way_out)
    check_inverse(law.cdf, np.asarray(law.quantile(LEVELS)), f"The quantile of {kind}", way_out)
    if law.atoms is None:
        check_density(law, f"The pdf of {kind}", way_out)
    elif not np.allclose(law.pdf(law.atoms).cumsum(), law.cdf(law.atoms), rtol=0, atol=DISAGREEMENT):
        raise InputError(f"The pdf of {kind} does not add up to its CDF. {way_out}")
