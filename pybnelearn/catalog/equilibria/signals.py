"""Known equilibria with common and interdependent values. Each function gives one strategy a class, or None."""

import numpy as np
import torch
from torch import Tensor

from pybnelearn.catalog.equilibria.base import Functions, plain_rule, through, truthful
from pybnelearn.catalog.equilibria.symmetric import Field, first_price
from pybnelearn.formulas import Formula
from pybnelearn.game import Game
from pybnelearn.mechanisms.ranking import Standard
from pybnelearn.priors import Affiliated, MineralRights, Signals
from pybnelearn.priors.base import Seats
from pybnelearn.priors.distributions.base import Array
from pybnelearn.priors.distributions.uniform import Uniform
from pybnelearn.priors.signals.signal import is_just, signal_formula
from pybnelearn.priors.signals.valuations import valuation_formula
from pybnelearn.strategies.function import Mixed

_NEAR_AN_END = 1e-9  # Of the noise's width.


def interdependent(game: Game) -> Functions:
    """Milgrom and Weber's symmetric equilibria, for the two models of signals."""
    rule, count = plain_rule(game), game.size
    if isinstance(game.prior, MineralRights) and rule == "second-price":

        def bid(signals: Tensor) -> Tensor:
            """(n − 1)/(n − 2) · a (1 − aⁿ⁻²) / (1 − aⁿ⁻¹) for a = o/2, and its limit at n = 2."""
            log = (signals / 2).clamp(1e-300, 1 - 1e-15).log()
            top = torch.expm1((count - 2) * log) / (count - 2) if count > 2 else log
            return log.exp() * top * (count - 1) / torch.expm1((count - 1) * log)

        return [bid] * len(game.groups)
    if isinstance(game.prior, Affiliated) and count == 2 and rule in ("first-price", "second-price"):
        share = 2 / 3 if rule == "first-price" else 1
        return [lambda signals: share * signals] * len(game.groups)
    return None


def _common_seats(game: Game) -> Seats | None:
    """The first class, if all have its signal and valuation, and its uniform noise, under first or second price."""
    if not isinstance(game.prior, Signals) or plain_rule(game) not in ("first-price", "second-price"):
        return None
    first, *others = game.beliefs.classes
    same = all(
        (s.noise, s.signal, s.valuation) == (first.noise, first.signal, first.valuation) for s in others
    )
    return first if same and isinstance(first.noise, Uniform) else None


def _plane(formula: Formula, **spans: tuple[float, float]) -> tuple[float, float, float] | None:
    """If the formula is affine in two names over these ranges: its value at their low ends, and its two slopes."""
    if not formula.uses <= spans.keys():
        return None
    axes = (torch.linspace(*span, 65, dtype=torch.float64) for span in spans.values())
    first, second = torch.meshgrid(*axes, indexing="ij")
    table = formula(**dict(zip(spans, (first, second), strict=True))).expand_as(first)
    first, second, start = first - first[0, 0], second - second[0, 0], table[0, 0]
    down, across = (table[-1, 0] - start) / first[-1, 0], (table[0, -1] - start) / second[0, -1]
    flat = (table - start - down * first - across * second).abs().max() <= 1e-12 * table.abs().max()
    return (float(start), float(down), float(across)) if flat else None


def wallet(game: Game) -> Functions:
    """Independent uniform signals, and a value that is affine in them (Klemperer's wallet game).

    Under second price a type bids the item's worth if the best rival's signal is its own. Under first price it bids
    the mean of that bid over best rivals below it.
    """
    seats, count = _common_seats(game), game.size
    if seats is None or seats.noise is None or not is_just(signal_formula(seats), "noise"):
        return None
    span = seats.noise.span
    if (plane := _plane(valuation_formula(seats), signal=span, rivals=span)) is None:
        return None
    least, own, rivals = plane
    if least < 0 or own <= 0 or rivals < 0:
        return None
    slope = own + rivals * count / (2 * (count - 1))
    slope *= (count - 1) / count if plain_rule(game) == "first-price" else 1
    return [lambda signals: truthful(least + slope * (signals - span[0]))] * len(game.groups)


def common_value(game: Game) -> Functions:
    """A uniform value, seen with uniform noise of width w (Kagel and Levin), by Milgrom and Weber's conditions.

    A signal's level given the value lies between two ends z₀ and z₁, which are 0 and 1 away from the value's own.
    With g = (1 − (z₀/z₁)ⁿ⁻¹) / (1 − (z₀/z₁)ⁿ), a tie for the best signal puts the value (n − 1) w z₁ / (n g) below
    the highest that the noise allows. That is the bid under second price. Under first price, b' is n g / (w z₁)
    times its excess over b.
    """
    from scipy.integrate import solve_ivp

    seats, count, state = _common_seats(game), game.size, getattr(game.prior, "state", None)
    if seats is None or seats.noise is None or not isinstance(state, Uniform) or state.low < 0:
        return None
    plane = _plane(signal_formula(seats), state=state.span, noise=seats.noise.span)
    if plane is None or min(plane[1:]) <= 0 or not is_just(valuation_formula(seats), "state"):
        return None
    # Signals x are counted from the least, and bids from the least value, both in widths of the noise.
    width = plane[2] * (seats.noise.high - seats.noise.low)
    money = width / plane[1]
    values = (state.high - state.low) / money

    def tie(x: Array) -> tuple[Array, Array]:
        top = np.minimum(x, 1)
        log = np.log(np.clip((x - values) / top, 1e-300, 1 - 1e-15))
        rate = count * np.expm1((count - 1) * log) / (np.expm1(count * log) * top)
        return x - (count - 1) / rate, rate

    def slope(x: Array, bids: Array) -> Array:
        worth, rate = tie(x)
        return np.asarray(rate * (worth - bids))

    start = _NEAR_AN_END * min(values, 1)
    path = solve_ivp(
        slope, (start, values + 1), [start / (count + 1)], "LSODA", dense_output=True, rtol=1e-11, atol=1e-13
    )
    knots = np.union1d(np.linspace(path.t[:-1], path.t[1:], 16, endpoint=False), path.t)
    curve = through(knots, path.sol(knots)[0])

    def bid(signals: Tensor) -> Tensor:
        x = ((signals - plane[0]) / width).clamp(start, values + 1)
        if plain_rule(game) == "first-price":
            return state.low + money * curve(x)
        return state.low + money * torch.as_tensor(tie(x.cpu().numpy())[0]).to(x)

    return [bid] * len(game.groups)


def informed_bidder(game: Game) -> Functions:
    """First price, where one bidder knows the value and the rest nothing (Engelbrecht-Wiggans, Milgrom and Weber).

    It bids E[V | V ≤ v], and the best of the others' bids has the same distribution as its own.
    """
    state = game.prior.state if isinstance(game.prior, Signals) else None
    if state is None or plain_rule(game) != "first-price" or state.low < 0 or len(state.point_masses[0]):
        return None
    informed = [is_just(signal_formula(seats), "state") for seats in game.beliefs.classes]
    if sum(knows * len(group.members) for knows, group in zip(informed, game.groups, strict=True)) != 1:
        return None
    for knows, seats in zip(informed, game.beliefs.classes, strict=True):
        valuation = valuation_formula(seats)
        if not (is_just(valuation, "state") or (knows and is_just(valuation, "signal"))):
            return None
        if not knows and signal_formula(seats).uses:
            return None
    bid = first_price(Field(state, 2, Standard("first-price", 0.0).ranking(buying=False)))
    guess = Mixed(lambda _, uniforms: bid(state.draw(uniforms ** (game.size - 1))))
    return [bid if knows else guess for knows in informed]
