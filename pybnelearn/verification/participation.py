"""Who takes part: which bids count, and which stay out."""

import torch
from torch import Tensor

from pybnelearn.errors import in_user_code
from pybnelearn.game import Game, Group
from pybnelearn.mechanisms.ranking import LEAST_BID
from pybnelearn.sampling import sobol
from pybnelearn.strategies.base import Strategy

_DRAWS, _PLAYED_DRAWS = 2**10, 2**7  # Of a mixed strategy's bids, for each type.
_MOST_NUMBERS = 2**20  # Of the bids that are handled together.


@torch.no_grad()
def counted(game: Game, group: Group, bids: Tensor) -> Tensor:
    """`[...]`: which of a member's `[..., bid_dim]` bids count.

    An auction may say so by its reserve. Any other is played, and there a bid stays out if it neither wins nor
    pays anything, whether the rivals make the weakest, middling or the strongest bids.
    """
    if _reserve(game, group) is not None:
        return counted_entries(game, group, bids).any(-1)
    rows = bids.reshape(-1, group.bid_dim)
    parts = [
        _has_effect(game, group, some) for some in rows.split(_MOST_NUMBERS // game.size // game.auction.dim)
    ]
    found = torch.cat(parts)
    if game.terms is not None and any(game.terms.entry_costs):
        found &= (rows > 0).any(1)
    return found.view(bids.shape[:-1])


def counted_entries(game: Game, group: Group, bids: Tensor) -> Tensor:
    """`[..., bid_dim]`: likewise for each entry, since a bid for a later unit may miss the reserve alone."""
    if (reserve := _reserve(game, group)) is None:
        return counted(game, group, bids)[..., None].expand_as(bids)
    return bids <= reserve if game.auction.buying else bids >= reserve


def _reserve(game: Game, group: Group) -> float | None:
    return game.auction.worst_bid if group.ranking is None else group.ranking.reserve


def _has_effect(game: Game, group: Group, bids: Tensor) -> Tensor:
    found = torch.zeros(len(bids), dtype=torch.bool, device=bids.device)
    for strength in (0.0, 1.0, 0.5):
        for bidder in group.representatives:
            if found.all():
                return found
            try:
                allocation, payments = game.rules.play(_against(game, bidder, bids[~found], strength), 0)
            except Exception as error:
                if not in_user_code(error):
                    raise
                return (
                    found | True
                )  # A user's mechanism need not take such rivals. Then nothing shows who is out.
            found[~found] = (allocation[:, bidder] != 0).any(1) | (payments[:, bidder] != 0)
    return found


def _against(game: Game, bidder: int, bids: Tensor, strength: float) -> Tensor:
    """Auctions with these bids, and rivals from the weakest, at 0, to the strongest, at 1."""
    everyone = bids.new_zeros(len(bids), game.size, game.auction.dim)
    top = 2 * bids.amax(1).clamp(min=abs(game.high))[:, None, None] + game.scale
    for group in game.groups:
        share = 1 - strength if game.auction.sells(group.members[0], game.size) else strength
        everyone[:, group.members.start : group.members.stop, : group.bid_dim] = share * top
    everyone[:, bidder, : bids.shape[1]] = bids.clamp(min=LEAST_BID)  # Clear of a tie at zero.
    return everyone


def participation(game: Game, group: Group, strategy: Strategy, observations: Tensor) -> Tensor:
    """`[k]`: the probability that each of these types, if it is there, makes a bid that counts."""
    if not strategy.draws:
        return counted(game, group, strategy.bid(observations)).to(observations)
    reserve = _reserve(game, group)
    if reserve == (torch.inf if game.auction.buying else 0):
        return observations.new_ones(len(observations))
    count = _PLAYED_DRAWS if reserve is None else _DRAWS
    uniforms = sobol(count, strategy.draws, 0, "participation").to(observations)
    shares = []
    for some in observations.split(max(_MOST_NUMBERS // (16 * count), 1)):
        bids = strategy.sample(some.repeat_interleave(count, 0), uniforms.repeat(len(some), 1))
        shares.append(counted(game, group, bids).view(len(some), count).to(some).mean(1))
    return torch.cat(shares)
