"""Random games whose bids and revenue theory gives, computed to about 1e-9 with no code of the package."""

from collections.abc import Callable

import numpy as np

from bench.accuracy.games import laws
from bench.accuracy.games.dice import Dice
from bench.accuracy.games.laws import Law, draw_law
from bench.accuracy.known import asymmetric, complete_information, several_goods, symmetric
from bench.accuracy.known.equilibrium import Equilibrium
from bench.accuracy.known.interdependent import MODELS, interdependent


def _count(dice: Dice, least: int = 2) -> int:
    return max(least, dice.pick(2, 2, 3, 4, 5, 10, 30, 100, 300, 1000))


def random_power(dice: Dice) -> float:
    """From 0.5 to 100, evenly on a logarithmic scale."""
    return float(np.exp(dice.random.uniform(np.log(0.5), np.log(100))))


def _terms(dice: Dice, law: Law) -> tuple[float | None, bool, float]:
    """A reserve that some types meet, whether it is a procurement, and the relative risk aversion."""
    low, high = law.quantile(np.array([0.001, 0.99]))
    reserve = float(low + (high - low) * dice.random.uniform(0.05, 0.7)) if dice.chance(0.35) else None
    return reserve, dice.chance(0.25), dice.between(0.2, 1) if dice.chance(0.35) else 1.0


def _first_price(dice: Dice) -> Equilibrium:
    dice.shift()
    law = draw_law(dice, laws.CONTINUOUS)
    return symmetric.first_price(law, _count(dice), *_terms(dice, law))


def _second_or_third_price(dice: Dice) -> Equilibrium:
    dice.shift()
    if dice.chance(0.5):
        power = dice.pick(1.0, dice.between(0.5, 4))
        return symmetric.third_price(power, dice.offset, dice.unit, _count(dice, least=3))
    law = draw_law(dice, laws.CONTINUOUS)
    return symmetric.second_price(law, _count(dice), *_terms(dice, law))


def _all_pay(dice: Dice) -> Equilibrium:
    count, start = _count(dice), dice.pick(0, 0, 0.5)
    if dice.chance(0.2):
        law = draw_law(dice, laws.ATOMLESS, start)
        return symmetric.all_pay(law, count, reserve=float(law.quantile(dice.between(0.1, 0.6))))
    law = draw_law(dice, laws.CONTINUOUS, start)
    if dice.chance(0.4):
        return symmetric.all_pay(law, count)
    return symmetric.rank_order(law, count, dice.prizes(dice.whole(1, min(count - 1, 5))))


def _mixed(dice: Dice) -> Equilibrium:
    match dice.pick("first price", "all-pay", "common value", "duel"):
        case "first price":
            dice.shift()
            law = draw_law(dice, [laws.discrete])
            return symmetric.first_price(law, _count(dice), *_terms(dice, law))
        case "all-pay":
            return symmetric.all_pay(draw_law(dice, [laws.discrete]), _count(dice))
        case "common value":
            return symmetric.all_pay(draw_law(dice, [laws.known]), _count(dice))
    return complete_information.all_pay_duel(dice.unit, dice.money(dice.between(0.05, 0.99)))


def _asymmetric(dice: Dice) -> Equilibrium:
    if dice.chance(1 / 3):
        return asymmetric.two_powers(random_power(dice), random_power(dice), dice.unit)
    dice.shift()
    low = dice.pick(0, dice.between(0.05, 1.8))
    high = max(low, 0.5) + dice.between(0.1, 3)
    return asymmetric.two_uniforms((dice.money(0), dice.money(1)), (dice.money(low), dice.money(high)))


def _tullock(dice: Dice) -> Equilibrium:
    values = [dice.money(dice.between(0.2, 2)) for _ in range(dice.whole(2, 5))]
    match dice.pick("symmetric", "duel", "lottery"):
        case "symmetric":
            count = _count(dice)
            exponent = dice.between(0.2, 0.99) * count / (count - 1)
            return complete_information.symmetric_tullock(values[0], count, exponent)
        case "duel":
            return complete_information.tullock_duel(*values[:2], dice.between(0.2, 1))
    return complete_information.lottery(values, [dice.pick(1, 1, 2, 5, 100) for _ in values])


def _llg(dice: Dice) -> Equilibrium:
    rule = dice.pick("nearest-vcg", "nearest-zero", "nearest-bid")
    return several_goods.llg(rule, dice.pick(0.0, dice.between(0, 0.9), dice.between(0, 0.9)), dice.unit)


def _interdependent(dice: Dice) -> Equilibrium:
    rule = dice.pick("first-price", "second-price")
    return interdependent(dice.pick(*MODELS), rule, dice.pick(2, 2, 3, 4, 5, 10))


def _vcg(dice: Dice) -> Equilibrium:
    if dice.chance(0.5):
        goods = dice.whole(2, 4)
        return several_goods.vcg_bundles(goods, goods * dice.between(1, 1.5), dice.unit)
    units = dice.whole(2, 6)
    demand = dice.whole(1, min(units, 4))
    count = units // demand + dice.pick(1, 2, 5, 20)
    return several_goods.vcg_units(draw_law(dice, laws.ATOMLESS), count, units, demand)


KINDS: dict[str, Callable[[Dice], Equilibrium]] = {
    "first-price": _first_price,
    "second-third-price": _second_or_third_price,
    "all-pay": _all_pay,
    "mixed": _mixed,
    "asymmetric": _asymmetric,
    "tullock": _tullock,
    "llg": _llg,
    "interdependent": _interdependent,
    "vcg": _vcg,
}


def known_game(kind: str, seed: int, index: int) -> Equilibrium:
    return KINDS[kind](Dice(kind, seed, index))
