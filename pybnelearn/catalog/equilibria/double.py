"""Known equilibria of double auctions."""

from torch import Tensor

from pybnelearn.catalog.equilibria.base import Functions, truthful
from pybnelearn.game import Game
from pybnelearn.mechanisms import Double
from pybnelearn.priors.distributions.uniform import Uniform


def one_side_sets_the_price(game: Game) -> Functions:
    """At k = 1 sellers ask their costs, and m buyers go m/(m + 1) of the way from the least value to their own.

    All have one uniform distribution (Satterthwaite and Williams). At k = 0 the sides swap. Between the two,
    equilibria are many.
    """
    auction, law = game.auction, game.groups[0].marginal
    if (
        not isinstance(auction, Double)
        or auction.k not in (0, 1)
        or not isinstance(law, Uniform)
        or law.low < 0
    ):
        return None
    if not (game.beliefs.independent and game.risk_neutral) or any(g.marginal != law for g in game.groups):
        return None
    count, worst = (game.size - auction.sellers, law.low) if auction.k else (auction.sellers, law.high)

    def shaded(values: Tensor) -> Tensor:
        return truthful(worst + count / (count + 1) * (values - worst))

    return [truthful if group.ranking and group.ranking.truthful else shaded for group in game.groups]


def trading_range(game: Game) -> tuple[float, float]:
    """In that equilibrium, the lowest ask and the highest bid. An offer that is beyond them never trades."""
    low, high = game.groups[0].marginal.span
    assert isinstance(game.rules, Double)
    if game.rules.k:
        return low, high - (high - low) / (game.size - game.rules.sellers + 1)
    return low + (high - low) / (game.rules.sellers + 1), high
