"""What one bidder would get from other bids."""

import torch
from torch import Tensor

from pybnelearn.game import Game
from pybnelearn.mechanisms.base import Outcome


def payoffs(game: Game, bidder: int, own: Tensor, bids: Tensor, values: Tensor, seed: int) -> Tensor:
    """The bidder's `[batch]` utilities, for its `[batch, dim]` values, with `own` in the place of its bids."""
    tried = bids.clone()
    tried[:, bidder, : own.shape[1]] = own
    with torch.no_grad():  # A user's mechanism may hold parameters.
        allocation, payments = game.auction.play(tried, seed)
    return game.payoff(game.group_of(bidder), Outcome(allocation[:, bidder], payments[:, bidder]), values)
