"""Random games with one bid each beyond the textbook's: terms of entry, signals, position and double auctions."""

from collections.abc import Sequence
from typing import Any

import torch

from bench.accuracy.games import formulas, laws
from bench.accuracy.games.features import Features
from bench.accuracy.games.tables import Table, game_tables, load

_TERMS = ("reserve", "entry_fee", "tick", "entry_cost", "participation", "preference", "risk", "utility")
_ALL_PAY = ("all-pay", "war-of-attrition")


def _values(dice: Features, index: int, start: float, width: float) -> Any:
    """Any form that `values` takes, on about `[start, start + width]` in the dice's units."""
    low, span = dice.money(start), dice.unit * width
    match dice.pick("uniform", "cdf", "cdf", "censored", "atom", "known", *["other"] * 4):
        case "uniform":
            return laws.flat(dice, low, span).values
        case "cdf":
            return formulas.cdf(dice, low, span)
        case "censored":
            mean, std = low + span * dice.between(0.2, 0.8), span * dice.between(0.15, 0.5)
            cuts = dice.pick({"low": low}, {"low": low, "high": low + span})
            return {"distribution": "normal", "mean": mean, "std": std, **cuts, "censored": True}
        case "atom":
            rest = dice.pick(laws.flat, laws.smooth, laws.skewed, laws.open_tail)(dice, low, span).values
            atom, mass = low + span * dice.pick(0, 0, dice.between(0.1, 0.9), 1), dice.between(0.05, 0.5)
            return {"mixture": [rest, atom], "weights": [1 - mass, mass]}
        case "known":
            return low + span * dice.between(0.3, 1)
    return dice.values(index, start, width)


def _classes(dice: Features, counts: Sequence[int]) -> list[Table]:
    return [
        {
            "count": count,
            "values": _values(dice, index, dice.pick(0, 0, dice.between(0, 0.4)), dice.between(0.5, 1.5)),
        }
        for index, count in enumerate(counts)
    ]


def _give(
    dice: Features, bidders: Sequence[Table], key: str, low: float, high: float, unit: float = 1
) -> None:
    """Set a key for some classes or all: to one amount, or to one for each."""
    common = dice.between(low, high) if dice.chance(0.5) else None
    for index in dice.some(len(bidders)):
        bidders[index][key] = unit * (common or dice.between(low, high))


def _rule(dice: Features, procurement: bool, bidders: int) -> str:
    rules = ["first-price"] * 3 + ["second-price", "formula", "formula"] + ["third-price"] * (bidders > 2)
    return dice.pick(*rules, *(() if procurement else _ALL_PAY))


def _one_item(dice: Features, rule: str, procurement: bool, keys: set[str]) -> Table:
    """The auction with these of its terms, and with the ceiling that a supplier who may be alone needs."""
    auction: Table = {"type": "single-item", "rule": rule, "procurement": procurement}
    if rule == "formula":
        auction |= formulas.payment_rule(dice, procurement)
    if "reserve" in keys or (procurement and keys & {"entry_fee", "entry_cost", "participation"}):
        auction["reserve"] = dice.money(dice.between(0.7, 1.5) if procurement else dice.between(0.05, 0.5))
    if "entry_fee" in keys:
        auction["entry_fee"] = dice.unit * dice.between(0.005, 0.15)
    if "tick" in keys:
        auction["tick"] = tick = float(f"{dice.unit * dice.pick(0.001, 0.01, 0.02, 0.05, 0.1):g}")
        if "reserve" in auction and dice.chance(0.75):
            auction["reserve"] = float(f"{tick * max(1, round(auction['reserve'] / tick)):g}")
    return auction


def terms(dice: Features) -> Table:
    """One item, with two or three terms. Two combinations that studies often need have a fifth of the games each."""
    counts, procurement = dice.counts(2, dice.pick(3, 4, 6)), dice.chance(0.25)
    theme = dice.pick("fee", "preference", None, None, None)
    if theme and len(counts) == 1:
        counts.append(dice.whole(1, 2))
    rule = _rule(dice, procurement, sum(counts))
    if theme == "fee":
        keys = {"entry_fee", "reserve", "risk"}
    elif theme == "preference":
        keys, rule, procurement = {"preference", "entry_cost"}, "first-price", True
    else:
        unfit = {dice.pick("risk", "utility")}
        if rule != "first-price" or len(counts) == 1:
            unfit.add("preference")
        fit = [key for key in _TERMS if key not in unfit]
        keys = set(dice.random.choice(fit, dice.whole(2, 3), replace=False).tolist())
    if rule not in _ALL_PAY:
        dice.offset = dice.unit * dice.pick(0, 0, 1)
    auction, bidders = _one_item(dice, rule, procurement, keys), _classes(dice, counts)
    if "entry_cost" in keys:
        _give(dice, bidders, "entry_cost", 0.005, 0.12, dice.unit)
    if "participation" in keys:
        _give(dice, bidders, "participation", 0.3, 0.95)
    if "preference" in keys:
        dice.pick(*bidders)["preference"] = dice.pick(0.05, 0.1, dice.between(0.02, 0.4))
    if "risk" in keys:
        dice.make_averse(bidders)
    if "utility" in keys:
        losers_pay = rule in _ALL_PAY or "loser_pays" in auction or bool(keys & {"entry_fee", "entry_cost"})
        text = formulas.utility(dice, procurement, losers_pay, "reserve" in auction)
        for index in dice.some(len(bidders)):
            bidders[index]["utility"] = text
    return game_tables(auction, *bidders)


def _noisy_signal(dice: Features, form: str) -> Table:
    """What one class sees of the state, to a precision of its own."""
    spread = dice.between(0.05, 0.5)
    if form == "sum":
        reach = dice.unit * spread
        normal = {"distribution": "normal", "mean": 0, "std": reach / 2}
        return {"noise": dice.pick(laws.uniform(-reach, reach).values, normal), "signal": "state + noise"}
    if form == "product":
        factors = laws.uniform(1 - spread, 1 + spread), laws.uniform(0, 2), laws.named("lognorm", s=spread)
        return {"noise": dice.pick(*factors).values, "signal": "state * noise"}
    # Good news or bad.
    return {"noise": laws.uniform(0, dice.money(1)).values, "signal": "noise < state"}


def _with_state(dice: Features, classes: int) -> tuple[Any, list[Table]]:
    """A common value, affiliated private values or a blend. A class may know a common value, or nothing of it."""
    form = dice.pick("sum", "sum", "sum", "product", "product", "news")
    bounded = (laws.flat, laws.flat, laws.smooth, laws.skewed, laws.discrete)
    if form == "news":
        state = laws.draw_law(dice, bounded).values
    else:
        state = laws.draw_law(dice, (*bounded, laws.open_tail), dice.pick(0, dice.between(0.1, 0.5))).values
    weight = dice.between(0.2, 0.8)
    others = (
        "signal",
        f"{weight} * state + {1 - weight:g} * signal",
        f"{weight} * signal + {1 - weight:g} * rivals",
    )
    valuation = "state" if form == "news" or dice.chance(0.6) else dice.pick(*others)
    seen = [_noisy_signal(dice, form) for _ in range(classes)]
    if valuation == "state" and classes > 1:
        informed, uninformed = dice.pick((True, True), (True, False), (False, True), (False, False))
        if informed:
            seen[0] = {"signal": "state"}
        if uninformed:
            seen[-1] = {"signal": "0"}
    bidders = [each | {"valuation": valuation} for each in seen]
    if valuation == "state" and classes > 1 and dice.chance(0.2):  # An almost common value.
        dice.pick(*bidders)["valuation"] = f"state + {dice.unit * dice.between(0.01, 0.15):g}"
    return state, bidders


def _without_state(dice: Features, classes: int, count: int) -> list[Table]:
    """Independent signals, of which a value is the sum, the mean, a weighted mean or the greater."""
    weight = dice.between(0.5, 0.95)
    valuation = dice.pick(
        f"signal + {count - 1} * rivals",
        f"(signal + {count - 1} * rivals) / {count}",
        f"{weight} * signal + {1 - weight:g} * rivals",
        f"signal + {dice.between(0.1, 1)} * rivals",
        "max(signal, rivals)",
    )
    forms = (laws.flat, laws.flat, laws.smooth, laws.skewed, laws.open_tail, laws.discrete)
    return [
        {"noise": laws.draw_law(dice, forms, 0, dice.between(0.5, 1.5)).values, "valuation": valuation}
        for _ in range(classes)
    ]


def signals(dice: Features) -> Table:
    counts, procurement = dice.counts(2, dice.pick(3, 4, 6)), dice.chance(0.15)
    prior: Table = {"model": "signals"}
    if dice.chance(0.75):
        prior["state"], bidders = _with_state(dice, len(counts))
    else:
        bidders = _without_state(dice, len(counts), sum(counts))
    bidders = [{"count": count} | each for count, each in zip(counts, bidders, strict=True)]
    rule = "formula" if dice.chance(0.15) else _rule(dice, procurement, sum(counts))
    keys = {key for key, often in (("reserve", 0.3), ("entry_fee", 0.15)) if dice.chance(often)}
    if dice.chance(0.2):
        dice.make_averse(bidders)
    return game_tables(_one_item(dice, rule, procurement, keys), *bidders, prior=prior)


def position(dice: Features) -> Table:
    """Clicks are shares of the best slot's, click-through rates, or counts."""
    slots, best = dice.whole(1, 4), dice.pick(1, 1, 1, 1, 0.1, 100)
    decay = dice.between(0.3, 0.9)
    shares = dice.pick([decay**slot for slot in range(slots)], [1, *dice.prizes(slots - 1)])
    auction = {
        "type": "position",
        "rule": dice.pick("first-price", "second-price", "second-price", "vcg"),
        "clicks": [float(f"{best * share:.3g}") for share in shares],
    }
    bidders = _classes(dice, dice.counts(max(2, slots), slots + dice.pick(1, 2, 5)))
    if dice.chance(0.4):
        auction["reserve"] = dice.money(dice.between(0.05, 0.5))
    if dice.chance(0.4):
        _give(dice, bidders, "participation", 0.3, 0.95)
    if dice.chance(0.2):
        _give(dice, bidders, "entry_cost", 0.005, 0.12, best * dice.unit)
    if dice.chance(0.2):
        dice.make_averse(bidders, best)
    return game_tables(auction, *bidders)


def double(dice: Features) -> Table:
    """Values are drawn again until some buyer's can pass some seller's cost."""
    buyers, sellers = dice.counts(1, 4, classes=2), dice.counts(1, 4, classes=2)
    auction = {
        "type": "double",
        "sellers": sum(sellers),
        "k": dice.pick(0.5, 0.5, 0, 1, *[dice.between(0, 1)] * 2),
    }
    dice.offset = dice.unit * dice.pick(0, 0, 1)
    bidders = _classes(dice, buyers + sellers)
    while not _can_trade(game_tables(auction, *bidders), len(buyers)):
        bidders = _classes(dice, buyers + sellers)
    if dice.chance(0.25):
        _give(dice, bidders, "participation", 0.3, 0.95)
    if dice.chance(0.25):
        dice.make_averse(bidders)
    return game_tables(auction, *bidders)


def _can_trade(tables: Table, buying_classes: int) -> bool:
    levels = torch.tensor([0.05, 0.95], dtype=torch.float64)
    lows, highs = torch.stack([group.marginal.draw(levels) for group in load(tables).groups]).T
    return bool(highs[:buying_classes].max() > lows[buying_classes:].min())


KINDS = {"terms": terms, "signals": signals, "position": position, "double": double}
