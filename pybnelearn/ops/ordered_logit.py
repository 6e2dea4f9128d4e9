"""Logit choices among bids whose entries fall, by dynamic programming."""

import torch
from torch import Tensor

from pybnelearn.ops.native import launch


def ordered_logit(scores: Tensor, lowest: Tensor, highest: Tensor) -> tuple[Tensor, Tensor]:
    """Each type picks falling cells, one an entry, with a weight of exp(the sum of their scores).

    Args:
        scores: `[entries, cells, types]`, in float32.
        lowest, highest: `[entries, types]`: the first and last cell allowed. Some choice must be.

    Returns:
        Shaped as the scores: the log of the weight of all choices for an entry and the later ones, with the entry
        in this cell or below; and the probability that the entry is in this cell or below.
    """
    log_sums, cdfs = torch.empty_like(scores), torch.empty_like(scores)
    limits = {"lowest": lowest.to(scores), "highest": highest.to(scores)}
    launch("ordered_logit", scores=scores, **limits, log_sums=log_sums, cdfs=cdfs)
    return log_sums, cdfs
