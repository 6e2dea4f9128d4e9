"""A signal as a rising function of an index, as `exp(state + noise)` is of `state + noise`.

The index is often affine, and then has a quick inverse. The function around it takes only one number.
"""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor

from pybnelearn.formulas import Formula, Operation, Steps, evaluate
from pybnelearn.priors.distributions.base import Array, bisect
from pybnelearn.priors.signals.inverse import direction


class Index(NamedTuple):
    """The signal is at most x just when `at(state, noise)` is at most `limit(x)`."""

    at: Callable[[Tensor, Tensor], Tensor]
    limit: Callable[[Tensor], Tensor]


def whole_index(formula: Formula) -> Index:
    """The signal itself."""
    return Index(lambda state, noise: formula(state=state, noise=noise), lambda signals: signals)


def inner_index(formula: Formula, states: Tensor, noises: Tensor) -> Index:
    """The least part of the formula that holds all its names, if that serves as an index at these values."""
    steps, part = formula.steps, _least_part(formula.steps)
    if steps[part] == steps:
        return whole_index(formula)
    inner, outer = (
        partial(evaluate, each)
        for each in (steps[part], (*steps[: part.start], "index", *steps[part.stop :]))
    )
    table = inner({"state": states[:, None], "noise": noises}).expand(len(states), len(noises))
    if not table.isfinite().all() or direction(table) is None or direction(table.T) is None:
        return whole_index(formula)
    low, high = float(table.min()), float(table.max())
    between = torch.linspace(low, high, 1025, dtype=torch.float64)
    signals = outer({"index": torch.cat([table.flatten(), between]).sort().values})
    if not signals.isfinite().all() or not (sign := direction(signals)):
        return whole_index(formula)
    low, high = sorted([sign * low, sign * high])

    def limit(signals: Tensor) -> Tensor:
        wanted = signals.cpu()

        def beyond(indices: Array) -> Array:
            return (outer({"index": sign * torch.as_tensor(indices)}) > wanted).numpy()

        first = bisect(beyond, np.full(wanted.shape, low), np.full(wanted.shape, high))
        limits = np.where(beyond(first), np.nextafter(first, -np.inf), np.inf)
        return torch.as_tensor(np.where(limits < low, -np.inf, limits)).to(signals)

    return Index(lambda state, noise: sign * inner({"state": state, "noise": noise}), limit)


def _least_part(steps: Steps) -> slice:
    """The steps of the least term that holds all names."""
    named = [place for place, step in enumerate(steps) if isinstance(step, str)]
    starts: list[int] = []  # Of the terms that are not yet joined.
    for place, step in enumerate(steps):
        if isinstance(step, Operation):
            del starts[len(starts) - step.arity + 1 :]
        else:
            starts.append(place)
        if named and starts[-1] <= named[0] and place >= named[-1]:
            return slice(starts[-1], place + 1)
    return slice(0, len(steps))
