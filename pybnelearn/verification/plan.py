"""How each bidder is verified, and with how much work. It depends on the game's shape, never on a clock."""

import math
from dataclasses import dataclass, replace
from typing import Literal

from pybnelearn.game import Game
from pybnelearn.interim.base import is_linear
from pybnelearn.interim.critical_bids import has_critical_bids, rule_for
from pybnelearn.interim.order_statistics import has_order_statistics
from pybnelearn.interim.states import has_prices_by_type, has_states
from pybnelearn.interim.tullock import is_tullock
from pybnelearn.interim.units import unit_rules

Method = Literal["quadrature", "states", "units", "critical-bids", "conditional-monte-carlo", "monte-carlo"]

CHECKS = 4
"""How many fresh scrambles check what a search found. Together they have as many samples as it had."""
GLANCE = 1 / 256
"""The effort of the last resort under a time limit: a few types and bids, played in a few auctions."""
STUDENT = 3.2
"""Student's t for 95%, with `CHECKS` − 1 degrees of freedom."""


@dataclass(frozen=True)
class Level:
    """One depth of the search for best responses."""

    samples: int  # Auctions, or cells of a quadrature.
    candidates: int = 0  # Bids tried along each entry.
    pool: int = 0  # Bids of several entries tried by every type.
    rounds: int = 0  # Of pattern search from the best of them.
    reach: int = 1  # Steps each way in a round.
    picks: int = 64  # Bids that stand for a mixed strategy.
    replays: int = 0  # Auctions played for a price that tables do not give.
    shortlist: int = 0  # Of a batch of screened types, those for whom a best response is sought.


@dataclass(frozen=True)
class Plan:
    """All types get the `coarse` search, and those who gain most then get the `fine` one."""

    method: Method
    types: int  # Typical ones. Half as many unusual ones are added.
    coarse: Level
    fine: Level
    seconds: float  # A rough guess at the cost.
    grid: int = 2**12  # Types on which the bound is taken.
    generations: int = 0  # Of types bred from those who gain most.
    peaks: int = 4  # Separate types around which the search narrows in.
    zooms: int = 4  # Rounds of that.
    screened: int = 0  # Unusual or bred types in a batch, if they first try only the bids that others have.


def searched_bidders(game: Game) -> list[int]:
    """One bidder for each place that a class holds in the auction."""
    return [bidder for group in game.groups for bidder in group.representatives]


def plan_for(game: Game, bidder: int, effort: float) -> Plan:
    """The plan for one bidder. Its cost is about in proportion to `effort`, which is usually 1."""
    if effort <= GLANCE:
        return _glance(game)
    if _is_exact(game, bidder):
        return _quadrature(game, bidder, effort)
    if has_states(game):
        return _states(game, bidder, effort)
    if unit_rules(game):
        return _units(game, effort)
    rival = game.auction.global_bidder(game.size, bidder)
    if rival is not None and game.beliefs.private and not game.beliefs.informed(rival):
        return _played(game, bidder, "conditional-monte-carlo", effort)
    if not has_critical_bids(game, bidder):
        return _played(game, bidder, "monte-carlo", effort)
    if (rule := rule_for(game, bidder)) is not None and rule.payment == "other":
        return _replayed(game, bidder, effort)
    return _critical_bids(game, bidder, effort)


def sample_size(game: Game, effort: float) -> int:
    """How many auctions the uninformed bidders' tables share. Revenue and efficiency are measured on them too."""
    numbers = game.size * game.auction.dim
    if unit_rules(game):  # Every member's bids count there.
        return _power(2**18 / game.size / (1 if game.risk_neutral else 2) * min(effort, 1), 2**10)
    most = 2**16 if by_quadrature(game, effort) else 2**18
    return _power(min(most, 16 * most / numbers) * min(effort, 1), 2**10)


def rough_seconds(game: Game, effort: float = 1.0) -> float:
    """A guess at what `measure` takes on one core, good to a factor of a few."""
    drawing = (1e-7 * sample_size(game, effort) + 1e-3) * game.size * game.auction.dim
    return drawing + sum(plan_for(game, bidder, effort).seconds for bidder in searched_bidders(game))


def by_quadrature(game: Game, effort: float) -> bool:
    """Whether every bidder's interim utility comes from quadrature."""
    return effort > GLANCE and all(_is_exact(game, bidder) for bidder in searched_bidders(game))


def is_sampled(game: Game, bidder: int) -> bool:
    """Whether this bidder's interim utility comes from a sample of whole auctions."""
    return not (_is_exact(game, bidder) or has_states(game) or unit_rules(game))


def _is_exact(game: Game, bidder: int) -> bool:
    """Whether the distribution of each class's bids gives this bidder's utility, with no sample of auctions."""
    return has_order_statistics(game, bidder) or (is_tullock(game) and game.beliefs.independent)


def _glance(game: Game) -> Plan:
    searches = len(searched_bidders(game))
    level = Level(
        _power(2**11 / (searches * game.size * game.auction.dim**2), 2**5),
        candidates=16,
        pool=32,
        rounds=2,
        picks=4,
    )
    return Plan("monte-carlo", 2**3, level, level, 0.02 + 0.1 / searches, zooms=0)


def _quadrature(game: Game, bidder: int, effort: float) -> Plan:
    dim, standard = game.auction.dim, game.auction.standard
    # With risk aversion, a price that rivals set takes an integral for each type.
    own_integrals = standard is not None and standard.rivals_price and not is_linear(game, bidder)
    types = _power((2**7 if own_integrals else 2**9) * effort / dim, 2**6)
    coarse = Level(
        _power(2**13 * effort, 2**10), candidates=256 if dim == 1 else 64, pool=64, rounds=3, reach=3
    )
    fine = replace(coarse, candidates=4096 // dim, rounds=5, reach=7, picks=_power(2**12 * effort, 2**8))
    seconds = 0.06 * dim**1.5 * len(game.groups) ** 0.7 * (1 + effort) * (1 + own_integrals)
    return Plan("quadrature", types, coarse, fine, seconds, generations=2 * (dim > 1))


def _states(game: Game, bidder: int, effort: float) -> Plan:
    if has_prices_by_type(game, game.group_index(bidder)):
        level = Level(2**8, candidates=256, rounds=3, reach=3)
        return Plan("states", 2**6, level, level, 1.0, peaks=3, zooms=3)
    coarse = Level(_power(2**11 * effort**0.5, 2**9), candidates=256, rounds=3, reach=3)
    fine = replace(coarse, candidates=2048, rounds=5, reach=7)
    return Plan("states", _power(2**8 * effort, 2**6), coarse, fine, 0.1 + 0.6 * effort)


def _units(game: Game, effort: float) -> Plan:
    """Dynamic programming proposes the best response, so little is left to search."""
    level = Level(sample_size(game, effort), picks=32)
    seconds = (0.2 + 0.3 * effort) * game.auction.dim**0.5
    return Plan(
        "units", _power(2**8 * effort, 2**6), level, level, seconds, grid=2**8, generations=3, zooms=2
    )


def _critical_bids(game: Game, bidder: int, effort: float) -> Plan:
    dim = game.group_of(bidder).bid_dim
    if game.beliefs.informed(bidder):
        samples = _power(2**14 * effort / (game.size * dim), 2**8)
        coarse = Level(samples, candidates=64, pool=64, rounds=3, reach=3)
        fine = replace(coarse, samples=64 * samples, rounds=5)
        return Plan(
            "critical-bids",
            2**7,
            coarse,
            fine,
            1.3 * effort + 0.1 * dim,
            generations=2 * (dim > 1),
            peaks=3,
            zooms=3,
        )
    seconds = 0.1 * dim * (effort + dim / 2)
    if dim == 1:
        coarse = Level(sample_size(game, effort), candidates=256, rounds=3, reach=3)
        fine = replace(coarse, candidates=1024, rounds=6, picks=1024)
        return Plan("critical-bids", _power(2**10 * effort, 2**6), coarse, fine, seconds)
    coarse = Level(sample_size(game, effort), candidates=48, pool=1024, rounds=3, reach=2)
    fine = replace(coarse, candidates=192, rounds=7, picks=1024)
    return Plan("critical-bids", _power(2**9 * effort / dim, 2**6), coarse, fine, seconds, generations=4)


def _played(game: Game, bidder: int, method: Method, effort: float) -> Plan:
    """Every bid that is tried costs a pass over the samples, so few are, and on few samples at first."""
    dim, linear = game.group_of(bidder).bid_dim, is_linear(game, bidder)
    crowd = max(game.size * game.auction.dim * len(searched_bidders(game)) / 8, 1) * dim
    most = (2**11 if method == "conditional-monte-carlo" else 2**13) / (1 if linear else 2)
    samples = _power(most * effort / crowd**0.75, 2**7)
    if dim > 1:
        coarse = Level(samples, candidates=16, pool=256 if linear else 32, rounds=4, reach=1, picks=8)
    else:  # Where utility is linear, all types share the cost of the candidates.
        coarse = Level(samples, candidates=128 if linear else 12, rounds=2 if linear else 5, reach=1, picks=8)
    fine = replace(coarse, samples=16 * samples, candidates=0, rounds=7, picks=64)
    seconds = 1e-4 * samples * dim * max(game.size * game.auction.dim / 2, 2) + 0.05
    plan = Plan(method, 2**6, coarse, fine, seconds, grid=2**7, peaks=3, zooms=3)
    if dim == 1:
        return plan
    if not linear:
        return replace(plan, grid=2**8, generations=2, zooms=2)
    coarse, fine = replace(coarse, candidates=8, pool=128, shortlist=8), replace(fine, rounds=5)
    return replace(plan, types=2**5, coarse=coarse, fine=fine, grid=2**6, generations=3, zooms=1, screened=2**8)


def _replayed(game: Game, bidder: int, effort: float) -> Plan:
    """As `_played`, with tables on many more samples for all but the price."""
    played, tabled = _played(game, bidder, "critical-bids", effort), _critical_bids(game, bidder, effort)

    def joined(few: Level, many: Level) -> Level:
        return replace(few, samples=many.samples, replays=min(few.samples, many.samples))

    coarse, fine = joined(played.coarse, tabled.coarse), joined(played.fine, tabled.fine)
    return replace(played, coarse=coarse, fine=fine, seconds=2 * played.seconds + tabled.seconds)


def _power(wish: float, least: int) -> int:
    """The nearest power of two, as Sobol points like it."""
    return max(2 ** round(math.log2(wish)), least)
