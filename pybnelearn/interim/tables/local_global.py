"""Tables of interim utility where the sum of all bids but one must pass that one.

Given a state, the bids are independent, so the probability of winning is a convolution, which the fast Fourier
transform gives on a lattice. What a winner saves on its bid comes from `Savings`.
"""

import math
from functools import cached_property

import torch
from scipy.fft import next_fast_len
from torch import Tensor

from pybnelearn.game import Game
from pybnelearn.interim.tables.base import FiniteGame, UtilityTable
from pybnelearn.interim.tables.savings import Savings
from pybnelearn.mechanisms.ranking import Standard

_MOST_LOCALS = 16
_NUMBERS, _FEWEST_POINTS, _MOST_POINTS = 2**14, 2**9, 2**12  # In the lattices of all states, and of each.
_POINTS_A_PASS = 4
_NOISE = 2e-4  # Of `Savings`, as a share of the value range.
_TAIL, _FARTHEST = 1e-6, 4.0  # The lattice leaves out this much of the values, and all beyond so many ranges.


def is_local_global(game: Game) -> bool:
    """Whether the last bidder is a global one, in a class of its own."""
    last = game.size - 1
    return game.auction.global_bidder(game.size, 0) == last == game.groups[-1].members[0] <= _MOST_LOCALS


class Lattice:
    """Evenly spaced bids from zero, as far as both sides may bid, and room for the sums of such bids."""

    def __init__(self, finite: FiniteGame) -> None:
        game, self.finite = finite.game, finite
        tops = []
        for group in game.groups:
            top = float(group.marginal.quantile(1 - _TAIL)) if game.beliefs.private else game.high
            least, most = group.bid_limits[0].tolist()
            tops.append(len(group.members) * max(min(top, most, game.high + _FARTHEST * game.scale), least))
        self.points = min(max(_NUMBERS // len(finite.states.weights), _FEWEST_POINTS), _MOST_POINTS)
        self.spacing = max(min(sum(tops[:-1]), tops[-1]), 0.01 * game.scale) * 1.05 / self.points
        self.length = next_fast_len(game.size * (self.points + 1), real=True)

    def shares(self, lows: Tensor, highs: Tensor) -> Tensor:
        """`[cells, points + 1]`: how bids that are uniform in each cell are shared between neighbouring points."""
        lows, highs = ((each / self.spacing).clamp(0, self.points)[:, None] for each in (lows, highs))
        points = torch.arange(-1, self.points + 2).to(lows)
        inside = (points - lows).clamp(min=0).minimum(highs - lows)
        return (inside**2 / (2 * (highs - lows) + 1e-300) + (points - highs).clamp(min=0)).diff(n=2)

    @cached_property
    def of_cells(self) -> Tensor:
        return self.shares(*self.finite.cells)

    @cached_property
    def of_truthful(self) -> dict[int, Tensor]:
        return {index: self.shares(*ends) for index, ends in self.finite.truthful.items()}

    def spectra(self, masses: Tensor) -> Tensor:
        """`[classes, states, frequencies]`, from those masses in each cell, with the global bid negated."""
        masses = masses @ self.of_cells
        for index, shares in self.of_truthful.items():
            masses[index] = self.finite.states.likelihoods[index].T @ shares
        spectra: Tensor = torch.fft.rfft(masses, self.length)
        spectra[-1] = spectra[-1].conj().clone()
        return spectra

    def below(self, spectrum: Tensor, offers: Tensor, *, negated: bool) -> Tensor:
        """`[states, offers]`: the mass below each offer, of a sum with this spectrum, or of minus that sum."""
        masses: Tensor = torch.fft.irfft(spectrum.conj() if negated else spectrum, self.length)
        beyond = self.points + 1
        lower = masses[:, beyond:].sum(1, keepdim=True) * negated
        sums = torch.cat([lower, masses[:, :beyond]], dim=1).cumsum(1)
        places = (offers / self.spacing + 0.5).clamp(0, beyond - 1e-9)
        return sums[:, places.long()].lerp(sums[:, places.long() + 1], places.frac())


class LocalGlobalTable(UtilityTable):
    """A class that bids its values has a table of zeros."""

    def __init__(self, finite: FiniteGame, position: float, lattice: Lattice, savings: Savings) -> None:
        super().__init__(finite, position)
        pay_as_bid = Standard("first-price", 0.0).ranking(buying=False)
        self.payoffs = [self.payoffs_of(index, pay_as_bid) for index in range(len(finite.rows))]
        self.lattice, self.savings = lattice, savings

    @property
    def work(self) -> float:
        transforms = len(self.finite.states.weights) * len(self.finite.rows) * self.lattice.length
        return super().work + transforms / _POINTS_A_PASS + self.savings.work

    @property
    def noise(self) -> float:
        return _NOISE * self.game.scale * (self.savings.work > 0)

    def utilities(self, probabilities: Tensor) -> Tensor:
        finite, lattice, parts = self.finite, self.lattice, []
        moments = finite.moments(probabilities)
        spectra, *signals = map(lattice.spectra, moments[:2])
        for index, payoffs in enumerate(self.payoffs):
            if index in finite.truthful:
                parts.append(torch.zeros_like(probabilities[finite.rows[index]]))
                continue
            counts, local, sums = self.counts[index].long(), index + 1 < len(spectra), None
            wins = lattice.below(_product(spectra, counts), self.offers, negated=local)
            if signals:
                others = zip(counts, signals[0], counts - torch.eye(len(counts)).long(), strict=True)
                terms = [count * each * _product(spectra, rest) for count, each, rest in others if count]
                sums = lattice.below(torch.stack(terms).sum(0), self.offers, negated=local)
            utilities = payoffs.utilities(self.prospects(index, wins.clamp(min=0), sums, moments))
            for share, weights in self.savings.weights(index, moments[0], self.offers):
                saved = payoffs.at(0, (1 - share) * self.offers) - payoffs.at(0, self.offers)
                utilities = utilities + payoffs.types.expect(saved, weights)
            parts.append(utilities)
        return torch.cat(parts)

    def undominated(self) -> Tensor:
        return torch.cat([each.undominated() for each in self.payoffs])


def _product(spectra: Tensor, counts: Tensor) -> Tensor:
    factors = [each for each, count in zip(spectra, counts.tolist(), strict=True) for _ in range(count)]
    return math.prod(factors, start=torch.ones_like(spectra[0]))
