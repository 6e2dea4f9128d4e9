"""What strategies bring about: revenue, efficiency and how each class fares, with their sampling errors."""

from typing import NamedTuple

import torch
from torch import Tensor

from pybnelearn.game import Game
from pybnelearn.interim.base import QuadratureUtility, rounding
from pybnelearn.mechanisms.base import Outcome
from pybnelearn.mechanisms.terms import ABSENT
from pybnelearn.sampling import EDGE
from pybnelearn.verification.draws import Draws
from pybnelearn.verification.field import Field
from pybnelearn.verification.lottery import own_lottery
from pybnelearn.verification.plan import CHECKS, STUDENT, by_quadrature, plan_for, sample_size
from pybnelearn.verification.quadrature import TOLERANCE
from pybnelearn.verification.type_space import TypeSpace

_CHUNK = 2**15
_SLACK = 1e-6  # What rounding may add to shares that sum to 1.


class Outcomes(NamedTuple):
    """`share_error` is the largest error of the two efficiencies and the probabilities."""

    revenue: float
    revenue_error: float
    efficiency: float | None
    efficient_share: float | None
    share_error: float
    gains_from_trade: float | None
    sale_probability: float
    utilities: list[float]
    win_probabilities: list[float]
    payments: list[float]


def outcomes(field: Field, effort: float) -> Outcomes:
    """Revenue by quadrature where every bidder's interim utility is, and all else by playing the auction."""
    game, count = field.game, sample_size(field.game, effort)
    if by_quadrature(game, effort):
        # Only efficiency is sampled, and parts of one sample tell its error well enough to print it.
        samples = list(_rows(game, field.draws(count)).chunk(CHECKS))
    else:
        samples = [_rows(game, field.draws(count, scramble)) for scramble in range(1, CHECKS + 1)]
    errors = _interval(torch.stack([_figures(game, each) for each in samples]))
    if not by_quadrature(game, effort):
        samples.append(_rows(game, field.draws(count)))
    figures = _figures(game, torch.cat(samples))
    revenue, efficiency, share, welfare, sale = figures[:5].tolist()
    utilities, wins, payments = figures[5:].view(-1, 3).T.tolist()
    error = float(errors[0])
    if by_quadrature(game, effort):
        payments = [_mean_payment(field, each, effort, 0) for each in field.types]
        revenue = _revenue(game, payments)
        checks = [revenue_on(field, effort, scramble) for scramble in range(1, CHECKS + 1)]
        differences = errors.new_tensor(checks) - revenue
        error = float(differences.mean().abs() + _interval(differences))
    # No sample shows the tails beyond the last uniform number, nor what tables leave out.
    error += (TOLERANCE + 2 * game.size * EDGE) * game.scale + rounding(game)
    shares_error = float(torch.cat([errors[1:3], errors[4:5], errors[6::3]]).nan_to_num().max())
    fares = (sale, utilities, [min(each, 1.0) for each in wins], [each + 0.0 for each in payments])
    if efficiency != efficiency:  # NaN: the mechanism does not say what is best.
        return Outcomes(revenue + 0.0, error, None, None, shares_error, None, *fares)
    trade = (
        welfare if len({game.auction.sells(bidder, game.size) for bidder in range(game.size)}) > 1 else None
    )
    return Outcomes(revenue + 0.0, error, efficiency, share, shares_error, trade, *fares)


def revenue_on(field: Field, effort: float, scramble: int = 0) -> float:
    """The revenue from one scramble alone."""
    game = field.game
    if not by_quadrature(game, effort):
        return float(_figures(game, _rows(game, field.draws(sample_size(game, effort), scramble)))[0])
    return _revenue(game, [_mean_payment(field, each, effort, scramble) for each in field.types])


def _revenue(game: Game, payments: list[float]) -> float:
    paid = sum(len(group.members) * each for group, each in zip(game.groups, payments, strict=True))
    return -paid if game.auction.buying else paid


def _mean_payment(field: Field, types: TypeSpace, effort: float, scramble: int) -> float:
    """A member's payment, over the law of its bids; or, where that law is partly sampled, over types and draws."""
    bidder = types.group.members[0]
    plan = plan_for(field.game, bidder, effort)
    interim = field.interims(bidder, plan.method, plan.coarse, scramble)(torch.empty(0))
    draws = field.draws(plan.coarse.samples, scramble)
    assert isinstance(interim, QuadratureUtility)
    if not types.density_mixes(draws):
        return interim.mean_payment()
    observations, weights = types.graded(draws.count // 4, draws)
    points = draws.points(plan.coarse.picks, types.strategy.draws, "own")
    bids, probabilities = own_lottery(types.strategy, observations, points)
    return float((interim.outcome(bids).payments * probabilities).sum(1) @ weights)


def _interval(estimates: Tensor) -> Tensor:
    """Half the width of Student's 95% interval for the mean of `CHECKS` estimates."""
    return STUDENT * estimates.std(0) / CHECKS**0.5


def _figures(game: Game, rows: Tensor) -> Tensor:
    """Revenue, efficiency, the efficient share, welfare, and the means of the rest of the `_rows`."""
    paid, welfare, best, share, *rest = rows.mean(0).tolist()
    if best < 0:  # Least cost over actual cost.
        efficiency = best / welfare if welfare else 0.0
    elif best == 0:  # Nothing is at stake, so the best that can be done is to lose nothing.
        efficiency = float(welfare >= 0 and share > 0)
    else:
        efficiency = welfare / best
    efficiency = efficiency if best != best else max(efficiency, 0.0)
    return rows.new_tensor([-paid if game.auction.buying else paid, efficiency, share, welfare, *rest])


def _rows(game: Game, draws: Draws) -> Tensor:
    """For each auction: payments, welfare, best welfare, whether it is the best, and whether anything is sold.

    Then for each class, a member's utility, whether it wins, and its payment.
    """
    chunks = zip(*(each.split(_CHUNK) for each in draws.joint), strict=True)
    return torch.cat([_played(game, values, bids, draws.luck + k) for k, (values, bids) in enumerate(chunks)])


def _played(game: Game, values: Tensor, bids: Tensor, luck: int) -> Tensor:
    allocation, payments = game.auction.play(bids, luck)
    welfare = (allocation * values).sum((1, 2))
    terms, sunk = game.terms, 0 * welfare
    present = values if terms is None else terms.without(values, bids[..., 0] == ABSENT)
    best = game.auction.best_welfare(present)
    if best is not None and game.auction.buying and game.auction.sorted_types:
        # The least cost of as many units as are bought, each of which is a −1 in the allocation.
        best = (present.flatten(1).sort().values * allocation.flatten(1).sort().values).sum(1)
    if terms is not None:
        sunk = terms.sunk_costs(bids).sum(1)
    if best is None:
        best = torch.full_like(welfare, torch.nan)
    efficient = (welfare - best).abs() <= 64 * rounding(game) * game.size
    if game.auction.lottery:  # The probability that a bidder who values it most wins.
        efficient = (allocation * (values == best[:, None, None])).sum((1, 2))
    if game.auction.buying:  # Where nothing is bought, there is no cost to compare.
        bought = allocation.flatten(1).any(1)
        best, efficient = best * bought, efficient * bought
    wins, sold = _wins(game, allocation)
    paid, fares = transfers(game, bids, payments), []
    for group in game.groups:
        members = slice(group.members.start, group.members.stop)
        own = Outcome(allocation[:, members], payments[:, members])
        utilities = game.payoff(group, own, values[:, members]) * group.utility.unit
        fares += [
            each.mean(1) / group.participation for each in (utilities, wins[:, members], paid[:, members])
        ]
    return torch.stack([paid.sum(1), welfare - sunk, best, efficient.double(), sold, *fares]).T


def _wins(game: Game, allocation: Tensor) -> tuple[Tensor, Tensor]:
    """The probability that each bidder buys or sells something, `[batch, bidders]`, and that anyone does.

    Where nothing ranks the bids, shares of a single unit are the probabilities of getting it.
    """
    shares = allocation.abs().sum(2)
    chances = (shares.sum(1) <= 1 + _SLACK) & (game.auction.ranking is None)
    wins = torch.where(chances[:, None], shares, (shares > 0).to(shares))
    return wins, wins.sum(1).clamp(max=1)


def transfers(game: Game, bids: Tensor, payments: Tensor) -> Tensor:
    """The `[batch, bidders]` payments that `play` gave, without the entry costs, which nobody receives."""
    terms = game.terms
    return payments if terms is None else payments - terms.sunk_costs(bids)
