"""Where a payment rule, a valuation and a utility function enter interim utility, for one bid each.

With P(k) the probability of place k, and u(k) its utility if every price equals the bidder's own offer b,

    U(b) = u(losing) + Σ P(k) (u(k) − u(losing)) + Σ E[u at a rival's price y − u at b],

given each state. The last sum, over the rule's prices, is what the bidder saves on its offer.
"""

import copy
import math
from collections.abc import Callable
from functools import cached_property, lru_cache, reduce
from typing import NamedTuple

import torch
from torch import Tensor

from pybnelearn.game import Game
from pybnelearn.interim.cells import BidCells, Types
from pybnelearn.interim.rival_offers import TINY, PriceTerm, Prospects, RivalOffers
from pybnelearn.mechanisms.ranking import Price, Ranking
from pybnelearn.utility import FormulaUtility, Utility

MOST_ENTRIES = 2**22
"""In a table over types, offers and prices at once. Prices are thinned to fit."""
_FEWEST_PRICES = 16


class Worth(NamedTuple):
    """A table of values, signed as offers are. One that the bidder does not know is uniform within its `reach`."""

    centre: Tensor
    reach: Tensor | None = None

    def utility(self, utility: Utility, prize: float, payments: Tensor) -> Tensor:
        """That of such a prize at these payments."""
        if prize == 0:
            return utility.of(payments.new_zeros([1] * self.centre.ndim), payments)
        if self.reach is None:
            return utility.of(prize * self.centre, payments)
        return utility.mean(prize * self.centre, abs(prize) * self.reach, payments)


def worth_of(game: Game, index: int, signals: Tensor, levels: Tensor, rivals: Tensor) -> Worth:
    """A class's, from its signals, and two Gauss points each of the state's level and of its rivals' mean signal."""
    group, beliefs = game.groups[index], game.beliefs
    sign, seats = -1.0 if game.auction.buying else 1.0, beliefs.seats_of(group.members[0])
    first, second = (
        sign * beliefs.valuation(seats, signals, *each) + signals.new_zeros([1] * signals.ndim)
        for each in zip(levels, rivals, strict=True)
    )
    if beliefs.private or group.utility.neutral:
        return Worth((first + second) / 2)
    return Worth((first + second) / 2, (second - first).abs() * (3**0.5 / 2))


class Payoffs:
    """The utilities of some types of one class, at the offers a share `position` of the way through each cell."""

    def __init__(
        self, game: Game, index: int, ranking: Ranking, types: Types, cells: BidCells, position: float
    ) -> None:
        self.game, self.index, self.ranking, self.types = game, index, ranking, types
        self.cells, self.position, self.utility = cells, position, game.groups[index].utility
        self.offers, self.competes = cells.lows.lerp(cells.highs, position), cells.lows >= ranking.least_offer
        self.outcomes = [places for places in ranking.outcomes if places.start < game.size]
        self.prices = [price for price in ranking.prices if not price.exclusive or price.place < game.size]
        self._prizes = self.offers.new_tensor(ranking.prizes[: game.size])
        self._tables: dict[object, tuple[Tensor, ...]] = {}
        self._moving = game.beliefs.counts_rivals and not (
            self.utility.neutral and game.beliefs.linear_in_rivals
        )
        self.worth = self._worth(self.offers.new_zeros(2, 1, 1, 1))

    def of_other(self, types: Types) -> "Payoffs":
        """The same for other types of a neutral class. They share the tables of payments."""
        other = copy.copy(self)
        other.types = types
        other.worth = other._worth(self.offers.new_zeros(2, 1, 1, 1))
        return other

    @property
    def entries(self) -> int:
        """In the tables that it keeps."""
        return sum(tables[0].numel() for tables in self._tables.values())

    def undominated(self) -> Tensor:
        """`[types, cells]`. Nobody who knows its value offers more than that, nor a seller less, if it may pay it."""
        ranking, worths = self.ranking, self.worth.centre[:, 0]
        # One tick beyond its value may break a tie, at a price that is not beyond it.
        worths = (worths + (self.game.auction.tick or 0.0)) * abs(ranking.rate)
        if not (ranking.charges_own_offer and self.game.beliefs.private) or isinstance(
            self.utility, FormulaUtility
        ):
            return self.competes.new_ones(len(self.types.observations), len(self.offers))
        return (self.cells.highs >= worths if ranking.seller else self.cells.lows <= worths) | ~self.competes

    def utilities(self, prospects: Prospects, rivals: RivalOffers | None = None) -> Tensor:
        """`[types, cells]`. The rivals' offers are needed if they set prices."""
        if self._moving:
            self._move_to(prospects)
        total = self.payoffs(prospects, rivals)
        if self.utility.neutral:
            total = total + self._expected_worth(prospects)
        return (total * self.competes).expand(1 if self.types.paired else len(self.types.observations), -1)

    def payoffs(self, prospects: Prospects, rivals: RivalOffers | None) -> Tensor:
        """All of the utility of a risk-averse class. For a neutral one, minus the expected payment."""
        types, (losing, *gains) = self.types, self.gains()
        chances = [prospects.places[..., each.start : each.stop].sum(-1) for each in self.outcomes]
        if self.utility.neutral:
            parts = [types.mean(reduce(torch.add, map(torch.mul, gains, chances), losing))]
        else:
            parts = [*map(types.expect, gains, chances), types.mean(losing)]
        for price in self.prices:
            assert rivals is not None
            parts += [self._saving(price, term) for term in rivals.price_terms(self.index, price)]
        return reduce(torch.add, parts)

    def gains(self) -> tuple[Tensor, ...]:
        """Tables of the utility of losing, and of what each outcome adds. A neutral class's leave out its worth."""
        if "gains" not in self._tables:
            places = [len(self.ranking.prizes), *(each.start for each in self.outcomes)]
            losing, *others = (
                self._utility(each, self.ranking.payment(each, self.offers)) for each in places
            )
            self._tables["gains"] = losing, *(each - losing for each in others)
        return self._tables["gains"]

    def shares(self, prospects: Prospects) -> Tensor:
        """`[states, cells]`: the expected prize."""
        shares = prospects.places @ self._prizes
        return shares.sub_(1) if self.ranking.seller else shares

    def worth_of_winning(self, prospects: Prospects) -> Tensor:
        """`[cells]`: the mean value of paired types, given a prize."""
        if self._moving:
            self._move_to(prospects)
        shares = self.types.expect(self.offers.new_ones(1, 1, 1), self.shares(prospects))
        return (self._expected_worth(prospects) / (shares + TINY))[0]

    def at(self, place: int, payments: Tensor) -> Tensor:
        """The table of the utility of a place at these `[cells]` payments."""
        return self.worth.utility(self.utility, self.ranking.prize(place), payments)

    def saved(self, price: Price, levels: Tensor) -> Tensor:
        """The table of what a price whose distribution has these `PriceTerm.levels` saves."""
        if self._separable(price):
            (drops, rests, insides), before = self._cached(price, lambda: self._steps(price)), levels[:, :-1]
            return (drops * before).cumsum(-1) + rests * before + insides * levels.diff()
        savings, masses = self._dense(price, levels.diff(prepend=0 * levels[:, :1]))
        if savings.shape[1] == 1:
            return masses @ savings[:, 0].mT
        return (savings @ masses[..., None])[..., 0]

    def _worth(self, rivals: Tensor) -> Worth:
        return worth_of(
            self.game, self.index, self.types.signals, self.types.levels[:, None, :, None], rivals
        )

    def _move_to(self, prospects: Prospects) -> None:
        """Take the rivals' mean signal, given a prize, to be uniform with its true mean and variance."""
        assert prospects.signals is not None
        assert prospects.variances is not None
        means = prospects.signals / (self.shares(prospects) + float(self.ranking.seller) + TINY)
        spread = prospects.variances.clamp(min=0).sqrt()
        self.worth = self._worth(torch.stack([means - spread, means + spread])[:, None])
        self._tables = self._tables if self.utility.neutral else {}

    def _expected_worth(self, prospects: Prospects) -> Tensor:
        worth = self.types.expect(self.worth.centre, self.shares(prospects))
        if prospects.signals is None or prospects.mean_signal is None or self._moving:
            return worth
        slopes = self._worth(self.offers.new_ones(2, 1, 1, 1)).centre - self.worth.centre
        return worth + self.types.expect(
            slopes, prospects.signals - self.ranking.seller * prospects.mean_signal
        )

    def _utility(self, place: int, payments: Tensor, prices: bool = False) -> Tensor:
        """`at`, without a neutral class's worth, and if asked with a last axis for prices."""
        if self.utility.neutral:
            return -payments.view(*[1] * (3 + prices - payments.ndim), *payments.shape)
        worth = Worth(*(each[..., None] for each in self.worth if each is not None)) if prices else self.worth
        return worth.utility(self.utility, self.ranking.prize(place), payments)

    def _cached(self, key: object, make: Callable[[], tuple[Tensor, ...]]) -> tuple[Tensor, ...]:
        if key not in self._tables:
            self._tables[key] = make()
        return self._tables[key]

    def _saving(self, price: Price, term: PriceTerm) -> Tensor:
        """The posterior mean of `saved`. Where nothing else depends on the state, that of the levels comes first."""
        types, levels = self.types, term.levels
        if term.weights is not None:
            return types.expect(self.saved(price, levels), term.weights)
        if not self.utility.neutral and self.worth.centre.shape[1] > 1 and not self._separable(price):
            return types.mean(self.saved(price, levels))
        if not self._separable(price):
            savings, masses = self._dense(price, types.posteriors @ levels.diff(prepend=0 * levels[:, :1]))
            if types.paired:
                return (savings[:, 0] * masses).sum(-1)
            return (
                masses @ savings[0, 0].T if len(savings) == 1 else (savings[:, 0] @ masses[..., None])[..., 0]
            )
        drops, rests, insides = self._cached(price, lambda: self._steps(price))
        before = levels[:, :-1] - levels[:, -1:] if price.ahead else levels[:, :-1]
        inside = types.expect(rests, before) + types.expect(insides, levels.diff())
        if (
            types.paired
        ):  # What is saved beyond its cell is the same for all offers that such a type compares.
            return inside
        below = types.expect(drops, before).cumsum(-1)
        return below[:, -1:] - below - inside if price.ahead else below + inside

    def _separable(self, price: Price) -> bool:
        """Whether what the price saves is a running sum over the cells."""
        if self.utility.neutral and not callable(self.ranking.charges[price.place]):
            return True
        return is_separable(self.ranking, price) and not (self.types.paired and price.exclusive)

    @cached_property
    def _prices(self) -> Tensor:
        """The reserve, and the middle of each cell."""
        floor, middles = self.ranking.least_offer, (self.cells.lows + self.cells.highs) / 2
        return torch.cat([middles[:1].clamp(max=floor if floor > -math.inf else math.inf), middles]).clamp(
            min=floor
        )

    def _steps(self, price: Price) -> tuple[Tensor, ...]:
        """By parts: how utility drops from each price to the next; on to the offer; and from within its own cell."""
        offers, prices = self.offers.clamp(min=self.ranking.least_offer), self._prices
        inner = (self.cells.lows.clamp(min=self.ranking.least_offer) + offers) / 2
        # The offer's own part of a linear payment cancels, so it is taken at zero.
        before, middle, inside, own = (
            self._utility(price.place, self.ranking.payment_at(price, 0 * offers, each))
            for each in (prices[:-1], prices[1:], inner, offers)
        )
        return before - middle, middle - own, self.position * (inside - own)

    def _dense(self, price: Price, masses: Tensor) -> tuple[Tensor, Tensor]:
        """What each offer saves at each of some prices, and `[rows, 1 + cells]` masses shared among those."""
        savings, left, shares = self._cached((price, "dense"), lambda: self._savings(price))
        shared = masses.new_zeros(len(masses), savings.shape[-1]).index_add_(1, left, masses * (1 - shares))
        return savings, shared.index_add_(1, left + 1, masses * shares)

    def _savings(self, price: Price) -> tuple[Tensor, ...]:
        rows = 1 if self.utility.neutral else self.worth.centre[..., 0].numel()
        prices, offers = self._prices, self.offers.clamp(min=self.ranking.least_offer)[:, None]
        stride = -(-len(prices) // max(MOST_ENTRIES // (rows * len(offers)), _FEWEST_PRICES))
        nodes = torch.cat([prices[:-1:stride], prices[-1:]])
        left = (torch.arange(len(prices), device=prices.device) // stride).clamp(max=len(nodes) - 2)
        shares = ((prices - nodes[left]) / nodes.diff()[left]).nan_to_num().clamp(0, 1)
        rivals = offers.maximum(nodes) if price.ahead else offers.minimum(nodes)
        paid, own = (self.ranking.payment_at(price, offers, each) for each in (rivals, offers))
        return self._utility(price.place, paid, True) - self._utility(price.place, own, True), left, shares


@lru_cache(maxsize=256)
def is_separable(ranking: Ranking, price: Price) -> bool:
    """Whether a bidder who is ahead of this price pays what does not depend on its own offer."""
    own, rivals = torch.ones(2, 1, dtype=torch.float64), torch.ones(1, 1, dtype=torch.float64)
    return not price.ahead and len(ranking.payment_at(price, own, rivals)) == 1
