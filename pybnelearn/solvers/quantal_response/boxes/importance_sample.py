"""Probabilities of winning from one sample of bids, reweighted to any distribution over the boxes."""

import math
from collections.abc import Iterator, Sequence
from functools import reduce

import torch
from torch import Tensor

from pybnelearn.game import Game
from pybnelearn.ops.interpolate import interpolate
from pybnelearn.sampling import sobol
from pybnelearn.solvers.best_response.run import HAIR
from pybnelearn.strategies.boxes import Boxes

_EDGES = {1: 2048, 2: 768, 3: 96}  # About, along each axis of a histogram, by their number.
_JOINT = (
    0.03  # Where each key's own CDF is straight, their joint one may still stray by this much of its rise.
)
_POINTS = 2**15  # Among which they are chosen.
_EVEN = 0.15  # The share of the sample that is spread evenly over the boxes.


class ImportanceSample:
    """Independent bids, drawn once from about these masses of each class's boxes.

    For other masses, an auction counts by the product of its rivals' ratios of mass to frequency. So probabilities are
    polynomials in the masses, and critical bids are found and binned only once.
    """

    def __init__(
        self, game: Game, boxes: Sequence[Boxes], masses: Sequence[Tensor], count: int, seed: int
    ) -> None:
        self.game, dim = game, game.auction.dim
        uniforms = sobol(count, game.size * dim, seed, "boxes", sum(map(len, masses))).to(masses[0])
        bids = uniforms.new_zeros(count, game.size, dim)
        self.seats: list[tuple[int, Tensor, Tensor]] = []
        for place, (group, own, mass) in enumerate(zip(game.groups, boxes, masses, strict=True)):
            shares = (1 - _EVEN) * mass[:, 0] / mass.sum() + _EVEN / len(mass)
            tops = shares.cumsum(0)
            for bidder in group.members:
                within = uniforms[:, bidder :: game.size][:, : group.bid_dim].clone()
                picked = torch.searchsorted(tops[:-1], within[:, 0].contiguous())
                within[:, 0] = 1 - (tops[picked] - within[:, 0]) / shares[picked]
                bids[:, bidder, : group.bid_dim] = own.take(picked).bids(within)
                self.seats.append(
                    (place, picked.int(), picked.bincount(minlength=len(mass)).clamp(min=1) / count)
                )
        exclusive = game.auction.thresholds is not None and game.auction.thresholds.exclusive
        self.tallies = [
            [
                _tally(game.auction.critical_bids(bids, bidder), weights, HAIR * game.scale, exclusive)
                for bidder, weights in own
            ]
            for own in self._weights(masses)
        ]

    def probabilities(self, masses: Sequence[Tensor], bids: Sequence[Tensor]) -> list[Tensor]:
        """For each class, `[m, bid_dim]`: the probability of winning each entry with each of its bids."""
        return [
            torch.stack(
                [tally.shares(own, weights) for tally, (_, weights) in zip(tallies, seats, strict=True)]
            ).mean(0)
            for own, tallies, seats in zip(bids, self.tallies, self._weights(masses), strict=True)
        ]

    def _weights(self, masses: Sequence[Tensor]) -> Iterator[list[tuple[int, Tensor]]]:
        """For each class, its representatives, each with what the auctions count for it."""
        ratios = [
            (masses[place][:, 0] / seen).float().index_select(0, picked) for place, picked, seen in self.seats
        ]
        for group in self.game.groups:
            yield [
                (bidder, reduce(torch.mul, ratios[:bidder] + ratios[bidder + 1 :]).double())
                for bidder in group.representatives
            ]


class _Apart:
    """Each entry is won where it is above its critical bid."""

    def __init__(self, critical: Tensor, weights: Tensor, hair: float) -> None:
        self.corners = [
            _Corners(keys, _edges(keys, weights, _EDGES[1], hair)) for keys in critical.split(1, dim=1)
        ]

    def shares(self, bids: Tensor, weights: Tensor) -> Tensor:
        """`[m, bid_dim]`: of the auctions' weight, in which these bids win each entry."""
        return torch.cat(
            [each.below(bids[:, k, None], weights) for k, each in enumerate(self.corners)], dim=1
        )


class _Exclusive:
    """Nothing is won where each −cₖ is below −bₖ, and entry k where cₖ and each cₖ − cⱼ are below the bid's own.

    The highest entry's probability is taken as what the others leave. An error in how the entries share their wins then
    costs only the difference between their margins.
    """

    def __init__(self, critical: Tensor, weights: Tensor, hair: float) -> None:
        count, (nothing, *entries) = _EDGES[critical.shape[1]], _keys(critical)
        self.corners = [_Corners(nothing, _edges(nothing, weights, count, hair))]
        self.corners += [_Corners(keys, _edges(keys, weights, count // 2, hair)) for keys in entries]

    def shares(self, bids: Tensor, weights: Tensor) -> Tensor:
        """`[m, bid_dim]`: of the auctions' weight, in which each entry is won by these bids."""
        nothing, *entries = (
            each.below(keys, weights) for each, keys in zip(self.corners, _keys(bids), strict=True)
        )
        shares = torch.cat(entries, dim=1)
        return shares.scatter_add(1, bids.argmax(1, keepdim=True), 1 - nothing - shares.sum(1, keepdim=True))


def _tally(critical: Tensor, weights: Tensor, hair: float, exclusive: bool) -> _Apart | _Exclusive:
    return (_Exclusive if exclusive and critical.shape[1] > 1 else _Apart)(critical, weights, hair)


def _keys(bids: Tensor) -> list[Tensor]:
    """For winning nothing, and for each entry."""
    dim = bids.shape[1]
    others = 1 - torch.eye(dim).to(bids)
    return [-bids, *(bids[:, k, None] - bids * others[k] for k in range(dim))]


class _Corners:
    """A histogram of a sample's `[batch, axes]` keys.

    Critical bids are often zero or equal, which puts mass on its axes and diagonals. So zero has a bin of its own,
    and all axes share their edges, so that interpolation keeps a kink on the diagonal.
    """

    def __init__(self, keys: Tensor, edges: Tensor) -> None:
        self.edges, axes = edges, keys.shape[1]
        self.shape = [len(self.edges)] * axes
        strides = len(self.edges) ** torch.arange(axes, device=keys.device).flip(0)
        self.cells = (torch.searchsorted(self.edges[:-1], keys.contiguous()) * strides).sum(1)

    def below(self, keys: Tensor, weights: Tensor) -> Tensor:
        """`[m, 1]`: the share of the sample's weight that is below each of `[m, axes]` keys on every axis."""
        histogram = weights.new_zeros(math.prod(self.shape)).scatter_add_(0, self.cells, weights)
        sums = reduce(Tensor.cumsum_, range(len(self.shape)), histogram.view(self.shape)).view(-1, 1)
        return interpolate(self.edges, sums, keys) / sums[-1]


def _edges(keys: Tensor, weights: Tensor, count: int, hair: float) -> Tensor:
    """Of the points that halving the keys' range gives, those where their CDFs stray most from a straight line.

    Each point is the middle of one interval of that halving, whose ends come with it.
    """
    step = 2 * (float(keys.abs().max()) + 2 * hair) / _POINTS
    bins = (keys / step + _POINTS / 2).ceil_().long()
    cdfs = weights.new_zeros(_POINTS + 1, keys.shape[1]).scatter_add_(
        0, bins, weights[:, None].expand_as(keys)
    )
    cdfs, middles = cdfs.cumsum_(0), torch.arange(1, _POINTS, device=keys.device)
    reaches = middles & -middles
    left, right = cdfs[middles] - cdfs[middles - reaches], cdfs[middles + reaches] - cdfs[middles]
    strays = ((right - left).abs() + _JOINT * (right + left)).amax(1)
    chosen = strays.topk(count).indices
    points = torch.cat([middles[chosen] + side * reaches[chosen] for side in (-1, 0, 1)]) - _POINTS // 2
    return torch.cat(
        [step * points[points != 0].to(keys), keys.new_tensor([-hair, hair, step * _POINTS])]
    ).unique()
