"""The part of a function on boxes that changes slowly with the bid."""

import torch
from torch import Tensor

from pybnelearn.strategies.boxes import Boxes

_PIECES = 16
_USED = 1e-3  # Of the mean weight.


class CoarseSpace:
    """Least squares, with these `[m]` weights, by a broken line in the highest entry; one for each entry as that.

    Choices answer the slope of the probabilities. So a ripple in those needs a short step, and a trend allows a long
    one.
    """

    def __init__(self, boxes: Boxes, weights: Tensor) -> None:
        highest = boxes.bids().amax(1, keepdim=True)
        low, high = highest[weights > _USED * weights.mean()].aminmax()
        places = ((highest - low) / (high - low)).nan_to_num().clamp(0, 1) * _PIECES
        hats = (1 - (places - torch.arange(_PIECES + 1).to(places)).abs()).clamp(min=0)
        self.basis = (hats[:, :, None] * (boxes.ranks == 0)[:, None]).flatten(1)
        weighted = self.basis.T * (weights + 0.1 * weights.mean())
        self.fit = torch.linalg.pinv(weighted @ self.basis, hermitian=True) @ weighted

    def scaled(self, figures: Tensor, factor: float) -> Tensor:
        """`[m, j]` figures, with the trend of each column multiplied by the factor."""
        return figures + (factor - 1) * (self.basis @ (self.fit @ figures))
