"""Strategies as users hand them in, turned into one for each class of bidders."""

from collections.abc import Callable, Mapping
from typing import Any, Protocol, runtime_checkable

from torch import Tensor

from pybnelearn.api.array_functions import ArrayFunction
from pybnelearn.errors import InputError, located, quote, unknown
from pybnelearn.files.formula import parse_formula
from pybnelearn.files.table_strategies import read_strategies
from pybnelearn.files.tables.engines import is_frame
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
    """From a `Solution`, a DataFrame, one function, formula or `Mixed` for all, or a dict of them by class name."""
    if isinstance(strategies, Solved):
        return _of_solution(game, strategies)
    if is_frame(strategies):
        strategies = read_strategies(strategies, game)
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


def _of_function(game: Game, group: Group, given: object) -> Strategy:
    function: Callable[[Tensor], Any] | Mixed
    if isinstance(given, str):
        with located(f"The strategy of {quote(group.name)}"):
            function = parse_formula(given, group.type_dim, group.bid_dim)
    elif is_frame(given):
        function = read_strategies(given, game, [group])[group.name]
    elif isinstance(given, Mixed):
        function = Mixed(ArrayFunction(given.function))
    elif callable(given):
        function = ArrayFunction(given)
    else:
        raise InputError(
            f'The strategy of {quote(group.name)} must be a function, a formula such as "v / 2" or a DataFrame, '
            f"not {quote(given)}. Strategies are a Solution, one of those for all, or a dict by class name."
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
