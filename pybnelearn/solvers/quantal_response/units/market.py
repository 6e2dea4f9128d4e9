"""The map from the distributions of all bids to those of the logit responses, and its derivative."""

from dataclasses import dataclass
from functools import cached_property

import torch
from scipy.special import betainc
from torch import Tensor
from torch.nn.functional import pad

from pybnelearn.game import Game, Group
from pybnelearn.ops.interpolate import interpolate
from pybnelearn.residual_supply import ResidualSupply, UnitRules, winning_probabilities
from pybnelearn.sampling import EDGE, generator, sobol
from pybnelearn.strategies.unit_logit import UnitLogit, at_cells, first_reaching

_CANDOUR = 20.0  # Over the value range, scores rise by this much. Offers that cannot win then stay near their worths.
_PAIRS, _PAIRED_TYPES = 2**14, 2**12
_LOSING = 0.02  # What an offer counts for in placing cells, beside a critical one.
_BEND = 0.5  # A line strays by an eighth of the second difference, and a kink by twice that.
_NUDGE = 1e-6


def crowd(game: Game, group: Group, count: int, seed: int) -> Tensor:
    """Sobol types, moved a little so that the k-th highest values are exactly the quantiles of their Beta law."""
    dim = group.type_dim
    ranks = sobol(count, dim, seed, "crowd").sort().values.argsort(0).argsort(0)
    levels = (torch.linspace(0, torch.pi / 2, 1025, dtype=torch.float64).sin() ** 2)[:, None]
    columns = []
    for place, own in enumerate(ranks.T):
        cdf, kept = torch.from_numpy(betainc(place + 1, dim - place, levels[:, 0].numpy())).unique(
            return_counts=True
        )
        columns.append(interpolate(cdf, levels[kept.cumsum(0) - kept], (own.double()[:, None] + 0.5) / count))
    return game.observe(group, torch.cat(columns, dim=1).clamp(EDGE, 1 - EDGE))


@dataclass(frozen=True, eq=False)
class Market:
    """Its CDFs are `[classes, demand, cells]`: of each class's offers, at the middle of each cell between the `edges`."""

    game: Game
    rules: UnitRules
    edges: Tensor
    temperature: float
    crowds: list[Tensor]

    @cached_property
    def middles(self) -> Tensor:
        return (self.edges[:-1] + self.edges[1:]) / 2

    def strategies(self, cdfs: Tensor) -> tuple[UnitLogit, ...]:
        """The logit responses."""
        widths = self.edges.diff()
        weights = widths.where(widths > 0, self.temperature).log() + _CANDOUR * self.middles / self.game.scale
        return tuple(
            UnitLogit(
                self.edges,
                weights - weights.median(),
                self._supply(self._probabilities(group, cdfs)),
                group.utility,
                self.temperature,
                (group.rate * group.bid_limits.to(cdfs)).sort().values,
                group.rate,
            )
            for group in self.game.groups
        )

    def responses(self, cdfs: Tensor) -> Tensor:
        """The CDFs of the logit responses, at the upper edge of each cell."""
        pairs = zip(self.strategies(cdfs), self.crowds, strict=True)
        return torch.stack(
            [
                sum(each.cdfs.sum(2).double() for each in own.choices(types)) / len(types)
                for own, types in pairs
            ]
        )

    def roughness(self, cdfs: Tensor) -> Tensor:
        """`[cells]`: about how far utility strays from a straight line across each, for the type with most at stake.

        That is H′ h² + (v − b) |H″| h², over all classes and entries.
        """
        wins = torch.stack([each.supply.wins for each in self.strategies(cdfs)])
        widths = self.edges.diff()
        middles, curves = self.middles[widths > 0], torch.cat([wins, _LOSING * cdfs])[..., widths > 0]
        (slopes,) = torch.gradient(curves, spacing=(middles,), dim=2)
        bends = pad((curves.diff() / middles.diff()).diff().abs() * 2 / (middles[2:] - middles[:-2]), (1, 1))
        stakes = _BEND * (self.edges[-1] - middles).clamp(max=self.game.scale)
        errors = (slopes.abs() + stakes * bends).sum((0, 1)) * widths[widths > 0] ** 2
        return torch.zeros_like(widths).masked_scatter(widths > 0, errors)

    def jacobian(self, cdfs: Tensor, seed: int) -> Tensor:
        """Roughly, that of `at_middles(responses(cdfs))`, from the first types of each crowd.

        A change of the scores moves the probability of a cell by its covariance with them, which pairs of draws estimate.
        """
        (classes, demand, cells), blocks = cdfs.shape, []
        nudges = _NUDGE * torch.eye(classes * demand).to(cdfs).view(-1, classes, demand, 1)
        for group, strategy, types in zip(self.game.groups, self.strategies(cdfs), self.crowds, strict=True):
            slopes = (self._probabilities(group, cdfs + nudges) - strategy.supply.probabilities) / _NUDGE
            changes = slopes.float().diag_embed().transpose(1, 2).flatten(0, 1)
            supply = ResidualSupply(self.rules.pricing, strategy.centred.offers.float(), changes)
            by_wins, by_payments = _covariances(strategy, types[:_PAIRED_TYPES], seed)
            moves = supply.wins.flatten(1) @ by_wins - supply.payments.flatten(1) @ by_payments
            blocks.append(at_middles(moves.view(-1, demand, cells).cumsum(2)).flatten(1))
        return torch.cat(blocks, dim=1).T / self.temperature

    def _probabilities(self, group: Group, cdfs: Tensor) -> Tensor:
        inside = winning_probabilities(
            cdfs[..., 1:].unbind(-3), self.game.rival_counts(group), self.rules.units
        )
        return pad(inside, (1, 0))

    def _supply(self, probabilities: Tensor) -> ResidualSupply:
        return ResidualSupply(self.rules.pricing, self.middles, probabilities)


def at_middles(cdfs: Tensor) -> Tensor:
    """From those at the upper edges."""
    return (cdfs + pad(cdfs[..., :-1], (1, 0))) / 2


def _covariances(strategy: UnitLogit, types: Tensor, seed: int) -> Tensor:
    """`[2, demand × cells, demand × cells]`: mean covariances between a type's choices of cells.

    Rows are weighted by what a rise in the probability of winning is worth there, and by what a unit of payment is.
    """
    (demand, cells), source = strategy.supply.wins.shape, generator(seed, "pairs")
    repeats, drawn = max(_PAIRS // len(types), 1), []
    for _, log_sums, _ in strategy.choices(types):
        columns = torch.arange(log_sums.shape[2], device=types.device).repeat_interleave(2 * repeats)
        levels = (
            torch.rand(demand, 1, len(columns), generator=source).clamp_(1e-4, 0.999).log_().to(types.device)
        )
        chain = [torch.full_like(columns, cells - 1)[None]]
        for sums, level in zip(log_sums[:, None], levels, strict=True):
            chain.append(first_reaching(sums, columns, at_cells(sums, chain[-1], columns) + level))
        drawn.append(torch.cat(chain[1:]))
    picks = torch.cat(drawn, dim=1).view(demand, -1, 2)
    worths, offers = (
        strategy.worths(types).repeat_interleave(repeats, 1),
        strategy.centred.offers[picks].mean(2),
    )
    gains = pad((worths - offers).clamp(min=strategy.temperature).cumsum(0), (0, 0, 1, 0))
    money = strategy.utility.slope(gains[1:])
    weights = torch.stack([strategy.utility(gains).diff(dim=0) + money * offers, money]).float()
    places, size = picks + cells * torch.arange(demand).to(picks)[:, None, None], demand * cells
    sums = weights.new_zeros(2, size * size)
    for rows, own in zip(places, weights.unbind(1), strict=True):
        for one, other in ((0, 0), (0, 1), (1, 0), (1, 1)):
            index = (size * rows[:, one] + places[..., other]).flatten()
            for total, weight in zip(sums, own, strict=True):
                total.scatter_add_(0, index, (weight if one == other else -weight).repeat(demand))
    return sums.view(2, size, size) / (2 * picks.shape[1])
