"""The likelihood with a factor that bidders see and the data lack (Krasnokutskaya, 2011).

A log bid is the auction's log factor plus a log bid of the typical auction. So an auction's likelihood is

    ∫ density of the factor at η · Π density of the typical bid at (log bid − η) dη,

with each density averaged over the cells of a quadrature, which keeps it smooth where a density ends abruptly.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.ndimage import maximum_filter1d
from scipy.special import logsumexp, ndtri, softmax

from pybnelearn.estimation.homogenised import Homogenised
from pybnelearn.estimation.likelihood import STRAY, Evaluation, Likelihood, Lookup
from pybnelearn.estimation.model import Model
from pybnelearn.estimation.sample import Index, demeaned
from pybnelearn.estimation.sieve import LEVELS
from pybnelearn.priors.distributions.base import Array

_NODES = 32
_BINS = 128
_ROWS_AT_ONCE = 4096


@dataclass(frozen=True)
class Quadrature:
    """Cells for each auction's log hidden factor, between `edges` of its own."""

    edges: Array
    likely: Array  # `[auctions, 3]`: low, middle and high guesses of it.

    @cached_property
    def nodes(self) -> Array:
        return (self.edges[:, 1:] + self.edges[:, :-1]) / 2

    @classmethod
    def as_if_normal(cls, bids: Homogenised) -> "Quadrature":
        """Around what a random-effects regression expects, and wide enough for any bid to be the typical one."""
        seen = bids.sample.seen
        auctions, residuals = bids.sample.auctions[seen], demeaned(bids.logs[seen], bids.sample.classes[seen])
        sizes = bids.sample.count(seen)
        total, pairs = float(residuals.var()), max(len(residuals) - len(sizes), 1)
        within = max(float(np.sum(demeaned(residuals, auctions) ** 2)) / pairs, 1e-3 * total)
        between = max(total - within, 0.02 * within)
        variances = 1 / (sizes / within + 1 / between)
        centres = np.bincount(auctions, residuals, len(sizes)) * variances / within
        farthest = np.zeros(len(sizes))
        np.maximum.at(farthest, auctions, np.abs(residuals - centres[auctions]))
        spreads = np.sqrt(variances)
        reach = np.arcsinh(6 + farthest / spreads)[:, None] * np.linspace(-1, 1, _NODES + 1)
        return cls(
            *(centres[:, None] + spreads[:, None] * each for each in (np.sinh(reach), np.arange(-1, 2)))
        )

    def adapted(self, posterior: Array) -> "Quadrature":
        """With cells that are narrow where the posterior is dense."""
        widths = np.diff(self.edges)
        need = widths * np.sqrt(maximum_filter1d(posterior / widths, 2, axis=1))
        need = need / need.sum(1, keepdims=True) + 0.25 / _NODES
        return Quadrature(
            self._quantiles(need, np.linspace(0, 1, _NODES + 1)),
            self._quantiles(posterior + 1e-9, np.array([0.1, 0.5, 0.9])),
        )

    def _quantiles(self, masses: Array, levels: Array) -> Array:
        apart = 2.0 * np.arange(len(masses))[:, None]  # So that one interpolation serves every auction.
        totals = np.pad(masses.cumsum(1) / masses.sum(1, keepdims=True), ((0, 0), (1, 0)))
        return np.interp(apart + levels, (apart + totals).ravel(), self.edges.ravel())


class _Part(NamedTuple):
    """Some whole auctions, with a row for each bid and one for the factor. Each has its cells' edges in its table."""

    starts: Index
    places: NDArray[np.int32]
    shares: NDArray[np.float32]

    def masses(self, cdfs: Array) -> Array:
        """Of each row's cells, by the tables `cdfs` laid end to end. They are negative for a falling argument."""
        low = cdfs[self.places]
        return np.diff(low + self.shares * (cdfs[self.places + 1] - low))


class Correlated(Likelihood):
    """The factor has a last table of its own. Every table gains an edge at each end, beyond all its arguments."""

    def __init__(self, bids: Homogenised, quadrature: Quadrature) -> None:
        sample, sign = bids.sample, bids.rules.sign
        self.quadrature = quadrature
        likely = (bids.logs[:, None] - quadrature.likely[sample.auctions])[sample.seen]
        edges = _roomy_edges(sign * likely)
        super().__init__(bids, edges)
        self._stray = STRAY * np.linspace(0, 1, len(edges) + 2)

        reach = quadrature.edges[:, [0, -1]]
        ends = sign * (bids.logs[:, None] - reach[sample.auctions])[sample.seen]
        self._parts, rows = [], np.flatnonzero(sample.seen)
        firsts = np.unique(sample.auctions[rows[::_ROWS_AT_ONCE]])
        outer, self._factor_edges = _closed(edges, ends), _closed(_roomy_edges(quadrature.likely), reach)
        for part in np.split(rows, np.searchsorted(sample.auctions[rows], firsts[1:])):
            auctions = sample.auctions[part]
            each = np.unique(auctions)
            found = np.vstack(
                [
                    _places(sign * (bids.logs[part, None] - quadrature.edges[auctions]), outer),
                    _places(quadrature.edges[each], self._factor_edges),
                ]
            )
            tables = np.append(bids.tables[part], np.full(len(each), bids.market.counts.size))
            order = np.argsort(auctions := np.append(auctions, each), kind="stable")
            bins = found[order].astype(np.int32)
            places = bins + (tables[order, None] * len(outer)).astype(np.int32)
            shares = (found[order] - bins).astype(np.float32)
            self._parts.append(_Part(np.searchsorted(auctions[order], each), places, shares))
        self._log_widths = sample.count(sample.seen)[:, None] * np.log(np.diff(quadrature.edges))

    def _factor(self, model: Model) -> Lookup:
        return Lookup(model.logs[None, -1], LEVELS[None], self._factor_edges[None])

    def _joint(self, model: Model, cdfs: Array) -> Iterator[tuple[_Part, Array, Array]]:
        """Each part, its cells' masses, and the log of each auction's likelihood in each cell."""
        cdfs = np.vstack([np.pad(cdfs, ((0, 0), (0, 1)), constant_values=1), self._factor(model).cdfs])
        cdfs, done = ((1 - STRAY) * cdfs + self._stray).ravel(), 0
        for part in self._parts:
            masses = part.masses(cdfs)
            logs = np.add.reduceat(np.log(np.abs(masses) + 1e-100), part.starts)
            yield part, masses, logs - self._log_widths[done : (done := done + len(logs))]

    def _total(self, model: Model, cdfs: Array) -> float:
        return float(sum(logsumexp(joint, axis=1).sum() for *_, joint in self._joint(model, cdfs)))

    def posterior(self, at: Evaluation) -> Array:
        """`[auctions, cells]`: the probability that the factor is in each cell, given the auction's bids."""
        return np.vstack([softmax(joint, axis=1) for *_, joint in self._joint(at.model, at.cdfs)])

    def scores(self, at: Evaluation) -> tuple[Array, Array]:
        moves = at.model.gradients[None, -1]
        own = self._factor(at.model).gradients(moves, np.zeros_like(moves))
        slopes = np.vstack([np.pad(self._gradients(at), ((0, 0), (0, 1), (0, 0))), own])
        slopes = (1 - STRAY) * slopes.reshape(-1, slopes.shape[-1])
        gradient, information = np.zeros(slopes.shape[1]), np.zeros(2 * slopes.shape[1:])
        for part, masses, joint in self._joint(at.model, at.cdfs):
            bounds = np.append(part.starts, len(masses))
            pulls = softmax(joint, axis=1).repeat(np.diff(bounds), axis=0) / (masses + 1e-100)
            pulls = -np.diff(pulls, prepend=0, append=0)
            layout, shape = bounds * (_NODES + 1), (len(joint), len(slopes))
            lower = sparse.csr_array(
                ((pulls * (1 - part.shares)).ravel(), part.places.ravel(), layout), shape
            )
            upper = sparse.csr_array(((pulls * part.shares).ravel(), part.places.ravel() + 1, layout), shape)
            scores = lower @ slopes + upper @ slopes
            gradient += scores.sum(0)
            information += scores.T @ scores
        return gradient, information


def _roomy_edges(guesses: Array) -> Array:
    """Quantiles of the guesses with noise added, since the distribution may reach further than they do."""
    levels = np.sin(np.linspace(0, np.pi / 2, 8 * _BINS + 1)) ** 2
    quantiles = np.quantile(guesses, (levels[1:] + levels[:-1]) / 2)
    spread = np.subtract(*np.quantile(guesses, [0.9, 0.1])) or np.ptp(guesses)
    noisy = quantiles[:, None] + spread / 8 * ndtri(np.linspace(0, 1, 66)[1:-1])
    weights = np.broadcast_to(np.diff(levels)[:, None], noisy.shape)
    return np.quantile(noisy, levels[8:-1:8], weights=weights, method="inverted_cdf")


def _closed(edges: Array, numbers: Array) -> Array:
    """With an edge beyond the numbers at each end."""
    room = 0.01 * (edges[-1] - edges[0]) + 1e-9
    return np.concatenate(
        [[min(numbers.min(), edges[0]) - room], edges, [max(numbers.max(), edges[-1]) + room]]
    )


def _places(numbers: Array, edges: Array) -> Array:
    """Each number's bin, and as a fraction how far into it."""
    return np.interp(numbers, edges, np.arange(len(edges)))
