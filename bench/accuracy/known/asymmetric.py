"""First price between two asymmetric bidders, from the distributions of their bids."""

import math
from collections.abc import Sequence

import numpy as np
from scipy.integrate import solve_ivp

from bench.accuracy.games.laws import Law, named, uniform
from bench.accuracy.games.tables import game_tables
from bench.accuracy.known.equilibrium import RARELY, Equilibrium, winning_types
from bench.accuracy.numerics import Array, Curve, Quadrature, invert


def _duel(laws: Sequence[Law], cdfs: Sequence[Curve], low: float, top: float) -> Equilibrium:
    """`cdfs` are those of each bidder's bids, and winning bids run from `low` to `top`."""
    classes = []
    for law, own, rival in zip(laws, cdfs, cdfs[::-1], strict=True):
        levels = Quadrature(float(own(invert(rival, [RARELY], low, top))[0]), 1)
        bids = invert(own, levels.nodes, low, top)
        classes.append(winning_types(law.quantile(levels.nodes), levels.weights, bids, rival(bids)))
    prices = Quadrature(low, top)
    return Equilibrium(
        game_tables(
            {"type": "single-item", "rule": "first-price"}, *({"values": law.values} for law in laws)
        ),
        top - prices.integral(cdfs[0](prices.nodes) * cdfs[1](prices.nodes)),
        classes,
    )


def two_uniforms(first: tuple[float, float], second: tuple[float, float]) -> Equilibrium:
    """Uniform values on two ranges, where the mean m of the low ends is below both high ends.

    Winning bids start at m, and the inverse bids keep (φ₁ − b)(φ₂ − b) = (b − m)². With that, the first-order
    condition is linear in 1/(φ − low end).
    """
    least = (first[0] + second[0]) / 2
    reach = 1 / (1 / (first[1] - least) + 1 / (second[1] - least))

    def bid_cdf(low: float, high: float) -> Curve:
        gap = least - low

        def particular(x: Array | float) -> Array | float:
            return 1 / gap - x / gap**2 if gap else 1 / (2 * x)

        def cdf(bids: Array) -> Array:
            x = (bids - least).clip(min=1e-30 * reach)
            decay = x / reach * np.exp((gap / reach - gap / x).clip(max=200))
            return 1 / ((high - low) * particular(x) + (1 - (high - low) * particular(reach)) * decay)

        return cdf

    return _duel(
        [uniform(*first), uniform(*second)], [bid_cdf(*first), bid_cdf(*second)], least, least + reach
    )


def two_powers(first: float, second: float, width: float = 1.0) -> Equilibrium:
    """The CDFs vᵏ and vˡ, for k ≠ l, stretched to `[0, width]`.

    In t = ln b, the ratios φ/b of value to bid obey an autonomous system, with a saddle at (1 + 1/l, 1 + 1/k).
    The equilibrium leaves the saddle along its unstable direction, which is the stable way to integrate, and
    reaches the top bid where the two ratios meet.
    """
    powers = np.array([first, second])
    saddle, rate = 1 + 1 / powers[::-1], math.sqrt((1 + first) * (1 + second))

    def slopes(_: float, excess: Array) -> Array:
        pull = powers * excess[::-1]
        return -(saddle + excess) * pull / (1 + pull)

    def apart(_: float, excess: Array) -> float:
        return float(np.diff(saddle + excess)[0])

    apart.terminal = True
    start = 1e-10 * (saddle[1] - saddle[0]) * np.array([saddle[0] * first / rate, -1])
    path = solve_ivp(
        slopes, (0, 100), start, "DOP853", dense_output=True, events=apart, rtol=1e-12, atol=1e-30
    )
    end, top = path.t[-1], width / (saddle[0] + path.y[0, -1])

    def bid_cdf(own: int) -> Curve:
        def cdf(bids: Array) -> Array:
            ratios = saddle[own] + path.sol((end + np.log(bids.clip(min=1e-300) / top)).clip(0, end))[own]
            return (ratios * bids / width) ** powers[own]

        return cdf

    laws = [named("powerlaw", a=power, scale=width) for power in (first, second)]
    return _duel(laws, [bid_cdf(0), bid_cdf(1)], 0, top)


def top_bid(first: float, second: float) -> float:
    """For vᵏ against vˡ: 1 − [(1+k)ˡ/(1+l)ᵏ · (l(1+k)/(k(1+l)))ᵏˡ]^(1/(k−l)), and its limit at k = l."""
    if first == second:
        return first / (1 + first)
    log = second * math.log1p(first) - first * math.log1p(second)
    log += first * second * (math.log1p(1 / first) - math.log1p(1 / second))
    return -math.expm1(log / (first - second))
