"""Kernels for people who write their own learners."""

from pybnelearn.ops.market import market_price

__all__ = ["market_price"]
