"""How far a solution is from the exact equilibrium, by comparison with one of a coarser resolution.

If a solver's error is proportional to h, then solutions at h and H > h differ by (H − h) / h times the error of the
finer one (Richardson's estimate).
"""

from typing import NamedTuple

import torch
from torch import Tensor

from pybnelearn.interim.base import rounding
from pybnelearn.interim.monte_carlo import Auctions, MonteCarlo
from pybnelearn.strategies.base import Profile, Strategy
from pybnelearn.verification.field import Field
from pybnelearn.verification.outcomes import revenue_on
from pybnelearn.verification.plan import GLANCE, by_quadrature, is_sampled, plan_for, searched_bidders

RARE_WIN = 1e-3
"""Types that win less often than this do not count toward `bid_error`."""

_SAFETY = 3.0  # Grid convergence studies take this factor on Richardson's estimate from two meshes.
_TYPES, _SAMPLED_TYPES, _AUCTIONS = 2**13, 2**7, 2**11
_SHARED = (
    1e-6  # Of the range: what both resolutions share, such as tabulated priors and the end of a homotopy.
)


class Coarser(NamedTuple):
    """A solution to compare with.

    Attributes:
        profile: Its strategies. An exact solution is compared with itself.
        ratio: Its resolution over that of the finer one.
        most_epsilon: If the finer one has a larger ε, its solver has failed, and the comparison says nothing.
    """

    profile: Profile
    ratio: float
    most_epsilon: float


def resolution_errors(field: Field, coarser: Coarser, effort: float) -> tuple[float, float]:
    """The root mean squared error of the worst class's bids, and the error of revenue."""
    game, other = field.game, Field(field.game, coarser.profile, field.seed, field.device)
    bids = revenue = 0.0
    if coarser.profile is not field.profile:
        bids = max(_distance(field, index, each, effort) for index, each in enumerate(coarser.profile))
        revenue = abs(revenue_on(field, effort) - revenue_on(other, effort))
    if any(
        is_sampled(game, bidder) for bidder in searched_bidders(game)
    ):  # Solutions from two samples may earn the same by luck.
        revenue = max(revenue, bids)
    floor = _SHARED * game.scale + rounding(game)
    multiple = max(
        _SAFETY / (coarser.ratio - 1), 1 / (coarser.ratio**0.5 - 1)
    )  # Or only half the order holds.
    return multiple * bids + floor, multiple * revenue + floor


def _distance(field: Field, index: int, other: Strategy, effort: float) -> float:
    """The root mean square of the difference in mean bids, over a class's types that win now and then."""
    types, exact = field.types[index], by_quadrature(field.game, effort)
    count = _TYPES // types.dim if exact else _SAMPLED_TYPES
    observations, weights = types.graded(count, field.draws(_AUCTIONS))
    weights = weights * (_wins(field, index, observations, effort) >= RARE_WIN)
    bids = torch.stack([each.bid(observations) for each in (types.strategy, other)])
    squares = field.game.auction.in_order(bids).diff(dim=0)[0].square().mean(1)
    return float(squares @ weights / weights.sum()) ** 0.5 if weights.any() else 0.0


def _wins(field: Field, index: int, observations: Tensor, effort: float) -> Tensor:
    """`[k]`: about how often each type wins anything."""
    game, types, draws = field.game, field.types[index], field.draws(_AUCTIONS)
    bidder, strategy = types.group.members[0], types.strategy
    if effort > GLANCE and not is_sampled(game, bidder):
        plan = plan_for(game, bidder, effort)
        interim = field.interims(bidder, plan.method, plan.coarse, 0)(observations)
    elif game.beliefs.informed(bidder):
        interim = MonteCarlo(game, bidder, draws.given(bidder, observations), draws.luck)
    else:
        interim = MonteCarlo(game, bidder, Auctions(*(each[None] for each in draws.joint)), draws.luck)
    # A mixed strategy is judged by its boldest bids, since against many rivals only those win.
    levels = [RARE_WIN / 2, 1 - RARE_WIN / 2] if strategy.draws else [0.5]
    picks = (observations.new_full((len(observations), strategy.draws), level) for level in levels)
    bids = torch.stack([strategy.sample(observations, each) for each in picks], dim=1)
    return interim.outcome(bids).allocation.abs().sum(-1).amax(1)
