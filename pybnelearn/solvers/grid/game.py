"""The game on a grid: the paper's approximation game, in which each utility is linear in the own strategy."""

from collections.abc import Callable, Sequence

import torch
from torch import Tensor

from pybnelearn.solvers.grid.outcomes import PlayedUtilities
from pybnelearn.solvers.grid.plan import Plan, Route
from pybnelearn.solvers.grid.ranking import RankedGradient
from pybnelearn.solvers.grid.rivals import AllProfiles, SampledProfiles
from pybnelearn.solvers.grid.space import Space
from pybnelearn.solvers.grid.thresholds import ThresholdUtilities

Gradient = Callable[[Sequence[Tensor], int], Tensor]


class GridGame:
    """Each class is one player. Where the auction treats its members differently, it plays for their mean."""

    def __init__(self, plan: Plan, seed: int, device: torch.device) -> None:
        self.plan, self.seed, groups = plan, seed, plan.game.groups
        self.spaces = [
            Space.of(plan.game, group, plan.type_points, plan.bid_points, device) for group in groups
        ]
        self.routes = {i: plan.route(group, i) for group in groups for i in group.representatives}
        self.sampled = any(route.samples for route in self.routes.values())
        self._gradients: dict[int, Gradient] = {}
        roles = plan.game.auction.roles(plan.game.size)
        self._shares = [
            {
                i: sum(roles[i] == roles[j] for j in group.members) / len(group.members)
                for i in group.representatives
            }
            for group in groups
        ]

    def gradients(self, strategies: Sequence[Tensor], step: int) -> list[Tensor]:
        """For each class, `[types, bids]`: the utility that each type expects of each bid."""
        if not self._gradients:
            self._gradients = {bidder: self._gradient(bidder, route) for bidder, route in self.routes.items()}
        return [self._mean(shares, strategies, step) for shares in self._shares]

    def _mean(self, shares: dict[int, float], strategies: Sequence[Tensor], step: int) -> Tensor:
        gradients = [self._gradients[bidder](strategies, step) for bidder in shares]
        if len(gradients) == 1:
            return gradients[0]
        return torch.stack(gradients, dim=2) @ gradients[0].new_tensor(list(shares.values()))

    def _gradient(self, bidder: int, route: Route) -> Gradient:
        game, rule = self.plan.game, self.plan.tie_rule
        index = game.group_index(bidder)
        if route.kind == "order statistics":
            return RankedGradient(game, self.spaces, index, rule)
        facing = game, self.spaces, bidder, rule, self.seed
        rivals = SampledProfiles(*facing, route.samples) if route.samples else AllProfiles(*facing)
        if route.kind == "prefix sums":
            summed = ThresholdUtilities(game, self.spaces[index], bidder)
            return lambda strategies, step: summed(rivals(strategies, step))
        played = PlayedUtilities(game, self.spaces[index], bidder, self.seed)
        # Listed profiles are played once, whichever step a run starts from.
        return lambda strategies, step: played(rivals(strategies, step), step if route.samples else 0)


def best_response(gradient: Tensor, masses: Tensor) -> Tensor:
    """The strategy under which each type makes its best bid."""
    return torch.zeros_like(gradient).scatter_(1, gradient.argmax(1, keepdim=True), masses[:, None])
