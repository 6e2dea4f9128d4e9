"""Anderson acceleration of a fixed-point iteration."""

from dataclasses import dataclass

import torch
from torch import Tensor

_RIDGE = 1e-8


@dataclass(frozen=True)
class Anderson:
    """Steps to the combination of recent iterates whose residual is least, and on by `mixing` of that residual.

    It keeps in `memory` the last `depth` differences of successive iterates and residuals. They describe the map's
    slope, so they stay useful when the map changes a little, as it does with a larger sample.
    """

    memory: dict[str, Tensor]
    depth: int
    mixing: float

    def advance(self, point: Tensor, residual: Tensor, noise: float, *, same_map: bool) -> Tensor:
        """The next iterate, after one whose image is `point + residual`, give or take `noise` in each entry.

        Differences that are no larger than the noise count for little.
        """
        latest = torch.stack([point, residual])
        if same_map:
            self._remember("secants", latest - self.memory["latest"])
            self._remember("doubts", latest.new_tensor(len(point) * noise**2))
        self.memory["latest"] = latest
        if "secants" in self.memory:
            moves, changes = self.memory["secants"].unbind(1)
            gram = changes @ changes.T
            gram += torch.diag(_RIDGE * gram.diagonal() + self.memory["doubts"])
            weights = torch.linalg.solve(gram, changes @ residual)
            point, residual = point - weights @ moves, residual - weights @ changes
        return point + self.mixing * residual

    def forget(self) -> None:
        """Drop what was learnt of the map."""
        for name in ("secants", "doubts"):
            self.memory.pop(name, None)

    def _remember(self, name: str, news: Tensor) -> None:
        earlier = self.memory.get(name, news[None][:0])
        self.memory[name] = torch.cat([earlier[1 - self.depth :], news[None]])
