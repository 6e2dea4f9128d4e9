"""A bidder's first-order condition, from its critical bids c in samples drawn given its own type.

Raising a bid b wins the auctions where c = b, and costs more in those that it already pays for:

    f(b) u(v − b)  =  −E[∂u/∂b],

where f is the density of c.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import torch
from torch import Tensor

from pybnelearn.game import Game, Group
from pybnelearn.interim.dominance import truthful_is_dominant
from pybnelearn.mechanisms.base import Outcome
from pybnelearn.ops.interpolate import interpolate
from pybnelearn.priors.distributions.base import clustered_levels
from pybnelearn.sampling import EDGE
from pybnelearn.solvers.best_response.run import HAIR

_NARROWEST = 0.01  # The least share of a sample on each side of a window.
_NUDGE = 1e-6  # As a share of the value range: the step of the difference that gives ∂u/∂b.
_RANKED = 512  # At least this many critical bids place the window.
_RIDGE, _TINY = 1e-5, 1e-100
_QUADRATURE, _KNOTS, _SMOOTH = 64, 2048, 2**13


@dataclass(frozen=True)
class Margin:
    """The condition for one bidder. `reach` is the share of the winning probability that a density is read from.

    Its methods take `own`, `[k]` bids, one for each type; `bids`, `[k, batch, bidders, dim]`, of everyone, in which
    the bidder's own are overwritten; and its `values`, `[k, 1]`.
    """

    game: Game
    group: Group
    bidder: int
    reach: float

    def terms(self, own: Tensor, bids: Tensor, values: Tensor) -> Tensor:
        """`[2, k]`: f and −E[∂u/∂b]."""
        own = own[:, None] + HAIR * self.game.scale
        return torch.cat([self._density(own, bids), self._cost(own, bids, values)], dim=1).T

    def _window(self, own: Tensor, bids: Tensor) -> "Window":
        auction = self.game.auction
        critical = auction.critical_bids(bids.flatten(0, 1), self.bidder).view(len(own), -1)
        # One rival's bid varies on the scale of the winning probability. A sum of several bids is smooth on any.
        return Window(critical, own, self.reach, _NARROWEST if auction.standard else self.reach / 2)

    def _density(self, own: Tensor, bids: Tensor) -> Tensor:
        """Against a global bidder, f is the mean of its density at the others' sum, which few samples give."""
        if self._global_bidder is None:
            return self._window(own, bids).density()
        rival, axis, levels = self._global_bidder
        allies = [other for other in range(self.game.size) if other not in (self.bidder, rival)]
        sums, nudge = own + bids[:, :_SMOOTH, allies, 0].sum(-1), _NUDGE * self.game.scale
        ends = torch.stack([sums, sums + nudge])
        probabilities = interpolate(axis.to(own), levels.to(own), ends.view(-1, 1)).view_as(ends)
        return probabilities.diff(dim=0)[0].mean(1, keepdim=True) / nudge

    @cached_property
    def _global_bidder(self) -> tuple[int, Tensor, Tensor] | None:
        """The rival whom the others must together pass, and a table of its CDF, if it bids an independent value."""
        game, rival = self.game, self.game.auction.global_bidder(self.game.size, self.bidder)
        if rival is None or game.beliefs.informed(rival):
            return None
        group = game.group_of(rival)
        if group.marginal.atoms is not None or not truthful_is_dominant(game, group):
            return None
        axis = np.unique(group.marginal.quantile(clustered_levels(_KNOTS).clip(EDGE, 1 - EDGE)))
        least, most = group.bid_limits[0].tolist()
        if most < axis[-1] or least > max(axis[0], 0):
            return None
        return rival, torch.from_numpy(axis), torch.from_numpy(group.marginal.cdf(axis))[:, None]

    def _cost(self, own: Tensor, bids: Tensor, values: Tensor) -> Tensor:
        """`[k, 1]`: −E[∂u/∂b], with who wins held fixed."""
        auction, utility, nudge = self.game.auction, self.group.utility, _NUDGE * self.game.scale
        assert auction.thresholds is not None
        if auction.thresholds.payment == "critical":
            return torch.zeros_like(own)
        (won, before), (_, after) = self._played(bids, own), self._played(bids, own + nudge)
        loss = won * (utility(values - before) - utility(values - after))
        return loss.mean(1, keepdim=True) / nudge

    def _played(self, bids: Tensor, own: Tensor) -> Outcome:
        """The bidder's part of each auction, `[k, batch]`."""
        bids[:, :, self.bidder, 0] = own.abs()
        allocation, payments = self.game.auction.play(bids.flatten(0, 1), 0)
        return Outcome(
            *(each.view(len(own), -1) for each in (allocation[:, self.bidder, 0], payments[:, self.bidder]))
        )


class Window:
    """Local fits to each row of `critical`, `[k, batch]`, at `[k, 1]` points.

    They are made between two quantiles, under a smooth bump, which suits Sobol points and ignores an atom at
    either end. A fit is a line that may kink at the point itself: where values are dependent, densities
    do so just where a rival's type is the bidder's own.
    """

    def __init__(self, critical: Tensor, at: Tensor, reach: float, narrowest: float) -> None:
        ranked = critical[:, : max(_RANKED, critical.shape[1] // 32)].sort(dim=1).values
        level = (ranked <= at).double().mean(1, keepdim=True)
        self.mass = (reach * level.minimum(1 - level)).clamp(min=narrowest)
        ends = torch.cat([level - self.mass, level + self.mass], dim=1).clamp(0, 1) * (ranked.shape[1] - 1)
        low, high = ranked.gather(1, ends.round().long()).split(1, dim=1)
        self.width = (high - low).clamp(min=_TINY)
        self.centre = ((at - low) / self.width).clamp(0, 1)
        _, self.weighted = self._basis(((critical - low) / self.width).clamp_(0, 1))

    def density(self) -> Tensor:
        """`[k, 1]`: of the critical bids. It is kept from zero, by which callers divide."""
        basis, weighted = self._basis((torch.arange(_QUADRATURE).to(self.centre) + 0.5) / _QUADRATURE)
        fitted = _intercept(weighted @ basis.mT / _QUADRATURE, self.weighted.mean(2, keepdim=True))
        return fitted.maximum(0.1 * self.mass) / self.width

    def _basis(self, points: Tensor) -> tuple[Tensor, Tensor]:
        offsets = points - self.centre
        basis = torch.stack([torch.ones_like(offsets), offsets, offsets.abs()], dim=1)
        return basis, basis * (points * (1 - points)).square_().unsqueeze(-2)


def _intercept(gram: Tensor, moments: Tensor) -> Tensor:
    ridge = _RIDGE * gram[:, :1, :1] * torch.diag(gram.new_tensor([0, 1, 1])) + _TINY * torch.eye(3).to(gram)
    return torch.linalg.solve(gram + ridge, moments)[:, 0]
