"""Which bidders do best by bidding their values, whatever the others do."""

import math

import torch

from pybnelearn.game import Game, Group
from pybnelearn.sampling import sobol
from pybnelearn.utility import FormulaUtility

_PROBES = 512


def truthful_is_dominant(game: Game, group: Group) -> bool:
    """Whether members know their values and pay their critical bids.

    Where only playing tells the price, as for a global bidder under a core rule, random auctions are played.
    """
    auction, thresholds = game.auction, game.auction.thresholds
    if (
        not game.beliefs.private
        or group.type_dim != group.bid_dim
        or isinstance(group.utility, FormulaUtility)
    ):
        return False
    if group.ranking is not None or thresholds is None:
        return group.ranking is not None and group.ranking.truthful
    if thresholds.payment != "other":
        return thresholds.payment == "critical"
    bids = sobol(_PROBES, game.size * auction.dim, 0, "prices").unflatten(1, (game.size, -1)) ** 2
    for each in game.groups:
        bids[:, each.members, each.bid_dim :] = 0
    unit = auction.worst_bid if auction.worst_bid and auction.worst_bid < math.inf else 1.0
    for bidder in group.representatives:
        raised = bids.clone()
        raised[:, bidder] *= game.size
        if auction.buying or auction.worst_bid:  # Every bid is to count.
            raised = unit / (1 + raised) if auction.buying else unit * (1 + raised)
        allocation, payments = auction.play(raised, 0)
        critical = (allocation[:, bidder, : group.bid_dim] * auction.critical_bids(raised, bidder)).sum(1)
        if not torch.allclose(payments[:, bidder], critical, atol=1e-7 * unit):
            return False
    return True


def strategic(game: Game) -> list[Group]:
    """The classes that have no dominant strategy."""
    return [group for group in game.groups if not truthful_is_dominant(game, group)]
