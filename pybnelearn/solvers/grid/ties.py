"""Who wins when bids are equal, which on a grid they often are.

Order statistics settle ties exactly. Elsewhere the rivals' bids move by a hair, so that no tie is left. Both read
a fair draw the same way: given the bidder's own uniform lot t, each rival is ahead with probability t.
"""

import math

import numpy as np
import torch
from torch import Tensor

from pybnelearn.game import Game
from pybnelearn.solvers.grid.space import combinations

RULES = ("nobody", "random")
_MOST_NODES = 32


def default_rule(game: Game) -> str:
    """A fair draw, as in the real game, unless winners pay their bids.

    Then a fair draw keeps bidders stepping over each other, and the paper's rule lets them settle.
    """
    thresholds = game.auction.thresholds
    return "random" if thresholds and thresholds.payment in ("critical", "other") else "nobody"


def hair(game: Game) -> float:
    """An amount far below any grid's spacing, and far above the rounding of its bids."""
    ranges = torch.cat([group.bid_range for group in game.groups])
    return max(1e-7 * float(ranges.diff().max()), 4e-12 * float(ranges.max()))


def lots(rule: str, rivals: int) -> Tensor:
    """`[nodes, 2]`: points and weights for t. Gauss's rule is exact for up to 63 rivals, and close beyond."""
    if rule == "nobody":
        return torch.ones(1, 2, dtype=torch.float64)
    points, weights = np.polynomial.legendre.leggauss(min(rivals // 2 + 1, _MOST_NODES))
    return torch.from_numpy(np.stack([(points + 1) / 2, weights / 2], axis=1))


def orders(game: Game, rule: str, bidder: int) -> tuple[Tensor, Tensor]:
    """Each way for rivals to be ahead of the bidder or behind it, `[orders, bidders]`, and its probability."""
    if count_orders(game, rule) == 1:
        return torch.ones(1, game.size, dtype=torch.bool), torch.ones(1, dtype=torch.float64)
    ahead = combinations([torch.tensor([False] if i == bidder else [False, True]) for i in range(game.size)])
    chances = [1 / (game.size * math.comb(game.size - 1, count)) for count in ahead.sum(1).tolist()]
    return ahead, torch.tensor(chances, dtype=torch.float64)


def count_orders(game: Game, rule: str) -> int:
    """How many `orders` there are."""
    return 2 ** (game.size - 1) if rule == "random" and applies(game) else 1


def applies(game: Game) -> bool:
    """Whether the auction says which bids are better. If it does not, ties are its own affair."""
    return bool(game.auction.standard or game.auction.thresholds)


class Nudges:
    """Moves bids by a hair. The moves differ between bidders and entries, so that sums of bids do not tie either.

    No bid may fall below zero. So a zero stands a little above it, and moves by less than that. Likewise a
    bid at the reserve must still count, since it may set the price of other units.
    """

    def __init__(self, game: Game, device: torch.device) -> None:
        size = hair(game) if applies(game) else 0.0
        self.zero = size / 256
        self.reserve = game.auction.worst_bid or 0.0
        self.inside = self.reserve + (-self.zero if game.auction.buying else self.zero)
        self.slack = size / 4096  # Less than any move, and more than rounding.
        bidders, entries = torch.arange(game.size).double(), torch.arange(game.auction.dim).double()
        moves = torch.outer(1 + (bidders + 1).sin() / 4, (entries + 1).sqrt())
        self.moves = (moves * (-size if game.auction.buying else size)).to(device)

    def own(self, bids: Tensor) -> Tensor:
        """The bidder's own bids, which stay where they are."""
        return bids.where(bids != self.reserve, self.inside).clamp(min=self.zero)

    def rivals(self, bids: Tensor, ahead: Tensor, bidders: int | slice) -> Tensor:
        """These bidders' bids, `[..., bid_dim]`, each just ahead of an equal one or just behind."""
        moves = self.moves[bidders, : bids.shape[-1]]
        moves = torch.where(ahead[..., None], moves, -moves)
        return torch.where(
            (bids > 0) & (bids != self.reserve), bids + moves, self.own(bids) + moves / 2048
        ).clamp(min=0)
