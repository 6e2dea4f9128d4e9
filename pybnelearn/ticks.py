"""Bids that are whole multiples of a tick."""

from fractions import Fraction

from torch import Tensor


def multiples(counts: Tensor, tick: float) -> Tensor:
    """So many ticks, as the nearest float to the decimal: seven of 0.1 are 0.7, which a product is not."""
    ratio = Fraction(repr(tick))
    return counts * float(ratio.numerator) / float(ratio.denominator)


def to_ticks(bids: Tensor, tick: float) -> Tensor:
    """The nearest whole multiples."""
    return multiples((bids / tick).round(), tick)


def ticks_above(amounts: Tensor, tick: float, rate: float = 1.0) -> Tensor:
    """The least amounts that are no less, and are a positive `rate` times a whole multiple."""
    counts = (amounts / (rate * tick)).round()
    return rate * multiples(counts + (rate * multiples(counts, tick) < amounts), tick)
