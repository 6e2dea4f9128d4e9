"""The built-in auctions. Their arguments are the keys of a game file's `[auction]` table."""

from pybnelearn.mechanisms.base import Auction

__all__: list[str] = []

AUCTIONS: dict[str, type[Auction]] = {}
"""By their `type` in a game file."""
