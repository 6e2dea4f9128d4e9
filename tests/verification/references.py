"""ε by brute force, sharing nothing with the verifier but the game: dense grids, and scipy's Sobol points."""

import numpy as np
import torch
from scipy.stats import qmc

import pybnelearn as bne


class FirstPrice(bne.Mechanism):
    """A user's own first-price auction, which splits the item in a tie."""

    def run(self, bids):
        top = (bids == bids.amax(1, keepdim=True)).to(bids)
        shares = top / top.sum(1, keepdim=True)
        return bne.Outcome(shares, (shares * bids)[..., 0])


def _bid(function, values):
    return np.broadcast_to(np.asarray(function(torch.tensor(values)), dtype=float), values.shape)


def by_order(game, function):
    """For one class of independent bidders who pay their bid, from a million quantiles of a rival's bid."""
    (group,), auction = game.groups, game.mechanism
    rivals, sign = game.size - 1, -1 if auction.procurement else 1
    offers = np.sort(sign * _bid(function, group.marginal.quantile((np.arange(2**20) + 0.5) / 2**20)))
    reserve = -np.inf if auction.reserve is None else sign * auction.reserve

    def utility(worth, offer):
        below, upto = (np.searchsorted(offers, offer, side) / len(offers) for side in ("left", "right"))
        # A tie with j rivals is won one time in j + 1.
        wins = np.mean([below**j * upto ** (rivals - j) for j in range(rivals + 1)], axis=0) * (
            offer >= reserve
        )
        if auction.rule == "all-pay":
            won, lost = (group.utility(torch.tensor(gain)).numpy() for gain in (worth - offer, -offer))
            return (wins * won + (1 - wins) * lost) * (offer >= reserve)
        return wins * group.utility(torch.tensor(worth - offer)).numpy()

    closed = np.isfinite(group.marginal.high)
    values = np.linspace(
        group.marginal.low, group.marginal.high if closed else group.marginal.quantile(1 - 1e-6), 2001
    )
    tried = (
        np.r_[offers[::512], offers[-1], max(reserve, offers[0]), offers[0] - 1 if sign < 0 else 0] + 1e-12
    )
    best = utility(sign * values[:, None], tried).max(1)
    return float((best - utility(sign * values, sign * _bid(function, values))).max())


def by_play(game, strategies, *, samples=2**14, type_points=41, bid_points=81, bidders=None):
    """For any game and pure strategies, by running the mechanism on a grid of types and bids."""
    functions = [
        strategies[group.name] if isinstance(strategies, dict) else strategies for group in game.groups
    ]
    uniforms = torch.tensor(qmc.Sobol(game.beliefs.draws, seed=5).random(samples)).clamp(1e-9, 1 - 1e-9)
    return max(
        _bidder_by_play(game, functions, bidder, uniforms, type_points, bid_points)
        for bidder in bidders or [group.members[0] for group in game.groups]
    )


def _grid(ranges, count):
    axes = [torch.linspace(float(low), float(high), count, dtype=torch.float64) for low, high in ranges]
    return torch.cartesian_prod(*axes).reshape(-1, len(axes))


def _bids_of(game, functions, group, observations):
    function = functions[game.groups.index(group)]
    return function(observations[:, : group.type_dim].squeeze(1)).reshape(-1, group.bid_dim)


def _bidder_by_play(game, functions, bidder, uniforms, type_points, bid_points):
    """On a grid over all types and bids, and then on finer ones around the type that gains most and its bid."""
    group = game.group_of(bidder)
    whole = torch.tensor([group.marginal.span] * group.type_dim).double() + torch.tensor([1e-6, -1e-6])
    types, bids, gain = whole, group.bid_range, 0
    for counts in ((type_points, bid_points), (5, 9), (5, 9)):
        observations, grid = _grid(types, counts[0]), _grid(bids, counts[1])
        observations = observations[(game.auction.in_order(observations) == observations).all(1)]
        gains, best = _gains(game, functions, bidder, uniforms, observations, grid)
        gain = max(gain, float(gains.max()))
        types = _around(observations[gains.argmax()], types, counts[0], whole)
        bids = _around(best[gains.argmax()], bids, counts[1], group.bid_limits)
    return gain


def _around(point, ranges, count, limits):
    step = ranges.diff(dim=1) / (count - 1)
    return (point[:, None] + step * torch.tensor([-1, 1])).clamp(limits[:, :1], limits[:, 1:])


def _gains(game, functions, bidder, uniforms, observations, grid):
    """Each type's gain and best bid, of those on the grid and those just past any type's own."""
    group = game.group_of(bidder)
    if game.beliefs.informed(bidder) and len(observations) > 1:
        each = [_gains(game, functions, bidder, uniforms, one[None], grid) for one in observations]
        return map(torch.cat, zip(*each, strict=True))
    everyone, values = (part[0] for part in game.sample_given(bidder, observations[:1], uniforms))
    bids = torch.zeros(len(uniforms), game.size, game.auction.dim, dtype=torch.float64)
    for other in range(game.size):
        theirs = game.group_of(other)
        bids[:, other, : theirs.bid_dim] = _bids_of(game, functions, theirs, everyone[:, other])
    own = _bids_of(game, functions, group, observations)
    tried = torch.cat(
        [own, (own + (-1e-9 if game.auction.buying else 1e-9)).clamp(*group.bid_limits.T), grid]
    )
    values = (
        game.auction.entry_values(observations)[:, None] if game.beliefs.private else values[None, :, bidder]
    )
    utilities = []
    for bid in tried:
        bids[:, bidder, : group.bid_dim] = bid
        allocation, payments = (part[:, bidder] for part in game.mechanism.run(bids))
        if game.beliefs.private and group.utility.neutral:
            allocation, payments = allocation.mean(0), payments.mean()
        outcome = bne.Outcome(allocation[..., : group.bid_dim], payments)
        utilities.append(game.payoff(group, outcome, values[..., : group.bid_dim]).mean(1))
    utilities = torch.stack(utilities, dim=1)
    return utilities.amax(1) - utilities.diagonal(), tried[utilities.argmax(1)]
