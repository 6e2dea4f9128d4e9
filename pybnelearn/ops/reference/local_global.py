"""Local bidders, who want an item each, against a global one, who wants them all."""

import torch
from torch import Tensor

from pybnelearn.ops.reference.draws import draws
from pybnelearn.ops.reference.order import places, rivals


def local_global(bids: Tensor, rule: str, seed: int) -> tuple[Tensor, Tensor]:
    """Allocation and payments. The global bidder is last. In a tie it draws slot 1, and the locals slot 0."""
    local, whole = bids[:, :-1, 0], bids[:, -1]
    total = local.sum(dim=1, keepdim=True)
    locals_win = places(torch.cat([total, whole], dim=1), draws(seed, len(bids), 2, bids))[:, :1] == 0
    wins = torch.cat([locals_win.expand_as(local), ~locals_win], dim=1)
    prices = bids[..., 0]
    if rule != "first-price":
        prices = torch.cat([_local_prices(local, whole, rule), total], dim=1)
    return wins[..., None].to(bids), torch.where(wins, prices, 0)


def local_global_critical(bids: Tensor, bidder: int) -> Tensor:
    """The global bidder must beat the locals' sum; a local, what the other locals leave of the global bid."""
    if bidder == bids.shape[1] - 1:
        return bids[:, :-1].sum(dim=1)
    return (bids[:, -1] - rivals(bids[:, :-1], bidder).sum(dim=1)).clamp(min=0)


def _local_prices(local: Tensor, whole: Tensor, rule: str) -> Tensor:
    """The core prices of least revenue are those with 0 ≤ p ≤ b that sum to the global bid.

    The nearest to a reference point moves every price from it by one amount, as far as those limits allow.
    From zero that amount is a common cap, so the proxy rule is nearest-zero here.
    """
    surplus = (local.sum(dim=1, keepdim=True) - whole).clamp(min=0)
    vcg = (local - surplus).clamp(min=0)
    if rule == "vcg":
        return vcg
    if rule == "proportional":
        return local * (whole / local.sum(dim=1, keepdim=True)).nan_to_num().clamp(max=1)
    if rule == "nearest-bid":
        return local - _equal_shares(surplus, local)
    start = vcg if rule == "nearest-vcg" else torch.zeros_like(local)
    return (start + _equal_shares(whole - start.sum(dim=1, keepdim=True), local - start)).minimum(local)


def _equal_shares(amount: Tensor, caps: Tensor) -> Tensor:
    """min(caps, t), where these sum to `amount`: t = maxₖ (amount − the k lowest caps) / (n − k)."""
    rising = caps.sort(dim=1).values
    sharers = torch.arange(caps.shape[1], 0, -1, device=caps.device)
    level = ((amount - (rising.cumsum(dim=1) - rising)) / sharers).amax(dim=1, keepdim=True)
    return caps.minimum(level.clamp(min=0))
