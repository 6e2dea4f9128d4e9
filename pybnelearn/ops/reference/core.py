"""The core prices of one auction, by another method than the kernel's."""

import torch
from torch import Tensor

_PULL = 1024.0
_TOLERANCE = 1e-11
_ROUNDING = 1e-13  # Of a limit, as a share of the largest bid.


def least_share(sets: Tensor, limits: Tensor, bids: Tensor) -> Tensor:
    """The least s whose discounts d = (1 − s) `bids` have `sets`·d ≤ `limits`."""
    sums = sets.to(bids) @ bids
    return torch.where(sums - limits > _ROUNDING * bids.max(), 1 - limits / sums, 0).max()


def least_cap(sets: Tensor, limits: Tensor, bids: Tensor) -> Tensor:
    """Likewise the least t, for d = max(`bids` − t, 0). In each set, t is paid by some number of its highest bids."""
    highest = (sets * bids).sort(descending=True).values.cumsum(1)
    return (
        ((highest - limits[:, None]) / torch.arange(1, len(bids) + 1, device=bids.device)).max().clamp(min=0)
    )


def core_discounts(sets: Tensor, limits: Tensor, target: Tensor) -> Tensor:
    """Of the discounts d ≥ 0 with `sets`·d ≤ `limits` whose sum is largest, the nearest to `target`.

    That is the projection of target + M onto those constraints, for a large M. The dual method of Goldfarb
    and Idnani finds it: enforce the most broken constraint, and release any whose multiplier falls to zero.
    """
    scale = float(limits.max().maximum(target.max())) or 1.0
    rows = torch.cat([sets.double(), -torch.eye(len(target), dtype=torch.float64, device=target.device)])
    bounds = torch.cat([limits.double() / scale, rows.new_zeros(len(target))])
    point = target.double() / scale + _PULL
    multipliers = torch.zeros_like(bounds)
    while (excess := rows @ point - bounds).max() > _TOLERANCE:
        broken = int(excess.argmax())
        while True:
            active = multipliers > 0
            active[broken] = False
            rates = torch.zeros_like(bounds)
            rates[active] = torch.linalg.solve(rows[active] @ rows[active].T, rows[active] @ rows[broken])
            direction = rows[broken] - rates @ rows
            length = direction @ direction
            enforce = (rows[broken] @ point - bounds[broken]) / length if length > _TOLERANCE else torch.inf
            release, freed = torch.where(rates > _TOLERANCE, multipliers / rates, torch.inf).min(dim=0)
            step = min(float(enforce), float(release))
            point -= step * direction
            multipliers -= step * rates
            multipliers[broken] += step
            if enforce <= release:
                break
            multipliers[freed] = 0
    return (scale * point).to(target)
