"""Pseudo-arclength continuation (Keller, 1977; Allgower and Georg, 1990).

It follows the zeros of H(x, θ) from θ = 0 to θ = 1. Each step goes along the tangent, and Newton's method returns to
the path within the plane normal to it. So θ may fall for a while, and the path is not lost where it turns.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple, Protocol

from torch import Tensor

_QUICK = 3  # After a step with no more iterations than this, the next is longer.
_EARLIEST, _LATEST = -3.0, 2.0  # A path that strays beyond these values of θ is lost.


class Point(NamedTuple):
    """The unknowns and the parameter, or a change in both."""

    unknowns: Tensor
    parameter: float

    def moved(self, direction: "Point", length: float) -> "Point":
        return Point(
            self.unknowns + length * direction.unknowns, self.parameter + length * direction.parameter
        )


class Linearisation(Protocol):
    """H near one point."""

    def correction(self) -> Tensor:
        """Newton's step at this θ: −Hₓ⁻¹ H."""

    def velocity(self) -> Tensor:
        """dx/dθ, which is −Hₓ⁻¹ H_θ."""

    def inner(self, first: Point, second: Point) -> float:
        """An inner product of two changes, in which H is nearly linear over a length of 1."""

    def distance(self, other: Point) -> float:
        """How far another point is, on the same scale. Unlike `inner`, it sees what the linearisation misses."""


Homotopy = Callable[[Point], Linearisation]


class Step(NamedTuple):
    """Where a path has got to, the direction that it came from, and the length of the next step."""

    point: Point
    direction: Point | None
    length: float


@dataclass(frozen=True)
class PseudoArclength:
    """Lengths are the homotopy's own.

    Attributes:
        longest, shortest: Of a step. A path that needs a shorter one is lost.
        near, converged: A Newton step of the first length is the last on the way, and of the second at θ = 1.
        iterations, growth: Newton's method is given up after so many steps, or one so much longer than the last.
    """

    longest: float = 2.5
    shortest: float = 2e-3
    near: float = 0.3
    converged: float = 0.06
    iterations: int = 10
    growth: float = 1.3

    def step(self, homotopy: Homotopy, last: Step) -> Step | None:
        """The next point, which is at θ = 1 if that is within reach. None if the path is lost."""
        here, length = homotopy(last.point), last.length
        tangent = Point(here.velocity(), 1.0)
        speed = math.sqrt(here.inner(tangent, tangent))
        if not 0 < speed < math.inf:
            return None
        if last.direction is not None and here.inner(tangent, last.direction) < 0:
            speed = -speed
        tangent = Point(tangent.unknowns / speed, 1 / speed)
        while length >= self.shortest:
            remaining = (1 - last.point.parameter) * speed
            if landing := 0 <= remaining <= length:
                length = remaining
            guess = last.point.moved(tangent, length)
            guess = guess._replace(parameter=1.0) if landing else guess
            found, iterations = self._corrected(homotopy, guess, None if landing else tangent)
            if found is not None and found.parameter <= 1:
                return Step(found, tangent, min(length * (2 if iterations <= _QUICK else 1), self.longest))
            length /= 2.5
        return None

    def _corrected(self, homotopy: Homotopy, point: Point, normal: Point | None) -> tuple[Point | None, int]:
        """Newton's method within the plane that has this normal, or else at a fixed θ."""
        previous = math.inf
        for iteration in range(1, self.iterations + 1):
            here = homotopy(point)
            change = Point(here.correction(), 0.0)
            if normal is not None:
                along = Point(here.velocity(), 1.0)
                if not 0 < abs(slope := here.inner(normal, along)) < math.inf:
                    break
                change = change.moved(along, -here.inner(normal, change) / slope)
            point = point.moved(change, 1.0)
            size = here.distance(point) if _EARLIEST < point.parameter < _LATEST else math.inf
            if size < (self.converged if normal is None else self.near):
                return point, iteration
            length = math.sqrt(here.inner(change, change)) if size < math.inf else size
            if not length < min(self.growth * previous, self.longest):
                break
            previous = length
        return None, self.iterations
