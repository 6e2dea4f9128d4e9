"""Single-item auctions, or several side by side."""

from torch import Tensor

from pybnelearn.ops.native import launch

RULES = ("first-price", "second-price", "third-price", "all-pay")


def single_item(
    bids: Tensor, rule: str, reserve: float, procurement: bool, seed: int
) -> tuple[Tensor, Tensor]:
    """The allocation, `[batch, bidders, items]` like the bids, and the payments for all items together."""
    allocation, payments = bids.new_empty(bids.shape), bids.new_empty(bids.shape[:2])
    launch(
        "single_item",
        bids=bids,
        allocation=allocation,
        payments=payments,
        rule=RULES.index(rule),
        reserve=reserve,
        procurement=procurement,
        seed=seed,
    )
    return allocation, payments
