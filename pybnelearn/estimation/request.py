"""What `estimate` is asked to do, checked."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from numbers import Real
from typing import Any

from pybnelearn import checks
from pybnelearn.errors import InputError, located, quote, unknown
from pybnelearn.estimation.sample import Rules
from pybnelearn.files.numbers import as_text


@dataclass(frozen=True)
class Request:
    """The arguments of `estimate`, with `None` for the `heterogeneity` "auto"."""

    auction: str
    bid: str
    classes: str | None
    procurement: bool
    scale: str | None
    covariates: tuple[str, ...]
    categories: tuple[str, ...]
    preference: Mapping[str, float]
    reserve: str | float | None
    risk: float
    heterogeneity: bool | None
    seed: int

    def __post_init__(self) -> None:
        optional = {key: getattr(self, key) for key in ("classes", "scale") if getattr(self, key) is not None}
        checks.settle(
            self,
            **{
                key: _column(key, name)
                for key, name in ({"auction": self.auction, "bid": self.bid} | optional).items()
            },
            procurement=checks.flag("procurement", self.procurement),
            covariates=_columns("covariates", self.covariates),
            categories=_columns("categories", self.categories),
            preference=_preferences(self.preference),
            reserve=_reserve(self.reserve),
            risk=checks.number("risk", self.risk, above=0, most=1),
            heterogeneity=_heterogeneity(self.heterogeneity),
            seed=checks.integer("seed", self.seed),
        )
        if self.columns.count(self.bid) > 1:
            raise InputError(
                f"{quote(self.bid)} holds the bids, so it cannot be another argument's column too."
            )

    @property
    def columns(self) -> list[str]:
        named = (
            self.auction,
            self.bid,
            self.classes,
            self.scale,
            self.reserve,
            *self.covariates,
            *self.categories,
        )
        return [name for name in named if isinstance(name, str)]

    def rules(self, names: tuple[str, ...], others: Iterable[str]) -> Rules:
        """For the classes with these names. The data also have `others`, which are not estimated."""
        for name in self.preference.keys() - {*names, *others}:
            with located("preference"):
                raise unknown(name, "a class of bidders", names)
        return Rules(
            names, self.procurement, tuple(self.preference.get(name, 0.0) for name in names), self.risk
        )


def _column(key: str, name: object) -> str:
    if not isinstance(name, str) or not name.strip():
        raise InputError(f"{key} must be the name of a column, not {quote(name)}.")
    return name


def _columns(key: str, names: Any) -> tuple[str, ...]:
    names = [names] if isinstance(names, str) else () if names is None else names
    if not isinstance(names, Iterable):
        raise InputError(f'{key} must be a list of columns, such as ["year"], not {quote(names)}.')
    return tuple(dict.fromkeys(_column(f"Each of {key}", name) for name in names))


def _preferences(given: object) -> dict[str, float]:
    if not isinstance(given, Mapping | None):
        raise InputError(
            f'preference must give classes their shares, as in {{"small": 0.05}}, not {quote(given)}.'
        )
    shares = {as_text(name): share for name, share in (given or {}).items()}
    return {
        name: checks.number(f"preference of {quote(name)}, a share such as 0.05,", share, least=0, most=1)
        for name, share in shares.items()
    }


def _reserve(given: object) -> str | float | None:
    if isinstance(given, Real):
        return checks.number("reserve", given, least=0)
    return None if given is None else _column("reserve, unless it is a number,", given)


def _heterogeneity(given: object) -> bool | None:
    if isinstance(given, str):
        choice = checks.choice("a choice of heterogeneity", given, ["auto", "true", "false"])
        return None if choice == "auto" else choice == "true"
    return checks.flag("heterogeneity", given)
