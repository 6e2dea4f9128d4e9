"""The feasible allocations of a combinatorial auction, listed once for all its batches."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor

from pybnelearn.errors import InputError
from pybnelearn.ops.bundles import Bundles, goods_masks

MOST_ALLOCATIONS = 250_000


class Allocations(NamedTuple):
    """Every way to give each bidder at most one of its bundles, and no good twice.

    They are in the order of a depth-first walk. The empty one comes first, and each other one adds a
    later bidder's bundle to the latest before it with one winner fewer. So its welfare costs one addition.
    """

    choices: Tensor  # [allocations, bidders]: which of its bundles each bidder gets, or `dim` for none.
    steps: Tensor  # [allocations, 4]: its number of winners, the entry that it adds, its coalition, its slot.
    coalitions: Tensor  # The distinct sets of winners, with a bit for each bidder.
    dim: int
    most_winners: int

    @property
    def candidates(self) -> Tensor:
        """Those that can win, since no bundle can be added to them. Their slots count up from 0."""
        return self.steps[:, 3] >= 0


@lru_cache(maxsize=16)
def list_allocations(bundles: Bundles) -> Allocations:
    """List them, or refuse as soon as they prove too many."""
    masks = [np.array(wanted, dtype=np.uint64) for wanted in goods_masks(bundles)]
    dim = max(map(len, masks))
    choices, sold = _feasible(masks, dim)
    wins = choices < dim
    winners = wins.sum(axis=1)
    last = len(masks) - 1 - wins[:, ::-1].argmax(axis=1)
    entry = np.where(winners > 0, last * dim + choices[np.arange(len(last)), last], 0)
    coalitions, coalition = np.unique(wins @ (1 << np.arange(len(masks))), return_inverse=True)
    full = np.ones(len(sold), dtype=bool)
    for bidder, wanted in enumerate(masks):
        full &= wins[:, bidder] | (sold[:, None] & wanted).all(axis=1)
    steps = np.stack([winners, entry, coalition, np.where(full, full.cumsum() - 1, -1)], axis=1)
    return Allocations(
        choices=torch.from_numpy(choices),
        steps=torch.from_numpy(steps).int(),
        coalitions=torch.from_numpy(coalitions),
        dim=dim,
        most_winners=int(winners.max()),
    )


def _feasible(masks: list[np.ndarray], dim: int) -> tuple[np.ndarray, np.ndarray]:
    """The choices, and the goods sold, of each allocation. Bidders join from the last to the first."""
    choices = np.full((1, len(masks)), dim, dtype=np.uint8)
    sold = np.zeros(1, dtype=np.uint64)
    for bidder, wanted in reversed(list(enumerate(masks))):
        fits = (wanted[:, None] & sold) == 0
        if len(sold) + np.count_nonzero(fits) > MOST_ALLOCATIONS:
            raise InputError(
                f"bundles allows more than {MOST_ALLOCATIONS:,} feasible allocations, the most that can be "
                "listed. Use fewer bidders or bundles."
            )
        bundle, rest = fits.nonzero()
        joined = choices[rest]
        joined[:, bidder] = bundle
        choices = np.concatenate([choices[:1], joined, choices[1:]])
        sold = np.concatenate([sold[:1], sold[rest] | wanted[bundle], sold[1:]])
    return choices, sold
