"""Strategies: maps from what a bidder observes to what it bids."""

from pybnelearn.strategies.base import StoredStrategy
from pybnelearn.strategies.curve import Curve, MixedCurve
from pybnelearn.strategies.grid import GridStrategy
from pybnelearn.strategies.network import NetworkStrategy

STRATEGIES: dict[str, type[StoredStrategy]] = {
    Curve.kind: Curve,
    MixedCurve.kind: MixedCurve,
    GridStrategy.kind: GridStrategy,
    NetworkStrategy.kind: NetworkStrategy,
}
"""By their `kind` in a saved solution."""
