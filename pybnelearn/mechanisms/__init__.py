"""The built-in auctions. Their arguments are the keys of a game file's `[auction]` table."""

from pybnelearn.mechanisms.base import Auction
from pybnelearn.mechanisms.combinatorial import Combinatorial
from pybnelearn.mechanisms.contest import Contest
from pybnelearn.mechanisms.double import Double
from pybnelearn.mechanisms.local_global import LocalGlobal
from pybnelearn.mechanisms.multi_unit import MultiUnit
from pybnelearn.mechanisms.position import Position
from pybnelearn.mechanisms.simultaneous import Simultaneous
from pybnelearn.mechanisms.single_item import SingleItem
from pybnelearn.mechanisms.split_award import SplitAward

__all__ = [
    "Combinatorial",
    "Contest",
    "Double",
    "LocalGlobal",
    "MultiUnit",
    "Position",
    "Simultaneous",
    "SingleItem",
    "SplitAward",
]

AUCTIONS: dict[str, type[Auction]] = {
    auction.kind: auction
    for auction in (
        SingleItem,
        Simultaneous,
        MultiUnit,
        LocalGlobal,
        Combinatorial,
        SplitAward,
        Contest,
        Position,
        Double,
    )
}
"""By their `type` in a game file."""
