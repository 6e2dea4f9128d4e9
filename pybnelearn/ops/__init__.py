"""Kernels for people who write their own learners."""

from pybnelearn.ops.combinatorial import core_prices
from pybnelearn.ops.market import market_price

__all__ = ["core_prices", "market_price"]
