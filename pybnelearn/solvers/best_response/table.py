"""The utility of some types from every bid on a grid, and their best responses."""

import math
from dataclasses import dataclass

import torch
from torch import Tensor

from pybnelearn.ops.best_offer import best_offer
from pybnelearn.ops.interpolate import interpolate
from pybnelearn.solvers.best_response.nodes import grid_points
from pybnelearn.solvers.quantal_response.logit_choice import logit_probabilities

_SEARCHED = 5000  # Of a larger grid, every second or fourth bid is searched, and then those around the best.


@dataclass(frozen=True, eq=False)
class Table:
    """The utility is values · allocation − payments, plus `rest` where that is not all.

    Attributes:
        axes: The rising bids along each dimension. The grid counts them with the last running fastest.
        values: `[k, bid_dim]`.
        allocation: `[bids, bid_dim]`.
        payments: `[bids]`.
        rest: `[k, bids]`.
    """

    axes: list[Tensor]
    values: Tensor
    allocation: Tensor
    payments: Tensor
    rest: Tensor | None = None

    @classmethod
    def dense(cls, axes: list[Tensor], values: Tensor, utilities: Tensor) -> "Table":
        """Any `[k, bids]` utilities."""
        count = utilities.shape[1]
        return cls(axes, values, values.new_zeros(count, len(axes)), values.new_zeros(count), utilities)

    def utilities(self) -> Tensor:
        """`[k, bids]`."""
        linear = self.values @ self.allocation.T - self.payments
        return linear if self.rest is None else linear + self.rest

    def responses(self) -> Tensor:
        """`[k, bid_dim]`: along each axis, the top of the parabola through the best bid and its two neighbours."""
        best = self._best()
        stride, top, bids = len(self.payments), self._at(best), []
        for axis in self.axes:
            stride //= len(axis)
            place = best // stride % len(axis)
            down, up = (place > 0).long(), (place < len(axis) - 1).long()
            left, right = axis[place] - axis[place - down], axis[place + up] - axis[place]
            below, above = top - self._at(best - down * stride), top - self._at(best + up * stride)
            shift = (below * right**2 - above * left**2) / (2 * (below * right + above * left))
            bids.append(axis[place] + shift.nan_to_num(0, 0, 0).clamp(-left / 2, right / 2))
        return torch.stack(bids, dim=1)

    def logit_moments(self, temperature: float) -> Tensor:
        """`[2, k]`: the mean and variance of a bid of one entry, whose density goes as exp(utility / temperature)."""
        (axis,) = self.axes
        widths = torch.gradient(axis)[0]
        probabilities = logit_probabilities(self.utilities() / temperature + widths.log())
        means = probabilities @ axis
        return torch.stack([means, (probabilities * (axis - means[:, None]) ** 2).sum(1)])

    def gains(self, bids: Tensor) -> tuple[Tensor, Tensor]:
        """What each type gains by leaving its own of `[k, bid_dim]` bids, and the place of its best bid.

        There must be no `rest`. Utility may drop off a cliff where one entry of a bid passes another, by however
        little, so a bid is worth no more than the corner of its cell that it leans toward.
        """
        sizes, best = [len(axis) for axis in self.axes], self._best()
        steps = torch.arange(max(sizes)).to(bids)
        pairs = zip(self.axes, bids.split(1, dim=1), strict=True)
        places = torch.cat([interpolate(axis, steps[: len(axis), None], own) for axis, own in pairs], dim=1)
        offers = torch.cat([self.allocation, -self.payments[:, None]], dim=1).view(*sizes, -1)
        cube = bids.new_zeros(*[len(steps)] * len(sizes), len(sizes) + 1)
        cube[*map(slice, sizes)] = offers
        leaning = places.floor() + (places.frac() > places.frac().amin(1, keepdim=True))
        spots = [places, leaning] if len(sizes) > 1 else [places]
        outcomes = torch.stack([interpolate(steps, cube.flatten(0, -2), spot) for spot in spots])
        worth = ((self.values * outcomes[..., :-1]).sum(2) + outcomes[..., -1]).amin(0)
        return self._at(best) - worth, best

    def _best(self) -> Tensor:
        if self.rest is not None:
            return self.utilities().argmax(1)
        sizes = torch.tensor([len(axis) for axis in self.axes], device=self.values.device)
        strides = sizes.flip(0).cumprod(0).flip(0) // sizes
        halvings = max(0, math.ceil(math.log2(len(self.payments) / _SEARCHED) / len(sizes)))
        places = grid_points([torch.arange(0, len(axis), 2**halvings).to(sizes) for axis in self.axes])
        offers = (places * strides).sum(1)
        places = places[best_offer(self.values, self.allocation[offers], self.payments[offers])]
        moves = grid_points([sizes.new_tensor([0, -1, 1])] * len(sizes))
        for halving in reversed(range(halvings)):
            near = (places[:, None] + moves * 2**halving).clamp_(min=0).minimum(sizes - 1)
            places = near[torch.arange(len(near)), self._at((near * strides).sum(2).T).argmax(0)]
        return (places * strides).sum(1)

    def _at(self, places: Tensor) -> Tensor:
        """Each type's utility from its own of `[..., k]` bids."""
        linear = (self.values * self.allocation[places]).sum(-1) - self.payments[places]
        return linear if self.rest is None else linear + self.rest[torch.arange(len(self.rest)), places]
