"""Random numbers that depend on a seed and a purpose alone, never on global state."""

import hashlib

import torch
from torch import Tensor
from torch.quasirandom import SobolEngine

from pybnelearn import deadline

GAUSS_POINTS = (0.5 - 12**-0.5, 0.5 + 12**-0.5)
"""On [0, 1]. They have equal weights."""
EDGE = 2.0**-31
"""No uniform number is nearer than this to 0 or 1, so that quantiles of open tails stay finite."""


def derive(seed: int, *purpose: int | str) -> int:
    """An independent seed for one purpose, such as `derive(seed, "population", step)`."""
    digest = hashlib.blake2b(repr((seed, *purpose)).encode(), digest_size=8).digest()
    return int.from_bytes(digest, "little") >> 1


def generator(seed: int, *purpose: int | str) -> torch.Generator:
    """A CPU generator of its own for one purpose."""
    return torch.Generator().manual_seed(derive(seed, *purpose))


def sobol(count: int, dim: int, seed: int, *purpose: int | str) -> Tensor:
    """`[count, dim]` scrambled Sobol points in float64, inside the open cube. Best at powers of two."""
    deadline.check()
    if count == 0 or dim == 0:
        return torch.empty(count, dim, dtype=torch.float64)
    engine = SobolEngine(dim, scramble=True, seed=derive(seed, *purpose))
    points = engine.draw(count, dtype=torch.float64)
    # The engine rounds its first point to torch's default dtype.
    points[0] = engine.shift.double() / 2**engine.MAXBIT
    return points.add_(EDGE)


class ShiftedSobol:
    """One set of scrambled Sobol points, made new for each purpose by a random digital shift.

    That keeps them as even as `sobol`'s, at a small part of the cost. They have `like`'s dtype and device.
    """

    _BITS = 23  # The midpoints of cells this fine are exact in float32.
    _ONE = 0x3F800000  # In float32. With a cell's number in the lower bits, it is 1 + the cell's start.

    def __init__(self, count: int, dim: int, seed: int, like: Tensor) -> None:
        cells = (sobol(count, dim, seed, "shifted") * 2**self._BITS).to(torch.int32)
        self.cells, self.seed, self.dtype = cells.T.contiguous().to(like.device), seed, like.dtype

    def draw(self, *purpose: int | str) -> Tensor:
        """`[count, dim]` points inside the open cube."""
        source = generator(self.seed, *purpose)
        shift = torch.randint(2**self._BITS, (len(self.cells), 1), generator=source, dtype=torch.int32)
        starts = (self.cells ^ (shift | self._ONE).to(self.cells.device)).view(torch.float32)
        return starts.sub_(1 - 2.0 ** -(self._BITS + 1)).to(self.dtype).T
