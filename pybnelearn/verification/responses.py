"""One bidder's best responses at given types, and what they gain over its strategy."""

from typing import NamedTuple

import torch
from torch import Tensor

from pybnelearn.interim.base import InterimUtility, is_linear
from pybnelearn.interim.remembered import Remembered, remembering
from pybnelearn.mechanisms.base import Outcome
from pybnelearn.verification.bid_space import BidSpace
from pybnelearn.verification.field import Field
from pybnelearn.verification.lottery import own_lottery
from pybnelearn.verification.pattern_search import Candidates, Incumbent, PatternSearch
from pybnelearn.verification.plan import CHECKS, Level, Method

_MOST_NUMBERS = 2**19  # In the samples of the informed types that are handled together.
_MOST_TYPES = 2**11
_FINITE_PICKS = 64  # Bids that come up again cost nothing.
_HINT_REACH = 1 / 64  # Of the bids' spread: how far to maximise where there are no candidates.


class Responses(NamedTuple):
    """For each of k types: the best bid found, its gain, what the search may have missed, and the utility kept."""

    observations: Tensor
    bids: Tensor
    gains: Tensor
    slack: Tensor
    utilities: Tensor

    def take(self, rows: Tensor | slice) -> "Responses":
        return Responses(*(column[rows] for column in self))


def joined(*parts: Responses) -> Responses:
    return Responses(*map(torch.cat, zip(*parts, strict=True)))


class Responder:
    """Finds a bidder's best responses at one level, and checks them on fresh scrambles."""

    def __init__(self, field: Field, bidder: int, method: Method, level: Level, space: BidSpace) -> None:
        self.field, self.bidder, self.method, self.level, self.space = field, bidder, method, level, space
        self.informed = field.game.beliefs.informed(bidder)
        self.types = field.types[field.game.group_index(bidder)]
        self.linear = is_linear(field.game, bidder)
        self.interims = [field.interims(bidder, method, level, scramble) for scramble in range(CHECKS + 1)]
        self.cheap = method in ("quadrature", "states", "units") or (
            method == "critical-bids" and not level.replays
        )
        if level.shortlist or (self.linear and not self.cheap and self.types.strategy.finite):
            self.interims = [remembering(each) for each in self.interims]
        self.candidates = space.candidates(level.candidates) if level.candidates else None
        numbers = level.samples * field.game.size * field.game.auction.dim
        numbers = level.samples if method == "states" else numbers
        self.batch = max(_MOST_NUMBERS // numbers, 1) if self.informed or method == "states" else _MOST_TYPES

    def refined(self, level: Level) -> "Responder":
        """The same bidder at another level. It keeps these interim utilities if it needs no more samples."""
        finer = Responder(self.field, self.bidder, self.method, level, self.space)
        if (level.samples, level.replays) == (self.level.samples, self.level.replays):
            finer.interims = self.interims
        return finer

    def respond(self, observations: Tensor, hints: Tensor | None = None, *, widely: bool = True) -> Responses:
        """Search around each type's own bid and its `[k, bid_dim]` hint, and if `widely` among all bids."""
        candidates = self.candidates if widely else None
        pool = None if candidates is None else self._pool(candidates)
        parts = [
            self._respond(observations[rows], None if hints is None else hints[rows], candidates, pool)
            for rows in self._batches(observations)
        ]
        return joined(*parts)

    def screen(self, observations: Tensor, hints: Tensor | None = None) -> Responses:
        """`respond`, widely if there are no hints. A level with a `shortlist` searches only for so many types.

        They are those who gain most by the bids that have been tried already.
        """
        if not self.level.shortlist:
            return self.respond(observations, hints, widely=hints is None)
        interim = self.interims[0](observations)
        assert isinstance(interim, Remembered)
        kept = self._own(interim, observations, 0)[0]
        bids, heights = interim.best_known(observations)
        chosen = (heights - kept).topk(min(self.level.shortlist, len(kept))).indices
        return self.respond(observations[chosen], bids[chosen])

    def check(self, found: Responses) -> Tensor:
        """`[CHECKS, k]`: what the bids that were found gain on each fresh scramble."""

        def gains(scramble: int, rows: slice) -> Tensor:
            observations, bids = found.observations[rows], found.bids[rows]
            interim = self.interims[scramble](observations)
            return (
                interim.utility(observations, bids[:, None])[:, 0]
                - self._own(interim, observations, scramble)[0]
            )

        batches = self._batches(found.observations, CHECKS)
        return torch.stack([torch.cat([gains(1 + each, rows) for rows in batches]) for each in range(CHECKS)])

    def fresh_utilities(self, observation: Tensor, bid: Tensor | None) -> Tensor:
        """`[CHECKS]`: one type's utility on each fresh scramble, from a bid or else from its strategy."""

        def utility(scramble: int) -> Tensor:
            interim = self.interims[scramble](observation[None])
            if bid is None:
                return self._own(interim, observation[None], scramble)[0]
            return interim.utility(observation[None], bid[None, None])[0]

        return torch.cat([utility(1 + each) for each in range(CHECKS)])

    def mean_utility(self) -> float:
        """The strategy's ex ante utility, by quadrature over types. All types must share one interim utility."""
        count = _MOST_TYPES * (4 if self.linear and not self.types.strategy.draws else 1)
        observations, weights = self.types.graded(count, self.field.draws(self.level.samples))
        return float(self._own(self.interims[0](observations), observations, 0)[0] @ weights)

    def own_outcome(self, observations: Tensor) -> Outcome:
        """The strategy's expected allocation, `[k, bid_dim]`, and payment, `[k]`, for a bidder who is not informed."""
        parts = []
        for some in observations.split(_MOST_TYPES if self.types.strategy.draws else len(observations)):
            bids, probabilities = self._own_bids(some, 0)
            allocation, payments = self.interims[0](some).outcome(bids)
            parts.append(((probabilities[:, None] @ allocation)[:, 0], (probabilities * payments).sum(1)))
        return Outcome(*map(torch.cat, zip(*parts, strict=True)))

    def _own_bids(self, observations: Tensor, scramble: int) -> tuple[Tensor, Tensor]:
        """The strategy as a lottery over j bids, `[k or 1, j, bid_dim]`, with their probabilities, `[k, j]`."""
        strategy, count = self.types.strategy, self.level.picks
        count = max(count, _FINITE_PICKS) if strategy.finite and self.linear else count
        if not strategy.draws:
            return strategy.bid(observations)[:, None], observations.new_ones(len(observations), 1)
        if (histogram := strategy.histogram(observations)) is not None:
            bids, probabilities = histogram.nodes()
            support = int((probabilities > 0).sum(1).max())
            if support <= count or (self.cheap and 2 * support < len(bids)):
                probabilities, places = probabilities.topk(support)
                return bids[places], probabilities
            if self.linear or self.cheap:
                used = (probabilities > 0).any(0)
                return bids[None, used], probabilities[:, used]
        points = self.field.draws(self.level.samples, scramble).points(count, strategy.draws, "own")
        return own_lottery(strategy, observations, points)

    def _batches(self, observations: Tensor, factor: int = 1) -> list[slice]:
        size = self.batch * factor
        return [slice(start, start + size) for start in range(0, len(observations), size)]

    def _own(
        self, interim: InterimUtility, observations: Tensor, scramble: int
    ) -> tuple[Tensor, Tensor, Tensor]:
        """The strategy's utility, and the best bid that it makes with that bid's utility."""
        bids, probabilities = self._own_bids(observations, scramble)
        utilities = interim.utility(observations, bids)
        return (utilities * probabilities).sum(1), *_best(bids, utilities)

    def _pool(self, candidates: Candidates) -> Tensor:
        """The bids that every type tries: the candidates, or in several dimensions some of their combinations."""
        if self.space.dim == 1:
            return candidates.axes[0][:, None]
        uniforms = self.field.draws(self.level.samples).points(self.level.pool, self.space.dim, "pool")
        usual = self.types.middle_bids(self.types.at_levels(uniforms[::2, : self.types.dim]))
        return torch.cat(
            [candidates.pick(uniforms[: len(uniforms) // 2]), self.space.past(usual), self.space.ends()]
        )

    def _respond(
        self, observations: Tensor, hints: Tensor | None, candidates: Candidates | None, pool: Tensor | None
    ) -> Responses:
        interim = self.interims[0](observations)
        kept, own, own_utility = self._own(interim, observations, 0)

        def utility(bids: Tensor) -> Tensor:
            """The type's own bid keeps its utility: a tie that is played again would seem to gain by luck."""
            same = (bids == own[:, None]).all(-1)
            if self.method == "critical-bids" and len(bids) == len(
                own
            ):  # Off the tie, nothing is played in vain.
                bids = bids + same[..., None] * self.space.nudge
            return torch.where(same, own_utility[:, None], interim.utility(observations, bids))

        proposed = interim.proposals()
        known = interim.best_known(observations)[0] if isinstance(interim, Remembered) else None
        others = [
            each
            for each in (hints, known, None if proposed is None else self.space.snap(proposed))
            if each is not None
        ]
        near = torch.stack([*self.space.near(own), *others], dim=1)
        starts = [_best(near, utility(near))]
        if pool is not None:
            starts.append(_best(pool[None], utility(pool[None])))
        if not self.cheap:
            starts = [_better(starts)]
        pattern = PatternSearch(utility, self.space.snap)
        incumbents = [self._maximise(pattern, *start, candidates) for start in starts]
        bids, heights = _better([(own, own_utility), *(incumbent[:2] for incumbent in incumbents)])
        slack = (
            torch.stack([incumbent.heights + incumbent.slack for incumbent in incumbents]).amax(0) - heights
        ).clamp(min=0)
        return Responses(observations, bids, heights - kept, slack, kept)

    def _maximise(
        self, pattern: PatternSearch, bids: Tensor, heights: Tensor, candidates: Candidates | None
    ) -> Incumbent:
        dim, start = self.space.dim, Incumbent(bids, heights, heights)
        if candidates is not None and dim > 1 and (self.cheap or dim > 2):
            # Each entry in turn runs through its candidates while the others stay, which finds far-off atoms.
            levels = (torch.arange(self.level.candidates).to(bids) + 0.5) / self.level.candidates
            lines = candidates.pick(levels[:, None].expand(-1, dim))
            start = pattern.move(
                start, torch.where(torch.eye(dim).to(bids)[:, None] > 0, lines, bids[:, None, None])
            )
        if self.candidates is None:
            radius = (_HINT_REACH * self.space.spread).expand_as(bids)
        else:
            radius = self.candidates.gaps(start.points) * (1 if dim == 1 else 2)
        return pattern.maximise(start.points, start.heights, radius, self.level.rounds, self.level.reach)


def _best(bids: Tensor, utilities: Tensor) -> tuple[Tensor, Tensor]:
    """Of `[k or 1, m, bid_dim]` bids, each type's best, and its utility."""
    heights, places = utilities.max(1)
    return bids.expand(len(places), -1, -1)[torch.arange(len(places)), places], heights


def _better(options: list[tuple[Tensor, Tensor]]) -> tuple[Tensor, Tensor]:
    bids, heights = zip(*options, strict=True)
    return _best(torch.stack(bids, dim=1), torch.stack(heights, dim=1))
