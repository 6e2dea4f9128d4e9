"""Pseudo-transient continuation (Kelley and Keyes, 1998), for a fixed point x = G(x).

Each step is one of Newton's method for an implicit Euler step of the flow dx/dt = G(x) − x:

    δx = α (G(x) − x + G′(x) δx),   with α = δt / (1 + δt).

At α = 1 that is Newton's method itself. A smaller α follows the flow, and so leaves a branch of solutions where it
ends, and crosses a continuum of them, at which Newton's method alone would stall.
"""

from dataclasses import dataclass
from typing import Protocol

from torch import Tensor


class Linearisation(Protocol):
    """G near one point."""

    def change(self, damping: float) -> Tensor:
        """δx, for this α."""

    def length(self, change: Tensor) -> float:
        """That of a change, on a scale on which G is nearly linear over a length of 1."""


@dataclass(frozen=True)
class PseudoTransient:
    """α is chosen by the length of the steps.

    Attributes:
        longest: Of a step. After one of half that length or less, α grows.
        growth, shrinkage: The factors on α.
        tries: How often α shrinks before a step is given up.
    """

    longest: float = 2.0
    growth: float = 2.0
    shrinkage: float = 1 / 3
    tries: int = 12

    def step(self, here: Linearisation, damping: float) -> tuple[Tensor, float] | None:
        """The change to make, and α for the next step. None if no step is short enough."""
        for _ in range(self.tries):
            change = here.change(damping)
            if (length := here.length(change)) < self.longest:
                return change, min(damping * self.growth, 1.0) if length < self.longest / 2 else damping
            damping *= self.shrinkage
        return None
