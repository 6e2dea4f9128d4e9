"""The distribution of the price that a bid must beat."""

import math
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor

from pybnelearn import checks
from pybnelearn.errors import InputError
from pybnelearn.ops.native import launch, parts

_ATOM_SHARE = 0.01
_LEAST_ATOM = 3
_WIDEST_GRID = 2**16  # In bandwidths.
_WORK_PER_PAIR = 64


class MarketPrice(NamedTuple):
    """At each bid: the share of prices at or below it, their density, and the density's derivative."""

    cdf: Tensor
    density: Tensor
    slope: Tensor
    bandwidth: float


def market_price(
    prices: Tensor, bids: Tensor, *, bandwidth: float | None = None, exact: bool = False, plain: bool = False
) -> MarketPrice:
    """Estimate the distribution of the price to beat from a sample, at some bids. Autograd does not see it.

    The CDF is the sample's own. The density is a Gaussian kernel estimate, reflected at the sample's ends and
    zero beyond them. It leaves out atoms, such as a reserve: values that make up 1% of the sample, and occur
    three times or more.

    Args:
        prices: The sample, `[samples]`, in float32 or float64.
        bids: Where to evaluate, in any shape, with the dtype and device of `prices`.
        bandwidth: The Gaussian's standard deviation. By default Silverman's rule, and zero if nothing is left
            to smooth.
        exact: Sum over every pair of bid and price. Otherwise prices are binned, which is far faster, and
            moves the density by less than 0.2% of its peak. A
            sample that spans more than 65,536 bandwidths is always summed exactly.
        plain: Neither reflect nor leave out atoms.

    Returns:
        `cdf`, `density` and `slope` in the shape of `bids`, and the `bandwidth` used.
    """
    _check(prices, bids)
    exact, plain = checks.flag("exact", exact), checks.flag("plain", plain)
    ordered = _sorted(prices.detach())
    if not all(map(math.isfinite, _ends(ordered))):
        raise InputError("prices must be finite, but holds NaN or infinity.")
    smooth = ordered if plain else _without_atoms(ordered)
    low, high = _ends(smooth) if len(smooth) else (0.0, 0.0)
    if bandwidth is not None:
        bandwidth = checks.number("bandwidth", bandwidth, above=torch.finfo(prices.dtype).tiny ** 0.5)
    else:
        bandwidth = _silverman(smooth) if high > low else 0.0
    if bandwidth == 0 or (high == low and not plain):
        smooth = smooth[:0]

    flat = bids.reshape(-1)
    result = flat.new_empty(3, len(flat))
    binned = not exact and high - low <= _WIDEST_GRID * bandwidth
    for part in parts(len(flat), _WORK_PER_PAIR * (1 if binned else len(ordered))):
        launch(
            "market_price",
            prices=ordered,
            smooth=smooth,
            bids=flat[part],
            result=result[:, part],
            low=low,
            high=high,
            bandwidth=bandwidth or 1.0,
            reflect=not plain,
            binned=binned,
        )
    cdf, density, slope = result.view(3, *bids.shape).unbind()
    return MarketPrice(cdf, density, slope, bandwidth)


def _check(prices: Tensor, bids: Tensor) -> None:
    for name, tensor in (("prices", prices), ("bids", bids)):
        if not isinstance(tensor, Tensor) or tensor.dtype not in (torch.float32, torch.float64):
            found = tensor.dtype if isinstance(tensor, Tensor) else type(tensor).__name__
            raise InputError(f"{name} must be a torch tensor of float32 or float64, not {found}.")
    if prices.ndim != 1 or len(prices) == 0:
        raise InputError(f"prices must have shape [samples], with at least one, not {list(prices.shape)}.")
    if (bids.dtype, bids.device) != (prices.dtype, prices.device):
        raise InputError(
            f"bids is {bids.dtype} on {bids.device}, but prices is {prices.dtype} on {prices.device}. "
            "Use bids.to(prices)."
        )
    checks.device(prices.device)
    if bids.numel() and not math.isfinite(bids.detach().abs().max()):
        raise InputError("bids must be finite, but holds NaN or infinity.")


def _sorted(prices: Tensor) -> Tensor:
    # On the CPU, numpy's vector sort is over ten times as fast as torch's.
    return torch.from_numpy(np.sort(prices.numpy(force=True))) if prices.is_cpu else prices.sort().values


def _ends(ordered: Tensor) -> list[float]:
    return [ordered[0].item(), ordered[-1].item()]


def _without_atoms(ordered: Tensor) -> Tensor:
    pile = max(_LEAST_ATOM, math.ceil(_ATOM_SHARE * len(ordered)))
    starts, ends = ordered[: 1 - pile], ordered[pile - 1 :]
    piled = starts == ends
    return ordered[~torch.isin(ordered, starts[piled].unique_consecutive())] if piled.any() else ordered


def _silverman(ordered: Tensor) -> float:
    """0.9 min(deviation, interquartile range / 1.34) n^(-1/5)."""
    count = len(ordered)
    quartile_range = ordered[3 * count // 4].item() - ordered[count // 4].item()
    return 0.9 * min(ordered.std().item(), quartile_range / 1.34 or math.inf) * count**-0.2
