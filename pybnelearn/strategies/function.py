"""Strategies that users hand in as functions."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import torch
from torch import Tensor

from pybnelearn.errors import InputError, quote, user_code
from pybnelearn.sampling import sobol
from pybnelearn.strategies.base import Strategy
from pybnelearn.ticks import to_ticks

_DRAWS_FOR_A_MEAN = 256
_OFF_TICK = 1e-6  # Of a tick: what rounding may do.


@dataclass(frozen=True)
class Mixed:
    """A mixed strategy: `function(observations, uniforms)` gives bids.

    `uniforms` has the shape of the bids, and holds independent uniform numbers between 0 and 1.
    """

    function: Callable[[Tensor, Tensor], Any]

    def __post_init__(self) -> None:
        if not callable(self.function):
            raise InputError(
                f"Mixed takes a function of observations and uniforms, not {quote(self.function)}."
            )


@dataclass(frozen=True, eq=False)
class FunctionStrategy(Strategy):
    """A user's function for the class `name`, with every bid checked against `limits`, `[bid_dim, 2]`.

    Where others make more bids, it may also give `padded` of them, and those past its own are dropped.
    """

    function: Callable[[Tensor], Any] | Mixed
    name: str
    limits: Tensor
    padded: int = 0
    tick: float | None = None

    @property
    def draws(self) -> int:
        return len(self.limits) if isinstance(self.function, Mixed) else 0

    def bid(self, observations: Tensor) -> Tensor:
        if not isinstance(self.function, Mixed):
            return self._call(self.function, observations)
        points = sobol(_DRAWS_FOR_A_MEAN, self.draws, 0, "mean bid").to(observations.device)
        midpoints = ((points * len(points)).floor() + 0.5) / len(points)
        bids = (self.sample(observations, point.expand(len(observations), -1)) for point in midpoints)
        return sum(bids, observations.new_zeros(())) / len(points)

    def sample(self, observations: Tensor, uniforms: Tensor) -> Tensor:
        if not isinstance(self.function, Mixed):
            return self.bid(observations)
        return self._call(self.function.function, observations, uniforms)

    @user_code()
    def _call(self, function: Callable[..., Any], observations: Tensor, *uniforms: Tensor) -> Tensor:
        # Clones, since a function may write to its argument.
        arguments = [argument.squeeze(1).clone() for argument in (observations, *uniforms)]
        try:
            with torch.no_grad():
                result = function(*arguments)
        except (
            TypeError,
            ValueError,
            RuntimeError,
            IndexError,
        ) as error:  # As a function of single numbers does.
            raise InputError(
                f"The strategy of {quote(self.name)} failed: {error}. It is given many observations at once, as a "
                f"tensor of shape {list(arguments[0].shape)}{', and then the uniforms' if uniforms else ''}. "
                "Use torch.where, clamp and torch's functions in place of if, max and math's."
            ) from error
        bids = self._shaped(result, observations)
        require_allowed(self.name, self.limits, observations, bids, self.tick)
        return bids if self.tick is None else to_ticks(bids, self.tick)

    def _shaped(self, result: Any, observations: Tensor) -> Tensor:
        """The result as `[k, bid_dim]`. One number stands for the same bid from every type."""
        count, dim = len(observations), len(self.limits)
        try:
            bids = result if isinstance(result, Tensor) else torch.from_numpy(np.array(result))
        except (TypeError, ValueError):
            bids = None
        if bids is not None and not bids.is_complex():
            bids = bids.detach().to(observations)
            if bids.shape == (count, dim) or bids.ndim == 0:
                return bids.expand(count, dim)
            if bids.shape == (count, self.padded) and self.padded > dim:
                return bids[:, :dim]
            if bids.shape == (count,) and dim == 1:
                return bids[:, None]
        found = f"{bids.dtype} of shape {list(bids.shape)}" if bids is not None else quote(result)
        raise InputError(
            f"The strategy of {quote(self.name)} must give bids of shape {[count, dim] if dim > 1 else [count]}, "
            f"but gave {found} for {count} observations, the first of them {_shown(observations[:1])}."
        )


def on_a_tick(bids: Tensor, tick: float) -> Tensor:
    """Which bids are whole multiples, but for rounding."""
    return (bids - to_ticks(bids, tick)).abs() <= _OFF_TICK * tick


def require_allowed(
    name: str, limits: Tensor, observations: Tensor, bids: Tensor, tick: float | None
) -> None:
    """Refuse a bid of the class `name` that is not finite, is outside its limits, or lies between two ticks."""
    low, high = limits.to(bids.device).unbind(1)
    sound = (bids.isfinite() & (bids >= low) & (bids <= high)).all(1)
    if tick is not None:
        sound &= on_a_tick(bids, tick).all(1)
    if not sound.all():
        row = int((~sound).nonzero()[0])
        rule = f"within bids = {_shown(limits)}" if high.isfinite().all() else "not negative"
        rule += (
            "" if tick is None else f", and a multiple of the tick: {tick:g}*floor(b/{tick:g}) rounds b down"
        )
        raise InputError(
            f"The strategy of {quote(name)} bids {_shown(bids[row])} at observation "
            f"{_shown(observations[row])}. A bid must be finite and {rule}."
        )


def _shown(values: Tensor) -> str:
    values = values.squeeze()
    return f"[{', '.join(map(_shown, values))}]" if values.ndim else f"{float(values):.9g}"
