"""What the finders of known equilibria share."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import torch
from torch import Tensor

from pybnelearn.game import Game
from pybnelearn.priors.distributions.base import Array, Distribution, clustered_levels
from pybnelearn.sampling import EDGE
from pybnelearn.strategies.function import Mixed

Bid = Callable[[Tensor], Tensor]
Functions = Sequence[Callable[[Tensor], Any] | Mixed] | None


def truthful(values: Tensor) -> Tensor:
    """Bid the value, or nothing if it is negative."""
    return values.clamp(min=0)


def plain_rule(game: Game) -> str | None:
    """The payment rule of a plain sale: one item, no reserve, and at least two bidders, none of them risk averse."""
    standard = game.auction.standard
    if standard is None or standard.reserve != 0 or game.auction.buying or game.auction.dim > 1:
        return None
    if standard.payment != "all-pay" and len(standard.prizes) > 1:
        return None
    return standard.payment if game.size > 1 and game.risk_neutral else None


def alike(game: Game) -> bool:
    """Whether there are several bidders, with independent private values, who differ in nothing."""
    first = game.groups[0]
    same = all(group.marginal == first.marginal and group.utility == first.utility for group in game.groups)
    return (
        same and game.beliefs.independent and game.size > 1 and len(set(game.auction.roles(game.size))) == 1
    )


def knots_of(law: Distribution, start: float, end: float) -> Array:
    """Values from `start` to `end`, within the distribution's range, that resolve its bulk and its tails."""
    levels = np.clip(clustered_levels(1024), EDGE, 1 - EDGE)
    knots = np.concatenate(
        [law.quantile(levels), np.linspace(*law.span, len(levels)), [start, end, law.low, law.high]]
    )
    knots = np.unique(
        knots[np.isfinite(knots) & (knots >= max(start, law.low)) & (knots <= min(end, law.high))]
    )
    return np.asarray(knots[np.diff(knots, prepend=-np.inf) > 1e-9 * (law.span[1] - law.span[0])])


def cell_integrals(integrand: Callable[[Array], Array], knots: Array) -> Array:
    """The integral between each knot and the next. The integrand takes `[nodes, cells]` points."""
    nodes, weights = np.polynomial.legendre.leggauss(8)
    widths = np.diff(knots)
    return np.asarray(weights @ integrand(knots[:-1] + widths * (nodes[:, None] + 1) / 2) * widths / 2)


def through(knots: Array, bids: Array) -> Bid:
    """The curve through these points, which is level beyond them."""
    from scipy.interpolate import PchipInterpolator

    with np.errstate(over="ignore"):  # With many bidders, low bids differ by less than float64 can invert.
        curve = PchipInterpolator(knots, bids)
    return lambda values: torch.as_tensor(curve(values.cpu().numpy().clip(knots[0], knots[-1]))).to(values)
