"""The best bids of given types, by the search that finds ε."""

import torch
from torch import Tensor

from pybnelearn.game import Game
from pybnelearn.strategies.base import Profile
from pybnelearn.verification.bid_space import BidSpace
from pybnelearn.verification.field import Field
from pybnelearn.verification.plan import plan_for
from pybnelearn.verification.replay import DisagreementError, replay
from pybnelearn.verification.responses import Responder


@torch.no_grad()
def best_bids(game: Game, profile: Profile, bidder: int, observations: Tensor) -> Tensor:
    """`[k, bid_dim]`: for each of a bidder's `[k, type_dim]` observations, the best bid against the others."""
    try:
        bids = _searched(Field(game, profile, 0, observations.device), bidder, observations)
    except DisagreementError:  # The structure that the auction declares does not hold in this game.
        bare = game.with_marked_absence().without_structure()
        bids = _searched(Field(bare, profile, 0, observations.device), bidder, observations, checked=False)
    reserve = game.auction.worst_bid
    if game.auction.buying and reserve is not None:  # Any bid above it stays out.
        bids = bids.clamp(max=reserve + max(game.scale, game.auction.tick or 0.0))
    return game.auction.in_order(bids)


def _searched(field: Field, bidder: int, observations: Tensor, *, checked: bool = True) -> Tensor:
    plan = plan_for(field.game, bidder, 1.0)
    space = BidSpace(field.game, bidder, field.draws(plan.coarse.samples))
    coarse = Responder(field, bidder, plan.method, plan.coarse, space)
    found = coarse.respond(observations)
    if checked:
        replay(coarse, found.take(found.utilities.argmax()[None]))
    return coarse.refined(plan.fine).respond(observations, found.bids).bids
