"""Interim utility where signals are independent given a state, as every built-in model of dependent values has it.

Given the state s, order statistics give the probability W(b | s) of each place. A type's own probability is the mean
of that over its posterior, Σ wₛ W(b | s), which for many types and bids is one product of matrices. A value that is
linear in the rivals' signals needs only their partial expectations, E[signal; bid < b | s].
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import torch
from torch import Tensor

from pybnelearn.game import Game
from pybnelearn.interim.base import InterimUtility
from pybnelearn.interim.order_statistics import (
    Rivals,
    own_price_payment,
    own_price_utility,
    place_probabilities,
    rivals_signals,
)
from pybnelearn.interim.prices import price_terms, utility_across
from pybnelearn.interim.tullock import is_tullock
from pybnelearn.mechanisms.base import Outcome
from pybnelearn.utility import Utility

_MOST_PLACES = 8  # Tables grow with the number of prizes.


def has_states(game: Game) -> bool:
    """Whether `GivenStates` applies."""
    ranking, beliefs = game.auction.ranking, game.beliefs
    if not beliefs.has_states or game.auction.dim > 1:
        return False
    if ranking is None:
        return is_tullock(game) and (beliefs.private or game.risk_neutral)
    if not game.risk_neutral and (beliefs.signal_weight or ranking.payment == "third-price"):
        return False
    return min(len(ranking.prizes), game.size) <= _MOST_PLACES


class ConditionalBids(NamedTuple):
    """For one class, `[states, offers]`: the probabilities of a lower offer and of an equal one, given each state.

    `signals_below` and `signals_tied` are the same, with each type weighted by its signal.
    """

    below: Tensor
    tied: Tensor
    signals_below: Tensor | None = None
    signals_tied: Tensor | None = None


class StateTables:
    """What each of `[m]` rising `offers` brings one bidder in each of `[states]`. Between offers it is linear.

    Attributes:
        places: `[states, m, prizes]` probabilities.
        payments: `[states, m]`, where rivals set the price.
        worths: `[states, m]`, unless values are private. Without risk aversion, the expected prize times its value,
            but for what the bidder's own signal adds. With it, the expected utility of the auctions that are won.
    """

    def __init__(
        self, game: Game, bidder: int, states: Tensor, offers: Tensor, bids: Sequence[ConditionalBids]
    ) -> None:
        ranking, beliefs, group = game.auction.ranking, game.beliefs, game.group_of(bidder)
        assert ranking is not None
        self.game, self.bidder, self.offers, self.ranking = game, bidder, offers, ranking
        sign = -1.0 if game.auction.buying else 1.0
        self.reserve, self.prizes = sign * ranking.reserve, offers.new_tensor(ranking.prizes[: game.size])
        below, tied, *signals = zip(*bids, strict=True)
        rivals, competes = (
            Rivals(below, tied, offers.new_tensor(game.rival_counts(group))),
            offers >= self.reserve,
        )
        self.places = place_probabilities(rivals, len(self.prizes)) * competes[:, None]
        self.payments = self._rivals_prices(rivals) if ranking.rivals_price else None
        self.worths: Tensor | None = None
        if beliefs.private:
            return
        values = sign * beliefs.state_values(states)[:, None]
        self.worths = (
            values * (self.places @ self.prizes)
            if group.utility.neutral
            else self._won(group.utility, values)
        )
        if beliefs.signal_weight:
            lower, equal = map(torch.stack, signals)
            sums = rivals_signals(rivals, lower, equal, lower[..., -1:], self.prizes)
            self.worths += sign * beliefs.signal_weight * competes * sums

    def _rivals_prices(self, rivals: Rivals) -> Tensor:
        """The bid, less the integral of `RivalsPrice`, by the trapezoid rule."""
        levels = torch.stack([lower + equal / 2 for lower, equal in zip(*rivals[:2], strict=True)], dim=-1)
        terms = price_terms(self.ranking.payment == "third-price", levels, rivals.counts)
        areas = torch.cumulative_trapezoid(terms, self.offers.clamp(min=self.reserve), dim=1)
        areas = torch.nn.functional.pad(areas, (0, 0, 1, 0))
        savings = areas[..., 0] + (areas[..., 1:] * levels[..., : terms.shape[-1] - 1]).sum(-1)
        return self.offers * self.places[..., 0] - savings

    def _won(self, utility: Utility, values: Tensor) -> Tensor:
        """Utility is averaged over the values half way to the neighbouring states, since it may have a kink."""
        reach, prices = torch.gradient(values, dim=0)[0].abs() / 2, self.offers.clamp(min=self.reserve)
        if self.ranking.rivals_price:
            prices = (prices + torch.cat([prices[:1], prices[:-1]])) / 2
        gains = values[..., None] * self.prizes - prices[:, None]
        spread = reach[..., None] * self.prizes
        utilities = utility_across(utility, gains + spread, gains - spread)[1]
        if self.ranking.rivals_price:
            return (self.places.diff(dim=1, prepend=0 * self.places[:, :1]) * utilities).cumsum(1)[..., 0]
        return (self.places * utilities).sum(-1)


class GivenStates(InterimUtility):
    """For the types whose posterior over the states of `tables` is `[k, states]`, or one row that all types share."""

    def __init__(self, tables: StateTables, posterior: Tensor) -> None:
        super().__init__(tables.game, tables.bidder)
        self.tables, self.ranking = tables, tables.ranking
        self.places = (posterior @ tables.places.flatten(1)).unflatten(1, tables.places.shape[1:])
        self.payments, self.worths = (
            None if each is None else (posterior @ each)[..., None]
            for each in (tables.payments, tables.worths)
        )

    def outcome(self, bids: Tensor) -> Outcome:
        offers = self.sign * bids[..., 0]
        shares = self._at(self.places, offers) @ self.tables.prizes
        if self.payments is not None:
            payments = self._at(self.payments, offers)[..., 0]
        else:
            payments = own_price_payment(self.ranking, self.tables.reserve, offers, shares)
        return Outcome(self.sign * shares[..., None], payments.expand_as(shares))

    def expected(self, values: Tensor, bids: Tensor) -> Tensor:
        offers, worths, utility = self.sign * bids[..., 0], self.sign * values, self.group.utility
        if self.worths is not None:
            won, (allocation, payments) = self._at(self.worths, offers)[..., 0], self.outcome(bids)
            if utility.neutral:
                return won + self.game.beliefs.signal_weight * values * allocation[..., 0] - payments
            if not self.game.auction.losers_pay:
                return won
            return won + (1 - self._at(self.places, offers).sum(-1)) * utility(-payments)
        if self.ranking.rivals_price:
            return self._over_prices(
                lambda low, high: utility_across(utility, worths - low, worths - high)[1], offers
            )
        places = self._at(self.places, offers)
        return own_price_utility(self.ranking, self.tables.reserve, utility, worths, offers, places)

    def _over_prices(self, mean: Callable[[Tensor, Tensor], Tensor], offers: Tensor) -> Tensor:
        """∫ f(price) dW up to each offer, from the `mean` of f between two prices."""
        wins, knots = self.places[..., 0], self.tables.offers
        prices = knots.clamp(min=self.tables.reserve)[None]
        parts = mean(torch.cat([prices[:, :1], prices[:, :-1]], 1), prices) * wins.diff(
            prepend=0 * wins[:, :1]
        )
        left = (torch.searchsorted(knots, offers.contiguous(), right=True) - 1).clamp_(min=0)
        rest = self._at(self.places, offers)[..., 0] - wins.take_along_dim(left, 1)
        last = mean(prices[0, left], offers.clamp(prices[0, 0], prices[0, -1]))
        return parts.cumsum(1).take_along_dim(left, 1) + rest * last

    def _at(self, table: Tensor, offers: Tensor) -> Tensor:
        """`[k, m, columns]`, from a `[k, offers, columns]` table and `[k, m]` offers. Either may have one row."""
        knots = self.tables.offers
        right = torch.searchsorted(knots, offers.contiguous()).clamp_(1, len(knots) - 1)
        shares = ((offers - knots[right - 1]) / (knots[right] - knots[right - 1])).clamp_(0, 1)
        rows = torch.arange(len(table), device=table.device)[:, None]
        return table[rows, right - 1].lerp(table[rows, right], shares[..., None])
