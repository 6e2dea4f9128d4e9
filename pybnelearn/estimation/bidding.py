"""First-price equilibria of many mixes of bidders at once, with their derivatives in the values.

A likelihood needs both at every step, which `solve` does not give. The conditions are those of
`solvers/first_order/asymmetric.py`, on one fixed mesh, and softened so that bids are smooth in the values.

Money is in offers, of which the highest wins. At each node of a mesh in S, the log of the probability that nobody
offers more, class k has a type with the log-rank yₖ and the value vₖ. So S = Σ nₖ yₖ, and that type wins with
probability Wₖ = exp(S − yₖ). With utility x^ρ, its first-order condition (Guerre, Perrigne and Vuong, 2000) is

    dpₖ = (vₖ − pₖ) d log Wₖ / ρ.

Only the classes whose offer pₖ is the highest, b, move on: (b − pₖ) · dyₖ = 0, here a small positive number.
"""

from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np
from scipy.linalg import LinAlgError, solve_banded
from scipy.special import expit, softmax

from pybnelearn.estimation.sample import Index, Mask
from pybnelearn.estimation.sieve import LEVELS
from pybnelearn.priors.distributions.base import Array

_MESH = np.concatenate([[0], expit(2 * np.sinh(np.linspace(-2.2, 2.3, 79))), [1]])
_LOG_LEVELS = np.log(np.maximum(LEVELS, 1e-300))
_LEAST_RANK = 1e-4  # The mesh starts no lower in any class.
_BELOW = np.log(np.concatenate([np.geomspace(1e-4, 0.05, 6), np.linspace(0.1, 0.95, 10), [0.99]]))
_SOFTNESS = 1e-3  # Slack times pace, in `Market.unit`.
_SETTLED = 1e-5
_ITERATIONS = 80
_HALVINGS = 6


@dataclass(frozen=True)
class Market:
    """The games to solve, which share their classes' values.

    Attributes:
        counts: `[games, classes]`.
        reserves: `[games]`, in offers, and minus infinity where there is none.
        risk: ρ.
        unit: The spread of the offers, roughly.
    """

    counts: Array
    reserves: Array
    risk: float
    unit: float

    def __getitem__(self, games: Index | slice) -> Self:
        return type(self)(self.counts[games], self.reserves[games], self.risk, self.unit)


class Curves(NamedTuple):
    """Rising ranks, with their values and offers, each `[games, classes, nodes]`; or their derivatives."""

    ranks: Array
    values: Array
    offers: Array


class Guess(NamedTuple):
    """Newton's unknowns in each cell: each class's pace dyₖ / dS times Σ nₖ, and the slack of the highest offer."""

    paces: Array
    slacks: Array


class Equilibria:
    """The solution for `values`, which are `[classes, levels]` in offers. `solved` says in which games it settled."""

    def __init__(self, market: Market, values: Array, start: Guess | None = None) -> None:
        self.market, self.values = market, values
        floors = _floors(market, values)
        self.system = _System(market, values, floors)
        with np.errstate(all="ignore"):  # A step too far is not finite, and is refused.
            self.guess, self.solved = _follow_path(self.system, start)
        self.point = self.system.at(self.guess, np.full(len(floors), _SOFTNESS))

    def curves(self) -> Curves:
        """From the lowest type up. Those who cannot win offer their values."""
        point = self.point
        below = point.logs[..., :1] + _BELOW
        values = _interpolated(self.values, below)[0]
        return _joined(
            Curves(np.exp(below), values, values - (point.values - point.offers)[..., :1]),
            Curves(np.exp(point.logs), point.values, point.offers),
        )

    def derivatives(self, changes: Array, games: slice) -> Curves:
        """Of `curves` in these games, along the last axis of `changes` to the values: the implicit function theorem."""
        system = self.system[games]
        point = system.at(
            Guess(*(each[games] for each in self.guess)), np.full(len(system.floors), _SOFTNESS)
        )
        logs, offers, _ = system.solve(point, *system.shifts(point, changes))
        values = _interpolated(changes, point.logs)[0] + point.slopes[..., None] * logs
        below = point.logs[..., :1] + _BELOW
        lower = (
            _interpolated(changes, below)[0]
            + _interpolated(self.values, below)[1][..., None] * logs[:, :, :1]
        )
        return _joined(
            Curves(np.exp(below)[..., None] * logs[:, :, :1], lower, lower - (values - offers)[:, :, :1]),
            Curves(np.exp(point.logs)[..., None] * logs, values, offers),
        )


def _joined(lower: Curves, upper: Curves) -> Curves:
    return Curves(*(np.concatenate(pair, axis=2) for pair in zip(lower, upper, strict=True)))


def _interpolated(tables: Array, logs: Array) -> tuple[Array, Array]:
    """Each class's table at the log-ranks `[games, classes, nodes]`, and its slope in them."""
    ranks, cell = np.exp(logs), np.searchsorted(_LOG_LEVELS[1:-1], logs)
    classes, spare = np.arange(len(tables))[:, None], (..., *[None] * (tables.ndim - 2))
    low = tables[classes, cell]
    slopes = (tables[classes, cell + 1] - low) / np.diff(LEVELS)[cell][spare]
    return low + slopes * (ranks - LEVELS[cell])[spare], slopes * ranks[spare]


def _ranks(values: Array, offers: Array) -> Array:
    """`[classes, offers]`: the share of each class whose value is lower."""
    return np.array([np.interp(offers, own, LEVELS) for own in values]).clip(_LEAST_RANK, 1 - _LEAST_RANK)


def _lows(values: Array) -> Array:
    return np.array([np.interp(_LEAST_RANK, LEVELS, own) for own in values])


def _floors(market: Market, values: Array) -> Array:
    """The least offers that win.

    If one bidder's values start highest, that is its lowest type's best reply to the others' values (Maskin and
    Riley, 2000).
    """
    lows = np.where(market.counts > 0, _lows(values), -np.inf)
    rivals = market.counts - np.eye(len(values))[lows.argmax(1)]
    starts = np.maximum(market.reserves, np.where(rivals > 0, lows, -np.inf).max(1))
    shares = np.linspace(0, 1, 257)[:-1]
    offers = starts[:, None] + shares * (lows.max(1) - starts).clip(min=0)[:, None]
    gains = market.risk * np.log1p(-shares) + np.einsum("gk,kgo->go", rivals, np.log(_ranks(values, offers)))
    best = (softmax(2000 * gains, axis=1) * offers).sum(1)  # Smooth in the values.
    return np.where(lows.max(1) > starts, best, starts)


class _Point(NamedTuple):
    """All that follows from a guess. The first four are at nodes, and the rest in cells."""

    logs: Array
    values: Array
    slopes: Array
    offers: Array
    paces: Array
    types: Array  # The log-rank that is indifferent between the cell's two ends.
    decays: Array  # exp(−Δ), where Δ is the rise in log W / ρ.
    by_type: Array  # The slope of the offer at the cell's top in that log-rank.
    by_rise: Array  # And in ρΔ.
    best: Array  # The highest offer there.
    faults: Array  # Of the complementarity.
    tilts: Array  # Its slopes are 1 − tilt in the pace, and 1 + tilt in the slack.


class _System:
    """The equations on each game's mesh."""

    def __init__(self, market: Market, values: Array, floors: Array) -> None:
        self.market, self.values, self.floors = market, values, floors
        self.counts, self.present = market.counts[..., None], market.counts[..., None] > 0
        self.size = self.counts.sum(1, keepdims=True)
        lowest = np.exp(
            (self.counts * np.log(_ranks(values, floors).T[..., None])).sum(1, keepdims=True) / self.size
        )
        self.mesh = lowest + (1 - lowest) * _MESH  # exp(S / Σ nₖ).
        self.climbs = np.diff(np.log(self.mesh))
        # Exponential fitting puts a cell's type above its middle. Tied to the mesh, it cannot make ranks zigzag.
        rises = np.maximum((self.size - 1) * self.climbs / market.risk, 1e-4)
        self.leads = (-1 / np.expm1(-rises) - 1 / rises - 0.5) * self.climbs
        self.ahead = (market.counts == 1) & (
            _lows(values) > floors[:, None]
        )  # Its lowest type offers the floor.

    def __getitem__(self, games: Index | slice) -> Self:
        return type(self)(self.market[games], self.values, self.floors[games])

    def at(self, guess: Guess, softness: Array) -> _Point:
        """Ranks follow from the top down, and offers from the floor up."""
        paces = guess.paces * self.size / (self.counts * guess.paces).sum(1, keepdims=True)
        paces = np.where(self.present, paces, 1.0)
        moves = paces * self.climbs
        logs = np.pad(-np.cumsum(moves[..., ::-1], axis=-1)[..., ::-1], ((0, 0), (0, 0), (0, 1)))
        values, slopes = _interpolated(self.values, logs)
        types = np.minimum(logs[..., :-1] + moves / 2 + self.leads, 0)
        own, own_slopes = _interpolated(self.values, types)
        decays = np.exp(-(self.size * self.climbs - moves).clip(min=0) / self.market.risk)
        offers, paid = np.empty_like(values), own * (1 - decays)
        offers[..., 0] = np.where(self.ahead, self.floors[:, None], values[..., 0])
        for cell in range(decays.shape[-1]):
            offers[..., cell + 1] = offers[..., cell] * decays[..., cell] + paid[..., cell]
        by_type, by_rise = (1 - decays) * own_slopes, (own - offers[..., :-1]) * decays / self.market.risk
        best = (self.counts * paces * offers[..., 1:]).sum(1, keepdims=True) / self.size
        best = best + self.market.unit * guess.slacks
        slacks = (best - offers[..., 1:]) / self.market.unit
        root = np.sqrt((paces - slacks) ** 2 + 4 * softness[:, None, None])
        faults = np.where(self.present, paces + slacks - root, 0)
        tilts = np.where(self.present, (paces - slacks) / root, -1)
        return _Point(
            logs, values, slopes, offers, paces, types, decays, by_type, by_rise, best, faults, tilts
        )

    def shifts(self, point: _Point, changes: Array) -> tuple[Array, Array, Array]:
        """How changes to the values move the three kinds of equations.

        It moves the mesh too where that starts at a reserve, since more types or fewer stay out.
        """
        direct = _interpolated(changes, point.logs[..., :1])[0]
        binds = (self.floors <= self.market.reserves)[:, None] & ~self.ahead
        entry = np.where(binds[..., None], -direct[:, :, 0] / point.slopes[:, :, :1], 0)
        lowest = (self.counts * entry).sum(1, keepdims=True) / self.size
        mesh = ((1 - _MESH) * self.mesh[..., :1] / self.mesh)[..., None] * lowest[:, :, None]
        climbs = np.diff(mesh, axis=2)
        offers = (1 - point.decays[..., None]) * _interpolated(changes, point.types)[0]
        offers += (point.by_rise * self.size)[..., None] * climbs
        first = np.where(self.ahead[..., None, None], 0, direct)
        paces = ((1 - point.tilts) * point.paces / self.climbs)[..., None] * climbs
        return paces, np.concatenate([first, offers], axis=2), self.size[..., None] * mesh[:, :, :-1]

    def solve(
        self, point: _Point, faults: Array, offers: Array | float = 0, mesh: Array | float = 0
    ) -> tuple[Array, Array, Array]:
        """The changes in log-ranks, offers and highest offers that give these changes in the equations.

        Each has a last axis of right-hand sides. All games make one banded system.
        """
        games, classes, nodes = point.logs.shape
        width = 2 * classes + 1
        reach = width + classes
        places = np.arange(games * nodes * width).reshape(games, nodes, width).transpose(0, 2, 1)
        y, p, b = places[:, :classes], places[:, classes:-1], places[:, -1:]
        low, high = np.s_[..., :-1], np.s_[..., 1:]
        by_pace, by_slack = (1 - point.tilts) / self.climbs, (1 + point.tilts) / self.market.unit
        band = np.zeros((2 * reach + 1, places.size))
        for rows, columns, entries in (
            (y[low], y[low], -by_pace),
            (y[low], y[high], by_pace),
            (y[low], p[high], -by_slack),
            (y[low], b[low], by_slack),
            (y[..., -1], y[..., -1], 1.0),
            (p, p, 1.0),
            (p[..., 0], y[..., 0], np.where(self.ahead, 0, -point.slopes[..., 0])),
            (p[high], p[low], -point.decays),
            (p[high], y[low], -point.by_type / 2 - point.by_rise),
            (p[high], y[high], -point.by_type / 2 + point.by_rise),
            (b[low], y[low], self.counts),
            (b[..., -1], b[..., -1], 1.0),
        ):
            band[reach + rows - columns, columns] = entries
        sides = np.zeros((places.size, faults.shape[-1]))
        sides[y[low]], sides[p], sides[b[low]] = faults, offers, mesh
        found = solve_banded((reach, reach), np.nan_to_num(band), np.nan_to_num(sides), check_finite=False)
        return found[y], found[p], found[b[low]]


def _follow_path(system: _System, start: Guess | None) -> tuple[Guess, Mask]:
    """Newton's method in every game. One that stalls starts again from equal paces, softer, and hardens by steps."""
    games, classes, cells = len(system.floors), len(system.values), len(_MESH) - 1
    paces, slacks = (
        each.copy() for each in start or (np.ones((games, classes, cells)), np.ones((games, 1, cells)))
    )
    softness, shrink = np.full(games, _SOFTNESS if start else 1.0), np.full(games, 0.1)
    solved, active = np.zeros(games, dtype=bool), np.arange(games)
    for _ in range(_ITERATIONS):
        point = system[active].at(Guess(paces[active], slacks[active]), softness[active])
        errors = np.abs(point.faults).max((1, 2))
        solved[active] = (errors < _SETTLED) & (softness[active] <= _SOFTNESS)
        near = active[errors < np.sqrt(softness[active]) / 3]
        softness[near] = np.maximum(softness[near] * shrink[near], _SOFTNESS)
        if not len(active := active[~solved[active]]):
            break
        guess, improved = _step(system[active], Guess(paces[active], slacks[active]), softness[active])
        paces[active], slacks[active] = guess
        stalled = active[~improved]
        softness[stalled], shrink[stalled] = np.maximum(10 * softness[stalled], 1), np.sqrt(shrink[stalled])
        paces[stalled], slacks[stalled] = 1, softness[stalled, None, None]
    return Guess(paces, slacks), solved


def _step(system: _System, guess: Guess, softness: Array) -> tuple[Guess, Mask]:
    """One damped step in each game, which keeps paces positive; and where it lowered the faults."""
    point = system.at(guess, softness)
    paces, slacks, improved = point.paces.copy(), guess.slacks.copy(), np.zeros(len(softness), dtype=bool)
    try:
        logs, offers, best = (each[..., 0] for each in system.solve(point, -point.faults[..., None]))
    except LinAlgError:
        return guess, improved
    faster = np.diff(logs) / system.climbs / point.paces
    gaps = point.best - point.offers[..., 1:]
    wider = point.paces * (best - offers[..., 1:] + faster * gaps)
    wider = (system.counts * wider).sum(1, keepdims=True) / system.size / system.market.unit
    before = (point.faults**2).sum((1, 2))
    for length in 0.5 ** np.arange(_HALVINGS):
        change = length * faster
        # A pace that would fall below a fifth of itself only nears zero.
        trial = point.paces * np.where(change > -0.8, 1 + change, 0.04 / (-0.6 - change))
        tried = Guess(trial, guess.slacks + length * wider)
        better = ~improved & ((system.at(tried, softness).faults ** 2).sum((1, 2)) < before + _SETTLED**2)
        paces[better], slacks[better] = tried.paces[better], tried.slacks[better]
        if (improved := improved | better).all():
            break
    return Guess(paces, slacks), improved
