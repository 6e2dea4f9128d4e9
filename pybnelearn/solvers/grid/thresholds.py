"""The gradient from critical bids: bin them, and prefix sums give what every bid wins and pays."""

from functools import cached_property
from typing import NamedTuple

import torch
from torch import Tensor

from pybnelearn.game import Game, Group
from pybnelearn.ops.grid import prefix_sums
from pybnelearn.solvers.grid import ties
from pybnelearn.solvers.grid.rivals import Scenarios
from pybnelearn.solvers.grid.space import Space


def thresholds_suffice(game: Game, group: Group) -> bool:
    """Whether the probability of winning each entry, and the mean critical bid, decide this class's utility."""
    thresholds = game.auction.thresholds
    if not thresholds or thresholds.payment == "other" or (thresholds.exclusive and group.bid_dim > 2):
        return False
    one_prize = thresholds.exclusive or group.bid_dim == 1
    return group.utility.neutral or (one_prize and game.beliefs.private and thresholds.payment == "bid")


class _Lattice(NamedTuple):
    """The distinct values of two coordinates of the own bids, and each bid's place among them, `[2, bids]`."""

    ys: Tensor
    xs: Tensor
    corners: Tensor


class ThresholdUtilities:
    """One bidder's expected utilities. A procurement is the same auction on negated bids and values.

    Entry e is won if c[e] ≤ b[e]. If only one of two can be, also c[e] − c[other] ≤ b[e] − b[other].
    """

    def __init__(self, game: Game, space: Space, bidder: int) -> None:
        assert game.auction.thresholds
        self.auction, self.space, self.bidder = game.auction, space, bidder
        self.payment = game.auction.thresholds.payment
        self.either = game.auction.thresholds.exclusive and space.group.bid_dim == 2
        self.sign = -1 if game.auction.buying else 1
        nudges = ties.Nudges(game, space.bids.device)
        bids = game.auction.in_order(space.bids)
        self.slack, self.offers = nudges.slack, self.sign * bids
        self.lattices = [
            self._lattice(self.sign * nudges.own(bids), entry) for entry in range(space.group.bid_dim)
        ]
        self.bids: Tensor | None = None

    def __call__(self, scenarios: Scenarios) -> Tensor:
        if scenarios.bids is not self.bids:
            self._bin(scenarios)
        layers, weights = scenarios.layers[:, None], scenarios.weights
        expected = weights.new_zeros(self.space.masses.shape[0], self.offers.shape[0])
        for entry in range(len(self.lattices)):
            if scenarios.values is None:
                expected.addcmul_(self._winning[entry], self._where_won(entry, layers, weights))
            else:
                worth = self._where_won(entry, layers, weights * scenarios.values[..., entry])
                expected.add_(worth, alpha=self.sign)
                if self.payment == "bid":
                    expected.addcmul_(
                        self.offers[:, entry], self._where_won(entry, layers, weights), value=-1
                    )
            if self.payment == "critical":
                expected -= self._where_won(entry, layers * self.critical[..., entry], weights)
        if self.payment == "all":
            expected -= self.offers.sum(1) * self.space.admitted
        return expected

    @cached_property
    def _winning(self) -> Tensor:
        """`[bid_dim, types, bids or 1]`: the utility of winning each entry, before any price but the bid."""
        gains = self.sign * self.space.values.T[..., None]
        if self.payment != "bid":
            return gains
        return self.space.group.utility(gains - self.offers.T[:, None]).contiguous()

    def _where_won(self, entry: int, factors: Tensor, weights: Tensor) -> Tensor:
        """`[rows, bids]`: the sum of factor × weight over the scenarios in which a bid wins the entry."""
        ys, xs, corners = self.lattices[entry]
        points = self.points[entry]
        factors = factors.expand(points.shape[0], *points.shape[2:])
        return prefix_sums(points, factors, weights, corners, ys.shape[0], xs.shape[0])

    def _coordinates(self, bids: Tensor, entry: int) -> tuple[Tensor, Tensor]:
        own = bids[..., entry]
        return (own - bids[..., 1 - entry] if self.either else torch.zeros_like(own)), own

    def _lattice(self, offers: Tensor, entry: int) -> _Lattice:
        axes, places = [], []
        for coordinate in self._coordinates(offers, entry):
            axis = coordinate.unique()
            axes.append(axis[axis.diff(prepend=axis[:1] - 2 * self.slack) > self.slack])
            places.append(torch.bucketize(coordinate.contiguous(), axes[-1], right=True) - 1)
        return _Lattice(axes[0], axes[1], torch.stack(places))

    def _bin(self, scenarios: Scenarios) -> None:
        self.bids = scenarios.bids
        critical = self.sign * self.auction.critical_bids(self.bids.flatten(0, 1), self.bidder)
        self.critical = critical.reshape(len(self.bids), -1, scenarios.weights.shape[1], critical.shape[1])
        self.points = []
        for entry, (ys, xs, _) in enumerate(self.lattices):
            y, x = self._coordinates(self.critical, entry)
            # Equal margins go to the first entry.
            y = y + (self.slack if self.either and entry else -self.slack)
            points = torch.stack([torch.bucketize(y, ys), torch.bucketize(x - self.slack, xs)], dim=1)
            self.points.append(points.expand(len(scenarios.weights), -1, -1, -1))
