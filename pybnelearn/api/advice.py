"""What a run reached, the likely cause if that is not enough, and what to try."""

from collections.abc import Sequence

import torch

from pybnelearn.api.best_so_far import CUT_SHORT, Verified
from pybnelearn.api.job import Job
from pybnelearn.errors import quote
from pybnelearn.game import Game, Group
from pybnelearn.sampling import sobol
from pybnelearn.solvers.base import TOLERANCE_PER_BID, Solver
from pybnelearn.strategies.base import Strategy
from pybnelearn.verification.report import rounded

LOOSE_BIDS = "Warning: epsilon is small, but the bids are not pinned down"

_TYPES = 256
_NEAR = 0.02  # Of the value range: a bid this close to a cap is held back by it.
_STEEP = 1.0  # Above this exponent a Tullock contest may have no pure equilibrium.
_ENDINGS = {
    "step-limit": ("Stopped at the limit of", "Allow more steps"),
    "time-limit": ("Ran out of time after", "Allow more time"),
    "stalled": ("Stopped improving after", "Allow a larger tolerance"),
    "interrupted": ("Interrupted after", None),
}


def explain(job: Job, status: str, chosen: Verified, steps: int, troubles: Sequence[str]) -> str:
    """A solution's message. `troubles` are its solvers' own words."""
    report, taken = chosen.report, f"{steps:,} step{'' if steps == 1 else 's'}"
    epsilon, tolerance = (
        rounded(report.epsilon, report.epsilon_error, 3),
        f"the tolerance of {job.tolerance:.3g}",
    )
    above = report.epsilon > job.tolerance
    if above or chosen.at_worst <= job.tolerance:
        reached = f"epsilon is {epsilon}, {'above' if above else 'within'} {tolerance}."
    else:
        doubt = f"its error of {report.epsilon_error:.2g} is too large to be sure"
        reached = f"epsilon is {epsilon}, but {doubt} of {tolerance}."
    if status == "converged":
        return " ".join(
            [f"Converged in {taken}: {reached}", *_loose_bids(job, chosen), *dict.fromkeys(troubles)]
        )
    opening, advice = _ENDINGS[status]
    parts = [f"{opening} {taken}: {reached}"]
    if chosen.rough:
        parts.append("There was time only for a rough verification.")
    parts += dict.fromkeys(troubles)
    if advice and above and (cause := _likely_cause(job.game, chosen)):
        parts.append(f"A likely cause is that {cause}.")
    if advice:
        parts.append(f'{advice}, or try "auto".' if isinstance(job.method, Solver) else f"{advice}.")
    return " ".join(parts)


def _loose_bids(job: Job, chosen: Verified) -> list[str]:
    """Near a flat optimum a bid that is far off loses little."""
    error, limit = chosen.report.bid_error, chosen.details.get(CUT_SHORT)
    more = [f"A limit ended the run early. {_ENDINGS[str(limit)][1]} for more digits."] if limit else []
    if error is None:
        return [
            f"{LOOSE_BIDS}: their error is not known, and that of revenue is the sampling error alone.",
            *more,
        ]
    if error <= TOLERANCE_PER_BID * job.game.scale:
        return more
    return [
        f"{LOOSE_BIDS}: they may be off by {error:.2g}, and revenue by {chosen.report.revenue_error:.2g}.",
        *more,
    ]


def _likely_cause(game: Game, chosen: Verified) -> str | None:
    """The first feature of the game that is known to make equilibria hard to find."""
    auction, beliefs = game.auction, game.beliefs
    for group, strategy in zip(game.groups, chosen.profile, strict=True):
        if _cap_binds(game, group, strategy, chosen):
            return (
                f"the cap on the bids of {quote(group.name)} binds, so bids pool at it and may mix below it"
            )
    if auction.dim > 1:
        averse = "" if game.risk_neutral else ", which risk aversion ties together"
        return f"a bidder makes {auction.dim} bids{averse}, and few digits are reached in so many dimensions"
    if (auction.ratio_exponent or 0) > _STEEP:
        return f"with an exponent above {_STEEP:g} a Tullock contest may have only mixed equilibria"
    for group in game.groups:
        if len(group.marginal.point_masses[0]):
            return f"the values of {quote(group.name)} have atoms, at which bidders must mix"
    if not beliefs.independent:
        return "values are dependent, so an equilibrium need not be pure or monotone"
    if auction.standard and auction.standard.payment == "all-pay" and len(game.groups) > 1:
        return "asymmetric bidders who all pay have gaps in their bids, and may have several equilibria"
    return None


def _cap_binds(game: Game, group: Group, strategy: Strategy, chosen: Verified) -> bool:
    """Whether some type bids at its cap, or the best deviation does. A supplier's cap is its lowest bid."""
    limits = group.bid_limits[:, 0 if game.auction.sells(group.members[0], game.size) else 1]
    limits = limits.where(limits > 0, torch.inf)
    uniforms = sobol(_TYPES, group.type_dim + strategy.draws, 0, "caps")
    bids = strategy.sample(game.observe(group, uniforms[:, : group.type_dim]), uniforms[:, group.type_dim :])
    if (deviation := chosen.report.deviation).name == group.name:
        bids = torch.cat([bids, bids.new_tensor([deviation.bid])])
    return bool(((bids - limits).abs() <= _NEAR * game.scale).any())
