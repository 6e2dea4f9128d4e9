"""What to bid against given strategies."""

from collections.abc import Mapping
from functools import partial
from typing import Any

from pybnelearn.api.job import GameSource, as_game
from pybnelearn.api.observations import bids_at
from pybnelearn.api.profiles import checked_profile
from pybnelearn.verification.best_response import best_bids


def best_response(game: GameSource, strategies: Any, bidder: str | int, observations: Any) -> Any:
    """The best bids of a class, or of the bidder with this index, while all others keep to these strategies.

    Where several bids are best, as for a type that cannot profit, it gives one of them.

    Args:
        game: A `Game`, or anything else that `load_game` takes.
        strategies: As `verify` takes them. A dict may leave out the bidder's own class, if it has no other member.
        bidder: The name of a class, or the index of a bidder.
        observations: As `Solution.bid` takes them. The bids come in the same form.
    """
    game = as_game(game)
    group = game.group_of(bidder)
    if isinstance(strategies, Mapping) and len(group.members) == 1:
        strategies = {group.name: lambda types: group.bid_limits[:, 0].expand(len(types), -1), **strategies}
    member = group.members[0] if isinstance(bidder, str) else int(bidder)
    return bids_at(
        game, group, observations, partial(best_bids, game, checked_profile(game, strategies), member)
    )
