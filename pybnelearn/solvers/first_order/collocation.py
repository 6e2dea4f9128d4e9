"""Symmetric bidders under any rule, valuation and utility function, by collocation (Milgrom and Weber, 1982).

In a monotone equilibrium the highest signal wins, so what a type wins by bidding like any other is known before the
bids are. The types are cut into cells. Cell i makes the offers bᵢ ± Δᵢ / 2, and its middle type's interim utility
must be level across them:

    Uᵢ(bᵢ + Δᵢ / 4) = Uᵢ(bᵢ − Δᵢ / 4),   with Δᵢ = (3 bᵢ − 4 bᵢ₋₁ + bᵢ₋₂) / 2.

That backward difference is of second order, and stays stable where a bid hardly moves its own payment, as under
second price (Gear, 1971). Newton's method solves the conditions, with the banded part of their Jacobian.
"""

import math
from functools import cached_property

import numpy as np
import torch
from scipy.linalg import lapack
from scipy.ndimage import uniform_filter1d
from torch import Tensor

from pybnelearn import deadline
from pybnelearn.game import Game
from pybnelearn.interim.cells import BidCells, Types
from pybnelearn.interim.payoffs import Payoffs
from pybnelearn.interim.rival_offers import TINY, RivalOffers, Standing, ranking_of, signal_powers
from pybnelearn.priors import graded
from pybnelearn.sampling import EDGE
from pybnelearn.strategies.curve import Curve

_POSITIONS = (0.25, 0.75)
_TOP = 1e-8  # The last cell's probability. Rounding would drown the conditions of smaller ones.
_HAIR = 1e-9  # In value ranges: how far those who stay out bid from the reserve, at least.
_DIFFERENCE = 1e-4  # Of an offer's distance from the reserve, to take slopes by.
_REACH = 6  # In cells: of a slope at the top, and of a running mean.
_ROUNDING = 1e-13
_SETTLED, _MOST_ITERATIONS = 1e-8, 30  # The root mean square of the last step, in value ranges.
_KEPT = 0.1  # One step leaves this much of each offer's lead on the one before it.


def symmetric_equilibrium(game: Game, count: int, start: Curve | None = None) -> Curve:
    """On so many cells of types, and half as many states, from a coarser solution. The game has one class."""
    inner = graded.levels(count + 1)[1:-1]
    ranks = torch.cat([inner.new_zeros(1), inner[inner < 1 - _TOP], inner.new_ones(1)])
    everyone = _Cells(game, ranks, idle=0)
    entry, idle = everyone.entry(), everyone.idle_offers()
    group, out = game.groups[0], everyone.middles < entry
    signals, offers = everyone.signals(everyone.middles[out]), idle[out]
    if entry < 1:
        entrants = (
            _Cells(game, torch.cat([ranks[:1], entry + (1 - entry) * ranks]), idle=1) if entry else everyone
        )
        own, found = entrants.types.observations[entrants.idle :], entrants.solve(start)
        first, last = everyone.signals(ranks.new_tensor([entry, 1])).split(1)
        end = group.marginal.high if group.rate > 0 else group.marginal.low
        last = last.new_tensor([end]) if math.isfinite(end) else last
        # The top types may well expect each other, so their bids must not tie. The last cell is too wide to say how.
        own, found = own[:-1], found[:-1]
        slope = ((found[-1] - found[-_REACH]) / (own[-1] - own[-_REACH])).nan_to_num(0, 0, 0)
        top = found[-1] + slope * (last - own[-1])
        signals = torch.cat([signals, first[: len(signals)], first, own, last])
        offers = torch.cat([offers, offers[-1:], found[:1], found, top])
    order, bids = slice(None, None, 1 if group.rate > 0 else -1), offers / group.rate
    return Curve(signals.numpy()[order], bids.clamp(*group.bid_limits[0].tolist()).numpy()[order])


def rough_loss(game: Game, curve: Curve, count: int) -> float:
    """About what the tenth of types who lose most gain by bidding as others do, on so many cells."""
    ranks = torch.linspace(0, 1, count + 1, dtype=torch.float64)
    cells = _Cells(game, ranks, idle=0)
    ends = (game.groups[0].rate * curve.bid(cells.signals(ranks)[:, None])[:, 0]).cummax(0).values
    offers, types = BidCells(ends[:-1], ends[1:]), cells.types._replace(paired=False)
    rivals = RivalOffers(Standing(game, offers, 0.5), cells.moments)
    utilities = Payoffs(game, 0, cells.ranking, types, offers, 0.5).utilities(rivals.prospects(0), rivals)
    return float((utilities.amax(1) - utilities.diagonal()).quantile(0.9))


def extrapolated(game: Game, fine: Curve, coarse: Curve) -> Curve:
    """Richardson's extrapolation from half as many cells, where the error is of first order.

    It is so if a signal's likelihood has edges, since a cell then blurs its own type's and its rivals' alike.
    """
    group, least = game.groups[0], ranking_of(game, 0).least_offer
    ours, theirs = group.rate * fine.bids[:, 0], group.rate * coarse.bid(fine.knots[:, None])[:, 0]
    competing, offers = ours.minimum(theirs) >= least, ours.clone()
    if competing.any():  # The edges' places among the states add noise, which a running mean takes out.
        errors = uniform_filter1d((theirs - ours)[competing].numpy(), 2 * _REACH + 1, mode="nearest")
        offers[competing] = (ours[competing] - torch.from_numpy(errors)).clamp(min=least)
    rising = (offers / group.rate).cummax(0).values
    return Curve(fine.knots, rising.clamp(*group.bid_limits[0].tolist()))


class _Cells:
    """The types between rising `ranks`, of whom the first `idle` cells stay out.

    In a procurement ranks count from the highest cost.
    """

    def __init__(self, game: Game, ranks: Tensor, idle: int) -> None:
        self.game, self.group, self.ranking, self.idle = game, game.groups[0], ranking_of(game, 0), idle
        self.ranks, self.middles = ranks, (ranks[:-1] + ranks[1:]) / 2
        self.reserve = max(
            self.ranking.least_offer, float((self.group.rate * self.group.bid_limits[0]).min())
        )
        rising = self.group.rate > 0
        states = game.beliefs.finite_states([ranks if rising else 1 - ranks.flip(0)], len(self.middles) // 2)
        likelihoods, signals = (
            states.likelihoods[0] if rising else states.likelihoods[0].flip(0),
            self.signals(self.middles),
        )
        joint = (likelihoods + TINY**0.5) * states.weights
        self.types = Types(signals, joint / joint.sum(1, keepdim=True), states.levels, paired=True)
        self.moments = [(likelihoods.T * signals**power)[None] for power in range(signal_powers(game))]

    def signals(self, ranks: Tensor) -> Tensor:
        return self.group.marginal.draw((ranks if self.group.rate > 0 else 1 - ranks).clamp(EDGE, 1 - EDGE))

    def entry(self) -> float:
        """The rank of the type that just gains by bidding the reserve, if all lower ones stay out."""
        if self.reserve == -math.inf:
            return 0.0
        offers = torch.full_like(self.middles, self.reserve)
        gains = self._utilities(BidCells(offers, offers), self._rivals(0.5)).numpy()
        last = int(np.flatnonzero(gains < 0).max(initial=-1))
        if last in (-1, len(gains) - 1):
            return float(last > 0)
        return float(np.interp(0, gains[last : last + 2], self.middles[last : last + 2]))

    def idle_offers(self) -> Tensor:
        """What each cell offers if it stays out: what it is worth, unless bidding costs anyway."""
        if self.ranking.losers_pay or self.ranking.fee:
            return torch.full_like(
                self.middles, 0.0 if self.group.rate > 0 else self.reserve - self.game.scale
            )
        return self._worths.clamp(max=self.reserve - _HAIR * self.game.scale)

    def solve(self, start: Curve | None) -> Tensor:
        """The offers of the cells that bid."""
        scale, masses = self.game.scale, self.ranks.diff()[self.idle :]
        if start is None:
            offers = self._worths[self.idle :].cummax(0).values
            offers = (
                self.reserve + (offers - self.reserve) * self.middles[self.idle :]
                if self._anchored
                else offers
            )
        else:
            offers = self.group.rate * start.bid(self.types.observations[self.idle :, None])[:, 0]
        offers = offers.clamp(min=self.reserve + TINY**0.25 * scale)
        for _ in range(_MOST_ITERATIONS):
            deadline.check()
            moved = (offers + self._step(offers)).clamp(
                offers - scale - offers.abs(), offers + scale + offers.abs()
            )
            kept = _KEPT * (offers - self._origin)
            moved = (moved - kept).clamp(min=self.reserve).cummax(0).values + kept
            length, offers = float((moved - offers).square() @ masses) ** 0.5, moved
            if length < _SETTLED * scale:
                break
        return offers

    @cached_property
    def _anchored(self) -> bool:
        """Whether the lowest bid is the reserve: it wins now and then, or is paid even if it loses."""
        alone = self.idle or self.group.participation < 1 or len(self.ranking.prizes) >= self.game.size
        return bool(alone or self.ranking.losers_pay) and self.reserve > -math.inf

    @cached_property
    def _worths(self) -> Tensor:
        """Each type's value given that it wins, as an offer."""
        rivals = self._rivals(0.5)
        payoffs = Payoffs(self.game, 0, self.ranking, self.types, BidCells(self.middles, self.middles), 0.5)
        return payoffs.worth_of_winning(rivals.prospects(0)) * abs(self.group.rate)

    def _rivals(self, position: float) -> RivalOffers:
        """Of the offers, only their order counts here, and who stays out."""
        lows = torch.full_like(self.middles, max(self.reserve, -1 / TINY))
        lows[: self.idle] = -math.inf
        cells = BidCells(lows, torch.full_like(lows, math.inf))
        return RivalOffers(Standing(self.game, cells, position), self.moments)

    @cached_property
    def _compared(self) -> list[RivalOffers]:
        return [self._rivals(position) for position in _POSITIONS]

    def _utilities(self, cells: BidCells, rivals: RivalOffers) -> Tensor:
        payoffs = Payoffs(self.game, 0, self.ranking, self.types, cells, rivals.standing.position)
        return payoffs.utilities(rivals.prospects(0), rivals)[0]

    def _step(self, offers: Tensor) -> Tensor:
        """Newton's, with the slopes of each condition in its cell's width, and in a rise of all offers together."""
        differences = _backward_differences(len(offers), self._anchored)
        earlier = [
            torch.nn.functional.pad(offers - self._origin, (lag, 0))[: len(offers)] for lag in range(3)
        ]
        widths = (differences * torch.stack(earlier)).sum(0)
        rises = _DIFFERENCE * (offers - self.reserve).clamp(max=self.game.scale) + _ROUNDING * offers.abs()
        stretches = _DIFFERENCE * widths.abs() + rises
        residuals = self._residuals(offers, widths)
        by_width = (self._residuals(offers, widths + stretches) - residuals) / stretches
        bands = differences * by_width
        bands[0] += (self._residuals(offers + rises, widths) - residuals) / rises
        bands[0] = bands[0].where(bands[0] != 0, -1.0)  # A type that cannot win has no condition.
        columns = torch.stack([band.roll(-lag) for lag, band in enumerate(bands.nan_to_num(0, 0, 0))])
        return torch.from_numpy(lapack.dtbtrs(columns.numpy(), -residuals.numpy(), uplo="L")[0]).nan_to_num(
            0, 0, 0
        )

    @property
    def _origin(self) -> float:
        return self.reserve if self.reserve > -math.inf else 0.0

    def _residuals(self, offers: Tensor, widths: Tensor) -> Tensor:
        """Differences of certainty equivalents, which under first price are linear in the offers."""
        idle, halves = offers.new_full((self.idle,), self.reserve - self.game.scale), widths / 2
        cells = BidCells(
            *(torch.cat([idle, (offers + each).clamp(min=self.reserve)]) for each in (-halves, halves))
        )
        lower, upper = (self.group.utility.inverse(self._utilities(cells, each)) for each in self._compared)
        return (upper - lower)[self.idle :]


def _backward_differences(count: int, anchored: bool) -> Tensor:
    """`[3, cells]`: the weights in each cell's width of its own offer and of the two before it."""
    weights = torch.tensor([[1.5], [-2.0], [0.5]], dtype=torch.float64).repeat(1, count)
    weights[:, :2] = weights.new_tensor([[2.0 * anchored, 1], [0, -1], [0, 0]])
    return weights
