"""A surface with jumps."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Self

from torch import Tensor

from pybnelearn.ops.best_offer import best_offer
from pybnelearn.ops.interpolate import interpolate
from pybnelearn.strategies.base import StoredStrategy
from pybnelearn.strategies.surface import Surface

_OWN = ("patch_nodes", "patch", "menu", "slopes", "prices")


@dataclass(frozen=True, eq=False)
class PatchedSurface(StoredStrategy):
    """Types bid by a surface, except on a patch, where each picks the bid of a menu that suits it best.

    So the strategy jumps just where a type is indifferent between two bids, however that line runs.

    Attributes:
        patch_nodes: `[n]`, rising: a grid along each dimension of a type.
        patch: `[n ** type_dim]` flags. The patch is the simplices that have a flagged corner.
        menu: `[m, bid_dim]` bids.
        slopes, prices: `[m, type_dim]` and `[m]`. A bid is worth observation · slopes − price.
    """

    surface: Surface
    patch_nodes: Tensor
    patch: Tensor
    menu: Tensor
    slopes: Tensor
    prices: Tensor
    kind = "patched-surface"

    def bid(self, observations: Tensor) -> Tensor:
        nodes, patch, menu, slopes, prices = (getattr(self, name).to(observations) for name in _OWN)
        inside = interpolate(nodes, patch[:, None], observations)[:, 0] > 0
        picked = menu[best_offer(observations[inside], slopes, prices)]
        return self.surface.bid(observations).index_put_((inside,), picked)

    def tensors(self) -> dict[str, Tensor]:
        return self.surface.tensors() | {name: getattr(self, name) for name in _OWN}

    @classmethod
    def from_tensors(cls, tensors: Mapping[str, Tensor]) -> Self:
        return cls(Surface.from_tensors(tensors), *(tensors[name] for name in _OWN))
