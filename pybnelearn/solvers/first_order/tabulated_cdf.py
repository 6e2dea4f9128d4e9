"""A table that traces the graph of one class's CDF. All the arithmetic is done on it.

At an atom the value stands still while the probability climbs, and where there is no mass the probability stands still.
So discrete values, gaps and singular densities need no cases of their own.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pybnelearn.priors.distributions.base import Array
from pybnelearn.solvers.first_order.auction import BidderClass, ItemAuction

_LONGEST_STEP = 1e-3  # In the units of `_lengths`, where a uniform distribution is about 4 long.
_CHORD_ERROR = 1e-7  # How far a probability may be from the straight line between two knots.
_MOST_HALVINGS = 40
_MOST_KNOTS = 40_000


class TabulatedCdf(NamedTuple):
    """`[knots]` values that never fall, and the `[2, knots]` probabilities of a type below and above each knot."""

    values: Array
    probabilities: Array

    def halved(self) -> "TabulatedCdf":
        """Every other knot; the last; and those where the value or the probability starts or stops standing still."""
        still = np.stack(
            [np.nextafter(self.values[:-1], np.inf) >= self.values[1:], np.diff(self.probabilities).any(0)]
        )
        kept = np.arange(len(self.values)) % 2 == 0
        kept[1:-1] |= np.diff(still).any(0)
        kept[-1] = True
        return TabulatedCdf(self.values[kept], self.probabilities[:, kept])


def tabulated_cdf(auction: ItemAuction, bidder_class: BidderClass) -> TabulatedCdf:
    """From the auction's floor to the class's highest value, halving steps until each is short and straight."""
    values = np.append(bidder_class.landmarks, np.nextafter(bidder_class.heavy, -np.inf))
    values = np.union1d(values[values > auction.floor], [auction.floor])
    cdf, steps = TabulatedCdf(values, bidder_class.probabilities(values)), np.arange(len(values) - 1)
    for _ in range(_MOST_HALVINGS):
        if not len(steps) or len(cdf.values) > _MOST_KNOTS:
            break
        middles = between(bidder_class, cdf, steps, 0.5)
        chords = (cdf.probabilities[0, steps] + cdf.probabilities[0, steps + 1]) / 2
        split = np.abs(middles.probabilities[0] - chords) > _CHORD_ERROR
        split |= _lengths(auction, cdf)[steps] > _LONGEST_STEP
        steps = steps[split]
        cdf = TabulatedCdf(
            *(
                np.insert(old, steps + 1, new[..., split], axis=-1)
                for old, new in zip(cdf, middles, strict=True)
            )
        )
        steps = ((steps + np.arange(len(steps)))[:, None] + [0, 1]).ravel()
    return cdf


def between(
    bidder_class: BidderClass, cdf: TabulatedCdf, steps: NDArray[np.intp], share: float
) -> TabulatedCdf:
    """Knots at this share of the way up some steps. Across an atom, probabilities are linear."""
    low, high = cdf.values[steps], cdf.values[steps + 1]
    before, after = cdf.probabilities[:, steps], cdf.probabilities[:, steps + 1]
    atom = np.nextafter(low, np.inf) >= high
    values = np.where(atom, high, low + share * (high - low))
    exact = bidder_class.probabilities(values).clip(np.minimum(before, after), np.maximum(before, after))
    return TabulatedCdf(values, np.where(atom, before + share * (after - before), exact))


def money_lengths(auction: ItemAuction, values: Array) -> Array:
    """How far apart neighbouring values are: in value ranges, and logarithmically far outside that range."""
    money = (auction.sign * values - auction.game.low) / auction.game.scale
    return np.abs(np.diff(money.clip(0, 1) + 0.3 * np.arcsinh(money)))


def _lengths(auction: ItemAuction, cdf: TabulatedCdf) -> Array:
    """How far apart neighbouring knots are, with the probabilities stretched so that both tails are resolved."""
    below, above = np.cbrt(cdf.probabilities) + 0.01 * np.log(cdf.probabilities + 1e-11)
    return np.asarray(np.diff(below - above) + money_lengths(auction, cdf.values))
