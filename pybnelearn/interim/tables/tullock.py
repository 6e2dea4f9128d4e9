"""Tables of interim utility in a Tullock contest, by Laplace transforms given each state."""

import torch
from torch import Tensor

from pybnelearn.interim.tables.base import FiniteGame, UtilityTable
from pybnelearn.interim.tullock import LaplaceGrid, Transforms, products
from pybnelearn.mechanisms.ranking import Standard


class TullockTable(UtilityTable):
    """The transform of each cell, and its weights in the integral, are found once."""

    def __init__(self, finite: FiniteGame, position: float) -> None:
        super().__init__(finite, position)
        grid = LaplaceGrid(self.game, torch.cat([finite.cells.highs, self.offers]))
        self.decays, self.weights = grid.decays(*finite.cells), grid.weights(self.offers).T
        all_pay = Standard("all-pay", 0.0).ranking(buying=False)
        self.payoffs = [self.payoffs_of(index, all_pay) for index in range(len(finite.rows))]

    def utilities(self, probabilities: Tensor) -> Tensor:
        moments, parts = self.finite.moments(probabilities), []
        classes = [
            Transforms(*each) for each in zip(*(each @ self.decays for each in moments[:2]), strict=True)
        ]
        for payoffs, group in zip(self.payoffs, self.game.groups, strict=True):
            plain, signals = products(classes, self.game.rival_counts(group))
            sums = None if signals is None else signals @ self.weights
            parts.append(
                payoffs.utilities(self.prospects(payoffs.index, plain @ self.weights, sums, moments))
            )
        return torch.cat(parts)
