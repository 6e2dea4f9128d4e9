"""What an auction may declare if the order of the bids decides it, so that order statistics give its expectations."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from itertools import groupby
from typing import Literal, NamedTuple

from torch import Tensor

LEAST_BID = 1e-30
"""The reserve where a bid of zero stays out. It is positive in float32 too."""

Charge = float | Callable[[Tensor, Tensor], Tensor]
"""A payment: so many times the bidder's own offer, or a function of that and a rival's."""


class Price(NamedTuple):
    """A rival's offer that enters a payment, in place of the bidder's own.

    Attributes:
        rank: Of that rival, from 1 for the best. The reserve stands in for one who is missing.
        share: How much the payment moves with it, if the charge is a multiple.
        place: The bidder's place, from 0, whose prize and charge apply.
        exclusive: Whether it counts in that place alone, and not whenever the rival is on the right side.
        ahead: Whether it counts when the rival is ahead, and not behind.
    """

    rank: int
    share: float = 1.0
    place: int = 0
    exclusive: bool = False
    ahead: bool = False


@dataclass(frozen=True)
class Ranking:
    """How one bidder fares, by its place among the offers that meet the reserve. Equal ones are ordered at random.

    An offer is `rate` times a bid, so that the highest is the best in a procurement and under a preference too.

    Attributes:
        prizes: The share of its value that the bidder gets in each place.
        charges: What it pays in each of those places and then in any lower one, if all `prices` equal its offer.
        reserve: The worst bid that counts. Without one: 0, or infinity in a procurement.
        fee: What any bid that counts costs.
        seller: Whether the bidder starts with a prize, which it gives up in a lower place. It then loses ties to
            the others, and if absent keeps its prize.
        truthful: Whether the rule makes it dominant to bid a private value.
        standard: The textbook format that this is, in offers, if any.
        needs_everyone: Whether this holds only while nobody is absent or stays out.
    """

    prizes: tuple[float, ...]
    charges: tuple[Charge, ...]
    reserve: float = 0.0
    prices: tuple[Price, ...] = ()
    fee: float = 0.0
    rate: float = 1.0
    seller: bool = False
    truthful: bool = False
    standard: "Standard | None" = None
    needs_everyone: bool = False

    @property
    def least_offer(self) -> float:
        """The reserve as an offer."""
        return self.rate * self.reserve

    @property
    def losers_pay(self) -> bool:
        """Whether what a bid costs when it loses depends on that bid or a rival's."""
        return self.charges[-1] != 0 and not self.seller

    @property
    def charges_own_offer(self) -> bool:
        """Whether a bidder who only just takes a place pays its offer for what that adds, and losers nothing."""
        places = range(len(self.charges))
        return all(self.charges[place] == self.prize(place) for place in places) and not self.distant_price

    @property
    def pay_as_bid(self) -> bool:
        """Whether winners pay their own offers, and losers nothing."""
        return self.charges_own_offer and not self.prices

    @property
    def distant_price(self) -> bool:
        """Whether a price is that of a rival further behind than the next, as under third price."""
        return any(price.exclusive and price.rank > price.place + 1 for price in self.prices)

    @cached_property
    def outcomes(self) -> list[range]:
        """The places with prizes, in runs that fare alike."""
        runs = groupby(range(len(self.prizes)), lambda place: (self.prizes[place], self.charges[place]))
        return [range(places[0], places[-1] + 1) for places in (list(run) for _, run in runs)]

    def prize(self, place: int) -> float:
        """What the bidder has in this place, less what it came with."""
        return (self.prizes[place] if place < len(self.prizes) else 0.0) - self.seller

    def payment(self, place: int, offers: Tensor) -> Tensor:
        """What the bidder pays in this place, if all prices equal its offer."""
        charge = self.charges[place]
        paid = charge(offers, offers).expand_as(offers) if callable(charge) else charge * offers
        return paid / abs(self.rate) + self.fee

    def payment_at(self, price: Price, offers: Tensor, rivals: Tensor) -> Tensor:
        """Likewise, if this price is `rivals`. The result broadcasts with `offers` only if it depends on them."""
        charge = self.charges[price.place]
        if callable(charge):
            return charge(offers, rivals) + self.fee
        paid = price.share * rivals + self.fee
        return paid if charge == price.share else paid + (charge - price.share) * offers


@dataclass(frozen=True)
class Standard:
    """One of the four textbook formats, for each item. Closed forms and the papers' fast paths are written for them.

    The k-th best bid gets `prizes[k]` of the item, if it meets the reserve. Under "all-pay" each bid that meets the
    reserve is paid. Under "first-price" each winner pays its bid, and all prizes are 1. Otherwise there is one
    prize, whose winner pays the second or third best bid, or the reserve if that is better.
    """

    payment: Literal["first-price", "second-price", "third-price", "all-pay"]
    reserve: float  # Without one: 0, or infinity in a procurement.
    prizes: tuple[float, ...] = (1.0,)

    @property
    def rivals_price(self) -> bool:
        """Whether a winner pays a rival's bid, and not its own."""
        return self.payment in ("second-price", "third-price")

    def ranking(self, buying: bool) -> Ranking:
        """The format in general terms."""
        prices = {"second-price": (Price(1),), "third-price": (Price(2, exclusive=True),)}
        return Ranking(
            self.prizes,
            (*[1.0] * len(self.prizes), float(self.payment == "all-pay")),
            self.reserve,
            prices.get(self.payment, ()),
            rate=-1.0 if buying else 1.0,
            truthful=self.payment == "second-price",
            standard=self,
        )
