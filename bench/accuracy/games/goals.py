"""What `auto` aims for: ε and its error as a share of `utility_scale` for each bid, and in what time."""

from typing import NamedTuple

import pybnelearn as bne
from bench.accuracy.games import one_bid
from pybnelearn.mechanisms import Contest, LocalGlobal, SingleItem
from pybnelearn.priors import Affiliated, GaussianCopula, MineralRights


class Goal(NamedTuple):
    share: float
    seconds: float


THREE_DIGITS = Goal(1e-3, 30)


def goal_for(kind: str, game: bne.Game) -> Goal | None:
    """A game with several hard features has the loosest of their goals."""
    if kind in (*one_bid.KINDS, "multi-unit", "bundles"):
        return THREE_DIGITS
    auction, dependent = game.mechanism, not game.beliefs.independent
    if not isinstance(auction, SingleItem | Contest):
        return THREE_DIGITS if isinstance(auction, LocalGlobal) else None
    atoms = any(len(group.marginal.point_masses[0]) for group in game.groups)
    goals = [Goal(1e-4, 10)] if any(each.bids for each in game.bidders) else []
    if auction.rule == "tullock":
        goals.append(THREE_DIGITS if atoms else Goal(1e-5, 10))
    elif dependent:
        smooth = isinstance(game.prior, GaussianCopula | MineralRights | Affiliated) and len(game.groups) <= 4
        goals.append(Goal(1e-5, 10) if smooth and auction.rule == "first-price" else THREE_DIGITS)
    elif auction.rule in ("all-pay", "rank-order"):
        goals.append(Goal(1e-4, 10))
    return max(goals, default=None)
