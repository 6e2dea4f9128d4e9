"""Who wins when bids are equal, which on a grid they often are.

Order statistics settle ties exactly. Elsewhere the rivals' bids move by a hair, so that no tie is left. Both read
a fair draw the same way: given the bidder's own uniform lot t, each rival is ahead with chance t.
"""

import math

import numpy as np
import torch
from torch import Tensor

from pybnelearn.game import Game
from pybnelearn.solvers.grid.space import combinations

RULES = ("nobody", "random")
_MOST_NODES = 32


def hair(game: Game) -> float:
    """An amount far below any grid's spacing, and far above the rounding of its bids."""
    ranges = torch.cat([group.bid_range for group in game.groups])
    return max(1e-8 * float(ranges.diff().max()), 1e-13 * float(ranges.max()))


def lots(rule: str, rivals: int) -> Tensor:
    """`[nodes, 2]`: points and weights for t. Gauss's rule is exact for up to 63 rivals, and close beyond."""
    if rule == "nobody":
        return torch.ones(1, 2, dtype=torch.float64)
    points, weights = np.polynomial.legendre.leggauss(min(rivals // 2 + 1, _MOST_NODES))
    return torch.from_numpy(np.stack([(points + 1) / 2, weights / 2], axis=1))


def orders(game: Game, rule: str, bidder: int) -> tuple[Tensor, Tensor]:
    """Each way for rivals to be ahead of the bidder or behind it, `[orders, bidders]`, and its chance."""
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
    return bool(game.auction.ranking or game.auction.thresholds)


def nudges(game: Game) -> Tensor:
    """`[bidders, dim]`: the move that puts each bid just ahead. They all differ, so that sums do not tie either."""
    moves = torch.zeros(game.size, game.auction.dim, dtype=torch.float64)
    if applies(game):
        for bidder in range(game.size):
            entries = torch.arange(game.auction.bid_dim(bidder), dtype=torch.float64)
            moves[bidder, : len(entries)] = (1 + math.sin(bidder + 1) / 4) * (1 + entries).sqrt()
    return moves * hair(game) * (-1 if game.auction.buying else 1)
