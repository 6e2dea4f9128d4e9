"""From strategies to their report."""

import warnings
from collections.abc import Sequence
from contextlib import suppress

import torch

from pybnelearn.deadline import OutOfTime
from pybnelearn.errors import InputError, user_code
from pybnelearn.game import Game
from pybnelearn.mechanisms.custom import Custom
from pybnelearn.strategies.base import Profile
from pybnelearn.verification.field import Field
from pybnelearn.verification.outcomes import outcomes
from pybnelearn.verification.plan import by_quadrature, is_sampled, plan_for, searched_bidders
from pybnelearn.verification.replay import DisagreementError
from pybnelearn.verification.report import Deviation, Gains, Report
from pybnelearn.verification.resolution import Coarser, resolution_errors
from pybnelearn.verification.search import Finding, glance, search

_TYPES_SHOWN = 256
_THREE_DIGITS, _CLOSER_LOOK = 1e-3, 4.0  # A share of the value range, and an effort.


@torch.no_grad()
def measure(
    game: Game,
    profile: Profile,
    *,
    seed: int = 0,
    device: str | torch.device = "cpu",
    effort: float = 1.0,
    coarser: Coarser | None = None,
) -> Report:
    """The report on these strategies, all but `l2`. An `effort` under 1 is quicker, and has a larger error.

    With a `coarser` solution, the errors of bids and revenue are those from the exact equilibrium.
    """
    game = game.with_marked_absence()
    try:
        field = Field(game, profile, seed, torch.device(device))
        report = _report(field, effort, coarser)
        if effort == 1 and _undecided(game, report):
            with suppress(OutOfTime):
                report = _report(field, _CLOSER_LOOK, coarser)
        return report
    except DisagreementError as error:
        name = type(game.mechanism).__name__
        if isinstance(game.rules, Custom):
            with user_code():
                raise InputError(
                    f"{name} plays differently from one call to the next: {error}. An auction's outcome must "
                    "depend on its own bids alone, and not on earlier calls or on the rest of the batch."
                ) from None
        warnings.warn(
            f"The structure that {name} declares does not hold in this game: {error}. "
            "It is verified by playing alone, which is slower.",
            stacklevel=1,
        )
    return measure(game.without_structure(), profile, seed=seed, device=device, effort=effort)


def _undecided(game: Game, report: Report) -> bool:
    """Whether only the noise of a sample hides if ε has three digits. With one bid each, more is affordable."""
    enough = _THREE_DIGITS * game.utility_scale
    hidden = report.epsilon - report.epsilon_error / 2 < enough < report.epsilon + report.epsilon_error
    return hidden and game.auction.dim == 1 and any(is_sampled(game, each) for each in searched_bidders(game))


def _report(field: Field, effort: float, coarser: Coarser | None) -> Report:
    game = field.game
    findings: list[Finding] = []
    for bidder in searched_bidders(game):
        plan, unit = plan_for(game, bidder, effort), game.group_of(bidder).utility.unit
        record = max((each.gain for each in findings), default=0.0) / unit
        finding = search(field, bidder, plan, record) if plan.zooms else glance(field, bidder, plan)
        findings.append(finding.times(unit))
    classes = [[each for each in findings if each.bidder in group.members] for group in game.groups]
    worst = max(findings, key=lambda each: each.gain)
    error = max(each.gain + each.error for each in findings) - worst.gain
    bounds = [each.bound for each in findings if each.bound is not None]
    found = outcomes(field, effort)
    utilities = [each[0].utility for each in classes] if by_quadrature(game, effort) else found.utilities
    bid_error, revenue_error = None, 0.0
    if coarser and worst.gain / game.utility_scale <= coarser.most_epsilon / game.scale:
        bid_error, revenue_error = resolution_errors(field, coarser, effort)
    names = [group.name for group in game.groups]
    return Report(
        epsilon=worst.gain,
        epsilon_error=error,
        epsilon_bound=max(worst.gain, *bounds) + error if bounds else None,
        loss=max(each.loss for each in findings),
        relative_loss=max(_relative_loss(game, each) for each in findings),
        l2=None,
        revenue=found.revenue,
        gains_from_trade=found.gains_from_trade,
        efficiency=found.efficiency,
        efficient_share=found.efficient_share,
        utilities=dict(zip(names, utilities, strict=True)),
        sale_probability=found.sale_probability,
        win_probabilities=dict(zip(names, found.win_probabilities, strict=True)),
        payments=dict(zip(names, found.payments, strict=True)),
        deviation=_deviation(game, worst),
        gains={group.name: _gains(each) for group, each in zip(game.groups, classes, strict=True)},
        revenue_error=found.revenue_error + revenue_error,
        bid_error=bid_error,
        _share_error=found.share_error,
    )


def _relative_loss(game: Game, finding: Finding) -> float:
    """The loss as a share of the best response's utility. A bidder with nothing at stake loses nothing."""
    stake = max(abs(finding.utility + finding.loss), 1e-6 * game.utility_scale)
    return finding.loss / stake


def _deviation(game: Game, finding: Finding) -> Deviation:
    observation = finding.responses.observations[-1].tolist()
    bid = game.auction.in_order(finding.responses.bids[-1]).tolist()
    if (
        game.auction.buying and (reserve := game.auction.worst_bid) is not None
    ):  # Any bid above the reserve stays out.
        bid = [min(each, reserve + game.scale) for each in bid]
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
