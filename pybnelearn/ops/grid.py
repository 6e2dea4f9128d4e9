"""The kernels of the grid methods. All real tensors are float64."""

from dataclasses import asdict
from typing import TYPE_CHECKING, NamedTuple

from torch import Tensor

from pybnelearn.ops.native import launch

if TYPE_CHECKING:
    from pybnelearn.utility import Utility


def rank_chances(chances: Tensor, counts: Tensor, lots: Tensor, depth: int) -> Tensor:
    """`[depth, rungs]`: the chance that exactly d independent rivals come ahead of a bid on each rung.

    `counts[c]` rivals draw their rung from `chances[c]`, worst rung first. `lots`, `[nodes, 2]`, is the
    distribution (points, weights) of the chance that a rival with an equal bid comes ahead.
    """
    ranks = chances.new_empty(depth, chances.shape[1])
    launch("grid_ranks", chances=chances, counts=counts, lots=lots, ranks=ranks)
    return ranks


def prefix_sums(
    points: Tensor, factors: Tensor, weights: Tensor, corners: Tensor, height: int, width: int
) -> Tensor:
    """`[rows, queries]`: the sum of factor × weight over the points at or below a corner, in both coordinates.

    `points`, `[rows, 2, layers, count]`, and `corners`, `[2, queries]`, are places on a lattice of height × width.
    `factors` is `[rows, layers, count]` and `weights` `[rows, count]`. Expand whatever does not vary.
    """
    sums = weights.new_empty(len(weights), corners.shape[1])
    launch(
        "grid_prefix_sums",
        points=points,
        factors=factors,
        weights=weights,
        corners=corners,
        sums=sums,
        height=height,
        width=width,
    )
    return sums


def expected_utilities(
    outcomes: Tensor, weights: Tensor, values: Tensor, utility: "Utility", lottery: bool
) -> Tensor:
    """`[types, bids]`: the weighted sum over scenarios of the utility of each bid's outcome.

    `outcomes` is `[types, scenarios, dim + 1, bids]` with the payment last, `weights` `[types, scenarios]` and
    `values` `[types, scenarios, dim]`. Expand whatever does not vary.
    """
    expected = weights.new_empty(len(weights), outcomes.shape[3])
    launch(
        "grid_utilities",
        outcomes=outcomes,
        weights=weights,
        values=values,
        expected=expected,
        lottery=lottery,
        **asdict(utility),
    )
    return expected


class Yardstick(NamedTuple):
    """A shortfall d from the best utility u counts as factor · max(d / (relative · |u| + absolute), −worst)."""

    factor: float = 1.0
    relative: float = 0.0
    absolute: float = 1.0
    worst: float = float("inf")


def shortfalls(
    strategy: Tensor, gradient: Tensor, masses: Tensor, sizes: Tensor, yardstick: Yardstick
) -> tuple[Tensor, Tensor]:
    """What each bid falls short of its type's best, times the type's size; and two expected utilities.

    These are of the best response, whose rows would sum to `masses`, and of the strategy.
    """
    scaled, utilities = gradient.new_empty(gradient.shape), gradient.new_empty(2)
    launch(
        "grid_shortfalls",
        strategy=strategy,
        gradient=gradient,
        masses=masses,
        sizes=sizes,
        shortfalls=scaled,
        utilities=utilities,
        **yardstick._asdict(),
    )
    return scaled, utilities


def project_onto_simplices(points: Tensor, totals: Tensor) -> Tensor:
    """For each row of `points`, the nearest row that is nowhere negative and sums to its total."""
    projected = points.new_empty(points.shape)
    launch("simplex_projection", points=points, totals=totals, projected=projected)
    return projected
