"""Anderson acceleration of a fixed-point iteration."""

from dataclasses import dataclass

import torch
from torch import Tensor

_RIDGE = 1e-8


@dataclass
class Anderson:
    """Steps to the combination of recent iterates whose residual is least, and on by `mixing` of that residual.

    Its memory lives in `state`, as differences of successive iterates and residuals. They describe the map's
    slope, so they stay useful when the map changes a little, as it does with a larger sample.
    """

    state: dict[str, Tensor]
    depth: int
    mixing: float

    def advance(self, point: Tensor, residual: Tensor, noise: float) -> Tensor:
        """The next iterate, after one whose image is `point + residual`, give or take `noise` in each entry."""
        self._remember(torch.stack([point, residual]), len(point) * noise**2)
        if "secants" in self.state:
            moves, changes = self.state["secants"].unbind(1)
            gram = changes @ changes.T
            gram += torch.diag(_RIDGE * gram.diagonal() + self.state["doubts"])
            weights = torch.linalg.solve(gram, changes @ residual)
            point, residual = point - weights @ moves, residual - weights @ changes
        return point + self.mixing * residual

    def change_map(self) -> None:
        """Say that the next residual comes from another map than the last did."""
        self.state.pop("latest", None)

    def forget(self) -> None:
        """Start afresh."""
        self.change_map()
        self.state.pop("secants", None)
        self.state.pop("doubts", None)

    def _remember(self, latest: Tensor, doubt: float) -> None:
        if "latest" in self.state:
            for name, news in (
                ("secants", latest - self.state["latest"]),
                ("doubts", latest.new_tensor(doubt)),
            ):
                earlier = self.state.get(name, news[None][:0])
                self.state[name] = torch.cat([earlier[1 - self.depth :], news[None]])
        self.state["latest"] = latest
