"""Local responses: each type moves its bid to where its first-order condition holds."""

from dataclasses import dataclass

from pybnelearn.game import Game
from pybnelearn.interim.dominance import strategic
from pybnelearn.solvers.base import Run, Setup, Solver
from pybnelearn.solvers.best_response.inverse import LEVELS, InverseRun
from pybnelearn.solvers.first_order.solver import FirstOrderConditions
from pybnelearn.solvers.quantal_response.solver import LogitResponse


@dataclass(frozen=True)
class LocalResponse(Solver):
    """Solve each type's first-order condition, f(b) u(v − b) = −E[∂u/∂b], on common Sobol points.

    Here f is the density of critical bids, so the condition holds under any price rule. It is solved for the type
    that makes each bid, with Anderson acceleration, on a sample that grows as the corrections shrink.
    Where winners pay their bids or values are not private, this is another name for `first-order-conditions`, or
    where that does not apply for `logit-response`.
    """

    name = "local-response"

    def obstacle(self, game: Game) -> str | None:
        groups, thresholds, standard = strategic(game), game.auction.thresholds, game.auction.standard
        if not groups:
            return None
        if thresholds is None or (standard and standard.payment == "third-price"):
            return "it needs an auction in which a bidder who only just wins pays its bid"
        if any(group.bid_dim > 1 or group.marginal.atoms is not None for group in groups):
            return "it needs one bid and a continuous value for each bidder"
        if (game.auction.buying or game.auction.worst_bid) and _stand_in(game) is None:
            return "where a rival's bid may set the price, it needs a sale without a reserve"
        if thresholds.payment in ("bid", "all") and (standard is None or len(groups) > 1):
            return "where bids are paid, it needs one item and bidders who are all alike"
        return None

    def target(self, game: Game) -> float:
        if (other := _stand_in(game)) is not None:
            return other.target(game)
        if game.size > 3 and strategic(game):  # With more partners to lean on, bids may jump from zero.
            return 1e-4
        if game.auction.dim > 1:  # All bid their values, which the verifier's tables confirm less finely.
            return 1e-4
        return 1e-6 if game.risk_neutral else 1e-5

    def budget(self, game: Game) -> int:
        other = _stand_in(game)
        return sum(level.steps for level in LEVELS) if other is None else other.budget(game)

    def start(self, game: Game, setup: Setup) -> Run:
        other = _stand_in(game)
        return InverseRun(game, setup) if other is None else other.start(game, setup)


def has_own_method(game: Game) -> bool:
    """Whether `LocalResponse` applies, and is not just another solver's name."""
    return LocalResponse().obstacle(game) is None and _stand_in(game) is None


def _stand_in(game: Game) -> Solver | None:
    rule = game.auction.thresholds
    if rule is None or not strategic(game) or (game.beliefs.private and rule.payment not in ("bid", "all")):
        return None
    return LogitResponse() if FirstOrderConditions().obstacle(game) else FirstOrderConditions()
