"""Known equilibria of auctions that the order of bids decides. Each function gives one strategy a class, or None."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import torch
from torch import Tensor

from pybnelearn.game import Game
from pybnelearn.priors import Affiliated, MineralRights
from pybnelearn.priors.distributions.base import Array, Distribution, clustered_levels
from pybnelearn.priors.distributions.uniform import Uniform
from pybnelearn.sampling import EDGE
from pybnelearn.strategies.function import Mixed

Functions = Sequence[Callable[[Tensor], Any] | Mixed] | None


def truthful(values: Tensor) -> Tensor:
    """Bid the value, or nothing if it is negative."""
    return values.clamp(min=0)


def dominant(game: Game) -> Functions:
    """With private values, whoever pays its critical bids does best to bid its values (Vickrey)."""
    thresholds = game.auction.thresholds
    vickrey = thresholds is not None and thresholds.payment == "critical"
    # Among several bids, a zero may win a bundle of negative value that another bid would have kept away.
    biddable = game.low >= 0 or game.auction.dim == 1
    return [truthful] * len(game.groups) if vickrey and biddable and game.beliefs.private else None


def _rule(game: Game) -> str | None:
    """The payment rule of a plain sale: one item, no reserve, and at least two bidders, none of them risk averse."""
    standard = game.auction.standard
    if standard is None or standard.reserve != 0 or game.auction.buying or game.auction.dim > 1:
        return None
    if standard.payment != "all-pay" and len(standard.prizes) > 1:
        return None
    return standard.payment if game.size > 1 and game.risk_neutral else None


def _alike(game: Game) -> bool:
    first = game.groups[0]
    same = all(group.marginal == first.marginal and group.utility == first.utility for group in game.groups)
    return same and game.beliefs.independent and game.size > 1


def equal_bidders(game: Game) -> Functions:
    """Independent values of one continuous distribution: the envelope theorem gives the bids."""
    standard, law, utility = game.auction.standard, game.groups[0].marginal, game.groups[0].utility
    if standard is None or not _alike(game) or len(law.point_masses[0]) or utility.absolute_risk:
        return None
    if (
        standard.payment == "first-price"
        and len(standard.prizes) == 1
        and (utility.neutral or game.auction.dim == 1)
    ):
        power = (game.size - 1) / utility.risk
        return [_first_price(law, power, standard.reserve, game.auction.buying)] * len(game.groups)
    if _rule(game) == "all-pay" and law.low >= 0:
        return [_all_pay(law, game.size, standard.prizes)] * len(game.groups)
    if _rule(game) == "third-price" and game.size > 2 and isinstance(law, Uniform) and law.low >= 0:
        return [lambda values: truthful(values + (values - law.low) / (game.size - 2))] * len(game.groups)
    return None


def _knots(law: Distribution, start: float, end: float) -> Array:
    """Values from `start` to `end`, within the distribution's range, that resolve its bulk and its tails."""
    levels = np.clip(clustered_levels(1024), EDGE, 1 - EDGE)
    knots = np.concatenate(
        [law.quantile(levels), np.linspace(*law.span, len(levels)), [start, end, law.low, law.high]]
    )
    knots = np.unique(
        knots[np.isfinite(knots) & (knots >= max(start, law.low)) & (knots <= min(end, law.high))]
    )
    return np.asarray(knots[np.diff(knots, prepend=-np.inf) > 1e-9 * (law.span[1] - law.span[0])])


def _cell_integrals(integrand: Callable[[Array], Array], knots: Array) -> Array:
    """The integral between each knot and the next. The integrand takes `[nodes, cells]` points."""
    nodes, weights = np.polynomial.legendre.leggauss(8)
    widths = np.diff(knots)
    return np.asarray(weights @ integrand(knots[:-1] + widths * (nodes[:, None] + 1) / 2) * widths / 2)


def _through(knots: Array, bids: Array) -> Callable[[Tensor], Tensor]:
    from scipy.interpolate import PchipInterpolator

    with np.errstate(over="ignore"):  # With many bidders, low bids differ by less than float64 can invert.
        curve = PchipInterpolator(knots, bids)
    return lambda values: torch.as_tensor(curve(values.cpu().numpy().clip(knots[0], knots[-1]))).to(values)


def _first_price(law: Distribution, power: float, reserve: float, buying: bool) -> Callable[[Tensor], Tensor]:
    """b = v − ∫ (F(x) / F(v))^power dx, from the reserve to v. A supplier adds the same integral of 1 − F."""
    knots = _knots(law, -np.inf, reserve)[::-1] if buying else _knots(law, reserve, np.inf)
    if len(knots) < 2:
        return truthful

    def beaten(values: Array) -> Array:
        return np.maximum(law.sf(values) if buying else law.cdf(values), 1e-300)

    chances = beaten(knots)
    added = _cell_integrals(lambda x: np.minimum(beaten(x) / chances[1:], 1) ** power, knots)
    kept = np.minimum(chances[:-1] / chances[1:], 1) ** power
    shading = np.zeros_like(knots)
    for cell in range(len(added)):
        shading[cell + 1] = shading[cell] * kept[cell] + added[cell]
    order = np.argsort(knots)
    curve = _through(knots[order], (knots - shading)[order])
    better = (
        torch.maximum if buying else torch.minimum
    )  # Beyond the reserve, bidding the value is staying out.
    return lambda values: truthful(better(curve(values), values))


def _all_pay(law: Distribution, count: int, prizes: tuple[float, ...]) -> Callable[[Tensor], Tensor]:
    """b = ∫ x dW(x) up to v, where W is the expected prize."""
    from scipy.special import comb

    def prize(values: Array) -> Array:
        below = law.cdf(values)
        ranks = enumerate(prizes[:count])
        return np.sum(
            [p * comb(count - 1, k) * (1 - below) ** k * below ** (count - 1 - k) for k, p in ranks], 0
        )

    knots = _knots(law, law.low, law.high)
    surplus = np.concatenate([[0.0], _cell_integrals(prize, knots).cumsum()])
    paid = knots * prize(knots) - surplus
    curve = _through(knots, paid - paid[0])
    return lambda values: truthful(curve(values))


def two_uniform_bidders(game: Game) -> Functions:
    """First price, with uniform values from one low end (Griesmer, Levitan and Shubik)."""
    laws = [group.marginal for group in game.groups]
    if _rule(game) != "first-price" or game.size != 2 or len(laws) != 2 or not game.beliefs.independent:
        return None
    low = laws[0].low
    if not all(isinstance(law, Uniform) and law.low == low >= 0 for law in laws):
        return None

    def strategy(own: float, other: float) -> Callable[[Tensor], Tensor]:
        def bid(values: Tensor) -> Tensor:
            above = (values - low).clamp(0, own)
            return low + above / (1 + (1 - (own**-2 - other**-2) * above**2).sqrt())

        return bid

    first, second = (law.high - low for law in laws)
    return [strategy(first, second), strategy(second, first)]


def two_possible_values(game: Game) -> Functions:
    """First price: the low type bids its value, and the high type mixes so that all its bids earn the same."""
    law = game.groups[0].marginal
    if (
        _rule(game) != "first-price"
        or not _alike(game)
        or law.atoms is None
        or len(law.atoms) != 2
        or law.low < 0
    ):
        return None
    chance = float(law.cdf(law.low))

    def bid(values: Tensor, uniforms: Tensor) -> Tensor:
        margin = (law.high - law.low) * (chance / (chance + (1 - chance) * uniforms)) ** (game.size - 1)
        return torch.where(values > law.low, (law.high - margin).clamp(min=law.low), law.low)

    return [Mixed(bid)] * len(game.groups)


def interdependent(game: Game) -> Functions:
    """Milgrom and Weber's symmetric equilibria, for the two models of signals."""
    rule, count = _rule(game), game.size
    if isinstance(game.prior, MineralRights) and rule == "second-price":

        def bid(signals: Tensor) -> Tensor:
            """(n − 1)/(n − 2) · a (1 − aⁿ⁻²) / (1 − aⁿ⁻¹) for a = o/2, and its limit at n = 2."""
            log = (signals / 2).clamp(1e-300, 1 - 1e-15).log()
            top = torch.expm1((count - 2) * log) / (count - 2) if count > 2 else log
            return log.exp() * top * (count - 1) / torch.expm1((count - 1) * log)

        return [bid] * len(game.groups)
    if isinstance(game.prior, Affiliated) and count == 2 and rule in ("first-price", "second-price"):
        share = 2 / 3 if rule == "first-price" else 1
        return [lambda signals: share * signals] * len(game.groups)
    return None
