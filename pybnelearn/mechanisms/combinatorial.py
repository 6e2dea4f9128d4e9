"""Auctions of any bundles of goods that bidders list."""

from dataclasses import dataclass

from torch import Tensor

from pybnelearn import checks
from pybnelearn.mechanisms.compiled import Compiled
from pybnelearn.mechanisms.package import PACKAGE_RULES, PackageAuction
from pybnelearn.ops.allocations import list_allocations
from pybnelearn.ops.auction import Kernels
from pybnelearn.ops.bundles import Bundles, check_bidders, goods_masks, read_bundles
from pybnelearn.ops.combinatorial import combinatorial


@dataclass(frozen=True)
class Combinatorial(PackageAuction, Compiled):
    """Each bidder bids on its own list of bundles, and wins at most one.

    A bid of zero can win a bundle that nobody else is given. Bids are padded to the longest list, and the
    padding is ignored.

    Args:
        rule: "first-price", "vcg", or a core rule: "nearest-vcg", "nearest-zero", "nearest-bid",
            "proportional" or "proxy".
        bundles: A list for each bidder, in order, such as `[["A+B", "B+C"], ["C"]]`.
    """

    bundles: Bundles = ()
    kind = "combinatorial"

    def __post_init__(self) -> None:
        rule = checks.choice("a rule of a combinatorial auction", self.rule, PACKAGE_RULES)
        bundles = read_bundles(self.bundles)
        checks.settle(self, rule=rule, bundles=bundles, dim=list_allocations(bundles).dim)
        combinatorial(bundles, rule)  # Refuses more winners than the rule can price.

    def check_bidders(self, count: int) -> None:
        check_bidders(self.bundles, count)

    @property
    def kernels(self) -> Kernels:
        return combinatorial(self.bundles, self.rule)

    def critical_bids(self, bids: Tensor, bidder: int) -> Tensor:
        return combinatorial(self.bundles, "vcg").critical_bids(bids, bidder)[:, : self.bid_dim(bidder)]

    def best_welfare(self, values: Tensor) -> Tensor:
        _, payments = combinatorial(self.bundles, "first-price").play(values.clamp(min=0), seed=0)
        return payments.sum(dim=1)

    def bid_dim(self, bidder: int) -> int:
        return len(self.bundles[bidder])

    def roles(self, count: int) -> tuple[int, ...]:
        """Two bidders share a role if swapping their lists changes nothing about which bids exclude which."""
        masks = goods_masks(self.bundles)
        clashes = [[[[bool(a & b) for b in theirs] for a in ours] for theirs in masks] for ours in masks]

        def alike(one: int, other: int) -> bool:
            rest = (third for third in range(count) if third not in (one, other))
            mutual = one == other or clashes[one][other] == clashes[other][one]
            return mutual and all(clashes[one][third] == clashes[other][third] for third in rest)

        return tuple(next(first for first in range(count) if alike(first, bidder)) for bidder in range(count))
