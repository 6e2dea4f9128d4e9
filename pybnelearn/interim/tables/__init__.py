"""Interim utility in a finite game: every cell of types against every cell of bids, as one table.

A table is a smooth function of the rivals' probabilities of each cell, so Newton's method can work with it.
"""

from collections.abc import Sequence

from pybnelearn.game import Game
from pybnelearn.interim.tables.base import FiniteGame, UtilityTable
from pybnelearn.interim.tables.local_global import Lattice, LocalGlobalTable, is_local_global
from pybnelearn.interim.tables.ranking import RankingTable
from pybnelearn.interim.tables.savings import Savings
from pybnelearn.interim.tables.tullock import TullockTable
from pybnelearn.interim.tullock import is_tullock

_MOST_CLASSES = 16  # The slopes of a table grow with the square of their number.


def has_table(game: Game) -> bool:
    """Whether `utility_tables` applies."""
    structured = game.auction.ranking is not None or is_tullock(game) or is_local_global(game)
    return (
        structured
        and len(game.groups) <= _MOST_CLASSES
        and game.auction.dim == 1
        and game.beliefs.has_finite_states
    )


def utility_tables(finite: FiniteGame, positions: Sequence[float] = (0.5,)) -> Sequence[UtilityTable]:
    """The tables that the auction's structure allows, for the bids at these shares of the way through each cell."""
    if finite.game.auction.ranking is not None:
        return [RankingTable(finite, each) for each in positions]
    if is_tullock(finite.game):
        return [TullockTable(finite, each) for each in positions]
    lattice, savings = Lattice(finite), Savings(finite)
    return [LocalGlobalTable(finite, each, lattice, savings) for each in positions]
