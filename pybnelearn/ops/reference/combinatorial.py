"""The twins of ops/combinatorial.py."""

import torch
from torch import Tensor

from pybnelearn.ops.allocations import Allocations
from pybnelearn.ops.reference.core import core_discounts, least_cap, least_share
from pybnelearn.ops.reference.draws import draws


def combinatorial(bids: Tensor, allocations: Allocations, rule: str, seed: int) -> tuple[Tensor, Tensor]:
    """Allocation and payments. Among the best candidates, the one whose slot has the highest draw wins."""
    if rule not in ("first-price", "vcg") and bids.dtype != torch.float64:
        allocation, payments = combinatorial(bids.double(), allocations, rule, seed)
        return allocation.to(bids), payments.to(bids)
    welfare = _welfare(bids, allocations)
    choices, candidates = allocations.choices.to(bids.device), allocations.candidates.to(bids.device)
    best = welfare.amax(dim=1, keepdim=True)
    luck = torch.where(
        welfare[:, candidates] == best, draws(seed, len(bids), int(candidates.sum()), bids), -1
    )
    chosen = choices[candidates][luck.argmax(dim=1)]
    allocation = (chosen[..., None] == torch.arange(allocations.dim, device=bids.device)).to(bids)
    payments = (allocation * bids).sum(dim=2)
    if rule != "first-price":
        for auction, won in enumerate(chosen < allocations.dim):
            losses = best[auction] - welfare[auction]
            winning = payments[auction, won]
            payments[auction, won] = _prices(winning, losses, choices[:, won] == allocations.dim, rule)
    return allocation, payments


def combinatorial_critical(bids: Tensor, allocations: Allocations, bidder: int) -> Tensor:
    """`[batch, dim]`: the welfare that the others lose if it takes each bundle. Infinite for padding."""
    others = _welfare(bids.index_fill(1, torch.tensor(bidder, device=bids.device), 0), allocations)
    choice = allocations.choices[:, bidder].to(bids.device, torch.int64).expand_as(others)
    best = bids.new_full((len(bids), allocations.dim + 1), -torch.inf).scatter_reduce(
        1, choice, others, "amax"
    )
    return best[:, -1:] - best[:, :-1]


def _welfare(bids: Tensor, allocations: Allocations) -> Tensor:
    """`[batch, allocations]`, summed in the order of the bidders."""
    padded = torch.nn.functional.pad(bids, (0, 1))
    choices = allocations.choices.to(bids.device, torch.int64)
    return sum((padded[:, bidder, choice] for bidder, choice in enumerate(choices.T)), bids.new_zeros(()))


def _prices(bids: Tensor, losses: Tensor, left_out: Tensor, rule: str) -> Tensor:
    """Winners' prices, given the welfare that each allocation loses and the winners that it leaves out."""
    bits = 1 << torch.arange(len(bids), device=bids.device)
    sets = (torch.arange(1 << len(bids), device=bids.device)[:, None] & bits) > 0
    covers = (sets[:, None] <= left_out).all(dim=2)
    limits = torch.where(covers, losses, torch.inf).amin(dim=1)
    vcg = limits[bits]
    if rule == "vcg":
        return (bids - vcg).clamp(min=0)
    if rule == "proportional":
        return bids * least_share(sets, limits, bids)
    if rule == "proxy":
        return bids.minimum(least_cap(sets, limits, bids))
    target = {"nearest-vcg": vcg, "nearest-zero": bids, "nearest-bid": torch.zeros_like(bids)}[rule]
    return (bids - core_discounts(sets, limits, target)).clamp(min=0).minimum(bids)
