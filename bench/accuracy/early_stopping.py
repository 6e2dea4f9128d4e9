"""How revenue and efficiency in nearest-VCG LLLLGG depend on when damped best responses from true values stop.

Run `python -m bench.accuracy.early_stopping`. It uses the auction's prices, and none of the solvers.
"""

import math

import torch
from torch import Tensor
from torch.nn.functional import grid_sample, pad

import pybnelearn as bne
from pybnelearn.mechanisms import Combinatorial
from pybnelearn.sampling import sobol

GAME = bne.load_game("llllgg", rule="nearest-vcg")
TYPES, BIDS = 15, 41  # Along each of two axes.
ROUNDS, RIVALS, AUCTIONS = 12, 2**12, 2**19
INERTIA = 1e-3  # Of bids that do equally well, a type takes the nearest to its last.
# A type moves this share of the way to its best response: more as its gain passes twice the ε that is aimed for.
LEAST_STEP, MOST_STEP, TARGET = 0.2, 0.7, 0.008


def square(points: int, high: float) -> Tensor:
    axis = torch.linspace(0, high, points, dtype=torch.float64)
    return torch.cartesian_prod(axis, axis)


def bids_of(strategies: list[Tensor], values: Tensor) -> Tensor:
    """Everyone's bids, by bilinear interpolation in each class's `[TYPES², 2]` bids."""
    parts = []
    for group, strategy in zip(GAME.groups, strategies, strict=True):
        places = (2 * values[:, group.members] / group.marginal.high - 1).flip(-1)
        made = grid_sample(strategy.T.reshape(1, 2, TYPES, TYPES), places[None], align_corners=True)
        parts.append(made[0].permute(1, 2, 0))
    return torch.cat(parts, dim=1)


def mean_outcomes(bidder: int, own: Tensor, rivals: Tensor) -> Tensor:
    """`[len(own), 3]`: each bid's probability of winning each bundle, and minus its expected payment."""
    means, bids = [], rivals.clone()
    for bid in own:
        bids[:, bidder] = bid
        allocation, payments = GAME.auction.play(bids, 0)
        means.append(torch.cat([allocation[:, bidder], -payments[:, bidder, None]], dim=1).mean(0))
    return torch.stack(means)


def respond(index: int, strategy: Tensor, rivals: Tensor) -> tuple[Tensor, float]:
    """A class's next strategy, and the most that a type on the grid gains by leaving this one."""
    bidder, high = GAME.groups[index].members[0], GAME.groups[index].marginal.high
    types, tried = pad(square(TYPES, high), (0, 1), value=1), square(BIDS, high)
    utilities = types @ mean_outcomes(bidder, tried, rivals).T
    best = (utilities - INERTIA * torch.cdist(strategy, tried) ** 2).argmax(1, keepdim=True)
    gains = utilities.gather(1, best) - (types * mean_outcomes(bidder, strategy, rivals)).sum(1, keepdim=True)
    steps = LEAST_STEP + (MOST_STEP - LEAST_STEP) * 2 / math.pi * torch.atan(gains / (2 * TARGET))
    return strategy.lerp(tried[best[:, 0]], steps * (gains > 0)), float(gains.max())


def main() -> None:
    assert isinstance(GAME.mechanism, Combinatorial)
    values = GAME.sample(sobol(AUCTIONS, GAME.beliefs.draws, 0, "early stopping")).values
    best = Combinatorial("vcg", GAME.mechanism.bundles).run(values)
    strategies = [square(TYPES, group.marginal.high) for group in GAME.groups]
    print("| Rounds | ε on the grid | Efficiency | Revenue over VCG's |\n|---|---|---|---|")
    for done in range(ROUNDS + 1):
        bids = bids_of(strategies, values)
        allocation, payments = GAME.auction.play(bids, 0)
        efficiency = (allocation * values).sum() / (best.allocation * values).sum()
        responses = [respond(index, each, bids.split(RIVALS)[done]) for index, each in enumerate(strategies)]
        strategies, epsilon = [each for each, _ in responses], max(gain for _, gain in responses)
        revenue = payments.sum() / best.payments.sum()
        print(f"| {done} | {epsilon:.4f} | {efficiency:.2%} | {revenue:.1%} |", flush=True)


if __name__ == "__main__":
    main()
