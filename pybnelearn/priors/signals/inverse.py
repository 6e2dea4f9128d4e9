"""A monotone function of two numbers, solved for one of them."""

from collections.abc import Callable

import torch
from torch import Tensor

from pybnelearn.priors.signals.variable import Variable

_KNOTS, _HALVINGS = 1024, 20
_AT_ONCE = 2**15  # So that bisection stays in the processor's cache.
_ROUNDING = 1e-12


def direction(table: Tensor) -> int | None:
    """1 if every column rises or is flat, -1 if every one falls or is flat, 0 if all are flat, and else None."""
    steps, slack = table.diff(dim=0), _ROUNDING * torch.maximum(table[1:].abs(), table[:-1].abs())
    rises, falls = bool((steps > slack).any()), bool((steps < -slack).any())
    return None if rises and falls else rises - falls


class Inverse:
    """The probability that `function(own, other)` is at most a limit, where `own` is random and `other` is given.

    The function moves with `own` as `sign` says. Where it is affine in `own`, for each of `others`, the value at
    which it crosses the limit has a closed form. Otherwise bisection finds it, and a last secant step.
    """

    def __init__(
        self, function: Callable[[Tensor, Tensor], Tensor], own: Variable, sign: int, others: Tensor
    ) -> None:
        self._function, self._own, self.rising = function, own, sign >= 0
        values = own.at(own.levels(_KNOTS)).unique()
        # From here on, values are negated if need be, so that the function rises with them.
        self._knots = values if self.rising else -values.flip(0)
        self._anchors = self._knots[[len(values) // 4, 3 * len(values) // 4]]
        self._affine = not own.discrete and self._is_affine(others)

    def _at(self, own: Tensor, other: Tensor) -> Tensor:
        return self._function(own if self.rising else -own, other)

    def _is_affine(self, others: Tensor) -> bool:
        first, second = self._anchors
        shares = (self._knots[:, None] - first) / (second - first)
        start, end = self._at(first, others), self._at(second, others)
        errors = self._at(self._knots[:, None], others) - (start + shares * (end - start))
        return bool((errors.abs() <= _ROUNDING * (start.abs() + end.abs()) * (1 + shares.abs())).all())

    def share(self, limits: Tensor, other: Tensor) -> Tensor:
        """That probability. The two broadcast."""
        if self._affine:
            first, second = self._anchors.to(other)
            start, end = self._at(first, other), self._at(second, other)
            run = ((second - first) / (end - start).abs()).expand_as(other)
            crossings = (limits - start.expand_as(other)).mul_(run).add_(first)
            return self._up_to(crossings.nan_to_num_(torch.inf, torch.inf, -torch.inf))
        limits, other = torch.broadcast_tensors(limits, other)
        chunks = zip(limits.flatten().split(_AT_ONCE), other.flatten().split(_AT_ONCE), strict=True)
        return torch.cat([self._searched(*chunk) for chunk in chunks]).view(limits.shape)

    def crossing(self, limits: Tensor, other: Tensor) -> Tensor:
        """The level of `own` at which the function crosses each limit."""
        return self.share(limits, other) if self.rising else 1 - self.share(limits, other)

    def _up_to(self, values: Tensor) -> Tensor:
        if self.rising:
            return self._own.cdf(values)
        return 1 - self._own.cdf((-values).nextafter(values.new_tensor(-torch.inf)))

    def _searched(self, limits: Tensor, other: Tensor) -> Tensor:
        knots = self._knots.to(limits)
        passed = torch.zeros_like(limits, dtype=torch.int64)  # The knots at which it is within the limit.
        for power in reversed(range(len(knots).bit_length())):
            tried = knots.take((passed + (2**power - 1)).clamp_(max=len(knots) - 1))
            passed.add_(self._at(tried, other) <= limits, alpha=2**power)
        passed.clamp_(max=len(knots))
        if self._own.discrete:
            return torch.nn.functional.pad(self._up_to(knots), (1, 0)).take(passed)
        low, high = knots.take((passed - 1).clamp_(min=0)), knots.take(passed.clamp(max=len(knots) - 1))
        step, last = high - low, high.nextafter(low)
        for _ in range(_HALVINGS):
            low.addcmul_(step.div_(2), self._at(low + step, other) <= limits)
        start, end = self._at(low, other), self._at(low + step, other)
        rest = ((limits - start) / (end - start)).nan_to_num_(0.0).clamp_(0, 1)
        shares = self._up_to(low.addcmul_(step, rest).minimum(last))
        return shares.masked_fill_(passed == 0, 0).masked_fill_(passed == len(knots), 1)
