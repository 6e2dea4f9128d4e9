"""The ε that searching for responses can be expected to reach, as a share of the value range."""

from pybnelearn.game import Game


def usual_target(game: Game) -> float:
    """It depends on how smooth utility is in the rivals' strategies."""
    thresholds = game.auction.thresholds
    if thresholds is None:
        return 5e-4
    return 2.5e-4 if thresholds.exclusive and thresholds.payment == "bid" else 1e-3
