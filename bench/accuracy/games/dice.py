"""The random numbers and the unit of money of one game."""

import zlib
from typing import Any

import numpy as np


class Dice:
    """Draws that depend on nothing but the kind, the seed and the index.

    The game's values lie near `offset + unit × [0, 1]`.
    """

    def __init__(self, kind: str, seed: int, index: int) -> None:
        self.random = np.random.default_rng([seed, zlib.crc32(kind.encode()), index])
        self.unit: float = self.pick(1.0, 1.0, 1e-4, 100.0, 3e6)
        self.offset = 0.0

    def pick(self, *choices: Any) -> Any:
        return choices[self.random.integers(len(choices))]

    def chance(self, probability: float) -> bool:
        return bool(self.random.random() < probability)

    def between(self, low: float, high: float) -> float:
        return round(float(self.random.uniform(low, high)), 3)

    def whole(self, least: int, most: int) -> int:
        return int(self.random.integers(least, most + 1))

    def shares(self, count: int) -> list[float]:
        """Positive numbers that sum to one."""
        weights = self.random.uniform(0.1, 1, count)
        return (weights / weights.sum()).tolist()

    def prizes(self, count: int) -> list[float]:
        return sorted((self.between(0.1, 1) for _ in range(count)), reverse=True)

    def shift(self) -> None:
        """Perhaps move all amounts away from zero. Call it before drawing any."""
        self.offset = self.unit * self.pick(0, 0, 0, 1, 1000)

    def money(self, amount: float) -> float:
        return self.offset + self.unit * amount
