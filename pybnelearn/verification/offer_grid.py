"""The verifier's own cells of offers, and the probability that each class gives them."""

import torch
from torch import Tensor

from pybnelearn.game import Game
from pybnelearn.interim.base import even_steps, rounding
from pybnelearn.interim.cells import BidCells
from pybnelearn.interim.rival_offers import ranking_of
from pybnelearn.sampling import EDGE
from pybnelearn.ticks import multiples
from pybnelearn.verification.quadrature import Pieces

_LANDMARKS = 128  # Of each class's largest jumps, and of its largest atoms.
_MOST_TICKS = 2**11  # Finer ones count as a continuum.
_FAR = 4.0 ** torch.arange(-4, 8, dtype=torch.float64)  # Value ranges beyond everyone's offers.


def offer_cells(game: Game, classes: list[Pieces], count: int) -> BidCells:
    """About `count` cells. Each atom and reserve has a close neighbour on both sides, so that jumps stay sharp."""
    like, sign = classes[0].first, -1.0 if game.auction.buying else 1.0
    reserves = like.new_tensor([ranking_of(game, index).least_offer for index in range(len(classes))])
    limits = torch.cat([group.rate * group.bid_limits[0] for group in game.groups]).to(like)
    ends = torch.cat([torch.stack(torch.cat(each[:2]).aminmax()) for each in classes])
    least, most = torch.cat([ends, sign * like.new_tensor([game.low, game.high])]).aminmax()
    # Under absolute risk aversion, rounding would drown the utility of a price that lies far below the offer.
    reach, prize = game.scale * _FAR.to(like), ranking_of(game, 0).prizes[0]
    stakes = torch.stack([group.utility.stake(-prize * reach) for group in game.groups]).amin(0)
    reach = reach[(stakes > -_FAR[-1] * prize * game.scale * 2) | (reach == reach[0])]
    far = torch.cat([least - reach, most + reach])
    if (tick := game.auction.tick) and (most - least) / tick < _MOST_TICKS:
        bids = torch.cat([far, reserves, limits, least.lerp(most, even_steps(4 * _MOST_TICKS, like))])
        bids = torch.cat([bids / group.rate for group in game.groups])
        counts = bids[bids.isfinite()].clamp(min=0) / tick
        bids = multiples(torch.cat([counts.floor(), counts.ceil()]).unique(), tick)
        offers = torch.cat([group.rate * bids for group in game.groups]).unique()
        return BidCells(offers, offers)
    smooth, sharp = [least.lerp(most, even_steps(count // 4, like)), far], [reserves, limits, ends]
    for first, last, masses, *_ in classes:
        widths = (last - first).abs()
        jumps = (widths / masses.clamp(min=EDGE)).topk(min(_LANDMARKS, len(masses))).indices
        smooth += [first[:: -(-len(first) * len(classes) // count)], first[jumps], last[jumps]]
        values, places = first[widths == 0].unique(return_inverse=True)
        sharp.append(values[torch.bincount(places, masses[widths == 0], len(values)).argsort()[-_LANDMARKS:]])
    steps = torch.cat(sharp)
    steps = steps[steps.isfinite()]
    nudge = rounding(game) / 4 + steps.abs() * 2.0**-51
    highs = (
        torch.cat([*smooth, steps - nudge, steps, steps + nudge]).clamp(limits.min(), limits.max()).unique()
    )
    return BidCells(highs.where(torch.isin(highs, steps), torch.cat([highs[:1], highs[:-1]])), highs)


def cell_masses(own: Pieces, masses: Tensor, cells: BidCells) -> Tensor:
    """`[states, cells]`, if each of `[pieces, states]` masses is spread evenly between its piece's two offers."""
    low, high, offers = own.first.minimum(own.last), own.first.maximum(own.last), cells.highs
    first = torch.searchsorted(offers, low, right=True).minimum(torch.searchsorted(offers, high))
    spans = torch.searchsorted(offers, high) - first + 1
    # Each pair of a piece and a cell that it reaches into.
    piece = torch.repeat_interleave(spans)
    cell = (torch.arange(len(piece)).to(piece) + (first - spans.cumsum(0) + spans)[piece]).clamp(
        max=len(offers) - 1
    )
    overlaps = offers[cell].minimum(high[piece]) - offers[cell - 1].where(cell > 0, -torch.inf).maximum(
        low[piece]
    )
    shares = (overlaps / (high - low)[piece]).where(spans[piece] > 1, 1)
    return (
        masses.new_zeros(len(offers), masses.shape[1])
        .index_add_(0, cell, masses[piece] * shares[:, None])
        .T.contiguous()
    )
