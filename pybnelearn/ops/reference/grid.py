"""The twins of the grid methods' kernels."""

from collections.abc import Callable

import torch
from torch import Tensor

from pybnelearn.ops.grid import Ladder


def rank_chances(ladder: Ladder, made: Tensor, depth: int) -> tuple[Tensor, Tensor]:
    """The first coefficients of the product over rivals of (behind + ahead · z), averaged over the lots."""
    height, places, counts, asked, lots = ladder
    chances = made.new_zeros(len(counts) * height).index_add_(0, places, made).view(-1, height)
    product = chances.new_zeros(depth, len(lots), chances.shape[1])
    product[0] = lots[:, 1:]
    for rival in chances.repeat_interleave(counts, dim=0):
        behind = rival.cumsum(0) - lots[:, :1] * rival
        product = product * behind + torch.cat([0 * product[:1], product[:-1]]) * (1 - behind)
    return chances, product.sum(1)[:, asked]


def prefix_sums(
    points: Tensor, factors: Tensor, weights: Tensor, corners: Tensor, height: int, width: int
) -> Tensor:
    """Compare every point with every corner."""
    below = (points[..., None] <= corners[:, None, None]).all(dim=1)
    return ((factors * weights[:, None])[..., None] * below).sum((1, 2))


def expected_utilities(
    outcomes: Tensor, weights: Tensor, values: Tensor, utility: Callable[[Tensor], Tensor], lottery: bool
) -> Tensor:
    """Form every utility, then contract."""
    allocation, payments = outcomes[:, :, :-1], outcomes[:, :, -1]
    if lottery:
        chance = allocation[:, :, 0]
        utilities = chance * utility(values[..., :1] - payments) + (1 - chance) * utility(-payments)
    else:
        utilities = utility((allocation * values[..., None]).sum(2) - payments)
    return (weights[..., None] * utilities).sum(1)


def shortfalls(
    strategy: Tensor, gradient: Tensor, masses: Tensor, sizes: Tensor, yardstick: tuple[float, ...]
) -> tuple[Tensor, Tensor]:
    """Each row against its largest entry."""
    (factor, relative, absolute, worst), best = yardstick, gradient.amax(1, keepdim=True)
    shares = ((gradient - best) / (relative * best.abs() + absolute)).clamp(min=-worst)
    return factor * sizes[:, None] * shares, torch.stack([masses @ best[:, 0], (strategy * gradient).sum()])


def reweigh(weights: Tensor, exponents: Tensor, totals: Tensor, least: float) -> Tensor:
    """Multiply, normalise and clamp."""
    weights = weights * exponents.exp()
    return (weights * (totals / weights.sum(1))[:, None]).clamp(min=least)


def project_onto_simplices(points: Tensor, totals: Tensor) -> Tensor:
    """Cut at the highest of the levels that would leave the total in the largest 1, 2, ... entries."""
    points = points - points.amax(1, keepdim=True)
    sums = points.sort(descending=True).values.cumsum(1) - totals[:, None]
    level = (sums / torch.arange(1, points.shape[1] + 1, device=points.device)).amax(1, keepdim=True)
    return (points - level).clamp(min=0)
