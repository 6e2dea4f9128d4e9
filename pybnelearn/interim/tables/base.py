"""A game with one bid each, cut into cells, and the interface of its tables of interim utility."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import accumulate
from typing import NamedTuple

import torch
from torch import Tensor

from pybnelearn.game import Game
from pybnelearn.priors.base import FiniteStates

_STATES_A_PASS, _CALL = (
    64,
    2e4,
)  # Products of matrices are quick, and a call costs as much as so many numbers.


class BidCells(NamedTuple):
    """Rising cells of offers, `[cells]`. Within one, bids are uniform; where its two ends are equal, they tie."""

    lows: Tensor
    highs: Tensor

    @property
    def atoms(self) -> Tensor:
        return self.lows == self.highs


@dataclass(frozen=True, eq=False)
class FiniteGame:
    """Tables have a row for each type of each class in turn, and a column for each cell of bids.

    Attributes:
        observations: For each class, the `[types]` observations that stand for its cells of types.
        reference: `[types, cells]` probabilities near those that tables will be asked about, to sample from.
        truthful: For each class that bids its values, by its place: the `[2, types]` ends of those bids.
    """

    game: Game
    observations: Sequence[Tensor]
    states: FiniteStates
    cells: BidCells
    reference: Tensor
    truthful: Mapping[int, Tensor]

    @property
    def sign(self) -> float:
        """A bid or value times this is an offer or a worth, of which more is always better."""
        return -1.0 if self.game.auction.buying else 1.0

    @cached_property
    def rows(self) -> list[slice]:
        """Each class's."""
        counts = [len(each) for each in self.observations]
        return [slice(end - count, end) for end, count in zip(accumulate(counts), counts, strict=True)]

    @cached_property
    def posteriors(self) -> list[Tensor]:
        """For each class, `[types, states]`, by Bayes' rule."""
        joint = [(each + 1e-200) * self.states.weights for each in self.states.likelihoods]
        return [each / each.sum(1, keepdim=True) for each in joint]

    def given_states(self, probabilities: Tensor) -> Tensor:
        """`[classes, states, cells]`: the probability of each cell of bids, from each type's."""
        pairs = zip(self.states.likelihoods, self.rows, strict=True)
        return torch.stack([likelihoods.T @ probabilities[rows] for likelihoods, rows in pairs])


class UtilityTable(ABC):
    """The interim utility of the bid that lies a share `position` of the way through each cell."""

    def __init__(self, finite: FiniteGame, position: float) -> None:
        self.finite, self.game, self.position = finite, finite.game, position
        self.offers = finite.cells.lows.lerp(finite.cells.highs, position)
        self.counts = self.offers.new_tensor([self.game.rival_counts(group) for group in self.game.groups])

    @abstractmethod
    def utilities(self, probabilities: Tensor) -> Tensor:
        """`[types, cells]`, when each type bids in each cell with these probabilities."""

    @property
    def work(self) -> float:
        """About what `utilities` costs, in passes over one number. It decides how far a solver goes by default."""
        entries, states = self.finite.rows[-1].stop * len(self.offers), len(self.finite.states.weights)
        return entries * (1 + states / _STATES_A_PASS) + _CALL * (1 + len(self.finite.rows))

    @property
    def noise(self) -> float:
        """By about how much a loss may differ between two samples, in money, if the table is drawn from one."""
        return 0.0

    def jumps(self, probabilities: Tensor, types: Tensor, cells: Tensor) -> Tensor | None:
        """What these types gain as a rival's bid falls from just above their own, in these cells, to just below.

        It is `[classes, entries, states]`, for each unit of a class's probability given a state. `types` must
        rise. It may be approximate, and is None where utility is smooth in the rivals' bids.
        """
        return None

    def undominated(self) -> Tensor:
        """`[types, cells]`: False where a bid is known to be weakly dominated."""
        return torch.ones(self.finite.rows[-1].stop, len(self.offers), dtype=torch.bool)
