"""The bids that a fit uses, as arrays, and the rules that they were made under."""

from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from pybnelearn.priors.distributions.base import Array

Index = NDArray[np.intp]
Mask = NDArray[np.bool_]


@dataclass(frozen=True)
class Rules:
    """A first-price sale or procurement. `preferences` has one for each class in `names`."""

    names: tuple[str, ...]
    procurement: bool
    preferences: tuple[float, ...]
    risk: float

    @property
    def sign(self) -> int:
        """Bids are better as their product with this rises."""
        return -1 if self.procurement else 1

    @property
    def rates(self) -> Array:
        """What turns each class's money into offers, of which the highest wins."""
        return self.sign * (1 + np.array(self.preferences)) ** self.sign

    def least_offer(self, reserve: Any) -> Any:
        """A preference would give each class a reserve of its own in offers. All take the strictest."""
        return reserve * np.max(self.rates)


@dataclass(frozen=True)
class Sample:
    """A row for each bidder, in order of auctions, which are numbered from 0. Money is in logs, over the scale.

    Attributes:
        rows: Each one's place in the data, or -1 for a bidder whom the data do not list.
        bids: NaN for one who stayed out, or whose bid is not believed.
        out: Who stayed out because of the reserve.
        reserves: NaN where there is none.
        covariates, categories: A column for each. Categories are numbered from 0.
        weights: How many auctions each row's stands for: more than one where a reserve leaves some without a bid.
    """

    rows: Index
    auctions: Index
    classes: Index
    bids: Array
    out: Mask
    reserves: Array
    covariates: Array
    categories: Index
    weights: Array

    def __getitem__(self, rows: Index | Mask) -> Self:
        taken: dict[str, Any] = {name: each[rows] for name, each in self.arrays().items()}
        taken["auctions"] = np.unique(taken["auctions"], return_inverse=True)[1]
        return type(self)(**taken)

    def arrays(self) -> dict[str, NDArray[Any]]:
        return {each.name: getattr(self, each.name) for each in fields(self)}

    @cached_property
    def starts(self) -> Index:
        """Each auction's first row."""
        return np.flatnonzero(np.diff(self.auctions, prepend=-1))

    @cached_property
    def seen(self) -> Mask:
        return ~np.isnan(self.bids)

    def count(self, rows: Mask) -> Index:
        """How many of these rows each auction has."""
        return np.bincount(self.auctions[rows], minlength=len(self.starts))

    def counts(self, classes: int) -> Index:
        """`[auctions, classes]`: each auction's mix of bidders."""
        return np.column_stack([self.count(self.classes == each) for each in range(classes)])

    @cached_property
    def cells(self) -> Index:
        """A number that rows share if they have the same class and the same mix of bidders."""
        mixes = np.unique(self.counts(self.classes.max() + 1), axis=0, return_inverse=True)[1]
        return np.unique(mixes[self.auctions] * (self.classes.max() + 1) + self.classes, return_inverse=True)[
            1
        ]

    def resampled(self, random: np.random.Generator) -> Self:
        """As many whole auctions, drawn with replacement."""
        drawn = random.integers(len(self.starts), size=len(self.starts))
        sizes = np.bincount(self.auctions)[drawn]
        auctions = np.repeat(np.arange(len(drawn)), sizes)
        rows = np.arange(len(auctions)) + (self.starts[drawn] - np.cumsum(sizes) + sizes)[auctions]
        return replace(self[rows], auctions=auctions)


def demeaned(numbers: Array, groups: Index) -> Array:
    """Less the mean of their group."""
    return numbers - (np.bincount(groups, numbers) / np.bincount(groups).clip(min=1))[groups]
