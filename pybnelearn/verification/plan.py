"""How each bidder is verified, and with how much work. It depends on the game's shape, never on a clock."""

import math
from dataclasses import dataclass, replace
from typing import Literal

from pybnelearn.game import Game
from pybnelearn.verification.outlook import is_linear
from pybnelearn.verification.ranked import is_ranked
from pybnelearn.verification.tabled import is_tabled, rule_for

Method = Literal["ranked", "tabled", "weighed", "simulated"]

CHECKS = 4
"""How many fresh scrambles check what a search found. Together they have as many samples as it had."""


@dataclass(frozen=True)
class Level:
    """One depth of the search for best responses."""

    samples: int  # Auctions, or cells of a quadrature.
    marks: int  # Bids tried along each entry.
    pool: int  # Bids of several entries tried by every type.
    rounds: int  # Of climbing from the best of them.
    reach: int  # Steps each way in a round.
    picks: int  # Bids that stand for a mixed strategy.
    replays: int = 0  # Auctions played for a price that tables do not give.


@dataclass(frozen=True)
class Plan:
    """All types get the `coarse` search, and those who gain most then get the `fine` one."""

    method: Method
    types: int  # Typical ones. Half as many unusual ones are added.
    grid: int  # Types on which the bound is taken.
    peaks: int  # Separate types around which the search narrows in.
    zooms: int  # Rounds of that.
    coarse: Level
    fine: Level
    seconds: float  # A rough guess at the cost.


def searched_bidders(game: Game) -> list[int]:
    """One bidder for each place that a class holds in the auction."""
    return [bidder for group in game.groups for bidder in group.representatives]


def plan_for(game: Game, bidder: int, effort: float) -> Plan:
    """The plan for one bidder. Its cost is about in proportion to `effort`, which is at most 1."""
    if is_ranked(game, bidder):
        return _ranked(game, bidder, effort)
    rival = game.auction.counterweight(game.size, bidder)
    if rival is not None and game.beliefs.private and not game.beliefs.informed(rival):
        return _played(game, bidder, "weighed", effort)
    if not is_tabled(game, bidder):
        return _played(game, bidder, "simulated", effort)
    if (rule := rule_for(game, bidder)) is not None and rule.payment == "other":
        return _replayed(game, bidder, effort)
    return _tabled(game, bidder, effort)


def sample_size(game: Game, effort: float) -> int:
    """How many auctions the uninformed bidders' tables share. Revenue and efficiency are measured on them too."""
    numbers = game.size * game.auction.dim
    most = 2**16 if all(is_ranked(game, bidder) for bidder in searched_bidders(game)) else 2**18
    return _power(min(most, 16 * most / numbers) * effort, 2**10)


def rough_seconds(game: Game, effort: float = 1.0) -> float:
    """A guess at what `measure` takes on one core, good to a factor of a few."""
    drawing = 1e-7 * sample_size(game, effort) * game.size * game.auction.dim
    return drawing + sum(plan_for(game, bidder, effort).seconds for bidder in searched_bidders(game))


def _ranked(game: Game, bidder: int, effort: float) -> Plan:
    dim, ranking = game.auction.dim, game.auction.ranking
    assert ranking is not None
    # With risk aversion, a price that rivals set takes an integral for each type.
    own_integrals = ranking.rivals_price and not is_linear(game, bidder)
    types = _power((2**7 if own_integrals else 2**9) * effort / dim, 2**6)
    coarse = Level(_power(2**13 * effort, 2**10), 256 if dim == 1 else 64, 64, 3, 3, 64)
    fine = replace(coarse, marks=4096 // dim, rounds=5, reach=7, picks=_power(2**12 * effort, 2**8))
    seconds = 0.04 * dim * len(game.groups) ** 0.7 * (1 + effort)
    return Plan("ranked", types, 2**12, 4, 4, coarse, fine, seconds)


def _tabled(game: Game, bidder: int, effort: float) -> Plan:
    dim = game.group_of(bidder).bid_dim
    if game.beliefs.informed(bidder):
        samples = _power(2**13 * effort / (game.size * dim), 2**8)
        coarse = Level(samples, 64, 64, 3, 3, 64)
        return Plan(
            "tabled", 2**7, 0, 4, 3, coarse, replace(coarse, samples=32 * samples, rounds=4), effort + 0.1
        )
    types = _power((2**10 if dim == 1 else 2**9 / dim) * effort, 2**6)
    coarse = Level(sample_size(game, effort), 256 if dim == 1 else 48, 1024, 3, 3 if dim == 1 else 2, 64)
    fine = replace(coarse, marks=4 * coarse.marks, rounds=6, picks=1024)
    return Plan("tabled", types, 2**12, 4, 4, coarse, fine, 0.15 * dim * effort + 0.05 * dim)


def _played(game: Game, bidder: int, method: Method, effort: float) -> Plan:
    """Every bid that is tried costs a pass over the samples, so few are, and on few samples at first."""
    dim, linear = game.group_of(bidder).bid_dim, is_linear(game, bidder)
    crowd = max(game.size * game.auction.dim * len(searched_bidders(game)) / 8, 1) * dim
    samples = (2**12 if linear else 2**11) * (1 / 2 if method == "weighed" else 2)
    samples = _power(samples * effort / crowd**0.75, 2**7)
    if dim > 1:
        coarse = Level(samples, 16, 256 if linear else 32, 4, 1, 8)
    else:
        coarse = Level(samples, 128, 0, 2, 1, 8) if linear else Level(samples, 12, 0, 5, 1, 8)
    fine = replace(coarse, samples=16 * samples, marks=0, pool=0, rounds=7, picks=64)
    seconds = 1e-4 * samples * dim**2 * max(game.size * game.auction.dim / 2, 2) + 0.05
    return Plan(method, 2**6, 2**7 if dim == 1 else 2**8, 3, 3, coarse, fine, seconds)


def _replayed(game: Game, bidder: int, effort: float) -> Plan:
    """As `_played`, with tables on many more samples for all but the price."""
    played, tabled = _played(game, bidder, "tabled", effort), _tabled(game, bidder, effort)

    def joined(few: Level, many: Level) -> Level:
        return replace(few, samples=many.samples, replays=min(few.samples, many.samples))

    coarse, fine = joined(played.coarse, tabled.coarse), joined(played.fine, tabled.fine)
    return replace(played, coarse=coarse, fine=fine, seconds=2 * played.seconds + tabled.seconds)


def _power(wish: float, least: int) -> int:
    """The nearest power of two, as Sobol points like it."""
    return max(2 ** round(math.log2(wish)), least)
