"""Seeded random games, each with the accuracy that `auto` is meant to reach on games of its kind."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from scipy import stats

from pybnelearn import Bidders, Game, mechanisms, priors


class Target(NamedTuple):
    """A field of the report, and the most that it may be. `epsilon` and `l2` are shares of the value range."""

    measure: str
    most: float
    stand_in: bool = False  # It counts only where there is no `l2`.


class Case(NamedTuple):
    kind: str
    game: Game
    targets: tuple[Target, ...]


@dataclass
class Dice:
    """Random parts of one game. Its values lie near `offset + unit × [0, 1]`."""

    random: np.random.Generator
    unit: float = 1.0
    offset: float = 0.0
    faint: bool = False  # Whether some prior so far has a thin or open tail.

    def pick(self, *choices: Any) -> Any:
        return choices[self.random.integers(len(choices))]

    def chance(self, share: float) -> bool:
        return bool(self.random.random() < share)

    def between(self, low: float, high: float) -> float:
        return round(float(self.random.uniform(low, high)), 3)

    def money(self, amount: float) -> float:
        return self.offset + self.unit * amount

    def values(self, start: float = 0.0, width: float = 1.0, *, odd: bool = True) -> Any:
        """A distribution on about `[start, start + width]`. An odd one may be heavy, singular or discrete."""
        place = {"loc": self.money(start), "scale": self.unit * width}
        bounded = [
            lambda: stats.uniform(**place),
            lambda: stats.truncexpon(1.0, **place),
            lambda: stats.truncnorm(-1.5, 1.5, loc=self.money(start + width / 2), scale=place["scale"] / 3),
        ]
        faint = [
            lambda: stats.beta(self.between(1, 6), self.between(1, 6), **place),
            lambda: stats.triang(self.between(0, 1), **place),
        ]
        if odd:
            bounded += [
                lambda: stats.beta(self.between(0.5, 1), self.between(0.5, 1), **place),
                lambda: self._discrete(start, width),
            ]
            small = {**place, "scale": place["scale"] / 3}
            faint += [
                lambda: stats.norm(self.money(start + width / 2), place["scale"] / self.between(5, 10)),
                lambda: stats.lognorm(self.between(0.2, 1.5), **small),
                lambda: stats.gamma(self.between(0.6, 4), **small),
                lambda: stats.lomax(self.between(1.5, 5), **small),
                lambda: self._sample(start, width),
            ]
        make = self.pick(*bounded, *faint)
        self.faint |= make in faint
        return make()

    def _discrete(self, start: float, width: float) -> priors.Discrete:
        points = self.random.choice(11, self.pick(1, 2, 3, 5, 8), replace=False) / 10
        weights = self.random.uniform(0.2, 1, len(points))
        return priors.Discrete([self.money(start + width * point) for point in points], weights)

    def _sample(self, start: float, width: float) -> priors.Sample:
        """Two clusters with a long tail."""
        count = self.pick(50, 1000, 20_000)
        draws = self.random.lognormal(self.random.choice([-2.0, -0.5], count), self.between(0.1, 1))
        return priors.Sample(self.offset + self.unit * (start + width * draws))

    def risk(self, share: float) -> dict[str, float]:
        if not self.chance(share):
            return {}
        return self.pick({"risk": self.between(0.2, 1)}, {"absolute_risk": self.between(0.1, 3) / self.unit})

    def single_item(self, *rules: str) -> mechanisms.SingleItem:
        rule = self.pick(*rules)
        if rule != "all-pay":  # All-pay bids start from zero, so there an offset would make another game.
            self.offset = self.unit * self.pick(0, 0, 0, 1, 1000)
        procurement = rule != "all-pay" and self.chance(0.25)
        reserve = self.between(0.05, 0.6)
        reserve = self.money(1.3 - reserve if procurement else reserve) if self.chance(0.35) else None
        return mechanisms.SingleItem(rule, reserve=reserve, procurement=procurement)


Drawn = tuple[Game, tuple[Target, ...]]


def equal(dice: Dice) -> Drawn:
    """L2 counts where theory gives the equilibrium."""
    auction = dice.single_item("first-price", "first-price", "first-price", "all-pay", "second-price")
    count = dice.pick(2, 2, 3, 4, 5, 10, 30, 100)
    bidders = Bidders("bidder", dice.values(), count=count, **dice.risk(0.4))
    return Game(auction, [bidders]), (Target("l2", 1e-5), _single_item_epsilon(dice))


def unequal(dice: Dice) -> Drawn:
    auction = dice.single_item("first-price", "first-price", "first-price", "all-pay")
    counts = dice.pick((1, 1, 2), (1, 1, 2, 3), (1, 2, 5, 20))
    classes = []
    for index in range(dice.pick(2, 2, 2, 3, 3, 4, 5)):
        values = dice.values(dice.pick(0, 0, dice.between(0, 0.5), dice.between(0, 2)), dice.between(0.4, 2))
        classes.append(Bidders(f"class {index}", values, count=dice.pick(*counts), **dice.risk(0.3)))
    return Game(auction, classes), (_single_item_epsilon(dice),)


def _single_item_epsilon(dice: Dice) -> Target:
    return Target("epsilon", 1e-4 if dice.faint else 1e-5)


def local_global(dice: Dice) -> Drawn:
    """Two locals have LLG's targets. Three may have no pure equilibrium, and have that of other bundles."""
    rule = dice.pick("nearest-vcg", "nearest-zero", "nearest-bid", "vcg", "first-price")
    risk = {} if rule == "first-price" else dice.risk(0.2)
    count = dice.pick(2, 2, 3)
    classes = [
        Bidders("local", dice.values(odd=False), count=count, **risk),
        Bidders("global", dice.values(width=count * dice.between(0.7, 1.2), odd=False)),
    ]
    prior = priors.BernoulliWeights(correlation=dice.pick(0, dice.between(0, 1)), among="local")
    target = Target("relative_loss", 1e-4) if risk else Target("epsilon", 1e-6)
    if rule == "first-price" or count > 2:
        target = Target("epsilon", 1e-3)
    return Game(mechanisms.LocalGlobal(rule), classes, prior), (target,)


def bundles(dice: Dice) -> Drawn:
    """Three or four bidders for three goods, held to the targets of LLLLGG."""
    rule = dice.pick("first-price", "first-price", "nearest-vcg", "vcg")
    offers = ["A", "B", "C", "A+B", "B+C", "A+C", "A+B+C"]
    wanted = [
        dice.random.choice(offers, dice.pick(1, 1, 2), replace=False).tolist() for _ in range(dice.pick(3, 4))
    ]
    classes = [
        Bidders(f"bidder {index}", dice.values(width=1 + own[0].count("+") / 2, odd=False))
        for index, own in enumerate(wanted)
    ]
    target = Target("epsilon", 2.5e-4 if rule == "first-price" else 1e-3)
    return Game(mechanisms.Combinatorial(rule=rule, bundles=wanted), classes), (target,)


def contest(dice: Dice) -> Drawn:
    prizes = sorted((dice.between(0.1, 1) for _ in range(dice.pick(1, 2))), reverse=True)
    auction = dice.pick(
        mechanisms.Contest("tullock", exponent=dice.between(0.4, 1.3)),
        mechanisms.Contest("rank-order", prizes=tuple(prizes)),
    )
    counts = dice.pick((3,), (5,), (1, 2), (2, 2))
    classes = [
        Bidders(
            f"class {index}", dice.values(dice.pick(0, 0.5), dice.between(0.5, 2), odd=False), count=count
        )
        for index, count in enumerate(counts)
    ]
    return Game(auction, classes), (Target("relative_loss", 1e-4),)


def multi_unit(dice: Dice) -> Drawn:
    auction = mechanisms.MultiUnit(rule=dice.pick("first-price", "first-price", "vcg"), units=2)
    bidders = Bidders("bidder", dice.values(odd=False), count=dice.pick(2, 3, 4))
    return Game(auction, [bidders]), (Target("relative_loss", 1e-3),)


def dependent(dice: Dice) -> Drawn:
    """Where theory gives no equilibrium to measure L2 from, a relative loss of the same size counts."""
    auction = mechanisms.SingleItem(dice.pick("first-price", "second-price"))
    targets = (Target("l2", 1e-3), Target("relative_loss", 1e-3, stand_in=True))
    if dice.chance(0.5):
        prior = dice.pick(priors.MineralRights(), priors.Affiliated())
        return Game(auction, [Bidders("bidder", count=dice.pick(2, 3, 4))], prior), targets
    model = dice.pick(priors.GaussianCopula, priors.SharedComponent, priors.ConstantWeights)
    bidders = Bidders("bidder", dice.values(odd=False), count=dice.pick(2, 3, 4))
    return Game(auction, [bidders], model(correlation=dice.between(0.1, 0.7))), targets


KINDS: dict[str, tuple[Callable[[Dice], Drawn], int]] = {
    "equal": (equal, 14),
    "unequal": (unequal, 22),
    "local-global": (local_global, 4),
    "contest": (contest, 4),
    "dependent": (dependent, 3),
    "bundles": (bundles, 2),
    "multi-unit": (multi_unit, 1),
}
"""Each kind's generator, and how many of every fifty games are of it."""


def random_case(kind: str, seed: int, index: int) -> Case:
    """One game, which depends on nothing but these three."""
    dice = Dice(np.random.default_rng([seed, list(KINDS).index(kind), index]))
    dice.unit = dice.pick(1.0, 1.0, 1e-4, 100.0, 3e6)
    return Case(kind, *KINDS[kind][0](dice))
