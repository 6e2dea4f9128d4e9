"""A lower bound on ε from playing auctions, which shares no code with the verifier.

One sample picks a deviation for each of a few types, a second picks the best of those, and a third measures it.
So the one figure that comes out is unbiased for a gain that some type can really have.
"""

from collections.abc import Callable
from typing import NamedTuple

import torch
from torch import Tensor

import pybnelearn as bne
from pybnelearn.mechanisms.terms import ABSENT

Sampler = Callable[..., Tensor]
"""`(class name, observations, seed=...)` to drawn bids, as `Solution.sample`."""

MOST_BIDS = 200
"""In an auction with more, the samples that fit in a second or two are too small to tell anything."""

_LEVELS = (0, 0.15, 0.35, 0.55, 0.7, 0.85, 0.95, 1)  # Of the types that are searched.
_FIRST_TRIES, _NEARBY_TRIES, _STEPS = 48, 16, (0.15, 0.05, 0.01)
_SEARCH_BIDS, _FINAL_BIDS = 10_000_000, 1_000_000  # How many bids are played in all.
_STANDARD_ERRORS = 4


class Gain(NamedTuple):
    """What one type gains by one deviation, give or take `error`."""

    mean: float
    error: float

    @property
    def lower_bound(self) -> float:
        return max(0.0, self.mean - self.error)


def size(game: bne.Game) -> int:
    """The bids in one auction."""
    return sum(each.count for each in game.bidders) * game.mechanism.dim


def utility(game: bne.Game, bidders: bne.Bidders, gain: Tensor) -> Tensor:
    if bidders.absolute_risk:
        return -torch.expm1(-bidders.absolute_risk * gain) / bidders.absolute_risk
    return game.scale * gain.sign() * (gain.abs() / game.scale) ** bidders.risk


def _uniforms(game: bne.Game, auctions: int) -> Tensor:
    return torch.rand(auctions, game.beliefs.draws, dtype=torch.float64).clamp(min=1e-16)


def _of_members(game: bne.Game, key: str) -> Tensor:
    """`[bidders, 1]`: a key of each bidder's class."""
    rows = [[getattr(each, key)] for each in game.bidders for _ in range(each.count)]
    return torch.tensor(rows, dtype=torch.float64)


class _Seat(NamedTuple):
    """One type of one bidder, and its class."""

    bidders: bne.Bidders
    bidder: int
    observation: Tensor


class _Auctions:
    """Fresh auctions as one type of one bidder expects them, with everyone's bids drawn from the strategies.

    The bidder is there. Which of its rivals are is drawn here, and not by the auction.
    """

    def __init__(self, game: bne.Game, sample: Sampler, seat: _Seat, count: int) -> None:
        self.game, self.seat = game.with_marked_absence(), seat
        observations, values = game.sample_given(seat.bidder, seat.observation[None], _uniforms(game, count))
        self.values = values[0, :, seat.bidder]
        by_class = observations[0].split([each.count for each in game.bidders], dim=1)
        drawn = [
            sample(each.name, own.flatten(0, 1), seed=int(torch.randint(2**31, ()))).reshape(
                count, each.count, -1
            )
            for each, own in zip(game.bidders, by_class, strict=True)
        ]
        self.bids = torch.cat(drawn, dim=1)
        self.own_bids = self.bids[:, seat.bidder]
        self.absent = torch.rand(count, game.size, 1) >= _of_members(game, "participation")

    def _play(self, bids: Tensor) -> bne.Outcome:
        """Under the bidders' terms, if they bring any. Payments then include entry costs."""
        if self.game.terms is None:
            return self.game.mechanism.run(bids)
        return self.game.terms.play(bids, int(torch.randint(2**31, ())))

    def utilities(self, bids: Tensor) -> Tensor:
        """`[tries, auctions]`, from the bidder's `[tries, 1 or auctions, dim]` bids."""
        game, (bidders, bidder, _) = self.game, self.seat
        played = self.bids.masked_fill(self.absent, ABSENT).repeat(len(bids), 1, 1, 1)
        played[:, :, bidder] = bids
        outcome = self._play(played.flatten(0, 1))
        won, paid = (part[:, bidder].unflatten(0, (len(bids), -1)) for part in outcome)
        if bidders.utility:
            group = game.group_of(bidder)
            return game.payoff(group, bne.Outcome(won, paid), self.values) * group.utility.unit
        if isinstance(game.mechanism, bne.mechanisms.Contest) and game.mechanism.rule == "tullock":
            winning, losing = (utility(game, bidders, gain) for gain in (self.values[:, 0] - paid, -paid))
            return torch.lerp(losing, winning, won[..., 0])
        return utility(game, bidders, (won * self.values).sum(-1) - paid)

    def gain(self, bid: Tensor) -> Gain:
        """The error also allows for a loss so rare that no auction here shows it."""
        gains = self.utilities(bid[None, None])[0] - self.utilities(self.own_bids[None])[0]
        prize = max(getattr(self.game.mechanism, "clicks", [len(bid)]))
        stake = prize * self.game.scale * self.game.group_of(self.seat.bidder).utility.unit
        unseen = max(stake, float(gains.abs().max())) / len(gains)
        return Gain(float(gains.mean()), _STANDARD_ERRORS * (float(gains.std()) / len(gains) ** 0.5 + unseen))

    def best_bid(self) -> Tensor:
        """The best of a random search: first anywhere, then ever nearer to the best so far."""
        best = self._best_of(self._first_tries())
        for step in _STEPS:
            moves = torch.randn(_NEARBY_TRIES, len(best), dtype=best.dtype) * step * self.game.scale
            moves[0] = 0
            moves[_NEARBY_TRIES // 2 :] *= torch.eye(len(best))[
                torch.randint(len(best), (_NEARBY_TRIES // 2,))
            ]
            best = self._best_of(best + moves)
        return best

    def _first_tries(self) -> Tensor:
        """Own bids, nothing, the value, the reserve, bids that rank just beside anyone's, and points between."""
        game, third = self.game, _FIRST_TRIES // 3
        favour = (1 + _of_members(game, "preference")) / (1 + self.seat.bidders.preference)
        anyones = (self.bids / favour if game.auction.buying else self.bids * favour).flatten(0, 1)
        nudge = getattr(game.mechanism, "tick", None) or 1e-7 * game.scale
        beside = anyones[torch.randint(len(anyones), (third,))]
        beside += nudge * torch.randn(third, 1).sign()
        value = self.values.mean(0)
        low, high = torch.minimum(anyones.amin(0), value), torch.maximum(anyones.amax(0), value)
        between = torch.lerp(low, high, torch.rand(third, len(value), dtype=low.dtype))
        toward = torch.lerp(low, value, torch.rand(third - 6, 1, dtype=low.dtype))
        reserve = torch.full_like(value, getattr(game.mechanism, "reserve", None) or nudge)
        ends = torch.stack([0 * value, value, reserve, torch.maximum(high, reserve) + game.scale])
        return torch.cat([self.own_bids[:2], ends, beside, between, toward])

    def _best_of(self, tries: Tensor) -> Tensor:
        limits = tries.new_tensor(self.seat.bidders.bids or [[0, torch.inf]])
        if len(limits) > 1:  # A class with fewer bundles than another bids zero on the padding.
            limits = torch.nn.functional.pad(limits, (0, 0, 0, tries.shape[1] - len(limits)))
        tries = self.game.auction.in_order(tries)
        if self.game.auction.tick:  # The auction rounds to ticks, which must not carry a bid past a limit.
            limits = self.game.group_of(self.seat.bidder).bid_limits
        tries = tries.clamp(*limits.T)
        return tries[self.utilities(tries[:, None]).mean(1).argmax()]


def _seats(game: bne.Game) -> list[_Seat]:
    """Types from the lowest to the highest of a sample, for each class, each in the place of a random member."""
    observations, seats, first = game.sample(_uniforms(game, 1000))[0], [], 0
    for each in game.bidders:
        for level in _LEVELS:
            bidder = first + int(torch.randint(each.count, ()))
            own = observations[:, bidder]
            if isinstance(game.mechanism, bne.mechanisms.Combinatorial):
                own = own[:, : len(game.mechanism.bundles[bidder])]
            seats.append(_Seat(each, bidder, own[own.sum(1).argsort()[round(level * (len(own) - 1))]]))
        first += each.count
    return seats


@torch.no_grad()
def best_gain(game: bne.Game, sample: Sampler, seed: int = 0) -> Gain:
    """The largest gain from deviating that the search finds. Torch's global generator is left as it was."""
    with torch.random.fork_rng(devices=[]):
        torch.manual_seed(seed)
        seats = _seats(game)
        tries = len(seats) * (_FIRST_TRIES + _NEARBY_TRIES * len(_STEPS))
        count = min(4096, max(128, _SEARCH_BIDS // (tries * size(game))))
        found = [(seat, _Auctions(game, sample, seat, count).best_bid()) for seat in seats]
        seat, bid = max(
            found, key=lambda pair: _Auctions(game, sample, pair[0], 4 * count).gain(pair[1]).mean
        )
        return _Auctions(game, sample, seat, _FINAL_BIDS // size(game)).gain(bid)
