"""One sample of auctions under a profile, as each class sees it."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

from torch import Tensor

from pybnelearn.game import Game
from pybnelearn.sampling import sobol
from pybnelearn.solvers.base import Setup
from pybnelearn.solvers.best_response.critical import countable
from pybnelearn.solvers.best_response.interim import OpponentSample
from pybnelearn.solvers.best_response.nodes import Nodes
from pybnelearn.solvers.best_response.run import affordable
from pybnelearn.strategies.base import Profile

# By how much a class's sample shrinks when it plays each bid, when it scores each type apart in those plays,
# and when each type has a sample of its own.
_PLAYED, _SCORED, _INFORMED = 16, 8, 8
_FEWEST = 64
_MOST_SEATS = 4
_CHUNK = 2**15


class Draws:
    """Sobol points for everyone's types, and for `picks` numbers of each bidder's mixed strategy."""

    def __init__(self, game: Game, setup: Setup, count: int, *purpose: int | str, picks: int = 0) -> None:
        count = affordable(count, game.size * game.auction.dim)
        points = sobol(count, picks * game.size + game.beliefs.draws, setup.seed, *purpose).to(setup.device)
        own, self.uniforms = points.split([picks * game.size, game.beliefs.draws], dim=1)
        self.game, self.picks = game, own.unflatten(1, (game.size, picks))

    @cached_property
    def observations(self) -> Tensor:
        return self.game.sample(self.uniforms).observations


@dataclass(frozen=True, eq=False)
class Rivals:
    """Members whom the auction treats differently take turns in the bidder's seat."""

    game: Game
    profile: Profile
    draws: Draws
    turn: int = 0

    def outlooks(self, nodes: Nodes) -> Iterator[tuple[OpponentSample, Tensor]]:
        """What the nodes face, in their order, each with the values of those that face it."""
        game, group = self.game, nodes.group
        first = self.turn % len(group.representatives)
        seats = (group.representatives[first:] + group.representatives[:first])[:_MOST_SEATS]
        size = len(self.draws.uniforms) // (1 if countable(game, group) else _PLAYED)
        if not game.beliefs.informed(seats[0]):
            size //= 1 if countable(game, group) or group.utility.neutral else _SCORED
            yield OpponentSample(game, group, seats, self._bids[: max(size, _FEWEST)]), nodes.values
            return
        uniforms, picks = (
            each[: max(size // _INFORMED, _FEWEST)] for each in (self.draws.uniforms, self.draws.picks)
        )
        rows = max(1, _CHUNK // len(uniforms))
        for own, expected in zip(nodes.types.split(rows), nodes.values.split(rows), strict=True):
            observations, values = game.sample_given(seats[0], own, uniforms)
            for row, bids in enumerate(game.bids(self.profile, observations, picks)):
                unknown = None if game.beliefs.private else values[row, :, seats[0], : group.bid_dim]
                yield OpponentSample(game, group, seats[:1], bids, unknown), expected[row, None]

    @cached_property
    def _bids(self) -> Tensor:
        return self.game.bids(self.profile, self.draws.observations, self.draws.picks)
