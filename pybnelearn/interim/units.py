"""Interim utility in a sale of identical units, from the distribution of each of the rivals' bids."""

from collections.abc import Callable
from functools import cached_property

import torch
from torch import Tensor
from torch.nn.functional import pad

from pybnelearn.game import Game
from pybnelearn.interim.base import InterimUtility, rounding
from pybnelearn.mechanisms.base import Outcome
from pybnelearn.residual_supply import Pricing, ResidualSupply, UnitRules
from pybnelearn.sampling import sobol

_TIE_DRAWS = 64
_ROUNDS = 3  # Of `ResidualSupply.local_terms`.


def unit_rules(game: Game) -> UnitRules | None:
    """The auction's, if bidders make several bids and a `ResidualSupply` says all that each faces."""
    rules, beliefs = game.auction.unit_rules, game.beliefs
    if rules is None or game.auction.dim == 1 or not (beliefs.independent and beliefs.private):
        return None
    if rules.pricing == Pricing.DISPLACED and not game.risk_neutral:
        return None
    if (
        rules.pricing == Pricing.WORST_WINNING
    ):  # Where units stay unsold, the price turns on more than the marginals.
        buying = game.auction.buying
        worst = min(-each.marginal.high if buying else max(each.marginal.low, 0) for each in game.groups)
        if worst < rules.floor or game.size * game.auction.dim < rules.units:
            return None
    return rules


def tie_width(game: Game) -> float:
    """To draw ties fairly is to raise each offer by a random share of so small an amount."""
    return 16 * rounding(game)


class UnitUtility(InterimUtility):
    """For the types with these observations. The `supply` has the rivals' offers raised as `tie_width` says.

    Args:
        atoms: The rising offers at which they tie.
    """

    def __init__(
        self, game: Game, bidder: int, supply: ResidualSupply, atoms: Tensor, observations: Tensor
    ) -> None:
        super().__init__(game, bidder)
        self.supply, self.atoms = supply, atoms
        self.worths = (self.sign * observations).T

    def outcome(self, bids: Tensor) -> Outcome:
        def both(offers: Tensor, _: Tensor) -> Tensor:
            wins, payments = (self._at(each, offers) for each in (self.supply.wins, self.supply.payments))
            return torch.cat([self.sign * wins, payments.sum(1, keepdim=True)], dim=1)

        figures = self._over_ties(both, bids)
        return Outcome(figures[..., :-1], figures[..., -1])

    def expected(self, values: Tensor, bids: Tensor) -> Tensor:
        def utilities(offers: Tensor, rows: Tensor) -> Tensor:
            if self.supply.separable(self.group.utility):
                return self._at(self._terms, offers, rows).sum(1, keepdim=True)
            exactly = -pad(self._at(self.supply.wins, offers), (0, 1)).diff()
            return (exactly * self.group.utility((self.worths.T[rows] - offers).cumsum(1))).sum(
                1, keepdim=True
            )

        return self._over_ties(utilities, bids.expand(len(values), -1, -1))[..., 0]

    def proposals(self) -> Tensor:
        """The best of all falling combinations of the supply's offers."""
        return self.sign * self._best(self._terms).T

    @cached_property
    def _terms(self) -> Tensor:
        return self.supply.local_terms(self.worths, self.group.utility, self._best, _ROUNDS)

    def _best(self, terms: Tensor) -> Tensor:
        """`[demand, k]` offers, by dynamic programming. One below all of the supply's stays out, and adds nothing."""
        offers = torch.cat([self.supply.offers[:1] - self.game.scale, self.supply.offers])
        limits = (self.sign * self.group.bid_limits.to(offers)).sort().values
        total, choices = torch.zeros_like(offers), []
        for own, (least, most) in zip(terms.flip(0), limits.flip(0), strict=True):
            allowed = (offers <= most.maximum(offers[0])) & (offers.roll(-1) >= least)
            total, choice = (total + pad(own.T, (1, 0))).masked_fill_(~allowed, -torch.inf).cummax(1)
            choices.append(choice)
        places = [torch.full_like(choices[0][:, :1], len(offers) - 1)]
        for choice in reversed(choices):
            places.append(choice.gather(1, places[-1]))
        return offers[torch.cat(places[1:], dim=1).T]

    def _at(self, table: Tensor, offers: Tensor, *columns: Tensor) -> Tensor:
        """`[j, demand]`: a `[demand, points]` table at each entry's own offer; with a third axis, in each row's column."""
        points, entries = self.supply.offers, torch.arange(len(table), device=table.device)
        above = torch.searchsorted(points, offers.contiguous()).clamp_(1, len(points) - 1)
        shares = (offers - points[above - 1]) / (points[above] - points[above - 1])
        lower, upper = (
            table[entries, each, *(own[:, None] for own in columns)] for each in (above - 1, above)
        )
        return lower.lerp(upper, shares).where(shares >= 0, 0)

    def _over_ties(self, figures: Callable[[Tensor, Tensor], Tensor], bids: Tensor) -> Tensor:
        """`[k, m, ...]` figures of `[k, m, demand]` bids, from those of offers that tie with none, and their rows."""
        offers = (self.sign * bids).sort(descending=True).values.flatten(0, 1)
        rows = torch.arange(len(bids), device=bids.device).repeat_interleave(bids.shape[1])
        results, ties = figures(offers, rows), torch.isin(offers, self.atoms)
        luck = tie_width(self.game) * sobol(_TIE_DRAWS, offers.shape[1], 0, "ties").to(offers)
        for some in ties.any(1).nonzero()[:, 0].split(2**10):
            raised = (offers[some, None] + ties[some, None] * luck).sort(descending=True).values
            drawn = figures(raised.flatten(0, 1), rows[some].repeat_interleave(_TIE_DRAWS))
            results[some] = drawn.unflatten(0, (len(some), _TIE_DRAWS)).mean(1)
        return results.unflatten(0, bids.shape[:2])
