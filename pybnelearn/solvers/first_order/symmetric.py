"""Symmetric bidders. The highest value wins, so a type's probabilities are known, and its bid is one integral."""

import math
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy import optimize, special, stats

from pybnelearn.priors.distributions.base import Array
from pybnelearn.solvers.first_order.auction import ItemAuction, log_below
from pybnelearn.solvers.first_order.indifference import worth
from pybnelearn.solvers.first_order.tabulated_cdf import TabulatedCdf, between
from pybnelearn.utility import Utility

Rows = list[list[float]]

_LARGEST_EXCESS = 1e12  # Of a third-price bid over its value, in value ranges.


class Schedule(NamedTuple):
    """One class's bids, from its lowest type that competes. `probabilities` is `[2, k]`, below and above."""

    values: Array
    probabilities: Array
    bids: Array


def symmetric_schedule(auction: ItemAuction, cdf: TabulatedCdf) -> Schedule:
    """The symmetric equilibrium."""
    values, probabilities = cdf
    if auction.payment == "third-price":
        return Schedule(values, probabilities, _third_price(auction, values, probabilities[0]))
    if auction.payment == "all-pay":
        values, probabilities = _entrants(auction, cdf)
        bids = _all_pay(auction, values, _place_probabilities(auction, probabilities[1]))
    else:
        bids = _first_price(values, _log_wins(auction, probabilities), auction.classes[0].utility)
    schedule = Schedule(values, probabilities, bids)
    return _pooled(auction, schedule) if (bids > auction.ceiling).any() else schedule


def _log_wins(auction: ItemAuction, probabilities: Array) -> Array:
    """The log of the probability that fewer rivals are ahead than there are prizes."""
    ahead, rivals = np.arange(len(auction.prizes))[:, None], auction.size - 1
    ways = special.gammaln(rivals + 1) - special.gammaln(ahead + 1) - special.gammaln(rivals - ahead + 1)
    terms = ways + ahead * log_below(probabilities[::-1]) + (rivals - ahead) * log_below(probabilities)
    return np.maximum.accumulate(special.logsumexp(terms, axis=0))


def _first_price(values: Array, log_wins: Array, utility: Utility) -> Array:
    """The bids of types who win with probability W, if the first of them bids its value.

    With relative risk aversion ρ, v − b = ∫ W^(1/ρ) dv / W^(1/ρ). With absolute risk aversion a,
    exp(a b) = ∫ exp(a v) dW / W. Both are summed in logarithms, and exactly if log W is linear on each step.
    """
    widths, aversion = np.diff(values), utility.absolute_risk
    with np.errstate(divide="ignore"):
        if aversion * utility.scale > 1e-7:  # Below that, the neutral formula has more correct digits.
            climbs = np.diff(log_wins).clip(min=0)
            exponents = log_wins + aversion * values
            terms = exponents[1:] + np.log(climbs * special.exprel(-climbs - aversion * widths))
            return np.asarray((np.logaddexp.accumulate(np.append(exponents[0], terms)) - log_wins) / aversion)
        exponents = log_wins / utility.risk
        terms = exponents[1:] + np.log(widths * special.exprel(-np.diff(exponents)))
    return np.asarray(values - np.exp(np.logaddexp.accumulate(np.append(-np.inf, terms)) - exponents))


def _third_price(auction: ItemAuction, values: Array, below: Array) -> Array:
    """b = v + F / ((n − 2) f), or v + log(1 + a F / ((n − 2) f)) / a with absolute risk aversion a.

    It is an equilibrium where it rises, as it does if F is log-concave.
    """
    bidder_class = auction.classes[0]
    density = (auction.size - 2) * bidder_class.marginal.pdf(auction.sign * values)
    excess = below / np.maximum(density, np.maximum(below, 1e-200) / (_LARGEST_EXCESS * auction.game.scale))
    if aversion := bidder_class.utility.absolute_risk:
        excess = np.log1p(aversion * excess) / aversion
    return np.asarray(values + excess)


def _all_pay(auction: ItemAuction, values: Array, places: Array) -> Array:
    """Bids rise from the reserve. Without risk aversion, b = r + ∫ v dW, where W is the expected prize."""
    utility = auction.classes[0].utility
    prizes = (values[:-1, None] + values[1:, None]) / 2 * np.append(auction.prizes, 0)
    if utility.neutral:
        rises = (prizes * np.diff(places, axis=0)).sum(1)
    else:
        rises = np.diff(_averse_bids(utility, auction.reserve, prizes.tolist(), places.tolist()))
    return np.asarray(np.cumsum(np.append(auction.reserve, rises))[: len(values)])


def _averse_bids(utility: Utility, first: float, prizes: Rows, places: Rows) -> list[float]:
    """Step by step, the bid at which the type in the middle is indifferent to the better probabilities.

    Thousands of roots are found in turn, so this works on plain floats.
    """
    risk, aversion = utility.risk, utility.absolute_risk
    largest = 1e300**risk  # The root of a bid that does not overflow.

    def value_of(gain: float) -> float:
        return -math.expm1(min(-aversion * gain, 600)) if aversion else math.copysign(abs(gain) ** risk, gain)

    def surplus(root: float, prizes: list[float], probabilities: list[float], level: float = 0) -> float:
        bid = min(root, largest) ** (1 / risk)  # Utility is nearly linear in this root of a small bid.
        return (
            sum(
                [
                    probability * value_of(prize - bid)
                    for prize, probability in zip(prizes, probabilities, strict=True)
                ]
            )
            - level
        )

    roots = [first**risk]
    for offered, before, after in zip(prizes, places, places[1:], strict=False):
        low, high = roots[-1], roots[-1] + offered[0] ** risk
        terms = (offered, after, surplus(low, offered, before))
        rises = surplus(low, *terms) > 0 > surplus(high, *terms)
        roots.append(optimize.brentq(surplus, low, high, terms, xtol=1e-15 * high) if rises else low)
    return [root ** (1 / risk) for root in roots]


def _place_probabilities(auction: ItemAuction, above: Array) -> Array:
    """`[k, prizes + 1]`: the probability of each prize and of none, if a rival is higher with these probabilities."""
    rivals, prizes = auction.size - 1, len(auction.prizes)
    each = stats.binom.pmf(np.arange(prizes), rivals, above[:, None])
    return np.column_stack([each, stats.binom.sf(prizes - 1, rivals, above)])


def _utilities(auction: ItemAuction, values: Array, bids: Array | float, places: Array) -> Array:
    """What each type expects from a bid that gives these probabilities."""
    gains = values[:, None] * np.append(auction.prizes, 0) - np.reshape(bids, (-1, 1))
    if auction.payment != "all-pay":
        gains[:, -1] = 0
    return np.asarray((places * worth(auction.classes[0].utility, gains)).sum(1))


def _entrants(auction: ItemAuction, cdf: TabulatedCdf) -> TabulatedCdf:
    """The type that just gains by paying the reserve, and the knots above it."""

    def gains(knots: TabulatedCdf) -> Array:
        return _utilities(
            auction, knots.values, auction.reserve, _place_probabilities(auction, knots.probabilities[1])
        )

    first = int(np.argmax(np.append(gains(cdf) >= 0, True)))
    values, probabilities = cdf.values[first:], cdf.probabilities[:, first:]
    step = partial(between, auction.classes[0], cdf, np.array([first - 1]))
    if first and len(values) and gains(step(0))[0] < 0 <= gains(step(1))[0]:
        edge = step(optimize.brentq(lambda share: gains(step(share))[0], 0, 1, xtol=1e-9))
        return TabulatedCdf(np.append(edge.values, values), np.hstack([edge.probabilities, probabilities]))
    return TabulatedCdf(values, probabilities)


def _pooled(auction: ItemAuction, schedule: Schedule) -> Schedule:
    """Under a cap on bids, the top types jump to it and tie. The lowest of them is indifferent."""
    values, probabilities, bids = schedule
    above = np.maximum(probabilities[1], 1e-100)[:, None]
    tied = stats.binom.sf(np.arange(len(auction.prizes)), auction.size, above) / (auction.size * above)
    gains = _utilities(auction, values, auction.ceiling, np.column_stack([tied, 1 - tied.sum(1)]))
    gains -= _utilities(auction, values, bids, _place_probabilities(auction, probabilities[1]))
    first = int(np.argmax((gains > 0) | (bids >= auction.ceiling)))
    table = np.vstack([values, probabilities, bids])
    if first:
        share = gains[first - 1] / (gains[first - 1] - gains[first]) if gains[first] > 0 else 1
        edge = table[:, first - 1] + share * (table[:, first] - table[:, first - 1])
        table = np.insert(table, [first, first], edge[:, None], axis=1)
    table[3, first + (first > 0) :] = auction.ceiling
    return Schedule(table[0], table[1:3], table[3])
