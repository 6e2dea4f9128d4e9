"""A quick checkup of a run: whether it has diverged or a network has died, and roughly how good it is."""

from collections.abc import Sequence

import torch
from torch import Tensor

from pybnelearn.errors import quote
from pybnelearn.game import Game, Group
from pybnelearn.solvers.neural.agent import Agent
from pybnelearn.solvers.neural.deviation import payoffs

DIVERGED = "The run diverged: its networks grew without bound."

_FAR = 10  # A bid has diverged once it is this many of the expected ranges beyond them.
_REAL_GAIN = 0.01  # Of `game.scale`; sampling does not explain it.


def check_up(game: Game, agents: Sequence[Agent], bids: Tensor, values: Tensor) -> tuple[float, str | None]:
    """The most that a class gains from a few simple deviations, and what is wrong, if anything is."""
    if any(_far(game, agent.group, bids, values) for agent in agents):
        return torch.inf, DIVERGED
    regrets = [_regret(game, agent.group, bids, values) for agent in agents]
    for agent, regret in zip(agents, regrets, strict=True):
        if regret > _REAL_GAIN * game.scale and _saturated(agent, bids):
            return torch.inf, (
                f"The network of {quote(agent.group.name)} died: all its bids are at a limit, such as zero, "
                "where it has no gradient, though other bids would pay more."
            )
    return max(regrets), None


def _far(game: Game, group: Group, bids: Tensor, values: Tensor) -> bool:
    low, high = group.bid_range.to(bids).T
    top = torch.maximum(high, values.max()) + _FAR * (high - low).clamp(min=game.scale)
    return not (bids[:, group.members[0], : group.bid_dim] <= top).all()


def _saturated(agent: Agent, bids: Tensor) -> bool:
    own = bids[:, agent.group.members[0], : agent.group.bid_dim]
    low, high = agent.network.policy.outputs[2:, : agent.group.bid_dim].to(bids)
    return not ((own > low) & (own < high)).any()


def _regret(game: Game, group: Group, bids: Tensor, values: Tensor) -> float:
    """What a member gains by moving all its bids part of the way to its values, or to an end of their range."""
    bidder, limits = group.members[0], group.bid_limits.to(bids).T
    own, worth = bids[:, bidder, : group.bid_dim], values[:, bidder]
    goals = worth[:, : group.bid_dim].clamp(*limits), *group.bid_range.to(bids).T
    tried = [own, *(own.lerp(goal, share) for goal in goals for share in (0.1, 0.5))]
    utilities = torch.stack([payoffs(game, bidder, each, bids, worth, 0).mean() for each in tried])
    return float(utilities.max() - utilities[0])
