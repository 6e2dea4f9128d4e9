"""Interim utilities from critical bids: a histogram and its running sums, whatever the size of the grid."""

import math
from functools import reduce

import numpy as np
import torch
from scipy.interpolate import CubicSpline
from torch import Tensor

from pybnelearn.game import Game, Group
from pybnelearn.mechanisms.base import Auction
from pybnelearn.solvers.best_response.interim import OpponentSample
from pybnelearn.solvers.best_response.nodes import grid_points
from pybnelearn.solvers.best_response.table import Table

_PRICED_BIDS = {1: 24, 2: 12, 3: 6}  # Along each dimension: the bids whose prices are found by playing.
_RIDGE = 100.0
_PRICED_SHARE = 32  # They meet one in this many of the sample's auctions.


def countable(game: Game, group: Group) -> bool:
    """Whether the probabilities of winning each entry, and the expected payment, settle this class's utility."""
    thresholds = game.auction.thresholds
    if thresholds is None:
        return False
    one_prize = thresholds.exclusive or group.bid_dim == 1
    return group.utility.neutral or (thresholds.payment == "bid" and one_prize and game.beliefs.private)


def counted(outlook: OpponentSample, values: Tensor, axes: list[Tensor]) -> Table:
    """The table of a `countable` class. All axes must have one even spacing."""
    auction, utility = outlook.game.auction, outlook.group.utility
    assert auction.thresholds is not None
    sign, payment = -1 if auction.buying else 1, auction.thresholds.payment
    bids, wins = grid_points(axes), Wins(auction, outlook.critical, axes)
    probabilities = wins.mean()
    if not utility.neutral:
        return Table.dense(
            axes,
            values,
            torch.stack([(probabilities * utility(sign * (each - bids))).sum(1) for each in values]),
        )
    signs = values.new_full([len(axes)], sign)
    payments = (bids if payment == "all" else bids * probabilities) @ signs
    if payment in ("critical", "other"):
        least = wins.mean(outlook.critical)
        prices = (
            least if payment == "critical" else least.lerp(bids * probabilities, _paid_share(outlook, axes))
        )
        payments = prices @ signs
    if auction.sorted_types:
        # Bids out of order are not what they seem. A ridge keeps best responses off them.
        payments = payments + (sign * bids).diff(dim=1).clamp(min=0).sum(1) * _RIDGE
    if outlook.values is None:
        return Table(axes, values, sign * probabilities, payments)
    return Table.dense(axes, values, (wins.mean(outlook.values) @ signs - payments)[None])


class Wins:
    """Which bids of a grid win each entry, in each auction of a sample. A tie counts as lost.

    Entry k is won if bₖ > cₖ and, where entries exclude each other, bₖ − bⱼ > cₖ − cⱼ for every other j. So the
    auctions that a bid wins are a corner of a histogram over cₖ and those differences.
    """

    def __init__(self, auction: Auction, critical: Tensor, axes: list[Tensor]) -> None:
        assert auction.thresholds is not None
        self.buying, self.shape = auction.buying, critical.shape
        critical = critical.flatten(0, 1).T
        if self.buying:
            critical, axes = -critical, [-axis.flip(0) for axis in axes]
        self.sizes = [len(axis) for axis in axes]
        steps = [(each - axis[0]).div_(axis[1] - axis[0]) for each, axis in zip(critical, axes, strict=True)]
        self.corners = []
        for k, axis in enumerate(axes):
            cells = (steps[k].floor() + 1).clamp_(0, len(axis)).long()
            shape, others = [len(axis) + 1], []
            for j, other in enumerate(axes):
                if j != k and auction.thresholds.exclusive:
                    lead = steps[k] - steps[j]
                    shape.append(len(axis) + len(other))
                    cells = cells * shape[-1] + (lead.floor_() + len(other)).clamp_(0, shape[-1] - 1).long()
                    others.append(j)
            self.corners.append((cells, shape, others))

    def mean(self, weights: Tensor | None = None) -> Tensor:
        """`[bids, bid_dim]`: the probability of winning each entry, or the mean of its weight in the auctions won."""
        means = []
        for k, (cells, shape, others) in enumerate(self.corners):
            own = None if weights is None else weights.expand(self.shape)[..., k].flatten()
            histogram = torch.bincount(cells, own, math.prod(shape)).double().view(shape)
            sums = reduce(Tensor.cumsum_, range(len(shape)), histogram)
            # The corner of bid i is iₖ, and iₖ − iⱼ for each other j: a strided view, once those j count backward.
            strides = [0] * len(self.sizes)
            strides[k] = sum(sums.stride())
            for j, stride in zip(others, sums.stride()[1:], strict=True):
                strides[j] = stride
            means.append(sums.as_strided(self.sizes, strides).flip(others).flatten() / len(cells))
        stacked = torch.stack(means, dim=1)
        return stacked.flip(0) if self.buying else stacked


def _paid_share(outlook: OpponentSample, axes: list[Tensor]) -> Tensor:
    """`[bids, bid_dim or 1]`: where the expected price lies between the critical bids (0) and the winning bids (1).

    Core prices are costly, but this share is smooth, so a spline through a few bids on a few auctions serves.
    Entries that exclude each other have a share each, since they win beside different partners.
    """
    auction, dim = outlook.game.auction, len(axes)
    assert auction.thresholds is not None
    count = _PRICED_BIDS[dim]
    knots = (np.arange(count) + 0.1) / (count - 0.9)
    knots = (knots + knots**2) / 2
    bids = grid_points([axis[0].lerp(axis[-1], axis.new_tensor(knots)) for axis in axes])
    bids = auction.in_order(bids)
    batch = max(len(outlook.bids) // _PRICED_SHARE // len(outlook.bidders), 64)
    premiums, margins = bids.new_zeros(2, len(bids), dim if auction.thresholds.exclusive else 1)
    for seat, bidder in enumerate(outlook.bidders):
        part = slice(seat * batch, (seat + 1) * batch)
        critical = outlook.critical[seat, part]
        rows, auctions = (
            (bids[:, None] < critical if auction.buying else bids[:, None] > critical)
            .any(2)
            .nonzero()
            .unbind(1)
        )
        played = outlook.bids[part][auctions]
        played[:, bidder, :dim] = bids[rows]
        allocation, payments = auction.play(played, 0)
        won = allocation[:, bidder, :dim]
        places = rows, won.argmax(1) * auction.thresholds.exclusive
        premiums.index_put_(places, payments[:, bidder] - (won * critical[auctions]).sum(1), accumulate=True)
        margins.index_put_(places, (won * (bids[rows] - critical[auctions])).sum(1), accumulate=True)
    shares = torch.where(margins > 0, premiums / margins, (premiums.sum(0) / margins.sum(0)).nan_to_num())
    shares = shares.view(*[count] * dim, -1)
    for axis in axes:
        spline = CubicSpline(knots, np.eye(count), bc_type="natural")(np.linspace(0, 1, len(axis)))
        shares = torch.tensordot(shares, shares.new_tensor(spline), dims=([0], [1]))
    return shares.flatten(1).T
