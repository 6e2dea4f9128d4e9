"""The check of the verifier's answer against the auction as it is played.

Order statistics and tables of critical bids trust what an auction declares about itself. This trusts nothing but
`play`: the utilities that were found must agree with played auctions, within sampling error.
"""

import math

import torch
from torch import Tensor

from pybnelearn.errors import quote
from pybnelearn.interim.base import rounding
from pybnelearn.mechanisms.base import Outcome
from pybnelearn.verification.draws import Draws
from pybnelearn.verification.responses import Responder, Responses

_MOST_AUCTIONS, _LEAST_AUCTIONS, _MOST_BIDS = 2**13, 2**8, 2**18
# A sound auction must never fail. Standard errors are those of independent draws, which exceed Sobol points'.
_STANDARD_ERRORS = 6
_RARE_AUCTIONS = 20  # An outcome that a sample lacks may be one that it would usually hold this many times.


class DisagreementError(Exception):
    """Played auctions contradict an interim utility."""


def replay(responder: Responder, found: Responses) -> None:
    """Raise `DisagreementError` unless each type's own bid and its deviation earn what was found."""
    field, bidder, level = responder.field, responder.bidder, responder.level
    game, strategy, group = field.game, responder.types.strategy, responder.types.group
    count = min(max(_MOST_BIDS // (game.size * game.auction.dim), _LEAST_AUCTIONS), _MOST_AUCTIONS)
    draws = field.draws(1 << count.bit_length() - 1)
    sampled = math.inf if responder.method in ("quadrature", "states") else level.replays or level.samples
    variance = 1 / draws.count + 1 / sampled
    picks = draws.points(draws.count, strategy.draws, "replay")
    picks = picks[draws.points(draws.count, 1, "shuffle")[:, 0].argsort()]  # Apart from the rivals' numbers.
    for observation, deviation, gain, _, utility in zip(*found, strict=True):
        own = strategy.sample(observation.expand(len(picks) if strategy.draws else 1, -1), picks)
        for bids, expected in ((own, utility), (deviation[None], utility + gain)):
            payoffs, stake = _payoffs(responder, draws, observation, bids)
            allowed = _STANDARD_ERRORS * payoffs.std() * variance**0.5 + _RARE_AUCTIONS * stake * variance
            if abs(payoffs.mean() - expected) <= allowed:
                continue
            # Ties are measured on few samples, whose luck a search exploits. Fresh ones tell that from a fault.
            fresh = responder.fresh_utilities(observation, None if bids is own else deviation)
            if abs(payoffs.mean() - fresh.mean()) > allowed + _STANDARD_ERRORS * fresh.std():
                raise DisagreementError(
                    f"bidder {bidder}, of {quote(group.name)}, should expect {float(fresh.mean()):.4g} from a bid, "
                    f"but earns {float(payoffs.mean()):.4g} in {draws.count:,} played auctions"
                )


def _payoffs(responder: Responder, draws: Draws, observation: Tensor, own: Tensor) -> tuple[Tensor, Tensor]:
    """The bidder's utility in each auction, and about the most that any one could add to it or take from it."""
    game, bidder, group = draws.game, responder.bidder, responder.types.group
    if responder.informed:
        everyones, bids = (each[0] for each in draws.given(bidder, observation[None]))
        values = everyones[:, bidder, : group.bid_dim]
    else:
        bids, values = draws.joint.bids.clone(), game.auction.entry_values(observation)[None, : group.bid_dim]
    bids[:, bidder, : group.bid_dim] = own
    allocation, payments = game.auction.play(bids, draws.luck)
    outcome = Outcome(allocation[:, bidder, : group.bid_dim], payments[:, bidder])
    payoffs = game.payoff(group, outcome, values)
    margin = (values - own).abs().sum(1).max() + game.scale + 64 * rounding(game)
    if group.utility.absolute_risk:  # To pay and yet lose, however rarely, may outweigh all else.
        margin += outcome.payments.abs().max()
    return payoffs, torch.cat([group.utility.stake(torch.stack([margin, -margin])), payoffs]).abs().max()
