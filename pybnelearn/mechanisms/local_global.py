"""Local bidders against a global one: LLG, with any number of locals."""

from dataclasses import dataclass

from torch import Tensor

from pybnelearn import checks
from pybnelearn.errors import InputError
from pybnelearn.mechanisms.compiled import Compiled
from pybnelearn.mechanisms.package import PACKAGE_RULES, PackageAuction
from pybnelearn.ops.auction import Kernels, local_global


@dataclass(frozen=True)
class LocalGlobal(PackageAuction, Compiled):
    """Each local bidder wants an item of its own. The last bidder, the global one, wants them all or none.

    The locals all win if their bids sum to more than the global bid, even those who bid zero.

    Args:
        rule: "first-price", "vcg", or a core rule: "nearest-vcg", "nearest-zero", "nearest-bid",
            "proportional" or "proxy".
    """

    kind = "local-global"

    def __post_init__(self) -> None:
        checks.settle(self, rule=checks.choice("a rule of a local-global auction", self.rule, PACKAGE_RULES))

    def check_bidders(self, count: int) -> None:
        if count < 2:
            raise InputError(
                "A local-global auction needs at least 2 bidders: the locals, then the global one."
            )

    @property
    def kernels(self) -> Kernels:
        return local_global(self.rule)

    def best_welfare(self, values: Tensor) -> Tensor:
        return values[:, :-1, 0].clamp(min=0).sum(dim=1).maximum(values[:, -1, 0])

    def roles(self, count: int) -> tuple[int, ...]:
        return (0,) * (count - 1) + (1,)

    def global_bidder(self, count: int, bidder: int) -> int | None:
        return count - 1 if bidder < count - 1 else None
