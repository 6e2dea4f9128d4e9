"""Asymmetric bidders: the equilibrium conditions on a mesh, and Newton's method for them.

The independent variable is S, the log of the probability that nobody bids more. At each node of a mesh in S, class i
has a cut-off type, at place tᵢ on its path, with value vᵢ and log-probability yᵢ of a lower type. So S = Σ nᵢ yᵢ, and
that type wins with probability Wᵢ = exp(S − yᵢ); with several prizes, Wᵢ is its expected share of the first. Its offer
pᵢ is the most that it would pay for Wᵢ, given its options lower down. The bid b is the highest offer, and only the
classes that make it move on:

    (pᵢ, Wᵢ) at both ends of a cell are equally good for the type in it,
    b − pᵢ ≥ 0  and  Δtᵢ ≥ 0,  with one of them zero.

That covers different top and bottom bids, gaps in a class's bids and an atom at the reserve, with no case
analysis. The first cell leads from staying out to bidding the floor, which fixes where S starts, and every class
is at the end of its path at S = 0. Offers are implicit upward and places downward, the directions in which each
is stable, so the scheme does not suffer as shooting does when bidders are added (Fibich and Gavish, 2011).
"""

from typing import NamedTuple

import numpy as np

from pybnelearn import deadline
from pybnelearn.numerics.banded import factor
from pybnelearn.priors.distributions.base import Array
from pybnelearn.solvers.first_order import indifference
from pybnelearn.solvers.first_order.auction import ItemAuction
from pybnelearn.solvers.first_order.copula import Copula, Wins
from pybnelearn.solvers.first_order.graphs import IDLE, LEAST_BLEND, Graphs, Path
from pybnelearn.solvers.first_order.indifference import COMPLEX_STEP, Numbers
from pybnelearn.solvers.first_order.prizes import Prizes
from pybnelearn.utility import Utility

_KNEE = 0.3  # The mesh is even in S above minus this, and geometric below.
_START_RESERVE = (
    0.1  # Of the all-pay start system. It keeps the probabilities of the lowest bids away from zero.
)
_SLACK_WEIGHT = 64.0  # Makes the money that a first mesh's cell spans about 1.
_SOFTNESS = 0.01  # Slack times move, as a multiple of the blend.
_SETTLED = 0.03  # A Newton step, in cells, after which the next would change nothing that matters.
_FAULT = 1e-6
_LOCALITY = 6
_LONGEST = 3.0  # The longest Newton step, in cells.
_ROOM = 0.3  # How far past Newton's aim a probability may go, in cells.


class State(NamedTuple):
    """A mesh, and the unknowns on it.

    Attributes:
        depths: `[cells + 1]`, falling from 1 to 0. A node's S is −knee × sinh(reach × depth).
        unknowns: `[cells, 2 classes + 2]`: the places at each cell's lower node, the offers and the bid at its
            upper one, and the reach. Each cell has its own copy of the reach, to keep the equations banded.
    """

    depths: Array
    unknowns: Array

    @property
    def places(self) -> Array:
        """At every node, the last included."""
        lower = self.unknowns[:, : self.unknowns.shape[1] // 2 - 1]
        return np.vstack([lower, np.ones_like(lower[0])])

    @property
    def offers(self) -> Array:
        return self.unknowns[:, self.unknowns.shape[1] // 2 - 1 : -2]

    @property
    def bids(self) -> Array:
        return self.unknowns[:, -2]

    @property
    def reach(self) -> Array:
        return self.unknowns[:, -1]

    @property
    def widths(self) -> Array:
        return -np.diff(self.depths)[:, None]

    @property
    def climbs(self) -> Array:
        """How far S rises in each cell."""
        return -_KNEE * np.diff(np.sinh(self.reach[0] * self.depths))[:, None]


class Equations:
    """The conditions of the game a share `blend` of the way to the start system, of symmetric neutral bidders.

    Money is in value ranges above `origin`. All-pay bids and offers are kept raised to the least exponent of
    risk aversion, in which the cost of a small bid is smooth.
    """

    def __init__(
        self, auction: ItemAuction, paths: list[Path], copula: Copula | None, log_blend: float
    ) -> None:
        blend = max(float(np.exp(log_blend)), LEAST_BLEND)
        self.counts, self.paths, self.blend = auction.counts, paths, blend
        self.copula = copula
        self.all_pay = auction.payment == "all-pay"
        self.origin, self.unit = 0.0 if self.all_pay else auction.floor, auction.game.scale
        self.graphs = Graphs(paths, self.origin, self.unit, log_blend)
        stakes = (1 - blend) * auction.stakes + blend * (np.arange(len(auction.stakes)) == 0)
        self.first_prize, self.prizes = stakes[0], Prizes(stakes / stakes[0], auction.rivals)
        self.utilities = [
            Utility(1.0, 1 - (1 - blend) * (1 - own.risk), (1 - blend) * own.absolute_risk * self.unit)
            for own in (bidder_class.utility for bidder_class in auction.classes)
        ]
        self.power, self.floor = 1.0, 0.0
        if self.all_pay:
            self.power = min(utility.risk for utility in self.utilities)
            self.floor = (1 - blend) * (auction.floor / self.unit) ** self.power + blend * _START_RESERVE

    def money(self, bids: Numbers) -> Numbers:
        """Bids or offers as they are kept, in money."""
        return bids if self.power == 1 else indifference.signed_power(bids, 1 / self.power)

    def wins(self, own: Array, logs: Array) -> tuple[Wins, Wins]:
        """For each cell's types, at the log levels `own`, against the cut-offs at its lower and its upper node."""

        def against(cutoffs: Array) -> Wins:
            plain = Wins(self.prizes.wins(cutoffs), self.prizes.slopes(cutoffs), np.zeros_like(cutoffs.T))
            if self.copula is None:
                return plain
            pairs = zip(plain, self.copula.wins(self.prizes, own, cutoffs), strict=True)
            return Wins(*(self.blend * one + (1 - self.blend) * other for one, other in pairs))

        return against(logs[:-1]), against(logs[1:])

    def start_solution(self, depths: Array) -> State:
        """Close to the solution when the blend is 1."""
        size, classes, entry = self.counts.sum(), len(self.counts), 0.0
        if self.all_pay:
            values = np.linspace(0, 1, 4001)
            entry = float(
                np.interp(_START_RESERVE, values * (IDLE + (1 - IDLE) * values) ** (size - 1), values)
            )
        reach = np.arcsinh(-size * np.log(IDLE + (1 - IDLE) * entry) / _KNEE)
        probabilities = np.exp(-_KNEE * np.sinh(reach * depths) / size)
        places = (probabilities[:-1] - IDLE) / (1 - IDLE)
        paid = np.cumsum(places * np.diff(probabilities[1:] ** (size - 1), prepend=0))
        bids = paid if self.all_pay else places * (size - 1) / size
        above = -np.expm1(np.log(probabilities[:-1])) / (1 - IDLE)
        found = [np.interp(-above, -path.plain, path.places) for path in self.paths]
        return State(depths, np.column_stack([*found, *[bids] * (classes + 1), np.full_like(bids, reach)]))

    def solve(
        self, state: State, leads: Array | float, iterations: int, smoothing: float = 0.0, local: bool = False
    ) -> tuple[State | None, int]:
        """Newton's method from `state`: the solution or None, and the iterations taken.

        A cell's type lies `leads` above its lower node: zero is the most stable, and half way second-order.
        `smoothing` softens the complementarity, in proportion to the bid, so that the ends of gaps move freely.
        If `local`, a change in where S starts moves the lowest nodes alone, so that those above keep their solution.
        """
        climbs, classes, shortest = state.climbs / self.counts, len(self.counts), np.inf
        softness = _SOFTNESS * self.blend + smoothing * state.bids.clip(min=0)[:, None]
        stretch = state.depths ** (_LOCALITY if local else 1)
        with np.errstate(all="ignore"):  # A step too far gives numbers that are not finite, and is refused.
            for iteration in range(1, iterations + 1):
                deadline.check()
                places = state.places
                values = self.graphs.follow(self.graphs.values, places[:-1] + leads)
                logs = self.graphs.follow(self.graphs.logs, places)
                own = self.graphs.follow(self.graphs.logs, np.minimum(places[:-1] + leads, 1))
                residuals, blocks = self._linearised(state, climbs, softness, stretch, values, own, logs)
                step = -factor(blocks)(residuals)
                if not np.isfinite(step).all():
                    break
                moves = step[:, :classes]
                cell = np.abs(np.diff(places, axis=0)) + state.widths.clip(min=1e-3)
                length = np.sqrt(np.mean((moves * (1 / cell + logs[1][:-1] / climbs)) ** 2))
                cycling = length > 0.9 * shortest
                step *= min(1, _LONGEST / length) / (2 if cycling else 1)
                shortest = min(shortest, length)
                moves *= self._trusted(places[:-1], leads, moves, _ROOM * climbs, values, logs[:, :-1])
                reach, further = state.reach[0], step[0, -1]
                state = State(
                    (reach * state.depths + further * stretch) / (reach + further), state.unknowns + step
                )
                if length < _SETTLED and iteration > 1 and self._orderly(state):
                    return state, iteration
        return None, iteration

    def _orderly(self, state: State) -> bool:
        """Whether the mesh is in order, and no class moves backward or offers more than the bid by enough to matter."""
        if state.widths.min() <= 0:
            return False
        logs = self.graphs.follow(self.graphs.logs, state.places)[0]
        faults = np.minimum(np.diff(logs, axis=0), state.bids[:, None] - state.offers)
        return bool((faults * np.exp(self.prizes.wins(logs[1:]))).min() > -_FAULT)

    def _trusted(
        self, places: Array, leads: Array | float, moves: Array, room: Array, values: Array, logs: Array
    ) -> Array:
        """The share of each move that takes neither its value nor its probability far past what Newton expects.

        Paths have corners, and a move that is judged on the flat side would shoot up the steep one.
        """
        graphs, sign = self.graphs, np.sign(moves)
        by_value = (
            graphs.find(graphs.values, values[0] + 2 * values[1] * moves + 0.01 * sign, beyond=2.0) - leads
        )
        by_log = graphs.find(graphs.logs, logs[0] + logs[1] * moves + room * sign)
        shares = np.minimum((by_value - places) / moves, (by_log - places) / moves)
        if self.all_pay:  # A value below zero never pays, and leads to solutions with bids below zero.
            shares = np.where(moves < 0, np.minimum(shares, -0.9 * places / moves), shares)
        return np.where(places > 0, np.nan_to_num(shares).clip(0, 1), 1)

    def activity(self, state: State, climbs: Array, logs: Array) -> tuple[Array, Array]:
        """How fast each class moves in each cell, and how far its offer is below the bid. One of them is zero."""
        moves = np.diff(state.places, axis=0) / state.widths + np.diff(logs, axis=0) / climbs
        return moves, _SLACK_WEIGHT * (state.bids[:, None] - state.offers)

    def _indifference(self, terms: Numbers) -> Numbers:
        rule = indifference.all_pay if self.all_pay else indifference.first_price
        value, low, high, worse, better = terms
        columns = (self.first_prize * value, self.money(low), self.money(high), worse, better)
        each = (rule(own, *(column[..., i] for column in columns)) for i, own in enumerate(self.utilities))
        return np.stack(list(each), axis=-1)

    def _linearised(
        self,
        state: State,
        climbs: Array,
        softness: Array,
        stretch: Array,
        values: Array,
        types: Array,
        logs: Array,
    ) -> tuple[Array, Array]:
        """The residuals, and their derivatives as `factor` takes them. The rest come with slopes.

        `values` and `types` are the values and log-probabilities of each cell's types, and `logs` those at the nodes.
        """
        cells, classes = state.offers.shape
        worse, better = self.wins(types[0], logs[0])
        worse.logs[0] = better.logs[0] - 700  # The first cell starts from staying out.
        terms = np.stack(
            [
                values[0],
                np.vstack([np.zeros(classes), state.offers[:-1]]),
                state.offers,
                worse.logs,
                better.logs,
            ]
        )
        either, by_move, by_slack = _complementarity(*self.activity(state, climbs, logs[0]), softness)
        angles = state.reach * state.depths[:-1]
        mesh = (logs[0, :-1] - logs[0, -1]) @ self.counts + _KNEE * np.sinh(angles)
        chain = np.append(state.bids[0] - self.floor, np.diff(state.reach))
        residuals = np.column_stack([self._indifference(terms), either, mesh, chain])

        stepped = self._indifference(terms[:, None] + 1j * COMPLEX_STEP * np.eye(5)[..., None, None])
        by_value, by_low, by_high, by_worse, by_better = (stepped.imag / COMPLEX_STEP).transpose(0, 2, 1)
        lower, upper = logs[1, :-1].T, logs[1, 1:].T
        blocks = np.zeros((2 * classes + 2, 3, 2 * classes + 2, cells))
        before, own, after = blocks.transpose(1, 0, 2, 3)
        place, offer, bid, reach = np.arange(classes), classes + np.arange(classes), -2, -1
        own[:classes, :classes] = by_worse[:, None] * worse.by_rivals * lower
        after[:classes, :classes] = by_better[:, None] * better.by_rivals * upper
        own[place, place] += (
            by_value * values[1].T + (by_worse * worse.by_own + by_better * better.by_own) * types[1].T
        )
        before[place, offer], own[place, offer] = by_low, by_high
        own[offer, place] = -by_move.T * (1 / state.widths.T + lower / climbs.T)
        after[offer, place] = by_move.T * (1 / state.widths.T + upper / climbs.T)
        own[offer, offer], own[offer, bid] = -_SLACK_WEIGHT * by_slack.T, _SLACK_WEIGHT * by_slack.T
        own[bid, :classes], own[bid, reach] = (
            self.counts[:, None] * lower,
            _KNEE * stretch[:-1] * np.cosh(angles),
        )
        before[reach, reach], own[reach, reach, 1:], own[reach, bid, 0] = -1, 1, 1
        before[..., 0] = after[..., -1] = 0
        return residuals, blocks.reshape(2 * classes + 2, -1, cells)


def _complementarity(first: Array, second: Array, product: Array) -> tuple[Array, Array, Array]:
    """A smooth function that is zero where both are positive with this product, and its two derivatives."""
    total, root = first + second, np.sqrt((first - second) ** 2 + 4 * product)
    tilt = (first - second) / root
    return (
        np.where(total > 0, 4 * (first * second - product) / (total + root), total - root),
        1 - tilt,
        1 + tilt,
    )
