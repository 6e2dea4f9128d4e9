"""Tables of interim utility in a Tullock contest, by Laplace transforms given each state."""

import torch
from torch import Tensor

from pybnelearn.interim.tables.base import FiniteGame
from pybnelearn.interim.tables.prizes import PrizeTable
from pybnelearn.interim.tullock import LaplaceGrid, Transforms, products
from pybnelearn.mechanisms.base import Ranking


class TullockTable(PrizeTable):
    """The transform of each cell, and its weights in the integral, are found once."""

    def __init__(self, finite: FiniteGame, position: float) -> None:
        super().__init__(finite, position, Ranking("all-pay", 0.0))
        grid = LaplaceGrid(self.game, torch.cat([finite.cells.highs, self.offers]))
        self.decays, self.weights = grid.decays(*finite.cells), grid.weights(self.offers).T

    def utilities(self, probabilities: Tensor) -> Tensor:
        classes = [Transforms(each @ self.decays) for each in self.finite.given_states(probabilities)]
        if self.signal_weight:
            weighted = zip(classes, self.signal_masses(probabilities), strict=True)
            classes = [Transforms(each.plain, masses @ self.decays) for each, masses in weighted]
        parts = []
        for index, variances in enumerate(self.variances(probabilities, below=False)):
            plain, signals = products(classes, self.game.rival_counts(self.game.groups[index]))
            sums = None if signals is None else signals @ self.weights
            parts.append(self.expected(index, (plain @ self.weights)[..., None], sums, variances)[0])
        return torch.cat(parts)
