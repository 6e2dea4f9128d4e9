"""A local bidder's interim utility by conditional Monte Carlo, with the global bid integrated out."""

from collections.abc import Callable

import torch
from torch import Tensor

from pybnelearn.game import Game
from pybnelearn.interim.bid_distribution import BidDistribution
from pybnelearn.interim.monte_carlo import Auctions, MonteCarlo
from pybnelearn.mechanisms.base import Outcome


class ConditionalMonteCarlo(MonteCarlo):
    """Simulation where the others' bids together must pass one rival's, whose `law` is known.

    That rival is drawn only below their sum, by the `levels` of its distribution, and the auction is weighted
    by the probability of that. The estimate is then continuous in the bid, so its noise enters a gain only squared.
    """

    def __init__(
        self,
        game: Game,
        bidder: int,
        auctions: Auctions,
        luck: int,
        rival: int,
        law: BidDistribution,
        levels: Tensor,
    ) -> None:
        super().__init__(game, bidder, auctions, luck)
        self.rival, self.levels = rival, levels
        allies = [other for other in range(game.size) if other not in (bidder, rival)]
        self.support = auctions.bids[:, :, allies, 0].sum(-1)
        bids, probabilities = law.corners()
        self.distribution, self.quantile = _polyline(bids, probabilities), _polyline(probabilities, bids)

    def play(self, own: Tensor) -> tuple[Outcome, Tensor | None]:
        weights = self.distribution(own + self.support)
        self.bids[: len(own), :, self.rival, 0] = self.quantile(weights * self.levels)
        return super().play(own)[0], weights


def _polyline(xs: Tensor, ys: Tensor) -> Callable[[Tensor], Tensor]:
    """The function through these points, level beyond them, and taking the upper value at a jump."""
    zero = xs.new_zeros(1)
    slopes = torch.cat([zero, (ys.diff() / xs.diff()).nan_to_num(0, 0, 0), zero])
    starts, heights = torch.cat([xs[:1], xs]), torch.cat([ys[:1], ys])

    def function(points: Tensor) -> Tensor:
        place = torch.searchsorted(xs, points, right=True, out_int32=True).flatten()
        start, height, slope = (
            each.index_select(0, place).view_as(points) for each in (starts, heights, slopes)
        )
        return height.addcmul_(slope, points - start)

    return function
