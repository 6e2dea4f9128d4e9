"""Equilibria and wrong strategies, each with what theory or brute force says of it.

The tests run those marked `quick`, and bench/accuracy/verifier.py runs them all.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import torch
from scipy import stats

import pybnelearn as bne
from tests.verification.references import FirstPrice, by_order, by_play


def _game(name, overrides):
    if name == "combinatorial":
        bidders = [
            bne.Bidders(f"bidder {place}", stats.uniform()) for place in range(len(overrides["bundles"]))
        ]
        return bne.Game(bne.mechanisms.Combinatorial(**overrides), bidders)
    if name == "own":
        return bne.Game(FirstPrice(), bne.load_game("first-price", **overrides).bidders)
    return bne.load_game(name, **overrides)


@dataclass(frozen=True)
class Known:
    """A game whose equilibrium must verify to `target`, as a share of its scale."""

    name: str
    overrides: dict[str, Any]
    target: float
    revenue: float | None = None
    efficiency: float | None = None
    strategies: Any = None  # By default, the catalog's.
    quick: bool = False

    def __str__(self):
        return " ".join([self.name, *(f"{key}={value}" for key, value in self.overrides.items())])[:70]

    def game(self):
        return _game(self.name, self.overrides)


def _uniform(low, high):
    return {"distribution": "uniform", "low": low, "high": high}


def _llg(rule, revenues, efficiencies):
    figures = zip((0, 0.5, 1), (*revenues, None), (*efficiencies, None), strict=True)
    target = 2e-4 if rule == "vcg" else 1e-6
    return [
        Known("llg", {"rule": rule, "correlation": correlation}, target, revenue, efficiency, quick=quick)
        for correlation, revenue, efficiency in figures
        for quick in [(rule, correlation) == ("nearest-bid", 0.5)]
    ]


def _llg_scaled():
    """The global's top type bids x under the locals' largest sum, for (0.8 + x)(1 − x² / 0.72) in place of 0.8."""
    x = (math.sqrt(11.2) - 1.6) / 6
    return (0.8 + x) * (1 - x**2 / 0.72) - 0.8


def _winner_takes_all(cost):
    return torch.stack([(cost + 1.4) / 2, (cost + 1.4) / 2 - 0.3], dim=1)


KNOWN = [
    Known("first-price", {}, 1e-5, 1 / 3, 1),
    Known("first-price", {"reserve": 0.5}, 1e-5, 5 / 12, 7 / 8, quick=True),
    Known("first-price", {"risk": 0.5, "count": 3}, 1e-5, 0.6, 1, quick=True),
    Known("first-price", {"count": 100}, 1e-5, 99 / 101, 1),
    Known("first-price", {"values": _uniform(10, 30)}, 1e-5, 50 / 3, 1, lambda v: v / 2 + 5),
    Known(
        "first-price", {"values": _uniform(1000, 1001)}, 1e-5, 1000 + 1 / 3, 1, lambda v: v / 2 + 500, True
    ),
    Known(
        "first-price", {"values": {"distribution": "expon"}}, 1e-5, 0.5, 1, lambda v: 1 - v / v.expm1(), True
    ),
    Known(
        "first-price",
        {"values": {"points": [0, 1]}},
        1e-5,
        0.25,
        1,
        bne.Mixed(lambda v, u: v * u / (1 + u)),
        True,
    ),
    *(Known(name, {"count": 10}, 1e-5, 9 / 11, 1) for name in ("first-price", "second-price", "all-pay")),
    Known("second-price", {"reserve": 0.5}, 1e-5, 5 / 12, 7 / 8, quick=True),
    Known("second-price", {"risk": 0.5}, 1e-5, 1 / 3, 1),
    Known("third-price", {}, 1e-5, 0.5, 1, quick=True),
    Known("third-price", {"count": 5}, 1e-5, 2 / 3, 1),
    Known("all-pay", {}, 1e-5, 1 / 3, 1),
    Known("gaussian", {}, 1e-5, None, 1),
    Known("asymmetric", {}, 1e-5, 0.459 / 2, quick=True),
    Known("procurement", {}, 1e-5, 2 / 3, 1, quick=True),
    Known("mineral-rights", {}, 2e-4, None, 1),
    Known("affiliated", {}, 2e-4, 7 / 9, 1, quick=True),
    Known("affiliated", {"rule": "second-price"}, 2e-4, 5 / 6, 1),
    Known("simultaneous", {}, 2e-4, 2 / 3, 1),
    Known("simultaneous", {"items": 8}, 2e-4, 8 / 3, 1),
    Known("multi-unit", {"rule": "vcg"}, 2e-4, 0.6, 1, quick=True),
    Known("multi-unit", {"rule": "uniform"}, 2e-4, 0),
    *_llg("nearest-zero", (0.5360, 0.5852), (0.9817, 0.9935)),
    *_llg("nearest-bid", (0.5000, 0.4522), (0.9677, 0.9524)),
    *_llg("nearest-vcg", (0.5327, 0.5202), (0.9804, 0.9772)),
    *_llg("vcg", (0.5833, 0.5417), (1, 1)),
    Known("llllgg", {"rule": "vcg"}, 2e-4, None, 1, lambda v: v),
    Known("split-award", {}, 2e-4, 1.4, 1),
    Known("split-award", {}, 2e-4, 1, 1, lambda cost: torch.tensor([1.0, 0.5]).expand(len(cost), 2)),
    Known("split-award", {}, 2e-4, 1.4 - 0.4 / 3, None, _winner_takes_all),
    Known("crowdsourcing", {}, 2e-4, 0.35, 1, quick=True),
    Known("own", {}, 2e-4, 1 / 3, None, lambda v: v / 2),
]


@dataclass(frozen=True)
class Wrong:
    """Strategies whose ε is the number `truth`, or what that function finds."""

    label: str
    name: str
    strategies: Any
    truth: float | Callable
    overrides: dict[str, Any] = field(default_factory=dict)
    quick: bool = False

    def __str__(self):
        return f"{self.name}: {self.label}"

    def game(self):
        return _game(self.name, self.overrides)

    def epsilon(self):
        return self.truth(self.game(), self.strategies) if callable(self.truth) else self.truth


def scaled(factor):
    return lambda v: factor * v


def dented(function, at, width=0.01, factor=0.5):
    """`function`, with its bids scaled where an observation lies in a narrow stretch."""
    return lambda v: function(v) * torch.where((v - at).abs() < width / 2, factor, 1.0)


def played(**settings):
    return lambda game, strategies: by_play(game, strategies, **settings)


def _llg_truthful():
    """Under nearest-bid, a local with value 1 has the slope (1 − 2b + b²/2) / 2, which is zero at 2 − √2."""
    best = 2 - math.sqrt(2)
    return (best - best**2 + best**3 / 6 - 1 / 6) / 2


def _nearest_vcg(v):
    return (v - 3 + math.sqrt(8)).clamp(min=0)


def _locals(function):
    return {"local": function, "global": scaled(1)}


def _bundles(rule, *lists):
    return {"rule": rule, "bundles": lists}


def _in_first_price(game, function):
    return by_order(bne.load_game("first-price"), function)


def _four_items(game, function):
    return 4 * _in_first_price(game, function)


_PLANE = played(type_points=9, bid_points=33)
_TIED = {"model": "bernoulli-weights", "correlation": 0.5}
_TWO_VALUES = {"values": {"points": [0, 1]}}
_SHADING_ONE = {"bidder 0": scaled(0.5), "bidder 1": scaled(1), "bidder 2": scaled(1)}

# Each of these has its ε from a few lines of calculus, and between them they use every kind of outlook.
EXACT = [
    Wrong("scaled", "first-price", scaled(0.6), 1 / 60, quick=True),
    Wrong("scaled", "own", scaled(0.6), 1 / 60, quick=True),
    Wrong("truthful", "llg", scaled(1), _llg_truthful(), {"rule": "nearest-bid"}, quick=True),
    # Against a bid of 0.05, a value of 1 does best with √0.05 − 0.05.
    Wrong("pooled", "tullock", lambda v: 0.05 + 0 * v, (1 - math.sqrt(0.05)) ** 2 - 0.45),
    # Half the time the rival has the same value, and a value of 1 wins that half by bidding a hair more.
    Wrong("tied values", "first-price", scaled(0.5), 1 / 8, _TIED, quick=True),
    # A bidder with the values (1, 0) forgoes ∫ (1 − c) dc from ½ to 1.
    Wrong(
        "shaded under VCG",
        "combinatorial",
        _SHADING_ONE,
        1 / 8,
        _bundles("vcg", ["A", "B"], ["A"], ["B"]),
        True,
    ),
]

WRONG = [
    *EXACT,
    Wrong("truthful", "first-price", scaled(1), 1 / 4),
    Wrong("nearly right", "first-price", scaled(0.502), 0.25 / 0.502 - 0.498),
    Wrong("rippled", "first-price", lambda v: v / 2 * (1 + 0.01 * (60 * v).sin()), by_order, quick=True),
    Wrong("dented", "first-price", dented(scaled(0.5), 0.437), by_order),
    Wrong("dented over 0.1%", "first-price", dented(scaled(0.5), 0.437, 0.001), by_order, quick=True),
    Wrong("pooled", "first-price", lambda v: (v / 2).clamp(max=0.3), by_order, {"count": 3}, quick=True),
    Wrong("in steps", "first-price", lambda v: (20 * v).floor() / 40, by_order),
    Wrong("not monotone", "first-price", lambda v: 0.3 * (3 * v).sin().abs(), by_order, quick=True),
    Wrong("blind to the reserve", "first-price", scaled(0.5), by_order, {"reserve": 0.3}),
    Wrong("right without risk", "first-price", scaled(0.5), by_order, {"risk": 0.5}, quick=True),
    Wrong("right for two", "first-price", scaled(0.5), by_order, {"count": 10}),
    Wrong("wrong in the tail", "first-price", scaled(0.4), by_order, {"values": {"distribution": "expon"}}),
    Wrong("pure with two values", "first-price", scaled(0.25), 3 / 16, _TWO_VALUES, quick=True),
    Wrong("evenly mixed", "first-price", bne.Mixed(lambda v, u: v * u / 2), 1 / 48, _TWO_VALUES, quick=True),
    Wrong("shaded", "second-price", scaled(0.8), 1 / 60, quick=True),
    Wrong("shaded, with risk", "second-price", scaled(0.8), played(type_points=21), {"risk": 0.5}),
    Wrong("truthful", "third-price", scaled(1), math.sqrt(2) / 3 - 1 / 3, quick=True),
    Wrong("right for first price", "all-pay", scaled(0.5), by_order),
    Wrong("right without risk", "all-pay", lambda v: v**2 / 2, by_order, {"absolute_risk": 2}, quick=True),
    Wrong("marked up", "procurement", lambda cost: cost + 0.2, by_order, quick=True),
    Wrong("under a ceiling", "procurement", lambda cost: (1 + cost) / 2, by_order, {"reserve": 0.8}),
    Wrong("right for equals", "asymmetric", scaled(0.5), played()),
    Wrong("cursed", "mineral-rights", scaled(1), played(type_points=21)),
    Wrong("scaled", "affiliated", scaled(0.5), played(type_points=21)),
    Wrong(
        "dented",
        "affiliated",
        dented(scaled(2 / 3), 1.31, 0.02),
        played(samples=2**13, type_points=101, bid_points=31),
    ),
    Wrong("dented in each of 4", "simultaneous", dented(scaled(0.5), 0.437), _four_items, {"items": 4}),
    Wrong(
        "scaled, with risk",
        "simultaneous",
        scaled(0.4),
        played(samples=2**12, type_points=6, bid_points=21),
        {"risk": 0.5},
    ),
    Wrong("scaled", "multi-unit", scaled(0.5), _PLANE),
    Wrong(
        "scaled, with risk",
        "multi-unit",
        scaled(0.4),
        played(samples=2**12, type_points=6, bid_points=21),
        {"risk": 0.5},
    ),
    Wrong("truthful", "multi-unit", scaled(1), _PLANE, {"rule": "uniform"}),
    Wrong("shaded", "multi-unit", scaled(0.7), _PLANE, {"rule": "vcg"}),
    Wrong(
        "right for nearest-vcg", "llg", _locals(_nearest_vcg), played(samples=2**16), {"rule": "nearest-bid"}
    ),
    Wrong("dented", "llg", _locals(dented(_nearest_vcg, 0.8)), played(type_points=251)),
    Wrong("truthful, correlated", "llg", scaled(1), played(type_points=11), {"correlation": 0.5}),
    Wrong("truthful, with risk", "llg", scaled(1), played(type_points=11), {"risk": 0.5}),
    Wrong("scaled", "llg", scaled(0.6), _llg_scaled(), {"rule": "first-price"}),
    Wrong("scaled", "llllgg", scaled(0.8), played(type_points=5, bid_points=17, bidders=[0, 4])),
    Wrong(
        "truthful",
        "llllgg",
        scaled(1),
        played(type_points=3, bid_points=11, bidders=[0, 4]),
        {"rule": "nearest-vcg"},
    ),
    Wrong(
        "three bundles",
        "combinatorial",
        scaled(0.8),
        played(type_points=3, bid_points=11),
        _bundles("first-price", ["A", "B", "A+B"], ["A", "B", "A+B"]),
    ),
    Wrong(
        "marked up",
        "split-award",
        lambda c: torch.stack([1.2 * c, 0.55 * c], 1),
        played(bid_points=61, samples=2**12),
    ),
    Wrong(
        "pooled too high",
        "split-award",
        lambda c: torch.tensor([1.6, 0.8]).expand(len(c), 2),
        0.1,
        quick=True,
    ),
    Wrong("scaled", "tullock", scaled(0.2), played(), {"exponent": 1.5}),
    Wrong("right for one prize", "crowdsourcing", lambda v: 2 / 3 * v**3, played()),
    Wrong("dented", "own", dented(scaled(0.5), 0.437), _in_first_price),
]
