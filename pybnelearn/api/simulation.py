"""Auctions played out under given strategies, as the data that they would leave."""

from typing import TYPE_CHECKING

import numpy as np
import torch
from torch import Tensor

from pybnelearn.files.bid_tables import numbered
from pybnelearn.game import Game
from pybnelearn.memory import require_memory
from pybnelearn.sampling import EDGE, derive, generator
from pybnelearn.strategies.base import Profile
from pybnelearn.verification.outcomes import transfers
from pybnelearn.verification.participation import counted

if TYPE_CHECKING:
    import pandas as pd

_BIDS_AT_ONCE = 2**16


@torch.no_grad()
def simulate(game: Game, profile: Profile, auctions: int, seed: int) -> "pd.DataFrame":
    """A row for each bidder in each of so many independent auctions."""
    import pandas as pd

    game, dim = game.with_marked_absence(), game.auction.dim
    observed, entries = numbered("observation", game.type_dim), ("value", "bid", "allocation")
    names = [*observed, *(name for entry in entries for name in numbered(entry, dim)), "payment"]
    require_memory(
        24.0 * auctions * game.size * (len(names) + 2), torch.device("cpu"), "Simulate fewer auctions."
    )
    length = max(_BIDS_AT_ONCE // (game.size * dim), 1)
    parts = [
        _played(game, profile, min(length, auctions - start), derive(seed, "simulation", start))
        for start in range(0, auctions, length)
    ]
    table = pd.DataFrame(torch.cat(parts).flatten(0, 1).numpy(), columns=names)
    table.insert(0, "auction", np.repeat(np.arange(1, auctions + 1), game.size))
    table.insert(1, "bidder", [group.name for group in game.groups for _ in group.members] * auctions)
    return table


def _played(game: Game, profile: Profile, count: int, seed: int) -> Tensor:
    """`[count, bidders, columns]`, with NaN for a bid that stays out, and for entries that a class lacks."""
    source = generator(seed, "auctions")

    def uniforms(*shape: int) -> Tensor:
        return torch.rand(count, *shape, generator=source, dtype=torch.float64).clamp(EDGE, 1 - EDGE)

    observations, values = (each.clone() for each in game.sample(uniforms(game.beliefs.draws)))
    picks = uniforms(game.size, max(strategy.draws for strategy in profile) + game.has_absences)
    bids = game.marked(game.bids(profile, observations, picks), picks)
    allocation, payments = game.auction.play(bids, seed)
    payments = transfers(game, bids, payments)
    if game.auction.lottery:  # The allocation is each bidder's probability, by which the winner is drawn.
        reached = (allocation.cumsum(1) >= uniforms(1, 1)).to(allocation)
        allocation = reached.diff(dim=1, prepend=torch.zeros_like(reached[:, :1]))
    for group in game.groups:
        members = slice(group.members.start, group.members.stop)
        own = bids[:, members, : group.bid_dim]
        own[(own[..., 0] < 0) | ~counted(game, group, own.clamp(min=0))] = torch.nan
        observations[:, members, group.type_dim :] = torch.nan
        for each in (values, bids, allocation):
            each[:, members, group.bid_dim :] = torch.nan
    return torch.cat([observations, values, bids, allocation, payments[..., None]], dim=2) + 0.0
