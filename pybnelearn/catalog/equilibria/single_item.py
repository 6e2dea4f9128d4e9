"""Known equilibria of auctions that the order of bids decides. Each function gives one strategy a class, or None."""

import math

import torch
from torch import Tensor

from pybnelearn.catalog.equilibria.base import Bid, Functions, alike, plain_rule, truthful
from pybnelearn.game import Game, Group
from pybnelearn.priors.distributions.uniform import Uniform
from pybnelearn.strategies.function import Mixed


def dominant(game: Game) -> Functions:
    """With private values, whoever pays its critical bids does best to bid its values (Vickrey)."""
    thresholds = game.rules.thresholds
    vickrey = (thresholds is not None and thresholds.payment == "critical") or all(
        group.ranking and group.ranking.truthful for group in game.groups
    )
    # Among several bids, a zero may win a bundle of negative value that another bid would have kept away.
    biddable = game.low >= 0 or game.auction.dim == 1
    if any(bidders.entry_cost or bidders.utility for bidders in game.bidders):
        return None
    return [truthful] * len(game.groups) if vickrey and biddable and game.beliefs.private else None


def two_uniform_bidders(game: Game) -> Functions:
    """First price, with uniform values from one worst end (Griesmer, Levitan and Shubik).

    It holds in offers, and so for a procurement and under a preference too.
    """
    if game.size != 2 or len(game.groups) != 2 or game.auction.dim > 1:
        return None
    if not (game.beliefs.independent and game.risk_neutral):
        return None
    ends = [sorted(group.rate * end for end in group.marginal.span) for group in game.groups]
    low = ends[0][0]
    for group, (worst, _) in zip(game.groups, ends, strict=True):
        standard = group.ranking and group.ranking.standard
        if not standard or (standard.payment, standard.prizes) != ("first-price", (1,)):
            return None
        if not isinstance(group.marginal, Uniform) or group.marginal.low < 0:
            return None
        if not math.isclose(worst, low, rel_tol=1e-12) or group.rate * standard.reserve > worst:
            return None

    def strategy(group: Group, own: float, other: float) -> Bid:
        def bid(values: Tensor) -> Tensor:
            above = (group.rate * values - low).clamp(0, own)
            return (low + above / (1 + (1 - (own**-2 - other**-2) * above**2).sqrt())) / group.rate

        return bid

    first, second = (best - low for _, best in ends)
    return [strategy(game.groups[0], first, second), strategy(game.groups[1], second, first)]


def two_possible_values(game: Game) -> Functions:
    """First price: the low type bids its value, and the high type mixes so that all its bids earn the same."""
    law = game.groups[0].marginal
    if (
        plain_rule(game) != "first-price"
        or not alike(game)
        or law.atoms is None
        or len(law.atoms) != 2
        or law.low < 0
    ):
        return None
    chance = float(law.cdf(law.low))

    def bid(values: Tensor, uniforms: Tensor) -> Tensor:
        margin = (law.high - law.low) * (chance / (chance + (1 - chance) * uniforms)) ** (game.size - 1)
        return torch.where(values > law.low, (law.high - margin).clamp(min=law.low), law.low)

    return [Mixed(bid)] * len(game.groups)
