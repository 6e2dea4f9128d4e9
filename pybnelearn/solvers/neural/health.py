"""Notices a run that has diverged, or whose network has died."""

import torch
from torch import Tensor

from pybnelearn.errors import quote
from pybnelearn.game import Game, Group, Types
from pybnelearn.solvers.neural.deviation import payoffs
from pybnelearn.solvers.neural.settings import NeuralSolver

_FAR = 10  # A bid has diverged once it is this many of the expected ranges beyond them.
_REAL_GAIN = 0.01  # Of `game.scale`; sampling does not explain it.


def diagnose(game: Game, settings: NeuralSolver, types: Types, bids: Tensor | None) -> str | None:
    """What is wrong with these bids and what to try, or None. Networks that have exploded give no bids."""
    advice = f"Try a learning_rate below {settings.learning_rate:g}, a larger batch, or another seed."
    if bids is None or any(_far(game, group, types, bids) for group in game.groups):
        return f"The run diverged: its bids grew far beyond the values. {advice}"
    for group in game.groups:
        if _dead(game, group, types, bids):
            return (
                f"The network of {quote(group.name)} died: it gives every type the lowest bid allowed, where "
                f"it has no gradient, though higher bids would pay. {advice}"
            )
    return None


def _far(game: Game, group: Group, types: Types, bids: Tensor) -> bool:
    low, high = group.bid_range.to(bids).T
    top = torch.maximum(high, types.values.max()) + _FAR * (high - low).clamp(min=game.scale)
    return not (bids[:, group.members[0], : group.bid_dim] <= top).all()


def _dead(game: Game, group: Group, types: Types, bids: Tensor) -> bool:
    """Whether the class always bids its least, though bids on the way from there to its values gain more."""
    bidder, (least, most) = group.members[0], group.bid_limits.to(bids).T
    own, values = bids[:, bidder, : group.bid_dim], types.values[:, bidder]
    if (own > least).any():
        return False

    def utility(share: float) -> float:
        tried = own.lerp(values[:, : group.bid_dim].clamp(least, most), share)
        return float(payoffs(game, bidder, tried, bids, values, 0).mean())

    return max(map(utility, (0.01, 0.25, 0.5, 0.75))) > utility(0) + _REAL_GAIN * game.scale
