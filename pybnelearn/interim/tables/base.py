"""A game with one bid each, cut into cells, and the interface of its tables of interim utility."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import accumulate

import torch
from torch import Tensor

from pybnelearn.game import Game
from pybnelearn.interim.cells import BidCells, Types
from pybnelearn.interim.payoffs import Payoffs
from pybnelearn.interim.rival_offers import Prospects, signal_powers, signal_variances
from pybnelearn.mechanisms.ranking import Ranking
from pybnelearn.priors.base import FiniteStates

# Products of matrices are quick, and a call costs as much as so many numbers.
_STATES_A_PASS, _CALL = 64, 2e4


@dataclass(frozen=True, eq=False)
class FiniteGame:
    """Tables have a row for each type of each class in turn, and a column for each cell of bids.

    Attributes:
        observations: For each class, the `[types]` observations that stand for its cells of types.
        reference: `[types, cells]` probabilities near those that tables will be asked about, to sample from.
        truthful: For each class that bids its values, by its place: the `[2, types]` ends of those offers.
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

    @cached_property
    def truthful_probabilities(self) -> dict[int, Tensor]:
        """For each class that bids its values, `[types, cells]`."""
        return {index: self.cells.shares(*ends) for index, ends in self.truthful.items()}

    def moments(self, probabilities: Tensor) -> list[Tensor]:
        """From each type's probability of each cell of bids, the `moments` that `RivalOffers` takes."""
        tables = [
            self.truthful_probabilities.get(index, probabilities[rows])
            for index, rows in enumerate(self.rows)
        ]
        classes = list(zip(self.states.likelihoods, self.observations, tables, strict=True))
        return [
            torch.stack(
                [(each.T * signals**power if power else each.T) @ table for each, signals, table in classes]
            )
            for power in range(signal_powers(self.game))
        ]


class UtilityTable(ABC):
    """The interim utility of the bid that lies a share `position` of the way through each cell."""

    def __init__(self, finite: FiniteGame, position: float) -> None:
        self.finite, self.game, self.position = finite, finite.game, position
        self.offers = finite.cells.lows.lerp(finite.cells.highs, position)
        self.counts = self.offers.new_tensor([self.game.rival_counts(group) for group in self.game.groups])

    def payoffs_of(self, index: int, ranking: Ranking) -> Payoffs:
        """Those of one class, if it pays as under this ranking."""
        finite = self.finite
        types = Types(finite.observations[index], finite.posteriors[index], finite.states.levels)
        return Payoffs(self.game, index, ranking, types, finite.cells, self.position)

    def prospects(
        self, index: int, wins: Tensor, signals: Tensor | None, moments: Sequence[Tensor]
    ) -> Prospects:
        """A class's, from its probability of winning, and that weighted by the sum of its rivals' signals."""
        if signals is None:
            return Prospects(wins[..., None])
        totals = [each.sum(-1, keepdim=True) for each in moments]
        variances = signal_variances(self.game, totals)[index] if len(moments) > 2 else None
        return Prospects(wins[..., None], signals / (self.game.size - 1), variances, 0 * totals[1][index])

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
