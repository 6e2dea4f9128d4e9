"""Equal bidders with independent values of one continuous distribution: the envelope theorem gives the bids."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import torch
from torch import Tensor

from pybnelearn.catalog.equilibria.base import (
    Bid,
    Functions,
    alike,
    cell_integrals,
    knots_of,
    plain_rule,
    through,
    truthful,
)
from pybnelearn.game import Game, Group
from pybnelearn.mechanisms import Position, SingleItem
from pybnelearn.mechanisms.ranking import Ranking
from pybnelearn.priors.distributions.base import Array, Distribution
from pybnelearn.priors.distributions.uniform import Uniform
from pybnelearn.sampling import EDGE
from pybnelearn.utility import FormulaUtility

_TINY = 1e-300


@dataclass(frozen=True)
class Field:
    """So many equal bidders, each there with the probability `participation`, of whom better types win."""

    law: Distribution
    count: int
    ranking: Ranking
    participation: float = 1.0

    @property
    def sign(self) -> float:
        """−1 in a procurement."""
        return math.copysign(1, self.ranking.rate)

    def log_prize(self, values: Array) -> Array:
        """ln W, where W is a type's expected prize."""
        from scipy.special import gammaln, logsumexp

        worse, better = (self.law.cdf(values), self.law.sf(values))[:: int(self.sign)]
        behind = np.log(np.maximum(1 - self.participation + self.participation * worse, _TINY))[..., None]
        ahead = np.log(np.maximum(self.participation * better, _TINY))[..., None]
        prizes = self.ranking.prizes[: self.count]
        above = np.arange(len(prizes))
        below = self.count - 1 - above
        ways = gammaln(self.count) - gammaln(above + 1) - gammaln(below + 1)
        return np.asarray(logsumexp(ways + above * ahead + below * behind, axis=-1, b=prizes))

    def entrants(self) -> Array:
        """Knots from the worst type that enters to the best. With a fee, the first has (v − reserve) W = fee."""
        from scipy.optimize import brentq

        def beyond(worst: float) -> Array:
            knots = knots_of(self.law, *sorted([worst, self.sign * math.inf]))[:: int(self.sign)]
            if math.isfinite(worst := np.clip(worst, self.law.low, self.law.high)):
                knots[:1] = worst  # A knot beside it may have taken its place.
            return knots

        def gain(values: Array) -> Array:
            margins = self.sign * (values - self.ranking.reserve)
            return np.asarray(margins * np.exp(self.log_prize(values)) - self.ranking.fee)

        knots = beyond(self.ranking.reserve)
        if not self.ranking.fee:
            return knots
        if (enter := gain(knots) > 0).all() or not enter.any():
            return knots[enter]
        ends = knots[enter.argmax() - 1 :][:2]
        return beyond(brentq(lambda value: gain(np.array([value]))[0], *ends, xtol=1e-14 * np.ptp(ends)))

    def or_out(self, knots: Array, bid: Bid) -> Bid:
        """These bids from the first of the knots on. Worse types stay out: by their values, if those will do."""
        reserve, buying = self.ranking.reserve, self.sign < 0

        def entered(values: Tensor) -> Tensor:
            out = values
            if self.ranking.fee:
                out = values.clamp(min=reserve + self.ranking.fee) if buying else torch.zeros_like(values)
            if len(knots) < 2:
                return truthful(out)
            bids = bid(values).clamp(max=reserve) if buying else bid(values).clamp(min=reserve)
            return truthful(bids.where(self.sign * values >= self.sign * knots[0], out))

        return entered


def equal_bidders(game: Game) -> Functions:
    """The symmetric equilibrium in which better types win."""
    group = game.groups[0]
    if group.ranking is None or not alike(game) or len(group.marginal.point_masses[0]):
        return None
    if game.auction.dim > 1 and (game.terms or not game.risk_neutral):
        return None
    bid = _bid(game, group, Field(group.marginal, game.size, group.ranking, group.participation))
    return None if bid is None else [bid] * len(game.groups)


def _bid(game: Game, group: Group, field: Field) -> Bid | None:
    law, ranking, utility, rules = field.law, field.ranking, group.utility, game.rules
    if ranking.pay_as_bid:
        if isinstance(utility, FormulaUtility):
            return _return_on_investment(field) if _seeks_return(utility, field, game.high) else None
        sure = len(set(ranking.prizes)) == 1 and not ranking.fee and not utility.absolute_risk
        return first_price(field, utility.risk) if utility.neutral or sure else None
    if not utility.neutral:
        return None
    if isinstance(rules, SingleItem) and rules.rule == "second-price":
        return field.or_out(field.entrants(), truthful)
    if law.low < 0 or ranking.reserve or field.participation < 1:
        return None
    if plain_rule(game) == "all-pay":
        return _all_pay(field)
    if plain_rule(game) == "third-price" and isinstance(law, Uniform):
        return lambda values: truthful(values + (values - law.low) / (game.size - 2))
    if isinstance(rules, SingleItem) and rules.rule == "war-of-attrition":
        return _war_of_attrition(field)
    if isinstance(rules, Position) and rules.rule == "second-price" and len(ranking.prizes) < game.size:
        return _generalised_second_price(field)
    return None


def _shading(
    log_prize: Callable[[Array], Array], knots: Array, first: float, weight: Callable[[Array], Array]
) -> Array:
    """(first · W(t) + ∫ weight(x) W(x) dx) / W(v) at each knot v, from the first knot t."""
    logs = log_prize(knots)
    added = cell_integrals(lambda x: weight(x) * np.exp(np.minimum(log_prize(x) - logs[1:], 0)), knots)
    kept = np.exp(np.minimum(-np.diff(logs), 0))
    shading = np.full_like(knots, first)
    for cell in range(len(added)):
        shading[cell + 1] = shading[cell] * kept[cell] + added[cell]
    return shading


def first_price(field: Field, risk: float = 1.0) -> Bid:
    """b = v − ∫ (W(x) / W(v))^(1/risk) dx, from the worst type that enters, which bids the reserve if it can win."""
    knots, reserve = field.entrants(), field.ranking.reserve
    if len(knots) < 2:
        return field.or_out(knots, truthful)
    first = knots[0] - reserve if _may_win_last(field) else 0.0
    bids = knots - _shading(lambda x: field.log_prize(x) / risk, knots, first, np.ones_like)
    order = np.argsort(knots)
    return field.or_out(knots, through(knots[order], bids[order]))


def _may_win_last(field: Field) -> bool:
    """Whether the worst type that enters wins anything, unless it is the reserve itself."""
    ranking = field.ranking
    return bool(ranking.fee) or field.participation < 1 or len(ranking.prizes) >= field.count


def _seeks_return(utility: FormulaUtility, field: Field, high: float) -> bool:
    """Whether buyers of one item above a reserve have a multiple of (v − p) / p as their utility."""
    ranking = field.ranking
    if field.sign < 0 or ranking.fee or ranking.prizes != (1,) or not 0 < ranking.reserve < high:
        return False
    amounts = torch.linspace(ranking.reserve, high, 65, dtype=torch.float64)
    returns = amounts[:, None] / amounts - 1
    table = utility.formula(v=amounts[:, None], p=amounts).expand_as(returns)
    return torch.allclose(table / table[-1, 0], returns / returns[-1, 0], rtol=1e-9, atol=1e-12)


def _return_on_investment(field: Field) -> Bid:
    """First price in reciprocals: 1/b = 1/v + ∫ W(x) / (x² W(v)) dx."""
    knots = field.entrants()
    if len(knots) < 2:
        return field.or_out(knots, truthful)
    knots = np.union1d(knots, np.geomspace(knots[0], knots[1], 64)[1:-1])
    first = 1 / field.ranking.reserve - 1 / knots[0] if _may_win_last(field) else 0.0
    bids = 1 / (1 / knots + _shading(field.log_prize, knots, first, lambda x: x**-2.0))
    return field.or_out(knots, through(knots, bids))


def _all_pay(field: Field) -> Bid:
    """b = ∫ x dW(x) up to v."""

    def prize(values: Array) -> Array:
        return np.asarray(np.exp(field.log_prize(values)))

    knots = field.entrants()
    paid = knots * prize(knots) - np.r_[0.0, cell_integrals(prize, knots).cumsum()]
    curve = through(knots, paid - paid[0])
    return lambda values: truthful(curve(values))


def _war_of_attrition(field: Field) -> Bid:
    """b = ∫ x dH(x) up to v, where H = −ln(1 − W) (Krishna and Morgan). It has no limit, but is cut at 1 − EDGE."""

    def hazard(values: Array) -> Array:
        beaten = np.log1p(-np.clip(field.law.sf(values), EDGE, 1 - 1e-16))
        return np.asarray(-np.log(-np.expm1((field.count - 1) * beaten)))

    knots = field.entrants()
    saved = through(knots, np.r_[0.0, cell_integrals(hazard, knots).cumsum()])

    def bid(values: Tensor) -> Tensor:
        values = values.clamp(knots[0], knots[-1])
        return truthful(values * torch.as_tensor(hazard(values.cpu().numpy())).to(values) - saved(values))

    return bid


def _generalised_second_price(field: Field) -> Bid | None:
    """The bids whose expected payments are VCG's. They are an equilibrium only if they rise (Gomes and Sweeney).

    In the slot with k rivals above and m below, a click costs M, the mean of the best of m lower bids. With F the
    type's level and w that slot's clicks times its probability, v − b = F Σ w k (v − M) / ((1 − F) Σ w m), and
    dM/dF = m (b − M) / F. These are integrated in the log odds of F.
    """
    from scipy.integrate import solve_ivp
    from scipy.special import expit, gammaln, logit, softmax

    law, above = field.law, np.arange(len(field.ranking.prizes))
    below = field.count - 1 - above
    sizes = np.log(field.ranking.prizes) - gammaln(above + 1) - gammaln(below + 1)

    def bid(odds: Array, values: Array, prices: Array) -> Array:
        weights = softmax(sizes - above * odds[..., None], axis=-1)
        savings = (weights * (values[..., None] - prices)) @ above
        return np.asarray(values - np.exp(odds) * savings / (weights @ below))

    def slopes(odds: float, prices: Array) -> Array:
        own = bid(np.array(odds), np.asarray(law.quantile(expit(odds))), prices)
        return np.asarray(below * expit(-odds) * (own - prices))

    knots, scale = field.entrants(), law.span[1] - law.span[0]
    odds = logit(np.clip(law.cdf(knots), EDGE, 1 - EDGE))
    start = np.full(len(above), law.quantile(EDGE))
    path = solve_ivp(slopes, odds[[0, -1]], start, "LSODA", dense_output=True, rtol=1e-9, atol=1e-11 * scale)
    bids = bid(odds, knots, path.sol(odds).T)
    if not path.success or (np.maximum.accumulate(bids) - bids).max() > 1e-7 * scale:
        return None
    return through(knots, bids.clip(0))
