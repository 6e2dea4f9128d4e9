"""The measures of the papers on neural pseudogradient ascent, for comparison with their tables."""

from dataclasses import dataclass
from typing import NamedTuple

import torch
from torch import Tensor

from pybnelearn.interim.base import even_steps
from pybnelearn.interim.monte_carlo import Auctions, MonteCarlo
from pybnelearn.mechanisms.base import Outcome
from pybnelearn.sampling import EDGE, generator, sobol
from pybnelearn.strategies.base import Profile
from pybnelearn.verification.draws import Draws
from pybnelearn.verification.field import Field
from pybnelearn.verification.plan import plan_for
from pybnelearn.verification.type_space import lattice

_AUCTIONS_AT_ONCE = 2**16
_PAIRS = (2**7, 4)  # Types, and pairs of bids for each, in the check of monotonicity.
_STEP = 1 / 64  # Of the bids' range, for a finite difference.
_DUELS = 2**20  # Auctions against the known equilibrium.


@dataclass(frozen=True, eq=False)
class _Pseudorandom(Draws):
    """Plain Monte Carlo, as in the papers."""

    def points(self, count: int, dim: int, *purpose: int | str) -> Tensor:
        source = generator(self.seed, "papers", *purpose)
        return (
            torch.rand(count, dim, generator=source, dtype=torch.float64)
            .clamp(EDGE, 1 - EDGE)
            .to(self.device)
        )


class Sizes(NamedTuple):
    """How many types are drawn, how many auctions for each, and about how many bids each type tries."""

    types: int
    samples: int
    grid: int


def grid_estimates(field: Field, bidder: int, sizes: Sizes) -> tuple[float, float, float]:
    """ε, loss and relative loss, from random types and auctions, and an even grid of bids.

    A type's loss is the most that a bid on the grid gains over its own, or zero.
    """
    game, types = field.game, field.types[field.game.group_index(bidder)]
    count, samples, grid = sizes
    draws = _Pseudorandom(game, field.profile, samples, field.seed, 0, field.device)
    observations = types.at_levels(draws.points(count, types.dim, "types"))
    own = types.strategy.sample(observations, draws.points(count, types.strategy.draws, "picks"))
    side = max(round(grid ** (1 / types.group.bid_dim)), 2)
    low, high = types.group.bid_range.to(field.device).unbind(1)
    bids = low.lerp(high, lattice(even_steps(side, low), len(low)))[None]
    informed = game.beliefs.informed(bidder)
    size = max(_AUCTIONS_AT_ONCE // samples, 1) if informed else count
    kept, best = [], []
    for some, their in zip(observations.split(size), own.split(size), strict=True):
        auctions = draws.given(bidder, some) if informed else Auctions(*(each[None] for each in draws.joint))
        interim = MonteCarlo(game, bidder, auctions, draws.luck)
        kept.append(interim.utility(some, their[:, None])[:, 0])
        best.append(torch.stack([interim.utility(some, part).amax(1) for part in bids.split(256, 1)]).amax(0))
    losses = (torch.cat(best) - torch.cat(kept)).clamp(min=0)
    loss, utility = float(losses.mean()), float(torch.cat(kept).mean())
    return float(losses.max()), loss, loss / abs(utility + loss) if utility + loss else 0.0


def monotone_share(field: Field, bidder: int) -> float:
    """How often ⟨∇u(a) − ∇u(b), a − b⟩ is not positive, over random types and pairs of bids, by finite differences."""
    game, types = field.game, field.types[field.game.group_index(bidder)]
    plan, dim = plan_for(game, bidder, 1.0), types.group.bid_dim
    draws = field.draws(plan.coarse.samples)
    observations = types.at_levels(draws.points(_PAIRS[0], types.dim, "types"))
    low, high = types.group.bid_range.to(field.device).unbind(1)
    step = _STEP * (high - low)
    shares = draws.points(_PAIRS[0] * _PAIRS[1], 2 * dim, "pairs").view(*_PAIRS, 2, dim)
    pairs = game.auction.in_order((low + step).lerp(high - step, shares))
    trials = pairs[..., None, None, :] + torch.stack([step.diag(), -step.diag()])
    interim = field.interims(bidder, plan.method, plan.coarse, 0)(observations)
    above, below = interim.utility(observations, trials.flatten(1, -2)).view(*_PAIRS, 2, 2, dim).unbind(-2)
    slopes = ((above - below) / (2 * step)).nan_to_num(0)
    products = (slopes.diff(dim=2) * pairs.diff(dim=2)).sum(-1)
    return float((products <= 1e-9 * game.scale).double().mean())


def against_equilibrium(field: Field, known: Profile, bidder: int) -> tuple[float, float]:
    """What a bidder loses by keeping to its strategy while the others play `known`, and that as a share."""
    game, group = field.game, field.game.group_of(bidder)
    picks = max(strategy.draws for strategy in (*field.profile, *known)) + game.has_absences
    count = max(_DUELS >> ((game.size * game.auction.dim - 1) // 4).bit_length(), 2**10)
    uniforms = sobol(count, game.beliefs.draws + game.size * picks, field.seed, "papers", "duels").to(
        field.device
    )
    totals = uniforms.new_zeros(2)
    for luck, some in enumerate(uniforms.split(_AUCTIONS_AT_ONCE)):
        observations, values = game.sample(some[:, : game.beliefs.draws])
        drawn = some[:, game.beliefs.draws :].unflatten(1, (game.size, picks))
        theirs, ours = (
            game.marked(game.bids(each, observations, drawn), drawn) for each in (known, field.profile)
        )
        alone = theirs.clone()
        alone[:, bidder] = ours[:, bidder]
        for place, bids in enumerate((theirs, alone)):
            outcome = Outcome(*(part[:, bidder] for part in game.auction.play(bids, luck)))
            totals[place] += game.payoff(group, outcome, values[:, bidder]).sum()
    equilibrium, own = (totals / (count * group.participation)).tolist()
    return equilibrium - own, (equilibrium - own) / abs(equilibrium) if equilibrium else 0.0
