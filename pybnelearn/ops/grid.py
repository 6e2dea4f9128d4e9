"""The kernels of the grid methods. All real tensors are float64."""

from dataclasses import asdict
from typing import TYPE_CHECKING, NamedTuple

import torch
from torch import Tensor

from pybnelearn.ops.native import launch

if TYPE_CHECKING:
    from pybnelearn.utility import Utility


class Ladder(NamedTuple):
    """All classes' bids on rungs from the worst to the best, as one bidder faces them."""

    height: int
    places: Tensor  # For each bid of each class in turn, class × height + its rung.
    counts: Tensor  # The rivals in each class.
    asked: Tensor  # The rungs of the bidder's own bids.
    lots: Tensor  # [nodes, 2]: points and weights of the probability that a rival with an equal bid comes ahead.


def rank_chances(ladder: Ladder, made: Tensor, depth: int) -> tuple[Tensor, Tensor]:
    """Each class's probability of each rung, and that of exactly d independent rivals ahead of each own bid.

    These are `[classes, height]` and `[depth, bids]`. `made` is the probability of each bid in `ladder.places`.
    """
    height, places, counts, asked, lots = ladder
    chances, ranks = made.new_empty(counts.shape[0], height), made.new_empty(depth, asked.shape[0])
    launch(
        "grid_ranks",
        made=made,
        places=places,
        counts=counts,
        asked=asked,
        lots=lots,
        chances=chances,
        ranks=ranks,
    )
    return chances, ranks


def prefix_sums(
    points: Tensor, factors: Tensor, weights: Tensor, corners: Tensor, height: int, width: int
) -> Tensor:
    """`[rows, queries]`: the sum of factor × weight over the points at or below a corner, in both coordinates.

    `points`, `[rows, 2, layers, count]`, and `corners`, `[2, queries]`, are places on a lattice of height × width.
    `factors` is `[rows, layers, count]` and `weights` `[rows, count]`. Expand whatever does not vary.
    """
    sums = weights.new_empty(weights.shape[0], corners.shape[1])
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
    scaled, utilities = torch.empty_like(gradient), gradient.new_empty(2)
    launch(
        "grid_shortfalls",
        strategy=strategy,
        gradient=gradient,
        masses=masses,
        sizes=sizes,
        shortfalls=scaled,
        utilities=utilities,
        factor=yardstick.factor,
        relative=yardstick.relative,
        absolute=yardstick.absolute,
        worst=yardstick.worst,
    )
    return scaled, utilities


def reweigh(weights: Tensor, exponents: Tensor, totals: Tensor, least: float) -> Tensor:
    """Each row of weights × exp(exponents), scaled to its total, and then raised to at least `least`."""
    reweighed = torch.empty_like(weights)
    launch(
        "grid_reweigh", weights=weights, exponents=exponents, totals=totals, reweighed=reweighed, least=least
    )
    return reweighed


def project_onto_simplices(points: Tensor, totals: Tensor) -> Tensor:
    """For each row of `points`, the nearest row that is nowhere negative and sums to its total."""
    projected = torch.empty_like(points)
    launch("simplex_projection", points=points, totals=totals, projected=projected)
    return projected
