"""Tables of interim utility by order statistics, given each state."""

import torch
from torch import Tensor

from pybnelearn.interim.payoffs import Payoffs, worth_of
from pybnelearn.interim.rival_offers import RivalOffers, Standing, ranking_of
from pybnelearn.interim.tables.base import FiniteGame, UtilityTable

_PRICES_A_PASS = 16


class RankingTable(UtilityTable):
    """For any auction that declares a `Ranking`."""

    def __init__(self, finite: FiniteGame, position: float) -> None:
        super().__init__(finite, position)
        self.standing = Standing(self.game, finite.cells, position)
        self.payoffs = [
            self.payoffs_of(index, ranking_of(self.game, index)) for index in range(len(finite.rows))
        ]

    def utilities(self, probabilities: Tensor) -> Tensor:
        rivals = self._rivals(probabilities)
        return torch.cat([each.utilities(rivals.prospects(each.index), rivals) for each in self.payoffs])

    @property
    def work(self) -> float:
        return super().work + sum(each.entries for each in self.payoffs) / _PRICES_A_PASS

    def undominated(self) -> Tensor:
        return torch.cat([each.undominated() for each in self.payoffs])

    def jumps(self, probabilities: Tensor, types: Tensor, cells: Tensor) -> Tensor:
        rivals, parts = self._rivals(probabilities), []
        for payoffs, rows in zip(self.payoffs, self.finite.rows, strict=True):
            own = (types >= rows.start) & (types < rows.stop)
            parts.append(self._jumps(payoffs, rivals, types[own] - rows.start, cells[own]))
        return torch.cat(parts, dim=1).mul_(self.standing.counted[:, 0, cells, None])

    def _rivals(self, probabilities: Tensor) -> RivalOffers:
        return RivalOffers(self.standing, self.finite.moments(probabilities))

    def _jumps(self, payoffs: Payoffs, rivals: RivalOffers, rows: Tensor, cells: Tensor) -> Tensor:
        index, types = payoffs.index, payoffs.types
        pivotal = rivals.pivotal(index)
        slopes = pivotal.diff(dim=-1, prepend=0 * pivotal[..., :1])  # Of the probability of each place.
        jumps = slopes.new_zeros(len(slopes), len(rows), slopes.shape[1])
        for places, gains in zip(payoffs.outcomes, self._gains(payoffs, rivals, rows, cells), strict=True):
            jumps.addcmul_(slopes[..., places.start : places.stop].sum(-1).mT.contiguous()[:, cells], gains)
        for price in (each for each in payoffs.prices if each.exclusive):
            for term, weights in zip(
                rivals.price_terms(index, price), rivals.weight_slopes(index, price), strict=True
            ):
                saved = payoffs.saved(price, term.levels)
                jumps.addcmul_(weights.mT[:, cells], _picked(saved, rows, cells))
        return jumps.mul_(types.posteriors[rows] * payoffs.competes[cells, None])

    def _gains(self, payoffs: Payoffs, rivals: RivalOffers, rows: Tensor, cells: Tensor) -> list[Tensor]:
        """What each outcome adds to losing, for these entries, given that the rival who is passed ties."""
        if not (payoffs.utility.neutral or self.game.beliefs.counts_rivals):
            return [_picked(each, rows, cells) for each in payoffs.gains()[1:]]
        index, ranking, types = payoffs.index, payoffs.ranking, payoffs.types
        tying = (
            rivals.tying_signals(index).mT[:, cells] if len(rivals.moments) > 1 else self.offers.new_zeros(())
        )
        signals, levels = types.observations[None, rows, None], types.levels[:, None, None]
        worth = worth_of(self.game, index, signals, levels, tying.expand(2, *tying.shape))
        losing, *others = (
            worth.utility(
                payoffs.utility, ranking.prize(place), ranking.payment(place, self.offers[cells, None])
            )
            for place in (len(ranking.prizes), *(each.start for each in payoffs.outcomes))
        )
        return [each - losing for each in others]


def _picked(table: Tensor, rows: Tensor, cells: Tensor) -> Tensor:
    """`[entries, states or 1]`, from `[types or 1, states or 1, cells]`."""
    return table.mT.contiguous()[rows.clamp(max=len(table) - 1), cells]
