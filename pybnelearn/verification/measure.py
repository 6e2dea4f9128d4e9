"""From strategies to their report."""

from collections.abc import Sequence

import torch

from pybnelearn.game import Game
from pybnelearn.strategies.base import Profile
from pybnelearn.verification.field import Field
from pybnelearn.verification.plan import CHECKS, plan_for, sample_size, searched_bidders
from pybnelearn.verification.report import Deviation, Gains, Report
from pybnelearn.verification.search import Finding, search
from pybnelearn.verification.welfare import Welfare, simulate_welfare

_TYPES_SHOWN = 256


@torch.no_grad()
def measure(
    game: Game, profile: Profile, *, seed: int = 0, device: str | torch.device = "cpu", effort: float = 1.0
) -> Report:
    """The report on these strategies, all but `l2`. An `effort` under 1 is quicker, and has a larger error."""
    field = Field(game, profile, seed, torch.device(device))
    findings: list[Finding] = []
    for bidder in searched_bidders(game):
        record = max((each.gain for each in findings), default=0.0)
        findings.append(search(field, bidder, plan_for(game, bidder, effort), record))
    classes = [[each for each in findings if each.bidder in group.members] for group in game.groups]
    worst = max(findings, key=lambda each: each.gain)
    error = max(each.gain + each.error for each in findings) - worst.gain
    bounds = [each.bound for each in findings if each.bound is not None]
    welfare = _welfare(field, classes, effort)
    return Report(
        epsilon=worst.gain,
        epsilon_error=error,
        epsilon_bound=max(worst.gain, *bounds) + error if bounds else None,
        loss=max(each.loss for each in findings),
        relative_loss=max(_relative_loss(game, each) for each in findings),
        l2=None,
        revenue=welfare.revenue,
        efficiency=welfare.efficiency,
        efficient_share=welfare.efficient_share,
        utilities={group.name: each for group, each in zip(game.groups, welfare.utilities, strict=True)},
        deviation=_deviation(game, worst),
        gains={group.name: _gains(each) for group, each in zip(game.groups, classes, strict=True)},
    )


def _welfare(field: Field, classes: Sequence[Sequence[Finding]], effort: float) -> Welfare:
    """By simulation, but for what quadrature has already given."""
    game, count = field.game, sample_size(field.game, effort)
    payments = [findings[0].payment for findings in classes]
    if None in payments:
        return simulate_welfare(game, [field.draws(count, scramble) for scramble in range(CHECKS + 1)])
    paid = sum(len(group.members) * (each or 0.0) for group, each in zip(game.groups, payments, strict=True))
    return simulate_welfare(game, [field.draws(count)])._replace(
        revenue=abs(paid), utilities=[findings[0].utility for findings in classes]
    )


def _relative_loss(game: Game, finding: Finding) -> float:
    """The loss as a share of the best response's utility. A bidder with nothing at stake loses nothing."""
    stake = max(abs(finding.utility + finding.loss), 1e-6 * game.scale)
    return finding.loss / stake


def _deviation(game: Game, finding: Finding) -> Deviation:
    observation, bid = finding.responses.observations[-1].tolist(), finding.responses.bids[-1].tolist()
    if game.auction.sorted_types:
        bid.sort(reverse=True)
    return Deviation(game.group_of(finding.bidder).name, finding.bidder, tuple(observation), tuple(bid))


def _gains(findings: Sequence[Finding]) -> Gains:
    """The gains of the class's member who gains most, thinned so that each stretch keeps its largest."""
    responses = max(findings, key=lambda each: each.gain).responses
    points = sorted(zip(map(tuple, responses.observations.tolist()), responses.gains.tolist(), strict=True))
    points = list(dict(points).items())
    stride = -(-len(points) // _TYPES_SHOWN)
    stretches = (points[start : start + stride] for start in range(0, len(points), stride))
    observations, gains = zip(*(max(each, key=lambda point: point[1]) for each in stretches), strict=True)
    return Gains(observations, gains)
