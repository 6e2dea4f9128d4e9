"""The verifier's own grid of offers in a sale of identical units, and each class's distributions on it."""

from collections.abc import Callable
from functools import partial

import torch
from torch import Tensor

from pybnelearn.interim.base import InterimUtility, even_steps
from pybnelearn.interim.units import UnitUtility, tie_width, unit_rules
from pybnelearn.residual_supply import ResidualSupply, winning_probabilities
from pybnelearn.verification.draws import Draws

POINTS = 2**10
_SORTED = 2**15  # Offers from which the quantiles are taken.
_PARTS_OF_A_TIE = 16
_MOST_ATOMS = 2**7
_FAR = (1 / 16, 1 / 4, 1, 4, 1000)  # Value ranges above all offers.


class UnitOffers:
    """All members' offers in the auctions are pooled, and rivals are convolved, which is far less noisy than playing."""

    def __init__(self, draws: Draws) -> None:
        game, rules = draws.game, unit_rules(draws.game)
        assert rules is not None
        self.game, self.rules, width = game, rules, tie_width(game)
        offers = game.groups[0].rate * draws.joint.bids
        some = offers[: max(_SORTED // offers[0].numel(), 1)].flatten()
        some = torch.cat([some[some >= rules.floor], offers.max().clamp(min=rules.floor)[None]]).sort().values
        distinct, counts = some.unique_consecutive(return_counts=True)
        counts, common = counts.topk(min(_MOST_ATOMS, len(counts)))
        self.atoms = distinct[common[counts > 1]]
        low = rules.floor if rules.floor > -torch.inf else float(offers.min())
        steps, top = even_steps(POINTS // 2, some), some[-1] + width
        points = [
            some[(steps * (len(some) - 1)).long()],
            low + steps * (top - low),
            (self.atoms[:, None] + width * even_steps(_PARTS_OF_A_TIE + 1, some)).flatten(),
            top + game.scale * some.new_tensor(_FAR),
        ]
        self.points = torch.cat(points).unique()
        if len(self.atoms):
            luck = draws.points(draws.count, offers[0].numel(), "ties")
            offers = offers + width * luck[draws.points(draws.count, 1, "shuffle")[:, 0].argsort()].view_as(
                offers
            )
        offers = offers.sort(descending=True).values
        self.cdfs = [
            self._cdfs(offers[:, each.members.start : each.members.stop].flatten(0, 1))
            for each in game.groups
        ]

    def _cdfs(self, offers: Tensor) -> Tensor:
        """`[demand, points]`: the share of each column that is below each point."""
        cells = torch.searchsorted(self.points, offers.T.contiguous(), right=True)
        counts = torch.stack([each.bincount(minlength=len(self.points) + 1) for each in cells])
        return counts[:, :-1].cumsum(1).double() / len(offers)

    def interims(self, bidder: int) -> Callable[[Tensor], InterimUtility]:
        """What gives this bidder's interim utility, for the types with some observations."""
        counts = self.game.rival_counts(self.game.group_of(bidder))
        probabilities = winning_probabilities(self.cdfs, counts, self.rules.units)
        supply = ResidualSupply(self.rules.pricing, self.points, probabilities)
        return partial(UnitUtility, self.game, bidder, supply, self.atoms)
