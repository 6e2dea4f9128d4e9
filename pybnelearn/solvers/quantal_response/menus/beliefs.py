"""What each bid of a menu wins and pays against a sample of auctions, and the logit response to that."""

import torch
from torch import Tensor

from pybnelearn.game import Game, Group
from pybnelearn.interim.dominance import strategic
from pybnelearn.ops.menu import menu_wins
from pybnelearn.solvers.quantal_response.menus.proposals import HAIR
from pybnelearn.solvers.quantal_response.type_cells import value_span
from pybnelearn.strategies.menu import MenuLogit

_PLAYS_AT_ONCE = 2**14
_NODES = 64  # Of all of a risk-averse type's values together.
_CANDOUR = 2.0  # A score falls by this times the square of a bid's distance from the values, in value ranges.


def has_menus(game: Game) -> bool:
    """Whether a bid's mean allocation and payment settle every type's utility, or with risk aversion nearly so."""
    rule = game.auction.thresholds

    def one_prize(group: Group) -> bool:
        return rule is not None and (rule.exclusive or group.bid_dim == 1)

    additive = all(group.utility.neutral or one_prize(group) for group in strategic(game))
    return (
        additive
        and (rule is None or rule.payment != "all")
        and game.beliefs.private
        and game.beliefs.independent
    )


def outcomes(game: Game, group: Group, menu: Tensor, auctions: Tensor, turn: int) -> Tensor:
    """`[2, m, bid_dim]`: each bid's mean allocation, and by how much it passes the critical bids that it beats.

    Without critical bids the auction is played, and the second is the *rebate*:
    what winning bids exceed the payment by.
    """
    rule = game.auction.thresholds
    if rule is None:
        return _played(game, group, menu, auctions, turn)
    sign, seats = -1 if game.auction.buying else 1, _seats(group, auctions, turn)
    critical = sign * torch.cat([game.auction.critical_bids(some, seat) for seat, some in seats])
    critical[::2] += HAIR * game.scale / 4  # Half of all ties are lost.
    critical[1::2] -= HAIR * game.scale / 4
    wins, margins = menu_wins(sign * menu.float(), critical.float(), rule.exclusive).double()
    return torch.stack([sign * wins, margins]) / len(auctions)


def rebate_shares(game: Game, group: Group, menu: Tensor, auctions: Tensor) -> Tensor:
    """`[m, bid_dim]`: the rebates, as multiples of the second of the `outcomes`.

    Core prices are costly, but these shares change slowly, so a few auctions now and then tell them.
    """
    rule = game.auction.thresholds
    if rule is None or rule.payment != "other":
        return torch.full_like(menu, rule is None or rule.payment == "critical")
    rebates, margins = (each(game, group, menu, auctions, 0)[1] for each in (_played, outcomes))
    if not rule.exclusive:
        rebates, margins = rebates.sum(1, keepdim=True), margins.sum(1, keepdim=True)
    doubt = HAIR * game.scale  # An entry that never won takes the share of all.
    usual = rebates.sum() / (margins.sum() + doubt)
    return ((rebates + doubt * usual) / (margins + doubt)).expand_as(menu)


def response(
    game: Game, group: Group, menu: Tensor, wins: Tensor, rebates: Tensor, temperature: float
) -> MenuLogit:
    """Among bids that do equally well it leans to the values. A risk-averse bidder takes its mean prices for sure."""
    dim, utility, (low, high) = group.type_dim, group.utility, value_span(group).tolist()
    count = 2 if utility.neutral else _NODES // dim + 1
    nodes = torch.linspace(
        low, max(high, low + game.scale / count), count, dtype=menu.dtype, device=menu.device
    )
    worths = game.auction.entry_values(nodes[:, None].expand(-1, dim))[:, : group.bid_dim].T[..., None]
    bids, wins, rebates = (each.T[:, None] for each in (menu, wins, rebates))
    if utility.neutral:
        utilities = wins * (worths - bids) + rebates
    else:
        utilities = wins.abs() * utility(group.rate * (worths - bids) + rebates / wins.abs().clamp(min=1e-9))
    distances = (bids - game.low) * (bids + game.low - 2 * worths) / game.scale**2
    scores = utilities / temperature - _CANDOUR * distances
    return MenuLogit(menu, nodes, scores if dim == group.bid_dim else scores.sum(0, keepdim=True))


def _played(game: Game, group: Group, menu: Tensor, auctions: Tensor, turn: int) -> Tensor:
    """`[2, m, bid_dim]`: the mean allocation, and the rebate of each entry where only one is won."""
    dim, rule, sign = group.bid_dim, game.auction.thresholds, -1 if game.auction.buying else 1
    sums = menu.new_zeros(2, len(menu), dim)
    for seat, part in _seats(group, auctions, turn):
        for some in part.split(max(_PLAYS_AT_ONCE // len(menu), 1)):
            hopeful = menu.new_ones(len(some), len(menu), dtype=torch.bool)
            if rule is not None:  # Sure losers pay nothing.
                hopeful = (sign * menu >= sign * game.auction.critical_bids(some, seat)[:, None]).any(2)
            cases, rows = hopeful.nonzero().unbind(1)
            bids, own = some.index_select(0, cases), menu.index_select(0, rows)
            bids[:, seat, :dim] = own
            allocation, payments = game.auction.play(bids, turn)
            won = allocation[:, seat, :dim]
            rebates = won * own - payments[:, seat, None] * (
                won.abs() if rule and rule.exclusive else 1 / dim
            )
            sums.index_add_(1, rows, torch.stack([won, rebates]))
    return sums / len(auctions)


def _seats(group: Group, auctions: Tensor, turn: int) -> list[tuple[int, Tensor]]:
    """Members whom the auction treats differently share the auctions, and take turns at the first."""
    seats, parts = group.representatives, auctions.chunk(len(group.representatives))
    return [(seats[(turn + place) % len(seats)], some) for place, some in enumerate(parts)]
