"""Equilibria of auctions for units and bundles."""

import math

import numpy as np
from scipy import stats

from bench.accuracy.games.laws import Law, uniform
from bench.accuracy.games.tables import game_tables
from bench.accuracy.known.equilibrium import RARELY, Bids, Equilibrium
from bench.accuracy.numerics import Array, Quadrature, invert


def _truthful(low: float, high: float) -> Bids:
    values = Quadrature(low, high)
    return Bids(values.nodes, values.weights, values.nodes)


def llg(rule: str, correlation: float, unit: float = 1.0) -> Equilibrium:
    """Core rules with uniform values and Bernoulli weights (Ausubel and Baranov), for a correlation up to 0.9.

    Whoever wins, revenue is the lesser of the global bid and the sum S of the local ones: S − S²/4 on average.
    Every local type wins often enough to count.
    """
    apart = 1 - correlation

    def unclipped(v: Array) -> Array:
        if rule == "nearest-zero":
            return 1 + np.log(correlation + apart * v) / apart
        if rule == "nearest-bid":
            return -np.log1p(-apart * v / 2) / apart
        return 2 / (2 + correlation) * (v - (3 - math.sqrt(9 - apart**2)) / apart)

    values = Quadrature(breaks=[float(invert(unclipped, 0))])
    bids = unclipped(values.nodes).clip(min=0)
    mean, square = values.integral(bids), values.integral(bids**2)

    def global_wins(bid: Array) -> Array:
        alone = values.integral(np.interp(bid - bids, bids, values.nodes, left=0))
        return correlation * np.interp(bid / 2, bids, values.nodes) + apart * alone

    tables = game_tables(
        {"type": "local-global", "rule": rule},
        {"count": 2, "values": uniform(0, unit).values},
        {"values": uniform(0, 2 * unit).values},
        prior={"model": "bernoulli-weights", "correlation": correlation, "among": "class 0"},
    )
    return Equilibrium(
        tables,
        unit * (2 * mean - correlation * square - apart * (square + mean**2) / 2),
        [
            Bids(unit * values.nodes, values.weights, unit * bids),
            _truthful(unit * float(invert(global_wins, RARELY)), 2 * unit),
        ],
    )


def vcg_units(law: Law, count: int, units: int, demand: int) -> Equilibrium:
    """Bids are values. Revenue is n × the best welfare without one bidder, less (n − 1) × that with all."""
    levels = Quadrature(breaks=law.breaks)
    values = law.quantile(levels.nodes)

    def wins(level: Array, rival_bids: int) -> Array:
        return stats.binom.cdf(units - 1, rival_bids, 1 - level)

    def welfare(bidders: int) -> float:
        return bidders * demand * levels.integral(values * wins(levels.nodes, bidders * demand - 1))

    drawn = -np.sort(-stats.qmc.Sobol(demand, seed=0).random(2**13))
    types = law.quantile(drawn[wins(drawn[:, 0], (count - 1) * demand) >= RARELY])
    auction = {"type": "multi-unit", "rule": "vcg", "units": units, "demand": demand}
    return Equilibrium(
        game_tables(auction, {"count": count, "values": law.values}),
        count * welfare(count - 1) - (count - 1) * welfare(count),
        [Bids(types, np.ones(len(types)), types)],
    )


def vcg_bundles(goods: int, top: float, unit: float = 1.0) -> Equilibrium:
    """A bidder on U[0, 1] for each good, and one on U[0, top] for all, where top ≥ goods ≥ 2.

    Revenue follows from the best welfare, as for units. With a sum S of single values that is top/2 + S²/(2 top).
    """

    def welfare(singles: int) -> float:
        return top / 2 + (singles / 12 + singles**2 / 4) / (2 * top)

    names = [chr(ord("A") + good) for good in range(goods)]
    tables = game_tables(
        {"type": "combinatorial", "rule": "vcg", "bundles": [[name] for name in (*names, "+".join(names))]},
        {"count": goods, "values": uniform(0, unit).values},
        {"values": uniform(0, top * unit).values},
    )
    least = (RARELY * math.factorial(goods)) ** (
        1 / goods
    )  # P(S < s) is sⁿ/n! up to 1: enough for six goods.
    return Equilibrium(
        tables,
        unit * (goods * welfare(goods - 1) + goods / 2 - goods * welfare(goods)),
        [_truthful(0, unit), _truthful(least * unit, top * unit)],
    )
