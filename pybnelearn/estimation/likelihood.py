"""The likelihood of the bids, through the equilibrium that the values imply for each mix of bidders.

Bids are counted in narrow bins. That keeps the likelihood regular, although the ends of the bids' support move with
the coefficients (Donald and Paarsch, 1993). The bins of a table run from the worst bids to the best, and there is a
table for each game and class.
"""

from abc import ABC, abstractmethod
from typing import NamedTuple

import numpy as np
from scipy.linalg import block_diag
from scipy.special import softmax

from pybnelearn.estimation.bidding import Equilibria, Guess
from pybnelearn.estimation.homogenised import NARROWEST, Homogenised
from pybnelearn.estimation.model import Model
from pybnelearn.priors.distributions.base import Array

STRAY = 1e-3
"""The share of bids that may fall in any bin, so that no single one decides the fit."""

_MOST_BINS = 128
_GAMES_AT_ONCE = 32


class Evaluation(NamedTuple):
    """A model's log likelihood, and the CDFs of its tables at their edges."""

    model: Model
    equilibria: Equilibria
    cdfs: Array
    total: float


class Likelihood(ABC):
    """`edges` lie between the bins, in log bids times the rules' sign. Tables have one more first, at the reserve."""

    def __init__(self, bids: Homogenised, edges: Array) -> None:
        self.bids = bids
        offers = bids.rules.rates[:, None] * np.exp(bids.rules.sign * edges)
        reserves = bids.market.reserves[:, None, None] - 0.1 * NARROWEST * bids.market.unit
        self._offers = np.maximum(np.pad(offers, ((0, 0), (1, 0)), constant_values=-np.inf), reserves)

    def at(self, model: Model, start: Guess | None = None) -> Evaluation:
        equilibria = Equilibria(self.bids.market, model.offers, start)
        curves = equilibria.curves()
        cdfs = Lookup(curves.offers, curves.ranks, self._offers).cdfs
        return Evaluation(model, equilibria, cdfs, self._total(model, cdfs))

    def _gradients(self, at: Evaluation) -> Array:
        """Of the CDFs, along a last axis."""
        curves, changes, found = at.equilibria.curves(), at.model.offer_gradients, []
        for first in range(0, len(self._offers), _GAMES_AT_ONCE):
            games = slice(first, first + _GAMES_AT_ONCE)
            moved = at.equilibria.derivatives(changes, games)
            lookup = Lookup(curves.offers[games], curves.ranks[games], self._offers[games])
            found.append(lookup.gradients(moved.offers, moved.ranks))
        return np.concatenate(found)

    @abstractmethod
    def _total(self, model: Model, cdfs: Array) -> float: ...

    @abstractmethod
    def scores(self, at: Evaluation) -> tuple[Array, Array]:
        """The gradient, and the information as the outer product of the scores (Berndt et al., 1974)."""


class Independent(Likelihood):
    """Without a hidden factor, the counts in each table are multinomial, given that somebody bids in each auction.

    A first column counts those who stay out. The model's bids and the data's are both spread over about `blur` bins,
    which biases nothing (Basu and Lindsay, 1994), and draws the support toward any bids beyond it.
    """

    def __init__(self, bids: Homogenised, *, roughly: bool = False) -> None:
        sample, sign = bids.sample, bids.rules.sign
        edges = bin_edges(sign * bids.logs[sample.seen], bin_count(bids))
        if bids.binding:  # Bids crowd above a reserve more closely than its equilibrium is solved.
            steps = sign * np.exp(sign * edges) // (NARROWEST * bids.market.unit)
            edges = edges[np.unique(steps, return_index=True)[1]]
        super().__init__(bids, edges)
        bins = np.arange(len(edges) + 1)
        blur = 1 + roughly * len(bins) / 20
        self._kernel = block_diag(1, softmax(-np.abs(bins[:, None] - bins) / blur, axis=1))
        columns = np.where(sample.out, 0, 1 + np.searchsorted(edges, sign * bids.logs))
        self._counts = np.zeros((bids.market.counts.size, len(bins) + 1))
        np.add.at(self._counts, (bids.tables, columns), sample.seen | sample.out)
        self._auctions = np.bincount(bids.games)

    def _probabilities(self, cdfs: Array) -> Array:
        spread = np.diff(cdfs, prepend=0, append=1).clip(min=0) @ self._kernel
        return (1 - STRAY) * spread + STRAY / len(self._kernel)

    def _nobody(self, probabilities: Array) -> Array:
        """The probability that all stay out, in each game."""
        counts = self.bids.market.counts
        return np.prod(probabilities[:, 0].reshape(counts.shape) ** counts, axis=1)

    def _total(self, model: Model, cdfs: Array) -> float:
        probabilities = self._probabilities(cdfs)
        total = np.sum(self._counts @ self._kernel * np.log(probabilities))
        return float(total - self._auctions @ np.log1p(-self._nobody(probabilities)))

    def scores(self, at: Evaluation) -> tuple[Array, Array]:
        probabilities, mixes = self._probabilities(at.cdfs), self.bids.market.counts
        slopes = self._kernel.T @ np.diff(self._gradients(at), axis=1, prepend=0, append=0)
        slopes *= ((1 - STRAY) / probabilities)[..., None]
        nobody = self._nobody(probabilities)
        unseen = (mixes * (self._auctions * nobody / (1 - nobody))[:, None]).ravel() @ slopes[:, 0]
        counts, slopes = (self._counts @ self._kernel).ravel(), slopes.reshape(-1, slopes.shape[-1])
        return counts @ slopes + unseen, (slopes.T * counts) @ slopes


def bin_count(bids: Homogenised) -> int:
    return int(np.clip(1.5 * np.sqrt(bids.sample.seen.sum()), 16, _MOST_BINS))


def bin_edges(numbers: Array, count: int) -> Array:
    """Between about so many bins, which hold fewer toward both ends. Each lies halfway between two numbers."""
    distinct = np.unique(numbers)
    quantiles = np.quantile(numbers, np.sin(np.linspace(0, np.pi / 2, count + 1)[1:-1]) ** 2)
    above = np.unique(np.searchsorted(distinct, quantiles, side="right").clip(1, len(distinct) - 1))
    return (distinct[above - 1] + distinct[above]) / 2


class Lookup:
    """Many CDFs, each linear between its `points` and `ranks`, at their own `edges`. Leading axes become one."""

    def __init__(self, points: Array, ranks: Array, edges: Array) -> None:
        points, ranks, edges = (each.reshape(-1, each.shape[-1]) for each in (points, ranks, edges))
        points = np.maximum.accumulate(points, axis=1)
        cells = np.array(
            [np.searchsorted(own[1:-1], wanted) for own, wanted in zip(points, edges, strict=True)]
        )
        self.low = cells + points.shape[1] * np.arange(len(points))[:, None]
        start, rank = points.ravel()[self.low], ranks.ravel()[self.low]
        run, rise = (
            np.maximum(points.ravel()[self.low + 1] - start, 1e-200),
            ranks.ravel()[self.low + 1] - rank,
        )
        self.inside = (edges > points[:, :1]) & (edges < points[:, -1:])
        self.shares = (edges - start).clip(0, run) / run
        self.densities = np.where(self.inside, rise / run, 0)
        self.cdfs = np.where(edges > points[:, :1], rank + self.shares * rise, 0)

    def gradients(self, points: Array, ranks: Array) -> Array:
        """Of the CDFs, from those of the points and the ranks."""

        def between(changes: Array) -> Array:
            flat, shares = changes.reshape(-1, changes.shape[-1]), self.shares[..., None]
            return (1 - shares) * flat[self.low] + shares * flat[self.low + 1]

        return self.inside[..., None] * between(ranks) - self.densities[..., None] * between(points)
