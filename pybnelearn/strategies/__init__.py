"""Strategies: maps from what a bidder observes to what it bids."""

from pybnelearn.strategies.base import StoredStrategy

STRATEGIES: dict[str, type[StoredStrategy]] = {}
"""By their `kind` in a saved solution."""
