"""The textbook's names for distributions and their parameters, in scipy's terms."""

from collections.abc import Iterable

from pybnelearn import checks
from pybnelearn.errors import InputError, quote

ALIASES = {
    "normal": "norm",
    "gaussian": "norm",
    "lognormal": "lognorm",
    "log-normal": "lognorm",
    "exponential": "expon",
    "weibull": "weibull_min",
    "frechet": "invweibull",
    "fréchet": "invweibull",
    "gumbel": "gumbel_r",
    "extreme-value": "gumbel_r",
    "triangular": "triang",
    "power": "powerlaw",
    "power-function": "powerlaw",
    "chi-square": "chi2",
    "chi-squared": "chi2",
    "student": "t",
    "student-t": "t",
    "log-logistic": "fisk",
    "loglogistic": "fisk",
    "log-uniform": "loguniform",
    "half-normal": "halfnorm",
    "inverse-gamma": "invgamma",
    "inverse-gaussian": "invgauss",
    "generalized-pareto": "genpareto",
}
"""Names that are taken as they stand."""

_BY_OTHER_KEYS = {
    "truncated-normal": 'distribution = "normal", mean = 5, std = 1, low = 3, high = 7',
    "kumaraswamy": 'cdf = "1 - (1 - v^2)^5", high = 1',
    **dict.fromkeys(("binomial", "geometric", "discrete", "two-point"), "points = [1, 2], weights = [3, 1]"),
}
_PARAMETERS = {
    "norm": "mean = μ and std = σ",
    "lognorm": "s = σ and scale = exp(μ), where μ and σ are the mean and standard deviation of the logarithm",
    "expon": "scale = 1/λ, which is the mean",
    "weibull_min": "c for the shape k, and scale = λ",
    "invweibull": "c for the shape α, and scale",
    "gamma": "a for the shape, and scale = θ, which is 1/rate",
    "beta": "a = α and b = β; loc is where it starts, and scale its width",
    "pareto": "b for the shape α, and scale for the least value",
    "powerlaw": "a, as in F(v) = v^a, and scale for the highest value",
    "triang": "loc for the least value, scale for the width, and c for the mode's share of that width",
    "gumbel_r": "loc = μ and scale = β",
    "logistic": "loc = μ and scale = s",
}


def family_name(name: object, families: Iterable[str]) -> str:
    """scipy's name for the family that a user names."""
    if isinstance(name, str) and (keys := _BY_OTHER_KEYS.get(checks.spelling(name))):
        raise InputError(f"{quote(name)} is written with other keys, as in {{ {keys} }}.")
    chosen = checks.choice("a distribution", name, [*ALIASES, "uniform", *families])
    return ALIASES.get(chosen, chosen)


def check_parameters(family: str, given: Iterable[str], needed: Iterable[str], known: Iterable[str]) -> None:
    """Where the textbook has other parameters than scipy, answer a wrong or missing one with the translation."""
    if family not in _PARAMETERS:
        return
    keys, allowed = {checks.spelling(key): key for key in given}, set(map(checks.spelling, known))
    faults = [
        f"{quote(key)} is not a key of these values" for each, key in keys.items() if each not in allowed
    ]
    if missing := [key for key in needed if key not in keys]:
        faults.append(f"These values also need {' and '.join(missing)}")
    if faults:
        raise InputError(f"{faults[0]}. This distribution takes {_PARAMETERS[family]}; low and high cut it.")
