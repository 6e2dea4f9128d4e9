"""What the tables share in which a bid wins one of a few prizes, or none."""

from collections.abc import Sequence
from functools import cached_property

import torch
from torch import Tensor

from pybnelearn.interim.prices import utility_across
from pybnelearn.interim.tables.base import FiniteGame, UtilityTable
from pybnelearn.mechanisms.base import Ranking

TINY = 1e-300


class Payoffs:
    """One class's utility from each outcome, where a winner pays its bid, as `[types or 1, states or 1, cells]`.

    A value that the bidder does not know is taken to be uniform between two ends, `[2, states or 1, cells or 1]`,
    to which the bidder's own signal adds its share.
    """

    def __init__(self, table: "PrizeTable", index: int, unknown: Tensor | None) -> None:
        self.table, self.unknown, self.utility = table, unknown, table.game.groups[index].utility
        share = table.finite.sign if table.game.beliefs.private else table.signal_weight
        self.known = share * table.finite.observations[index][: None if share else 1, None, None]

    def winning(self, prize: Tensor | float, prices: Tensor) -> Tensor:
        """The utility of this prize at each of `[cells]` prices."""
        gains = prize * self.known - prices
        if self.unknown is None:
            return self.utility(gains)
        return utility_across(self.utility, gains + prize * self.unknown[1], gains + prize * self.unknown[0])[
            1
        ]

    @cached_property
    def losing(self) -> Tensor:
        table = self.table
        return self.utility(-table.offers * table.competes * table.game.auction.losers_pay)

    @cached_property
    def gains(self) -> list[Tensor]:
        """What each prize adds to the utility of losing."""
        table = self.table
        return [(self.winning(prize, table.offers) - self.losing) * table.competes for prize in table.prizes]

    @cached_property
    def drops(self) -> Tensor:
        """By how much a winner's utility falls as the price crosses each cell."""
        lows, highs = self.table.finite.cells
        drops = (
            (highs - lows)[None, None]
            if self.utility.neutral
            else self.winning(1.0, lows) - self.winning(1.0, highs)
        )
        return drops * self.table.competes


class PrizeTable(UtilityTable):
    """U = u(losing) + Σ P(prize) (u(prize) − u(losing)), given each state."""

    def __init__(self, finite: FiniteGame, position: float, ranking: Ranking) -> None:
        super().__init__(finite, position)
        self.ranking, self.prizes = ranking, self.offers.new_tensor(ranking.prizes[: self.game.size])
        self.competes = (finite.cells.lows >= finite.sign * ranking.reserve).double()
        self.signal_weight = finite.sign * self.game.beliefs.signal_weight
        common = (finite.sign * finite.states.values.T[..., None]).sort(0).values
        unknown = None if self.game.beliefs.private or self.signal_weight else common
        self._payoffs = [Payoffs(self, index, unknown) for index in range(len(finite.rows))]

    def undominated(self) -> Tensor:
        """Under first price, nobody who knows its value bids more."""
        if self.ranking.payment != "first-price" or not self.game.beliefs.private:
            return super().undominated()
        worths = self.finite.sign * torch.cat(list(self.finite.observations))
        return (self.finite.cells.lows <= worths[:, None]) | (self.competes == 0)

    def expected(
        self, index: int, places: Tensor, signals: Tensor | None, variances: Tensor | None
    ) -> tuple[Tensor, Payoffs]:
        """A class's utility from `[states, cells, prizes]` probabilities, and the payoffs that it was found from.

        Where values count the rivals' signals, `signals` is the expectation of their sum times the prize, and a
        risk-averse class needs the sum's `variances` too. Both are `[states, cells]`.
        """
        payoffs, posteriors = self._payoffs[index], self.finite.posteriors[index]
        total = 0 * self.offers
        if signals is not None and payoffs.utility.neutral:
            total = posteriors @ (self.signal_weight * self.competes * signals)
        elif signals is not None and variances is not None:
            means, reach = signals / (places @ self.prizes + TINY), (3 * variances.clamp(min=0)).sqrt()
            ends = (self.signal_weight * torch.stack([means - reach, means + reach])).sort(0).values
            payoffs = Payoffs(self, index, ends)
        for gains, probabilities in zip(payoffs.gains, places.unbind(-1), strict=True):
            total = expectation(posteriors, gains, probabilities).add_(total)
        return total.add_(payoffs.losing), payoffs

    def signal_masses(self, probabilities: Tensor, power: int = 1) -> Tensor:
        """`FiniteGame.given_states`, with each type weighted by this power of its signal."""
        return self.finite.given_states(
            probabilities * torch.cat(list(self.finite.observations))[:, None] ** power
        )

    def variances(self, probabilities: Tensor, *, below: bool) -> Sequence[Tensor | None]:
        """For each class, if any needs it: the variance of the sum of its rivals' signals, given a state.

        If `below`, it is also given that their bids are no higher than each cell's.
        """
        if not self.signal_weight or self.game.risk_neutral:
            return [None] * len(self.game.groups)
        masses = torch.stack([self.signal_masses(probabilities, power) for power in range(3)])
        sums = masses.cumsum(-1) - masses * (1 - self.position) if below else masses.sum(-1, keepdim=True)
        each = sums[2] / (sums[0] + TINY) - (sums[1] / (sums[0] + TINY)) ** 2
        return torch.tensordot(self.counts, each, 1).unbind()


def expectation(posteriors: Tensor, payoffs: Tensor, probabilities: Tensor) -> Tensor:
    """`[types, cells]`: the posterior mean of payoffs that have these `[states, cells]` probabilities."""
    if payoffs.shape[1] == 1:
        return (posteriors @ probabilities).mul_(payoffs[:, 0])
    if len(payoffs) == 1:
        return posteriors @ (payoffs[0] * probabilities)
    return (posteriors[:, None] @ (payoffs * probabilities))[:, 0]
