"""Strategies as users hand them in, turned into one for each class of bidders."""

from collections.abc import Mapping
from typing import Protocol, runtime_checkable

from pybnelearn.errors import InputError, quote, unknown
from pybnelearn.game import Game, Group
from pybnelearn.sampling import sobol
from pybnelearn.strategies.base import Profile, StoredStrategy, Strategy
from pybnelearn.strategies.function import FunctionStrategy, Mixed, require_allowed
from pybnelearn.strategies.rounded import Rounded

_TYPES_CHECKED = 2**12


@runtime_checkable
class Solved(Protocol):
    """What is needed here of a `Solution`."""

    game: Game
    _profile: Profile


def as_profile(game: Game, strategies: object) -> Profile:
    """From a `Solution`, one function or `Mixed` for all, or a dict from class name to either."""
    if isinstance(strategies, Solved):
        return _of_solution(game, strategies)
    if not isinstance(strategies, Mapping):
        return tuple(_of_function(game, group, strategies) for group in game.groups)
    names = [group.name for group in game.groups]
    for name in strategies:
        if name not in names:
            raise unknown(name, "a class of bidders", names)
    if missing := [quote(name) for name in names if name not in strategies]:
        raise InputError(f"There is no strategy for {', '.join(missing)}. Give one for every class.")
    return tuple(_of_function(game, group, strategies[group.name]) for group in game.groups)


def checked_profile(game: Game, strategies: object) -> Profile:
    """`as_profile`, where a solution of another game must also keep to this one's limits on bids."""
    profile = as_profile(game, strategies)
    if isinstance(strategies, Solved):
        for group, strategy in zip(game.groups, profile, strict=True):
            uniforms = sobol(_TYPES_CHECKED, group.type_dim + strategy.draws, 0, "limits")
            observations = game.observe(group, uniforms[:, : group.type_dim])
            bids = strategy.sample(observations, uniforms[:, group.type_dim :])
            require_allowed(group.name, group.bid_limits, observations, bids, game.auction.tick)
    return profile


def on_ticks(game: Game, profile: tuple[StoredStrategy, ...]) -> tuple[StoredStrategy, ...]:
    """A solver's strategies, with bids that the auction's tick allows."""
    tick = game.auction.tick
    return tuple(
        each if tick is None or isinstance(each, Rounded) else Rounded(each, tick) for each in profile
    )


def _of_function(game: Game, group: Group, function: object) -> Strategy:
    if not (callable(function) or isinstance(function, Mixed)):
        raise InputError(
            f"The strategy of {quote(group.name)} must be a function, such as lambda v: v / 2, not "
            f"{quote(function)}. Strategies are a Solution, one function for all, or a dict by class name."
        )
    return FunctionStrategy(function, group.name, group.bid_limits, game.auction.dim, game.auction.tick)


def _of_solution(game: Game, solution: Solved) -> Profile:
    """Its strategies by class name or, if the game has other names, in order. It may come from another game."""
    theirs = solution.game.groups
    if len(theirs) != len(game.groups):
        raise InputError(
            f"The solution has {len(theirs)} classes of bidders, but the game has {len(game.groups)}."
        )
    same_names = {group.name for group in theirs} == {group.name for group in game.groups}
    profile = []
    for place, group in enumerate(game.groups):
        index = solution.game.group_index(group.name) if same_names else place
        other = theirs[index]
        if (other.type_dim, other.bid_dim) != (group.type_dim, group.bid_dim):
            raise InputError(
                f"In the solution, {quote(other.name)} sees {other.type_dim} and bids {other.bid_dim} numbers, "
                f"but in the game {quote(group.name)} sees {group.type_dim} and bids {group.bid_dim}."
            )
        profile.append(solution._profile[index])
    return tuple(profile)
