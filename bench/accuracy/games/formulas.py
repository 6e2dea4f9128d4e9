"""Formulas as a user would type them: payment rules, utilities and CDFs."""

from bench.accuracy.games.dice import Dice
from bench.accuracy.games.tables import Table


def payment_rule(dice: Dice, procurement: bool) -> Table:
    """`winner_pays`, and perhaps `loser_pays`."""
    weight, rate, step = dice.between(0.1, 0.9), dice.between(0.05, 0.25), dice.unit * dice.between(0.02, 0.3)
    blends = (f"{weight} * b + {1 - weight:g} * r", "(b + r) / 2", "sqrt(b * r)")
    if procurement:  # The margin over the bid is capped, or a commission is kept. Losers may get a stipend.
        winner = (*blends, f"min(r, b + {step:g})", f"min(r, {1 + rate:g} * b)", f"{1 - rate:g} * b")
        loser = (f"{step / 10:g}",)
    else:  # An increment over the rival, a floor on the price, or a buyer's premium. Losers may forfeit a part.
        winner = (
            *blends,
            f"min(b, r + {step:g})",
            f"max(r, {weight} * b)",
            f"{1 + rate:g} * {dice.pick(*'br')}",
            "b",
        )
        loser = (f"{dice.between(0.05, 0.9)} * b", f"min(b, {step:g})")
    rule = {"winner_pays": dice.pick(*winner)}
    if rule["winner_pays"] == "b" or dice.chance(0.25):
        rule["loser_pays"] = dice.pick(*loser)
    return rule


def utility(dice: Dice, procurement: bool, losers_pay: bool, reserve: bool) -> str:
    """Ratios and logarithms have a meaning only where losers pay nothing, and a return only above a reserve."""
    gain, rate = "(p - v)" if procurement else "(v - p)", dice.between(0.05, 0.5)
    choices = [f"min({gain}, {dice.between(1.5, 3)} * {gain})"]  # Loss aversion.
    if procurement:  # A tax on receipts.
        choices += [f"{1 - rate / 2:g} * p - v"]
    else:  # Interest on all of the payment, at a rising rate, or on what passes a budget.
        budget = dice.money(dice.between(0.2, 0.6))
        choices += [
            f"v - {1 + rate:g} * p",
            f"v - p - {rate / dice.unit:g} * p^2",
            f"v - p - {2 * rate:g} * max(0, p - {budget:g})",
        ]
    if not losers_pay:
        choices += [f"log(1 + {gain} / {dice.unit * dice.between(0.5, 5):g})"]
        choices += [f"{gain} / p"] * (2 * (reserve or procurement))
    return dice.pick(*choices)


def cdf(dice: Dice, low: float, width: float) -> Table:
    """Values on about `[low, low + width]`. Some have an atom at an end or within, or an open tail."""
    low, width = float(f"{low:g}"), float(f"{width:g}")
    x = f"((v - {low}) / {width})" if low else f"(v / {width})"
    power, mass = dice.pick(2, 3, dice.between(0.5, 4)), dice.between(0.05, 0.4)
    if dice.chance(0.25):
        tail = dice.pick(
            f"1 - exp(-3 * {x})", f"1 - exp(-(2 * {x})^2)", f"1 - (1 + {x})^(-{dice.whole(3, 6)})"
        )
        return {"cdf": tail, "low": low}
    text = dice.pick(
        f"{x}^{power}",
        f"1 - max(0, 1 - {x})^{power}",
        f"3 * {x}^2 - 2 * {x}^3",
        f"exp({dice.between(1, 3)} * ({x} - 1))",
        f"1 - exp(-{dice.between(1, 3)} * {x})",
        f"{1 - mass:g} * {x} + {mass} * ({x} > {dice.between(0.2, 0.8)})",
    )
    return {"cdf": text, "low": low, "high": low + width}
