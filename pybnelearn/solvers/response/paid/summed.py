"""Chances of winning where the sum of all bids but one must pass that one, however the values in the sum depend."""

from collections.abc import Sequence
from functools import reduce

import torch
from torch import Tensor

from pybnelearn.game import Game
from pybnelearn.ops.interpolate import interpolate
from pybnelearn.sampling import sobol
from pybnelearn.solvers.response.nodes import Nodes
from pybnelearn.strategies.boxes import Boxes

_LATTICE, _FINE_LATTICE = 512, 4096  # Points for the sums that each type faces, and for those that all face.
_SHARE = 64  # A type with a sample of its own gets one in this many auctions.
_SLIVER = 1e-12


class SummedSample:
    """A fixed sample of the partners' types, and of the quantiles at which they bid in their boxes.

    The global bidder, who is the last class, knows nothing of them. With G the CDF of its bid, a partner who bids
    b wins with the chance E[G(b + the other partners' bids)], given its own type. That is smooth in the sample.
    """

    def __init__(
        self, game: Game, boxes: Sequence[Boxes], nodes: Sequence[Nodes], count: int, seed: int
    ) -> None:
        self.boxes = boxes
        points = sobol(count, game.size - 1 + game.beliefs.draws, seed, "sums").to(boxes[0].lows)
        quantiles, uniforms = points.split([game.size - 1, game.beliefs.draws], dim=1)
        everyone = game.sample(uniforms).observations[None]
        self.places = []
        for own in nodes:
            bidder, seen = own.group.members[0], everyone
            if game.beliefs.informed(bidder):
                seen = game.sample_given(bidder, own.types, uniforms[: count // _SHARE]).observations
            self.places.append([_places(game, each, seen, quantiles, bidder) for each in nodes[:-1]])

    def chances(self, masses: Sequence[Tensor], bids: Sequence[Tensor]) -> list[Tensor]:
        """For each class, `[m, 1 or types]`: the chance of winning with each of its bids."""
        *ladders, (levels, edges) = (own.ladder(mass) for own, mass in zip(self.boxes, masses, strict=True))
        *partners, total = (
            reduce(torch.add, (_sums(*ladder, own) for ladder, own in zip(ladders, places, strict=True)))
            for places in self.places
        )
        found = []
        for own, sums in zip(bids, partners, strict=False):
            points, shares = _binned(sums, _LATTICE)
            found.append(interpolate(edges, levels, (own + points).view(-1, 1)).view(len(own), -1) @ shares.T)
        points, shares = _binned(total, _FINE_LATTICE)
        bounds = torch.cat([points[:1], points + points[1] / 2])
        return [*found, interpolate(bounds, torch.nn.functional.pad(shares.cumsum(1), (1, 0)).T, bids[-1])]


def _places(game: Game, nodes: Nodes, observations: Tensor, quantiles: Tensor, bidder: int) -> Tensor:
    """`[k, batch, members]`: where a class's members, but for the bidder, are on a line of all its types' CDFs.

    That of node r rises from 2r to 2r + 1, so that one search serves all.
    """
    others = [member for member in nodes.group.members if member != bidder]
    nearest = torch.bucketize(
        observations[:, :, others, 0].contiguous(), nodes.axis[:-1].lerp(nodes.axis[1:], 0.5)
    )
    return 2 * nearest * game.beliefs.informed(nodes.group.members[0]) + quantiles[: nearest.shape[1], others]


def _sums(levels: Tensor, edges: Tensor, places: Tensor) -> Tensor:
    """`[k, batch]`: of the members' bids at these places, given their ladder."""
    count, types = levels.shape
    line = levels.T + _SLIVER * torch.arange(count).to(levels) + 2 * torch.arange(types).to(levels)[:, None]
    bids = interpolate(line.flatten(), edges.repeat(types)[:, None], places.reshape(-1, 1))
    return bids.view(places.shape).sum(2)


def _binned(sums: Tensor, count: int) -> tuple[Tensor, Tensor]:
    """Even points from zero, and each row's `[k, count]` shares at them. A sum is split between its two neighbours."""
    step = max(float(sums.max()), _SLIVER) / (count - 2)
    places = sums / step
    below, beyond = places.long(), places.frac_()
    shares = (
        sums.new_zeros(len(sums), count).scatter_add_(1, below, 1 - beyond).scatter_add_(1, below + 1, beyond)
    )
    return step * torch.arange(count).to(sums), shares / sums.shape[1]
