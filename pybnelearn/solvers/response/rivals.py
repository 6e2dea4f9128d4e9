"""One sample of auctions under a profile, as each class sees it."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

from torch import Tensor

from pybnelearn.game import Game
from pybnelearn.solvers.response.critical import countable
from pybnelearn.solvers.response.interim import Outlook
from pybnelearn.solvers.response.nodes import Nodes
from pybnelearn.strategies.base import Profile

# By how much a class's sample shrinks when it plays each bid, when it scores each type apart in those plays,
# and when each type has a sample of its own.
_PLAYED, _SCORED, _INFORMED = 16, 8, 8
_FEWEST = 64
_MOST_SEATS = 4


@dataclass(frozen=True, eq=False)
class Rivals:
    """`uniforms` are `[batch, beliefs.draws]`. Members whom the auction treats differently take turns."""

    game: Game
    profile: Profile
    uniforms: Tensor
    turn: int = 0

    def outlooks(self, nodes: Nodes) -> Iterator[tuple[Outlook, Tensor]]:
        """What the nodes face, in their order, each with the values of those that face it."""
        game, group = self.game, nodes.group
        first = self.turn % len(group.representatives)
        seats = (group.representatives[first:] + group.representatives[:first])[:_MOST_SEATS]
        size = len(self.uniforms)
        if not game.beliefs.informed(seats[0]):
            size //= 1 if countable(game, group) else _PLAYED * (1 if group.utility.neutral else _SCORED)
            yield Outlook(game, group, seats, self._bids[: max(size, _FEWEST)]), nodes.values
            return
        size //= _INFORMED * (1 if countable(game, group) else _PLAYED)
        for own, expected in zip(nodes.types.split(1), nodes.values.split(1), strict=True):
            observations, values = game.sample_given(seats[0], own, self.uniforms[: max(size, _FEWEST)])
            unknown = None if game.beliefs.private else values[0, :, seats[0], : group.bid_dim]
            yield Outlook(game, group, seats[:1], game.bids(self.profile, observations[0]), unknown), expected

    @cached_property
    def _bids(self) -> Tensor:
        return self.game.bids(self.profile, self.game.sample(self.uniforms).observations)
