"""Interim utility at any bid, from a fine table of offers, where signals are independent given a state.

Every built-in model of dependent values is of that kind, and independence is the case of one state.
"""

from dataclasses import dataclass
from functools import cached_property

import torch
from torch import Tensor

from pybnelearn.game import Game
from pybnelearn.interim.base import InterimUtility
from pybnelearn.interim.cells import BidCells, Types
from pybnelearn.interim.payoffs import MOST_ENTRIES, Payoffs, is_separable
from pybnelearn.interim.rival_offers import RivalOffers, ranking_of
from pybnelearn.interim.tullock import is_tullock
from pybnelearn.mechanisms.base import Outcome

_MOST_PLACES, _MOST_INDEPENDENT_PLACES = 8, 64  # Tables grow with the number of prizes.


def has_states(game: Game) -> bool:
    """Whether `GivenStates`, or the like for a Tullock contest, is exact and affordable."""
    ranking, beliefs = game.auction.ranking, game.beliefs
    alone = beliefs.independent and beliefs.private
    if not (beliefs.has_states or alone) or game.auction.dim > 1 or not beliefs.linear_in_rivals:
        return False
    if ranking is None:
        return is_tullock(game) and (beliefs.private or game.risk_neutral)
    if not all(_bends_affordably(game, index) for index in range(len(game.groups))):
        return False
    return min(len(ranking.prizes), game.size) <= (_MOST_INDEPENDENT_PLACES if alone else _MOST_PLACES)


def _bends_affordably(game: Game, index: int) -> bool:
    """A utility that is not linear needs the whole distribution of the value and the payment."""
    ranking, beliefs = ranking_of(game, index), game.beliefs
    if game.groups[index].utility.neutral:
        return True
    sides = [price.ahead for price in ranking.prices if not price.exclusive]
    if beliefs.counts_rivals or len(set(sides)) < len(sides):  # Two prices would enter one payment.
        return False
    if beliefs.independent:
        return True
    if any(price.exclusive for price in ranking.prices):
        return False
    probe = torch.full((2, 2), 0.5, dtype=torch.float64)
    values = beliefs.valuation(
        beliefs.seats_of(game.groups[index].members[0]), probe[:, :1], probe[:1], probe
    )
    return beliefs.private or (values.numel() <= 2 and not has_prices_by_type(game, index))


def has_prices_by_type(game: Game, index: int) -> bool:
    """Whether each type of this class needs a table over its offers and the rivals' prices, which costs far more."""
    group = game.groups[index]
    if group.ranking is None or group.utility.neutral:
        return False
    return not all(is_separable(group.ranking, price) for price in group.ranking.prices)


@dataclass(frozen=True, eq=False)
class OfferTable:
    """What one class faces at the top of each of some cells of offers. `levels` are as `Types` has them."""

    game: Game
    index: int
    cells: BidCells
    levels: Tensor
    rivals: RivalOffers

    @cached_property
    def _charges(self) -> Payoffs:
        return self._payoffs(Types(self.levels[0, :1], self.levels[:1], self.levels))

    def payoffs(self, observations: Tensor, posteriors: Tensor) -> Payoffs:
        """Those of some types."""
        types = Types(observations, posteriors, self.levels)
        return self._charges.of_other(types) if self._charges.utility.neutral else self._payoffs(types)

    def _payoffs(self, types: Types) -> Payoffs:
        return Payoffs(self.game, self.index, ranking_of(self.game, self.index), types, self.cells, 1.0)

    def utilities(self, observations: Tensor, posteriors: Tensor) -> Tensor:
        """`[types, offers]`."""
        offers = len(self.cells.lows)
        size = max(MOST_ENTRIES // offers ** (1 + has_prices_by_type(self.game, self.index)), 1)
        parts = [
            self.payoffs(
                observations[start : start + size],
                posteriors[start : start + size] if len(posteriors) > 1 else posteriors,
            ).utilities(self.rivals.prospects(self.index), self.rivals)
            for start in range(0, len(observations), size)
        ]
        return torch.cat(parts)


class GivenStates(InterimUtility):
    """For the types with these observations and `[k or 1, states]` posteriors. Between offers it is linear."""

    def __init__(self, table: OfferTable, bidder: int, observations: Tensor, posteriors: Tensor) -> None:
        super().__init__(table.game, bidder)
        self.table, self.observations, self.posteriors = table, observations, posteriors

    @cached_property
    def utilities(self) -> Tensor:
        """`[k, offers]`."""
        return self.table.utilities(self.observations[:, 0], self.posteriors)

    def utility(self, observations: Tensor, bids: Tensor) -> Tensor:
        return self.expected(observations, bids)

    def expected(self, values: Tensor, bids: Tensor) -> Tensor:
        if torch.equal(values, self.observations):
            return self._at(self.utilities, bids)
        return self._at(self.table.utilities(values[:, 0], self.posteriors), bids)

    def outcome(self, bids: Tensor) -> Outcome:
        """Only a neutral class's payments are known. Those of others are NaN."""
        table, prospects = self.table, self.table.rivals.prospects(self.table.index)
        payoffs = table.payoffs(self.observations[:1, 0], self.posteriors)
        shares = self._at(self.posteriors @ payoffs.shares(prospects) * payoffs.competes, bids)
        if not payoffs.utility.neutral:
            return Outcome(self.sign * shares[..., None], shares * torch.nan)
        payments = self._at(-payoffs.payoffs(prospects, table.rivals) * payoffs.competes, bids)
        return Outcome(self.sign * shares[..., None], payments.expand_as(shares))

    def proposals(self) -> Tensor:
        bids, (least, most) = self.table.cells.highs / self.group.rate, self.group.bid_limits[0].tolist()
        return bids[self.utilities.where((bids >= least) & (bids <= most), -torch.inf).argmax(1), None]

    def _at(self, table: Tensor, bids: Tensor) -> Tensor:
        """`[k, m]`, from a `[k, offers]` table and `[k, m, 1]` bids. Either may have one row."""
        knots, offers = self.table.cells.highs, self.group.rate * bids[..., 0]
        right = torch.searchsorted(knots, offers.contiguous()).clamp_(1, len(knots) - 1)
        shares = ((offers - knots[right - 1]) / (knots[right] - knots[right - 1])).clamp_(0, 1)
        rows = torch.arange(len(table), device=table.device)[:, None]
        return table[rows, right - 1].lerp(table[rows, right], shares)
