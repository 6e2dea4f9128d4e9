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
from pybnelearn.interim.tables.base import FiniteGame
from pybnelearn.interim.tables.prizes import PrizeTable, expectation
from pybnelearn.interim.tables.savings import Savings
from pybnelearn.mechanisms.base import Ranking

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

    def spectra(self, probabilities: Tensor, weights: Tensor | None = None) -> Tensor:
        """`[classes, states, frequencies]`, with the global bid negated. Each type may have a weight."""
        finite = self.finite
        masses = finite.given_states(probabilities if weights is None else probabilities * weights[:, None])
        masses = masses @ self.of_cells
        for index, shares in self.of_truthful.items():
            masses[index] = finite.states.likelihoods[index].T @ shares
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


class LocalGlobalTable(PrizeTable):
    """A class that bids its values has a table of zeros."""

    def __init__(self, finite: FiniteGame, position: float, lattice: Lattice, savings: Savings) -> None:
        super().__init__(finite, position, Ranking("first-price", 0.0))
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
        spectra, masses = lattice.spectra(probabilities), finite.given_states(probabilities)
        if self.signal_weight:
            signals = lattice.spectra(probabilities, torch.cat(list(finite.observations)))
        for index, variances in enumerate(self.variances(probabilities, below=False)):
            if index in finite.truthful:
                parts.append(torch.zeros_like(probabilities[finite.rows[index]]))
                continue
            counts, local, sums = self.counts[index].long(), index + 1 < len(spectra), None
            wins = lattice.below(_product(spectra, counts), self.offers, negated=local)
            if self.signal_weight:
                others = zip(counts, signals, counts - torch.eye(len(counts)).long(), strict=True)
                terms = [count * each * _product(spectra, rest) for count, each, rest in others if count]
                sums = lattice.below(torch.stack(terms).sum(0), self.offers, negated=local)
            utilities, payoffs = self.expected(index, wins.clamp(min=0)[..., None], sums, variances)
            for share, weights in self.savings.weights(index, masses, self.offers):
                saved = payoffs.winning(1.0, (1 - share) * self.offers) - payoffs.gains[0]
                utilities += expectation(finite.posteriors[index], saved, weights)
            parts.append(utilities)
        return torch.cat(parts)


def _product(spectra: Tensor, counts: Tensor) -> Tensor:
    factors = [each for each, count in zip(spectra, counts.tolist(), strict=True) for _ in range(count)]
    return math.prod(factors, start=torch.ones_like(spectra[0]))
