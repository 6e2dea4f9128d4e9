"""Best responses of risk-neutral types, without storing the utility of every type from every bid."""

import torch
from torch import Tensor

from pybnelearn.ops.native import launch


def best_offer(values: Tensor, allocation: Tensor, payments: Tensor) -> Tensor:
    """For each of `[types, dim]` values, the first row with the largest values · allocation − payment."""
    best = torch.empty(len(values), dtype=torch.int64, device=values.device)
    launch("best_offer", values=values, allocation=allocation, payments=payments, best=best)
    return best
