"""A menu of bids: how often each wins, and which each type makes. All in float32."""

import torch
from torch import Tensor

from pybnelearn.ops.native import launch, parts


def menu_wins(bids: Tensor, critical: Tensor, exclusive: bool) -> Tensor:
    """`[2, menu, dim]`: in how many of `[batch, dim]` auctions each entry of each bid wins; and its margins there.

    It must beat its critical bid, and if `exclusive` by no less than any other entry does.
    """
    sums = bids.new_empty(2, *bids.shape)
    launch("menu_wins", bids=bids, critical=critical, wins=sums[0], margins=sums[1], exclusive=exclusive)
    return sums


def menu_choice(features: Tensor, levels: Tensor, slopes: Tensor, prices: Tensor) -> Tensor:
    """The bid that each type picks by its uniform number, with weights of exp(features @ slopes − prices).

    A weight under e⁻¹⁰ of the best one is zero. It is quickest where neighbouring types are alike.
    """
    picks = torch.empty_like(levels, dtype=torch.int64)
    for part in parts(len(levels), 16 * len(prices)):
        launch("menu_choice", features=features[part], slopes=slopes, prices=prices, levels=levels[part], picks=picks[part])
    return picks
