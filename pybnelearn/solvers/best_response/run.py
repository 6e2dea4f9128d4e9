"""What the response solvers share: who has anything to work out, where they start, and their state."""

from abc import abstractmethod
from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import Protocol, TypeVar

import torch
from torch import Tensor

from pybnelearn.game import Game, Group
from pybnelearn.interim.dominance import strategic
from pybnelearn.solvers.base import Progress, Run, Setup
from pybnelearn.solvers.best_response.nodes import Nodes, nodes_of
from pybnelearn.strategies import STRATEGIES
from pybnelearn.strategies.base import StoredStrategy, Strategy
from pybnelearn.strategies.surface import Surface
from pybnelearn.strategies.truthful import Truthful

HAIR = 1e-9
"""As a share of the value range: by how much a bid beats one that it only just beats."""

_FEWEST = 512
_SMALL_GAME = 16
_Kind = TypeVar("_Kind", bound=Strategy)


def affordable(samples: int, bids: int) -> int:
    """A sample's size, halved until auctions of this many bids cost no more than those of a small game."""
    return max(samples >> (max(bids - 1, 0) // _SMALL_GAME).bit_length(), min(samples, _FEWEST))


class Level(Protocol):
    """A stretch of a run with the same settings."""

    @property
    def steps(self) -> int:
        """The most that it takes."""

    @property
    def verify(self) -> bool:
        """Whether its result is worth the verifier's time."""

    @property
    def resolution(self) -> float:
        """As `Progress` has it."""


class ResponseRun(Run):
    """Classes bid their values where that is dominant. A subclass iterates on the others, each known by its nodes.

    Attributes:
        bids: For each of `classes`, its `[k, bid_dim]` bids at its nodes: at first those of the given start,
            or else the expected values.
        level, taken: The level that the run is on, and the steps that it has taken there.
        finished: Strategies for `classes` that say more than `bids` does, if there are any.
        memory: Whatever else the steps change.
    """

    def __init__(self, game: Game, setup: Setup) -> None:
        self.game, self.setup = game, setup
        self.classes = [
            nodes_of(game, group, self.node_count(group), setup.device) for group in strategic(game)
        ]
        self.bids = [self._first_bids(nodes) for nodes in self.classes]
        self.level = self.taken = 0
        self.finished: list[StoredStrategy] = []
        self.memory: dict[str, Tensor] = {}

    @abstractmethod
    def node_count(self, group: Group) -> int:
        """How many nodes this class gets along each dimension of its type."""

    @abstractmethod
    def respond(self, index: int) -> Progress:
        """Take a step, given that somebody has something to work out."""

    def current(self) -> Sequence[StoredStrategy]:
        """The strategy of each of `classes`, as its `bids` describe it."""
        return self.surfaces()

    def surfaces(self) -> list[Surface]:
        """`bids`, joined linearly."""
        pairs = zip(self.classes, self.bids, strict=True)
        return [Surface(nodes.axis, bids[nodes.place], nodes.group.bid_limits) for nodes, bids in pairs]

    def step(self, index: int) -> Progress:
        self.finished = []
        return self.respond(index) if self.classes else Progress(finished=True, resolution=0.0)

    def advance(self, levels: Sequence[Level], settled: bool, measures: Mapping[str, float]) -> Progress:
        """Count a step, and go to the next level if this one has settled or is out of steps."""
        level, last = levels[self.level], self.level + 1 == len(levels)
        self.taken += 1
        if not settled and self.taken < level.steps:
            return Progress(measures=measures)
        self.level, self.taken = self.level + (not last), 0
        return Progress(level.verify, last, measures=measures, resolution=level.resolution)

    def strategies(self) -> tuple[StoredStrategy, ...]:
        return self.profile(self.finished or self.current())

    def profile(self, strategies: Sequence[_Kind]) -> tuple[_Kind | Truthful, ...]:
        """Everyone's strategies, given those of `classes`."""
        given = {nodes.group: strategy for nodes, strategy in zip(self.classes, strategies, strict=True)}
        return tuple(given.get(group) or Truthful(group.bid_limits) for group in self.game.groups)

    def snapshot(self) -> dict[str, Tensor]:
        saved = {"counts": torch.tensor([self.level, self.taken])}
        saved |= {f"bids/{place}": bids for place, bids in enumerate(self.bids)}
        saved |= {f"memory/{name}": each for name, each in self.memory.items()}
        for place, strategy in enumerate(self.finished):
            saved |= {f"{place}/{strategy.kind}/{name}": each for name, each in strategy.tensors().items()}
        return saved

    def restore(self, snapshot: Mapping[str, Tensor]) -> None:
        parts: dict[str, dict[str, Tensor]] = defaultdict(dict)
        for key, tensor in snapshot.items():
            part, _, name = key.rpartition("/")
            parts[part][name] = tensor.to(self.setup.device)
        self.level, self.taken = snapshot["counts"].tolist()
        self.bids = [parts["bids"][str(place)] for place in range(len(self.classes))]
        self.memory.update(parts["memory"])
        self.finished = [
            stored.from_tensors(parts[f"{place}/{kind}"])
            for place in range(len(self.classes))
            for kind, stored in STRATEGIES.items()
            if f"{place}/{kind}" in parts
        ]

    def _first_bids(self, nodes: Nodes) -> Tensor:
        if self.setup.start is not None:
            return self.setup.start[self.game.groups.index(nodes.group)].bid(nodes.types)
        return nodes.values.clamp(*nodes.group.bid_range.to(nodes.values).unbind(1))
