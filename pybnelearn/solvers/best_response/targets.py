"""The ε that searching for responses can be expected to reach, as a share of the value range."""

from pybnelearn.game import Game
from pybnelearn.mechanisms.base import Thresholds
from pybnelearn.solvers.quantal_response.boxes.run import boxed

_CROWD = 6


def usual_target(game: Game) -> float:
    """It depends on how smooth utility is in the rivals' strategies."""
    thresholds, dim = game.auction.thresholds, game.auction.dim
    if thresholds is None:
        return 5e-4
    if boxed(game) and game.beliefs.independent:
        return 1e-3 if game.auction.sorted_types else 2.5e-4
    if thresholds == Thresholds(exclusive=False, payment="bid") and dim > 1:
        # The worst type, at the very top, gains about ten times what the average one does.
        return 3e-3 if dim == 2 else 4e-3 * dim
    if thresholds == Thresholds(exclusive=True, payment="bid") and game.size >= _CROWD:
        return 2.5e-4  # Critical bids are sums of many bids.
    return 1e-3
