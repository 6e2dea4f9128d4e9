"""Contests in which everyone's value is known."""

from collections.abc import Sequence

import numpy as np

from bench.accuracy.games.tables import Table, game_tables
from bench.accuracy.known.equilibrium import Equilibrium, known_type


def _contest(
    auction: Table,
    values: Sequence[float],
    counts: Sequence[int],
    bids: Sequence[float],
    wins: Sequence[float],
) -> Equilibrium:
    bidders = [{"count": n, "values": {"points": [value]}} for value, n in zip(values, counts, strict=True)]
    classes = [known_type(*each) for each in zip(values, bids, wins, strict=True)]
    return Equilibrium(game_tables(auction, *bidders), float(np.dot(counts, bids)), classes)


def _tullock(
    exponent: float, values: Sequence[float], counts: Sequence[int], wins: Sequence[float]
) -> Equilibrium:
    """One who wins with probability p bids r·p(1 − p)·v, by its first-order condition."""
    bids = [exponent * p * (1 - p) * value for p, value in zip(wins, values, strict=True)]
    return _contest({"type": "contest", "rule": "tullock", "exponent": exponent}, values, counts, bids, wins)


def all_pay_duel(high: float, low: float) -> Equilibrium:
    """Both bid uniformly up to the lower value, but the weaker bidder only with probability low/high."""
    share, auction = low / high, {"type": "single-item", "rule": "all-pay"}
    return _contest(auction, [high, low], [1, 1], [low / 2, share * low / 2], [1 - share / 2, share / 2])


def symmetric_tullock(value: float, count: int, exponent: float) -> Equilibrium:
    """For an exponent up to n/(n − 1)."""
    return _tullock(exponent, [value], [count], [1 / count])


def tullock_duel(first: float, second: float, exponent: float) -> Equilibrium:
    """For an exponent up to 1. Bids are in proportion to values."""
    wins = 1 / (1 + (second / first) ** exponent)
    return _tullock(exponent, [first, second], [1, 1], [wins, 1 - wins])


def lottery(values: Sequence[float], counts: Sequence[int]) -> Equilibrium:
    """The exponent 1. With bids that sum to B, a bidder wins with probability 1 − B/v, or stays out."""
    falling = np.sort(np.repeat(values, counts))[::-1]
    total = (np.arange(len(falling)) / np.cumsum(1 / falling)).max()
    return _tullock(1.0, values, counts, [max(0.0, 1 - total / value) for value in values])
