"""The ε that searching for responses can be expected to reach, as a share of the value range."""

from pybnelearn.game import Game

_CROWD = 6


def usual_target(game: Game) -> float:
    """It depends on how smooth utility is in the rivals' strategies."""
    thresholds = game.auction.thresholds
    if game.auction.lottery:  # No bid is decisive.
        return 1e-5
    if thresholds and thresholds.exclusive and thresholds.payment == "bid" and game.size >= _CROWD:
        return 2.5e-4  # Critical bids are sums of many bids.
    return 1e-3
