"""Strategies: maps from what a bidder observes to what it bids."""

from pybnelearn.strategies.base import StoredStrategy
from pybnelearn.strategies.grid import GridStrategy

STRATEGIES: dict[str, type[StoredStrategy]] = {
    GridStrategy.kind: GridStrategy,
}
"""By their `kind` in a saved solution."""
