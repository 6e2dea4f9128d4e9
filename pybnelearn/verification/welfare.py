"""What strategies bring about: revenue, efficiency and each class's utility."""

from collections.abc import Sequence
from typing import NamedTuple

import torch
from torch import Tensor

from pybnelearn.game import Game
from pybnelearn.mechanisms.base import Outcome
from pybnelearn.verification.draws import Draws
from pybnelearn.verification.outlook import rounding
from pybnelearn.verification.responses import Responder

_CHUNK = 2**15
_TYPES = 2**14  # For the quadrature of a class's payments.


class Welfare(NamedTuple):
    revenue: float
    efficiency: float | None
    efficient_share: float | None
    utilities: list[float]


def simulate_welfare(game: Game, samples: Sequence[Draws]) -> Welfare:
    """Means over all the auctions of these samples."""
    parts = [
        _sums(game, values, bids, draws.luck + index)
        for draws in samples
        for index, (values, bids) in enumerate(
            zip(*(each.split(_CHUNK) for each in draws.joint), strict=True)
        )
    ]
    means = torch.stack(parts).sum(0) / sum(draws.count for draws in samples)
    paid, welfare, best, share, *utilities = means.tolist()
    revenue = -paid if game.auction.buying else paid
    if best != best:  # NaN: the mechanism does not say what is best.
        return Welfare(revenue + 0.0, None, None, utilities)
    if best < 0:
        efficiency = best / welfare if welfare else 0.0
    else:
        efficiency = welfare / best if best else float(share == 1 and not game.auction.buying)
    return Welfare(revenue + 0.0, max(efficiency, 0.0), share, utilities)


def expected_payment(responder: Responder) -> float:
    """What one bidder pays, by quadrature over its types. It needs an outlook that is cheap and shared."""
    count = _TYPES // (responder.level.picks // 8 if responder.types.strategy.draws else 1)
    observations, weights = responder.types.graded(count, responder.field.draws(responder.level.samples))
    return float(responder.own_outcome(observations).payments @ weights)


def _sums(game: Game, values: Tensor, bids: Tensor, luck: int) -> Tensor:
    """Payments, welfare, best welfare, best allocations, and then each class's mean utility."""
    allocation, payments = game.auction.play(bids, luck)
    welfare = (allocation * values).sum((1, 2))
    best = game.auction.best_welfare(values)
    if best is None:
        best = torch.full_like(welfare, torch.nan)
    efficient = (welfare - best).abs() <= 64 * rounding(game) * game.size
    if game.auction.lottery:  # The chance that a bidder who values it most wins.
        efficient = (allocation * (values == best[:, None, None])).sum((1, 2))
    if game.auction.buying:  # Where nothing is bought, there is no cost to compare.
        best = best * allocation.flatten(1).any(1)
    utilities = []
    for group in game.groups:
        members = slice(group.members.start, group.members.stop)
        own = Outcome(allocation[:, members], payments[:, members])
        utilities.append(game.payoff(group, own, values[:, members]).sum() / len(group.members))
    return torch.stack([payments.sum(), welfare.sum(), best.sum(), efficient.sum().double(), *utilities])
