"""Interim utility from tables of critical bids.

In offers, entry k of a bid b wins when c_k < b_k and, if the bidder can win only one entry, when also
c_k − c_l < b_k − b_l for every other l. So what a bid wins and pays is a sum over the samples whose *keys*,
c_k and c_k − c_l, lie below the bid's own. One pass bins the keys and takes prefix sums, and each bid then
costs a look-up.

The tables know nothing of ties, nor of a price other than the bid or the critical bid. What those change is
measured on fewer samples, as the difference between playing the auction and following the tables' rule.
"""

from collections.abc import Callable
from dataclasses import replace

import torch
from torch import Tensor

from pybnelearn.game import Game
from pybnelearn.interim.base import InterimUtility, even_steps, rounding
from pybnelearn.interim.monte_carlo import Auctions, MonteCarlo
from pybnelearn.mechanisms.base import Outcome, Thresholds
from pybnelearn.ops.deviation import deviation_look_up, deviation_table

_MOST_EDGES = {1: 2**12, 2: 2**8 + 2**7, 3: 2**6}  # On each axis, by the number of axes.
_SAMPLES_AN_EDGE = 8
_SAMPLES_A_TIE = 8  # A shared table replays all of one look-up's ties in this small a share of its samples.
_PASSES_A_ROW = 4  # A type with a table of its own spends at most this many passes over its samples on them.
_LEAST_REPLAYS = 2**8
_CHUNK = 2**16


def rule_for(game: Game, bidder: int) -> Thresholds | None:
    """The auction's thresholds, with the price that the global bidder is known to pay."""
    rule = game.auction.thresholds
    if rule is not None and rule.payment == "other" and game.auction.global_bidder(game.size, 0) == bidder:
        return replace(rule, payment="critical")
    return rule


def has_critical_bids(game: Game, bidder: int) -> bool:
    """Whether `CriticalBids` applies."""
    rule, group = rule_for(game, bidder), game.group_of(bidder)
    if rule is None or (rule.exclusive and group.bid_dim not in _MOST_EDGES):
        return False
    if rule.exclusive and group.bid_dim > 1 and game.beliefs.informed(bidder):
        return False  # A table of several axes for each type would cost more than playing.
    in_order = rule.exclusive or group.bid_dim == 1 or game.auction.sorted_types
    return group.utility.neutral or (game.beliefs.private and rule.payment in ("bid", "all") and in_order)


def resolution(game: Game, bidder: int) -> float:
    """What interpolating between edges may add to a gain: their spacing squared. It is the same in every scramble."""
    rule = rule_for(game, bidder)
    axes = game.group_of(bidder).bid_dim if rule is not None and rule.exclusive else 1
    return game.scale / _MOST_EDGES[axes] ** 2


class CriticalBids(InterimUtility):
    """Tables over `auctions`, which have one row for all types or a row for each.

    Where the price is an "other" one, each bid is also played in the first `replays` of them.
    """

    def __init__(self, game: Game, bidder: int, auctions: Auctions, luck: int, replays: int) -> None:
        super().__init__(game, bidder)
        rule = rule_for(game, bidder)
        assert rule is not None
        self.rule, self.auctions, self.luck, self.replays = rule, auctions, luck, replays
        self.rounding = rounding(game)
        found = [
            game.auction.critical_bids(some, bidder) for some in auctions.bids.flatten(0, 1).split(_CHUNK)
        ]
        self.critical = self.sign * torch.cat(found).unflatten(0, auctions.bids.shape[:2])
        weights = [self.critical.new_ones(()).expand_as(self.critical)]
        if self.rule.payment in ("critical", "other"):
            weights.append(self.critical)
        if not game.beliefs.private:
            weights.append(self.sign * auctions.values[:, :, bidder, : self.group.bid_dim])
        keys = self._keys(self.critical)
        self.edges = _mirrored(_edges(keys, self.rounding))
        self.table = deviation_table(keys, _by_entry(torch.stack(weights, dim=-1)), self.edges)

    def outcome(self, bids: Tensor) -> Outcome:
        bids = bids.expand(max(len(self.critical), len(bids)), -1, -1)
        offers, sums, tied = self._look_up(bids)
        both = torch.cat([self.sign * sums[..., 0], self._payments(offers, sums)[..., None]], dim=-1)
        self._correct(both, tied, lambda interim, some: _joined(interim.outcome(some(bids))))
        return Outcome(both[..., :-1], both[..., -1])

    def expected(self, values: Tensor, bids: Tensor) -> Tensor:
        bids = bids.expand(max(len(self.critical), len(bids)), -1, -1)
        offers, sums, tied = self._look_up(bids)
        if self.game.beliefs.private:
            utilities = self._risky(self.sign * values[:, None], offers, sums[..., 0])
        else:
            utilities = sums[..., -1].sum(-1) - self._payments(offers, sums)
        bids, worth = torch.broadcast_tensors(bids, values[:, None])

        def replayed(interim: InterimUtility, some: Callable[[Tensor], Tensor]) -> Tensor:
            return interim.expected(some(worth)[:, 0], some(bids))

        self._correct(utilities, tied.expand_as(utilities), replayed)
        return utilities

    def _payments(self, offers: Tensor, sums: Tensor) -> Tensor:
        if self.rule.payment == "all":
            return (offers * (offers >= _floor(self))).sum(-1)
        return (offers * sums[..., 0] if self.rule.payment == "bid" else sums[..., 1]).sum(-1)

    def _risky(self, worths: Tensor, offers: Tensor, wins: Tensor) -> Tensor:
        """Expected utility when each entry, or each run of first entries, is won for a known gain."""
        sunk = self.rule.payment == "all"
        gains, spent = (worths, self._payments(offers, wins)) if sunk else (worths - offers, 0 * wins[..., 0])
        if not self.rule.exclusive:
            gains, wins = gains.cumsum(-1), -wins.diff(append=torch.zeros_like(wins[..., :1]))
        utility = self.group.utility
        return (wins * utility(gains - spent[..., None])).sum(-1) + (1 - wins.sum(-1)) * utility(-spent)

    def _keys(self, offers: Tensor) -> Tensor:
        """`[rows × entries, m, axes]`, from `[rows, m, entries]`."""
        axes = offers.shape[-1] if self.rule.exclusive else 1
        keys = [offers, *(offers - offers.roll(shift, dims=-1) for shift in range(1, axes))]
        return _by_entry(torch.stack(keys, dim=-1))

    def _look_up(self, bids: Tensor) -> tuple[Tensor, Tensor, Tensor]:
        """The offers; their sums, `[rows, m, entries, weights]`; and whether each bid meets an atom."""
        offers = _offers(self, bids)
        flat = offers.reshape(len(self.critical), -1, offers.shape[-1])
        _, widths = deviation_look_up(self.table[:, :0], self.edges, self._keys(flat))
        tied = (widths < 4 * self.rounding).unflatten(0, (len(flat), -1)).any(1)
        # Only a bid that is corrected may be shaded: any other could be shaded below an atom that it just beats.
        corrected = tied[..., None] | (self.rule.payment == "other")
        sums, _ = deviation_look_up(
            self.table, self.edges, self._keys(_shaded(self, flat).where(corrected, flat))
        )
        sums = sums.unflatten(0, (len(flat), -1)).permute(0, 3, 1, 2)
        return offers, sums.reshape(*offers.shape, -1), tied.view(offers.shape[:2])

    def _correct(
        self,
        results: Tensor,
        tied: Tensor,
        measure: Callable[[InterimUtility, Callable[[Tensor], Tensor]], Tensor],
    ) -> None:
        """Add what playing changes to `[rows, m, ...]` results. `measure` works on the cases that `some` picks."""
        rows, count = self.critical.shape[:2]
        if self.rule.payment == "other":
            results += self._change(measure, lambda cases: cases, slice(None), self.replays)
        elif tied.any():
            row, column = tied.nonzero().unbind(1)
            passes = _PASSES_A_ROW * rows if rows > 1 else 1 / _SAMPLES_A_TIE
            affordable = min(int(count * passes / len(row)), count)
            replays = max(1 << affordable.bit_length() >> 1, _LEAST_REPLAYS)
            sampled = row if rows > 1 else slice(None)
            change = self._change(measure, lambda cases: cases[row, column, None], sampled, replays)
            results[row, column] += change[:, 0]

    def _change(
        self,
        measure: Callable[[InterimUtility, Callable[[Tensor], Tensor]], Tensor],
        some: Callable[[Tensor], Tensor],
        rows: Tensor | slice,
        replays: int,
    ) -> Tensor:
        auctions = Auctions(*(each[:, :replays][rows] for each in self.auctions))
        basics, critical = (self.game, self.bidder, auctions, self.luck), self.critical[:, :replays][rows]
        costly = self.rule.exclusive and self.rule.payment == "other"
        played = _WinnersPlayed(*basics, self.rule, critical) if costly else MonteCarlo(*basics)
        return measure(played, some) - measure(_Ruled(*basics, self.rule, critical), some)


class _Ruled(MonteCarlo):
    """The tables' rule, followed sample by sample."""

    def __init__(
        self, game: Game, bidder: int, auctions: Auctions, luck: int, rule: Thresholds, critical: Tensor
    ) -> None:
        super().__init__(game, bidder, auctions, luck)
        self.rule, self.critical = rule, critical.mT.contiguous()

    def play(self, own: Tensor) -> tuple[Outcome, Tensor | None]:
        offers = _offers(self, own)
        margins = _shaded(self, offers)[..., None] - self.critical
        wins = margins > 0
        if self.rule.exclusive and own.shape[1] > 1:
            wins &= margins == margins.amax(1, keepdim=True)
        won = wins.double()
        if self.rule.payment == "all":
            payments = (offers * (offers >= _floor(self))).sum(1, keepdim=True).expand_as(won[:, 0])
        else:
            payments = (won * (offers[..., None] if self.rule.payment == "bid" else self.critical)).sum(1)
        return Outcome(won.mul_(self.sign).mT, payments), None


class _WinnersPlayed(_Ruled):
    """Plays only the auctions that the bidder may win, where prices are costly. A sure loser pays nothing."""

    def play(self, own: Tensor) -> tuple[Outcome, Tensor | None]:
        hopeful = (_offers(self, own)[..., None] - self.critical).amax(1) >= -rounding(self.game)
        bids = self.with_own(own)
        played = self.game.auction.play(bids[hopeful], self.luck)
        allocation, payments = own.new_zeros(*hopeful.shape, own.shape[1]), own.new_zeros(hopeful.shape)
        allocation[hopeful] = played.allocation[:, self.bidder, : own.shape[1]]
        payments[hopeful] = played.payments[:, self.bidder]
        return Outcome(allocation, payments), None


def _offers(interim: InterimUtility, bids: Tensor) -> Tensor:
    return interim.sign * interim.game.auction.in_order(bids)


def _floor(interim: InterimUtility) -> float:
    """The least offer that takes part."""
    if (worst := interim.game.auction.worst_bid) is not None:
        return interim.sign * worst
    return -torch.inf if interim.game.auction.buying else 0.0


def _shaded(interim: InterimUtility, offers: Tensor) -> Tensor:
    """Offers moved clear of ties. They lose one unless they are at the floor, and favour their earlier entries."""
    entries = offers.shape[-1]
    shifts = (offers == _floor(interim)) * (entries + 1) - torch.arange(1, entries + 1).to(offers)
    return offers + 3 * rounding(interim.game) * shifts


def _by_entry(samples: Tensor) -> Tensor:
    return samples.transpose(1, 2).flatten(0, 1)


def _joined(outcome: Outcome) -> Tensor:
    return torch.cat([outcome.allocation, outcome.payments[..., None]], dim=-1)


def _edges(keys: Tensor, tolerance: float) -> Tensor:
    """`[rows, axes, edges]`: quantiles of the keys, then even steps. An atom gets a narrow bin to itself."""
    count = max(min(_MOST_EDGES[keys.shape[2]], keys.shape[1] // (2 * _SAMPLES_AN_EDGE)), 8)
    steps = count // 4
    sample = keys[:, : (count - steps) * _SAMPLES_AN_EDGE // 2].transpose(1, 2).sort().values
    quantiles = sample[..., :: _SAMPLES_AN_EDGE // 2]
    repeated = quantiles.diff(prepend=quantiles[..., :1] - torch.inf) <= tolerance
    low, high = (end[..., None] for end in keys.aminmax(dim=1))
    even = (low - tolerance).lerp(high + tolerance, even_steps(steps, keys))
    edges = torch.cat([torch.where(repeated, quantiles + tolerance, quantiles - tolerance), even], dim=-1)
    return edges.sort().values


def _mirrored(edges: Tensor) -> Tensor:
    """The same edges for c_k − c_l as for c_l − c_k, so that no sample counts for both entries or for neither."""
    axes = edges.shape[1]
    by_entry = edges.unflatten(0, (-1, axes))
    for entry in range(axes):
        for other in range(entry):
            by_entry[:, entry, entry - other] = -by_entry[:, other, axes - entry + other].flip(-1)
    return edges
