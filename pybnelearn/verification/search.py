"""The search over one bidder's types for the most that it can gain.

A search picks the bid that its own sample flatters, so its gain is too high on average. On fresh samples the
same bid's gain is too low, since it is not quite the best. Around a smooth maximum the two biases are equal,
so every gain here is their mean, and half their difference counts toward the error.
"""

from dataclasses import dataclass

import torch
from torch import Tensor

from pybnelearn.interim.critical_bids import resolution
from pybnelearn.verification.bid_space import BidSpace
from pybnelearn.verification.bound import grid_bound
from pybnelearn.verification.field import Field
from pybnelearn.verification.pattern_search import Candidates, PatternSearch
from pybnelearn.verification.plan import CHECKS, STUDENT, Plan
from pybnelearn.verification.quadrature import TOLERANCE
from pybnelearn.verification.replay import replay
from pybnelearn.verification.responses import Responder, Responses, joined
from pybnelearn.verification.type_space import INSET

_SEPARATION = 1 / 32  # Of the type range, between peaks.
_CONTENTION = 3  # A closer look is not expected to raise a bidder's gain by more than this factor.
_ELITE = 12  # Types that breed.
_GRID_TYPES = 4  # The best of the bound's grid join the search.


@dataclass(frozen=True, eq=False)
class Finding:
    """What the search found for one bidder. The last of `responses` gains most."""

    bidder: int
    responses: Responses
    error: float
    bound: float | None
    loss: float
    utility: float

    @property
    def gain(self) -> float:
        return float(self.responses.gains[-1])

    def times(self, unit: float) -> "Finding":
        """With utilities in another unit. Only neutral bidders have a bound, and their unit is 1."""
        responses = self.responses._replace(gains=unit * self.responses.gains)
        return Finding(
            self.bidder, responses, unit * self.error, self.bound, unit * self.loss, unit * self.utility
        )


def search(field: Field, bidder: int, plan: Plan, record: float) -> Finding:
    """Survey the types; then narrow in on those who gain most, unless another bidder's `record` is far ahead."""
    game, draws = field.game, field.draws(plan.coarse.samples)
    coarse = Responder(field, bidder, plan.method, plan.coarse, BidSpace(game, bidder, draws))
    spread = coarse.types.graded if plan.method in ("quadrature", "states") else coarse.types.typical
    typical, weights = spread(plan.types, draws)
    found, bound = _survey(coarse, typical, plan)
    checked = found._replace(gains=(found.gains + coarse.check(found).mean(0)) / 2)
    kept = found.utilities[: len(typical)]
    replay(coarse, checked.take(kept.argmax()[None]))  # The type that gains most may never win or pay.
    if _CONTENTION * found.gains.max() < record:
        worst, error = checked.take(checked.gains.argmax()[None]), 0.0
        replay(coarse, worst)
    else:
        peaks = _zoom(coarse, found.take(_peaks(coarse, checked, plan.peaks)), plan)
        fine = coarse.refined(plan.fine)
        worst, error = _confirm(fine, peaks)
        replay(fine, worst)
        if plan.fine.replays > plan.coarse.replays or plan.fine.samples > plan.coarse.samples:
            error += abs(float(checked.gains.max() - worst.gains[0]))  # The survey may have misled.
    if plan.method == "critical-bids":
        error += resolution(game, bidder)
    responses, gain = joined(checked, worst), max(float(worst.gains[0]), 0.0)
    return Finding(
        bidder,
        responses._replace(gains=responses.gains.clamp(0, gain)),
        error + (INSET + 4 * TOLERANCE) * game.scale,
        bound,
        loss=min(max(float(checked.gains[: len(typical)] @ weights), 0.0), gain),
        utility=coarse.mean_utility() if plan.method == "quadrature" else float(kept @ weights),
    )


def glance(field: Field, bidder: int, plan: Plan) -> Finding:
    """What a few types gain. Far more may have been missed, so the error is the whole range of the types."""
    draws = field.draws(plan.coarse.samples)
    responder = Responder(field, bidder, plan.method, plan.coarse, BidSpace(field.game, bidder, draws))
    types = responder.types
    typical, weights = types.typical(plan.types, draws)
    found = responder.respond(torch.cat([typical, types.snap(torch.stack([types.low, types.high]))]))
    gains, errors = _checked(responder, found)
    return Finding(
        bidder,
        found._replace(gains=gains).take(gains.argsort()),
        float(errors.max()) + max(float((types.high - types.low).sum()), field.game.scale),
        bound=None,
        loss=float(gains[: len(typical)] @ weights),
        utility=float(found.utilities[: len(typical)] @ weights),
    )


def _survey(responder: Responder, typical: Tensor, plan: Plan) -> tuple[Responses, float | None]:
    """The best responses of these types and then of other promising ones; and the bound, where there is one."""
    game, bound, count = responder.field.game, None, plan.screened or plan.types // 2
    unusual = responder.types.unusual(count, responder.field.draws(plan.coarse.samples))
    if plan.screened:
        found = joined(responder.respond(typical), responder.screen(unusual))
    else:
        found = responder.respond(torch.cat([typical, unusual]))
    if game.beliefs.independent and game.beliefs.private and game.risk_neutral:
        bound, grid, gains = grid_bound(responder, found, plan.grid)
        found = joined(found, responder.respond(grid[gains.topk(min(_GRID_TYPES, len(grid))).indices]))
    for generation in range(plan.generations):
        found = joined(found, _offspring(responder, found, count, generation))
    return found, bound


def _offspring(responder: Responder, found: Responses, count: int, generation: int) -> Responses:
    """New types around those who gain most, by differential evolution, which follows a ridge in any direction."""
    types, elite = responder.types, found.take(found.gains.topk(min(_ELITE, len(found.gains))).indices)
    draws = responder.field.draws(responder.level.samples)
    picks, reach, jitter = draws.points(count, 5 + types.dim, "offspring", generation).split(
        [3, 2, types.dim], 1
    )
    parents, ones, others = (picks.square() * len(elite.gains)).long().T
    along = (elite.observations[ones] - elite.observations[others]) * (2 * reach[:, :1] - 1).clamp(min=0)
    around = (2 * jitter - 1) * (types.high - types.low) * 2 ** (-2 - 7 * reach[:, 1:])
    children = types.snap(elite.observations[parents] + 1.5 * along + around)
    return responder.screen(children, elite.bids[parents])


def _peaks(responder: Responder, found: Responses, count: int) -> Tensor:
    """The places of the types who gain most, among types that are not each other's neighbours."""
    near = _SEPARATION * (responder.types.high - responder.types.low)
    gains = found.gains.clone()
    places: list[int] = []
    while len(places) < count and gains.max() > -torch.inf:
        places.append(int(gains.argmax()))
        gains[((found.observations - found.observations[places[-1]]).abs() <= near).all(1)] = -torch.inf
    return torch.tensor(places)


def _zoom(responder: Responder, peaks: Responses, plan: Plan) -> Responses:
    """The types near each peak who gain most. Their `slack` is that of this search over types."""

    def gains(observations: Tensor) -> Tensor:
        hints = peaks.bids.repeat_interleave(observations.shape[1], 0)
        return responder.respond(observations.flatten(0, 1), hints, widely=False).gains.view(
            len(observations), -1
        )

    reach = 3 if responder.cheap and not responder.informed and responder.types.dim == 1 else 1
    dim = responder.types.dim
    candidates = Candidates((responder.types.axis(plan.types if dim == 1 else 16 << plan.generations),) * dim)
    pattern = PatternSearch(gains, responder.types.snap)
    incumbent = pattern.maximise(
        peaks.observations, peaks.gains, candidates.gaps(peaks.observations), plan.zooms, reach
    )
    return peaks._replace(observations=incumbent.points, gains=incumbent.heights, slack=incumbent.slack)


def _confirm(responder: Responder, peaks: Responses) -> tuple[Responses, float]:
    """The peak that gains most when measured precisely, and the error of that gain."""
    found = responder.respond(peaks.observations, peaks.bids)
    gains, errors = _checked(responder, found)
    worst = gains.argmax()[None]
    return found._replace(gains=gains).take(worst), float((gains + errors + peaks.slack).max() - gains.max())


def _checked(responder: Responder, found: Responses) -> tuple[Tensor, Tensor]:
    """Each type's gain, with the bias of its search taken out on fresh samples, and the error of that gain."""
    checks = responder.check(found)
    if responder.method == "states":  # The checks are a coarser quadrature, so this is Richardson's estimate.
        differences = (found.gains - checks.mean(0)).abs() + STUDENT * checks.std(0) / CHECKS**0.5
        return found.gains.clamp(min=0), differences / (CHECKS - 1) + found.slack
    sampling = (found.gains - checks.mean(0)).abs() / 2 + STUDENT * checks.std(0) / CHECKS**0.5
    return ((found.gains + checks.mean(0)) / 2).clamp(min=0), sampling + found.slack
