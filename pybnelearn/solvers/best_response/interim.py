"""Every type's expected utility from every bid on a grid, against one sample of the rivals' bids."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import torch
from torch import Tensor

from pybnelearn.game import Game, Group
from pybnelearn.mechanisms.base import Outcome
from pybnelearn.solvers.best_response.nodes import grid_points
from pybnelearn.solvers.best_response.table import Table

_CHUNK = 2**16


@dataclass(frozen=True, eq=False)
class OpponentSample:
    """What some types of a class face.

    Attributes:
        bidders: The members in whose seats they may be.
        bids: `[batch, bidders, dim]`, of everyone. Their own do not count.
        values: `[batch, bid_dim]`: their values in each auction, if they do not know them.
    """

    game: Game
    group: Group
    bidders: tuple[int, ...]
    bids: Tensor
    values: Tensor | None = None

    @cached_property
    def critical(self) -> Tensor:
        """`[len(bidders), batch, bid_dim]`."""
        return torch.stack([self.game.auction.critical_bids(self.bids, bidder) for bidder in self.bidders])

    def outcomes(self, own: Tensor) -> Iterator[Outcome]:
        """Allocations `[m, batch, bid_dim]` and payments `[m, batch]`, for a few of these bids at a time."""
        dim, batch = self.group.bid_dim, len(self.bids)
        edges = [batch * seat // len(self.bidders) for seat in range(len(self.bidders) + 1)]
        seats = list(zip(self.bidders, map(slice, edges, edges[1:]), strict=True))
        for chunk in own.split(max(1, _CHUNK // batch)):
            bids = self.bids.repeat(len(chunk), 1, 1, 1)
            for bidder, part in seats:
                bids[:, part, bidder, :dim] = chunk[:, None]
            allocation, payments = self.game.auction.play(bids.flatten(0, 1), 0)
            allocation, payments = allocation.reshape(bids.shape), payments.reshape(bids.shape[:-1])
            yield Outcome(
                torch.cat([allocation[:, part, bidder, :dim] for bidder, part in seats], dim=1),
                torch.cat([payments[:, part, bidder] for bidder, part in seats], dim=1),
            )


def simulated(outlook: OpponentSample, values: Tensor, axes: list[Tensor]) -> Table:
    """Play every bid of the grid against the whole sample. This asks nothing of the mechanism."""
    game, group = outlook.game, outlook.group
    outcomes = outlook.outcomes(game.auction.in_order(grid_points(axes)))
    if outlook.values is None and group.utility.neutral:
        means = [(allocation.mean(1), payments.mean(1)) for allocation, payments in outcomes]
        return Table(axes, values, *map(torch.cat, zip(*means, strict=True)))
    worths = values if outlook.values is None else [outlook.values]
    parts = [torch.stack([game.payoff(group, each, worth).mean(1) for worth in worths]) for each in outcomes]
    return Table.dense(axes, values, torch.cat(parts, dim=1))
