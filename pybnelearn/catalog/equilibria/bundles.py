"""Known equilibria of auctions for several goods. Each function gives one strategy a class, or None."""

import math

import torch
from torch import Tensor

from pybnelearn.catalog.equilibria.base import Functions, truthful
from pybnelearn.game import Game
from pybnelearn.mechanisms import LocalGlobal, MultiUnit, SplitAward
from pybnelearn.priors import BernoulliWeights
from pybnelearn.priors.distributions.uniform import Uniform


def llg(game: Game) -> Functions:
    """Core rules, with two locals on U[0, s] under Bernoulli weights and a global on U[0, 2s] (Ausubel and Baranov)."""
    if not isinstance(game.auction, LocalGlobal) or game.size != 3 or not game.risk_neutral:
        return None
    rule, size = game.auction.rule, game.group_of(0).marginal.high
    laws = [game.group_of(bidder).marginal for bidder in range(3)]
    if rule in ("first-price", "vcg") or laws != [Uniform(0, size), Uniform(0, size), Uniform(0, 2 * size)]:
        return None
    if game.beliefs.independent:
        apart = 1.0
    elif isinstance(game.prior, BernoulliWeights) and not game.beliefs.informed(2):
        apart = 1 - game.prior.correlation
    else:
        return None

    def local(values: Tensor) -> Tensor:
        return size * truthful(_local_bid(rule, values / size, max(apart, 1e-100)))

    return [local] * (len(game.groups) - 1) + [truthful]


def _local_bid(rule: str, value: Tensor, apart: float) -> Tensor:
    """For values on [0, 1] that are independent with the probability `apart`, in forms that hold as it nears 0.

    The proxy rule is nearest-zero here. Against a uniform global bid, the proportional rule costs a local as much on
    average as nearest-VCG does.
    """
    if rule in ("nearest-zero", "proxy"):
        return 1 + torch.log1p(apart * (value - 1)) / apart
    if rule == "nearest-bid":
        return -torch.log1p(-apart * value / 2) / apart
    return 2 / (3 - apart) * (value - apart / (3 + math.sqrt(9 - apart**2)))


def demand_reduction(game: Game) -> Functions:
    """Two bidders with values on U[0, s], for two units at a uniform price: each bids for one unit alone."""
    auction, law = game.auction, game.groups[0].marginal
    if not isinstance(auction, MultiUnit) or (auction.rule, auction.units, auction.dim, game.size) != (
        "uniform",
        2,
        2,
        2,
    ):
        return None
    if auction.worst_bid != 0 or auction.buying:
        return None
    alike = all(group.marginal == Uniform(0, law.high) for group in game.groups)
    if not (alike and game.beliefs.independent and game.risk_neutral):
        return None
    return [lambda values: values * values.new_tensor([1, 0])] * len(game.groups)


def pooling(game: Game) -> Functions:
    """Split award: both ask (2p, p), at the highest p at which the least cost gains nothing by taking the whole."""
    if not isinstance(game.auction, SplitAward) or game.size != 2 or not game.beliefs.private:
        return None
    share, laws = game.auction.share_cost, [group.marginal for group in game.groups]
    price = (1 - share) * min(law.low for law in laws)
    bid = torch.tensor([2 * price, price], dtype=torch.float64)
    if price < share * max(law.high for law in laws):
        return None
    return [lambda costs: bid.expand(len(costs), 2)] * len(game.groups)
