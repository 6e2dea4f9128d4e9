"""Equal bidders with dependent values, who pay their bids for one item (Milgrom and Weber, 1982).

The highest signal wins, so the first-order condition does not depend on the rivals' strategy. With F and f the CDF
and density of the best rival signal at the bidder's own, and V the expected value if the two are equal,

    β′ = f/F · u(V − β) / u′(V − β)   under first price,        β′ = f · V   under all-pay.

Signals are measured by their log-odds, in which both vary slowly. A procurement negates signals, values and bids.
"""

from collections.abc import Sequence

import numpy as np
import torch
from scipy.interpolate import PchipInterpolator
from scipy.special import expit
from torch import Tensor

from pybnelearn.game import Game, Group
from pybnelearn.ops.interpolate import interpolate
from pybnelearn.priors.distributions.base import Array
from pybnelearn.sampling import sobol
from pybnelearn.solvers.base import Progress
from pybnelearn.solvers.response.margin import Window
from pybnelearn.solvers.response.run import HAIR, ResponseRun, affordable
from pybnelearn.strategies.base import StoredStrategy
from pybnelearn.strategies.curve import Curve
from pybnelearn.strategies.truthful import Truthful

_ODDS = np.linspace(-16, 20, 1441)  # Where the condition is integrated.
_SAMPLED = slice(320, 1161, 16)  # Where its terms are measured: from -8 to 13.
_SAMPLES, _REACH, _NARROWEST = (2**15, 2**17), 0.25, 1e-3
_SAMPLES_FOR_A_TIE = 2**10
_RARE = 1e-4  # A smaller chance of winning is not measured.


def integrable(game: Game, groups: Sequence[Group]) -> bool:
    """Whether the condition above describes these classes, given that they pay their bids."""
    ranking = game.auction.ranking
    if ranking is None or ranking.prizes != (1,) or len(groups) > 1 or game.size == 1:
        return False
    return game.risk_neutral or (game.beliefs.private and ranking.payment == "first-price")


class SymmetricRun(ResponseRun):
    """A step measures the terms and integrates: first on a small sample, to compare with, and then on a large one."""

    def node_count(self, group: Group) -> int:
        return 33

    def respond(self, index: int) -> Progress:
        group = self.classes[0].group
        if self._competed_away():
            self.finished = [Truthful(group.bid_limits)]
            return Progress(finished=True, resolution=0.0)
        samples = _SAMPLES[min(index, len(_SAMPLES) - 1)]
        self.finished = [self._integrated(group, samples)]
        return Progress(finished=index + 1 >= len(_SAMPLES), resolution=samples**-0.5)

    def _competed_away(self) -> bool:
        """Whether all have the same value and only the winner pays. f is then infinite, and β = V."""
        game, ranking = self.game, self.game.auction.ranking
        assert ranking is not None
        seen, values = game.sample(sobol(_SAMPLES_FOR_A_TIE, game.beliefs.draws, self.setup.seed, "tied"))
        return ranking.payment == "first-price" and bool((values == seen[:, :1]).all())

    def _integrated(self, group: Group, samples: int) -> StoredStrategy:
        game, ranking = self.game, self.game.auction.ranking
        assert ranking is not None
        sign, all_pay = -1 if game.auction.buying else 1, ranking.payment == "all-pay"
        signals = sign * group.marginal.quantile(expit(sign * _ODDS))
        chance, density, tied, won = self._terms(group, sign, signals, samples)
        reserve, worth = sign * ranking.reserve, won * chance if all_pay else won
        bids = np.minimum(worth, reserve - HAIR * game.scale)  # Of the types that stay out.
        first = int(np.flatnonzero(worth < reserve).max(initial=-1)) + 1
        bids[first : first + 1] = reserve if all_pay or first else worth[0]
        knots, entry = signals.copy(), slice(first - 1, first + 1)
        if 0 < first < len(knots):  # Bids jump to the reserve at the type for whom it is just worth paying.
            knots[entry] = np.interp(reserve, worth[entry], signals[entry])
        tied, chance, density = ((each[1:] + each[:-1]) / 2 for each in (tied, chance, density))
        for place in range(first, len(tied)):
            rise = density[place] * (_ODDS[1] - _ODDS[0])
            if all_pay:  # Where signals tie, f has no bound, but the value bounds the bid.
                bids[place + 1] = min(bids[place] + rise * tied[place], max(tied[place], bids[place]))
                continue
            margin = torch.tensor(max(tied[place] - bids[place], HAIR * game.scale), dtype=torch.float64)
            rate = (group.utility(margin) / group.utility.slope(margin) / margin).item()
            bids[place + 1] = bids[place] - margin.item() * np.expm1(-rate * rise / chance[place])
        bids = (sign * bids).clip(*group.bid_limits[0].tolist())
        return Curve((sign * knots)[::sign], bids[::sign])

    def _terms(self, group: Group, sign: int, signals: Array, samples: int) -> list[Array]:
        """At each of `_ODDS`: F, f, V, and the expected value of an item that is won."""
        game, device = self.game, self.setup.device
        uniforms = sobol(affordable(samples, game.size), game.beliefs.draws, self.setup.seed, "symmetric").to(
            device
        )
        distinct, places = np.unique(signals, return_index=True)
        axis, odds, rows = uniforms.new_tensor(distinct), uniforms.new_tensor(_ODDS[places, None]), []
        for own in uniforms.new_tensor(signals[_SAMPLED]).view(-1, 1, 1):
            observations, values = game.sample_given(0, sign * own, uniforms)
            best = interpolate(axis, odds, (sign * observations[0, :, 1:]).amax(1)).T
            rows.append(_measured(best, interpolate(axis, odds, own), sign * values[:, :, 0, 0]))
        measured, sampled = torch.stack(rows).cpu().numpy(), _ODDS[_SAMPLED]
        logs = np.log(measured[:, :2])
        chance, density = np.exp(PchipInterpolator(sampled, logs)(_ODDS.clip(sampled[0], sampled[-1]))).T
        decay = min(
            (logs[-1, 1] - logs[-6, 1]) / (sampled[-1] - sampled[-6]), 0
        )  # It goes on past the last node.
        density = density * np.exp(decay * (_ODDS - sampled[-1]).clip(min=0))
        if game.beliefs.private:
            return [chance, density, signals, signals]
        return [chance, density, *PchipInterpolator(signals[_SAMPLED], measured[:, 2:])(signals).T]


def _measured(best: Tensor, own: Tensor, values: Tensor) -> Tensor:
    window, wins = Window(best, own, _REACH, _NARROWEST), best <= own
    tied = window.mean(values)[0, 0]
    won = values[wins].mean() if wins.any() else tied
    return torch.stack([wins.double().mean().clamp(min=_RARE), window.density()[0, 0], tied, won])
