"""What the response solvers share: who has anything to work out, where they start, and their state."""

from abc import abstractmethod
from collections.abc import Mapping

import torch
from torch import Tensor

from pybnelearn.game import Game, Group
from pybnelearn.sampling import sobol
from pybnelearn.solvers.base import Progress, Run, Setup
from pybnelearn.solvers.response.nodes import Nodes, nodes_of
from pybnelearn.strategies import STRATEGIES
from pybnelearn.strategies.base import StoredStrategy
from pybnelearn.strategies.truthful import Truthful

HAIR = 1e-9
"""As a share of the value range: by how much a bid beats one that it only just beats."""

_PROBES = 512


def takes_prices(game: Game, group: Group) -> bool:
    """Whether members know their values and pay their critical bids, so that bidding those values is dominant.

    Where only playing tells the price, as for a global bidder under a core rule, random auctions are played.
    """
    auction, thresholds = game.auction, game.auction.thresholds
    if thresholds is None or not game.beliefs.private or group.type_dim != group.bid_dim:
        return False
    if thresholds.payment != "other":
        return thresholds.payment == "critical"
    bids = sobol(_PROBES, game.size * auction.dim, 0, "prices").unflatten(1, (game.size, -1)) ** 2
    for each in game.groups:
        bids[:, each.members, each.bid_dim :] = 0
    for bidder in group.representatives:
        raised = bids.clone()
        raised[:, bidder] *= game.size
        allocation, payments = auction.play(raised, 0)
        critical = (allocation[:, bidder, : group.bid_dim] * auction.critical_bids(raised, bidder)).sum(1)
        if not torch.allclose(payments[:, bidder], critical, atol=1e-7):
            return False
    return True


def strategic(game: Game) -> list[Group]:
    """The classes that have no dominant strategy."""
    return [group for group in game.groups if not takes_prices(game, group)]


class ResponseRun(Run):
    """Price takers bid their values from the start. A subclass iterates on the others, each known by its nodes.

    All that steps change is kept in `state`.
    """

    def __init__(self, game: Game, setup: Setup) -> None:
        self.game, self.setup = game, setup
        self.classes = [
            nodes_of(game, group, self.node_count(group), setup.device) for group in strategic(game)
        ]
        self.state: dict[str, Tensor] = {}

    @abstractmethod
    def node_count(self, group: Group) -> int:
        """How many nodes this class gets along each dimension of its type."""

    @abstractmethod
    def respond(self, index: int) -> Progress:
        """Take a step, given that somebody has something to work out."""

    @abstractmethod
    def current(self) -> list[StoredStrategy]:
        """The strategy of each of `classes`."""

    def step(self, index: int) -> Progress:
        return self.respond(index) if self.classes else Progress(finished=True)

    def strategies(self) -> tuple[StoredStrategy, ...]:
        return self.profile(self.current() if self.classes else [])

    def profile(self, strategies: list[StoredStrategy]) -> tuple[StoredStrategy, ...]:
        """Everyone's strategies, given those of `classes`."""
        given = {nodes.group: strategy for nodes, strategy in zip(self.classes, strategies, strict=True)}
        return tuple(given.get(group) or Truthful(group.bid_limits) for group in self.game.groups)

    def first_bids(self, nodes: Nodes) -> Tensor:
        """`[k, bid_dim]`: those of the given start, or else the expected values."""
        if self.setup.start is not None:
            return self.setup.start[self.game.groups.index(nodes.group)].bid(nodes.types)
        return nodes.values.clamp(*nodes.group.bid_range.to(nodes.values).unbind(1))

    def finish(self, strategies: list[StoredStrategy]) -> None:
        """Keep finished strategies for `classes` in `state`, in place of any that were there."""
        for name in [name for name in self.state if name.startswith("finished/")]:
            del self.state[name]
        for place, strategy in enumerate(strategies):
            tensors = strategy.tensors().items()
            self.state.update({f"finished/{place}/{strategy.kind}/{name}": each for name, each in tensors})

    def finished(self) -> list[StoredStrategy]:
        """What `finish` was last given."""
        found: dict[tuple[int, str], dict[str, Tensor]] = {}
        for key, tensor in self.state.items():
            if key.startswith("finished/"):
                _, place, kind, name = key.split("/")
                found.setdefault((int(place), kind), {})[name] = tensor
        return [STRATEGIES[kind].from_tensors(found[place, kind]) for place, kind in sorted(found)]

    def count(self, name: str) -> int:
        """A counter in `state`, which starts at zero."""
        return int(self.state.get(name, 0))

    def set_counts(self, **counts: int) -> None:
        self.state.update({name: torch.tensor(count) for name, count in counts.items()})

    def snapshot(self) -> dict[str, Tensor]:
        return dict(self.state)

    def restore(self, snapshot: Mapping[str, Tensor]) -> None:
        self.state.clear()
        self.state.update({name: tensor.to(self.setup.device) for name, tensor in snapshot.items()})
