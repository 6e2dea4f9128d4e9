"""Random games of every kind that a game file can describe, and of users' own mechanisms."""

from collections.abc import Callable
from functools import partial
from itertools import combinations
from pathlib import Path

from bench.accuracy.games import one_bid, own_mechanisms
from bench.accuracy.games.features import Features
from bench.accuracy.games.tables import Table

PACKAGE_RULES = ("first-price", "vcg", "nearest-vcg", "nearest-zero", "nearest-bid", "proportional", "proxy")


def _single_item(dice: Features, dependent: float, limited: float) -> Table:
    rule = dice.pick("first-price", "first-price", "first-price", "second-price", "third-price", "all-pay")
    counts = dice.counts(3 if rule == "third-price" else 2, dice.pick(3, 4, 6, 10), classes=5)
    if dice.chance(0.1):
        counts[0] = dice.pick(20, 100, 900)
    procurement = rule != "all-pay" and dice.chance(0.25)
    if rule != "all-pay":  # All-pay bids start from zero, so there an offset would make another game.
        dice.shift()
    auction = {"type": "single-item", "rule": rule, "procurement": procurement}
    shading = 2.0 if procurement else 0.6 if rule == "all-pay" else 1.0
    tables = dice.game(auction, counts, dependent=dependent, limited=limited, shading=shading)
    if dice.chance(0.35):
        auction["reserve"] = dice.money(dice.between(0.7, 1.5) if procurement else dice.between(0.05, 0.6))
    return tables


def _contest(dice: Features) -> Table:
    counts = dice.counts(2, dice.pick(3, 5, 10), classes=5)
    if dice.chance(0.5):
        exponent = dice.pick(1.0, dice.between(0.2, 1), dice.between(1, 2), dice.between(2, 4))
        return dice.game({"type": "contest", "rule": "tullock", "exponent": exponent}, counts, shading=0.3)
    prizes = dice.prizes(dice.whole(1, min(sum(counts), 4)))
    return dice.game({"type": "contest", "rule": "rank-order", "prizes": prizes}, counts, shading=0.4)


def _local_global(dice: Features) -> Table:
    counts = dice.counts(2, 4, classes=2) if dice.chance(0.9) else [1]
    auction = {"type": "local-global", "rule": dice.pick(*PACKAGE_RULES)}
    return dice.game(auction, [*counts, 1], sizes=[*[1] * len(counts), sum(counts)], dependent=0.5)


def _simultaneous(dice: Features) -> Table:
    counts, items = dice.counts(2, 6), dice.whole(2, 4)
    auction = {"type": "simultaneous", "rule": dice.pick("first-price", "second-price"), "items": items}
    return dice.game(auction, counts, dims=[items] * len(counts))


def _multi_unit(dice: Features) -> Table:
    counts, units = dice.counts(2, 6), dice.whole(2, 8)
    demand = dice.pick(units, dice.whole(1, units), dice.whole(1, units))
    rule = dice.pick("first-price", "uniform", "last-accepted", "vcg")
    procurement = dice.chance(0.25)
    auction = {
        "type": "multi-unit",
        "rule": rule,
        "units": units,
        "demand": demand,
        "procurement": procurement,
    }
    tables = dice.game(auction, counts, dims=[demand] * len(counts), shading=2.0 if procurement else 1.0)
    if procurement:  # Any limits on the bids for each unit rise, as the bids do.
        for each in tables["bidders"]:
            if "bids" in each and isinstance(each["bids"][0], list):
                each["bids"].reverse()
    if dice.chance(0.35) or (procurement and (sum(counts) - 1) * demand < units):
        auction["reserve"] = dice.money(dice.between(0.7, 1.5) if procurement else dice.between(0.05, 0.6))
    return tables


def _bundles(dice: Features) -> Table:
    goods, counts = "ABCDE"[: dice.whole(2, 5)], dice.counts(3, 6, classes=6)
    offers = ["+".join(bundle) for size in (1, 2, 3) for bundle in combinations(goods, size)]
    dims = [dice.whole(1, 3) for _ in counts]
    bundles, sizes = [], []
    for count, dim in zip(counts, dims, strict=True):
        bundles += [dice.random.choice(offers, dim, replace=False).tolist() for _ in range(count)]
        sizes.append(1 + "".join(bundles[-1]).count("+") / dim)
    auction = {"type": "combinatorial", "rule": dice.pick(*PACKAGE_RULES), "bundles": bundles}
    return dice.game(auction, counts, dims=dims, sizes=sizes)


def _split_award(dice: Features) -> Table:
    counts = dice.counts(2, dice.pick(2, 4))
    dice.offset = dice.unit * dice.pick(0, 1, 2)
    auction = {"type": "split-award", "rule": "first-price", "share_cost": dice.between(0.2, 0.8)}
    return dice.game(auction, counts, dims=[2] * len(counts), one_value=True, limited=0.3, shading=3.0)


def _own_mechanism(dice: Features) -> Table:
    counts, dim, weight = dice.counts(2, 4), dice.whole(1, 4), dice.between(0.1, 1)
    mechanism = dice.pick(
        own_mechanisms.BlendedPrice(weight, dice.pick(0.0, dice.between(0, 1)), dim),
        own_mechanisms.BlendedUnits(dice.whole(1, dim * (sum(counts) - 1)), weight, dim),
        own_mechanisms.ProportionalShares(dim),
        dice.pick(
            own_mechanisms.GeneralizedSecondPrice(dice.prizes(dice.whole(2, sum(counts)))),
            own_mechanisms.BilateralTrade(weight),
        ),
    )
    if isinstance(mechanism, own_mechanisms.BilateralTrade):
        counts = [1, 1]
    return dice.game(mechanism, counts, dims=[mechanism.dim] * len(counts))


KINDS: dict[str, Callable[[Features], Table]] = {
    "one-item": partial(_single_item, dependent=0, limited=0),
    "one-item-caps": partial(_single_item, dependent=0, limited=1),
    "one-item-dependent": partial(_single_item, dependent=1, limited=0.15),
    "contest": _contest,
    "local-global": _local_global,
    "simultaneous": _simultaneous,
    "multi-unit": _multi_unit,
    "bundles": _bundles,
    "split-award": _split_award,
    "own-mechanism": _own_mechanism,
    **one_bid.KINDS,
}


def random_game(kind: str, seed: int, index: int, folder: Path) -> Table:
    """The tables of one game. Any samples of values that they name are written to the folder."""
    return KINDS[kind](Features(kind, seed, index, folder))
