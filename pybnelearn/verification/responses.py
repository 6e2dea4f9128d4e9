"""One bidder's best responses at given types, and what they gain over its strategy."""

from typing import NamedTuple

import torch
from torch import Tensor

from pybnelearn.mechanisms.base import Outcome
from pybnelearn.verification.bid_space import BidSpace
from pybnelearn.verification.climb import Climber, Marks, Summit
from pybnelearn.verification.field import Field
from pybnelearn.verification.lottery import own_lottery
from pybnelearn.verification.outlook import Outlook, is_linear
from pybnelearn.verification.plan import CHECKS, Level, Method

_MOST_NUMBERS = 2**19  # In the samples of the informed types that are handled together.
_MOST_TYPES = 2**11
_HINT_REACH = 1 / 64  # Of the bids' spread: how far to climb where there are no marks.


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
        self.outlooks = [field.outlooks(bidder, method, level, scramble) for scramble in range(CHECKS + 1)]
        self.cheap = method == "quadrature" or (method == "tabled" and not level.replays)
        self.marks = space.marks(level.marks) if level.marks else None
        numbers = level.samples * field.game.size * field.game.auction.dim
        self.batch = max(_MOST_NUMBERS // numbers, 1) if self.informed else _MOST_TYPES

    def refined(self, level: Level) -> "Responder":
        """The same bidder at another level. It keeps these outlooks if it needs no more samples."""
        finer = Responder(self.field, self.bidder, self.method, level, self.space)
        if (level.samples, level.replays) == (self.level.samples, self.level.replays):
            finer.outlooks = self.outlooks
        return finer

    def respond(self, observations: Tensor, hints: Tensor | None = None, *, widely: bool = True) -> Responses:
        """Search around each type's own bid and its `[k, bid_dim]` hint, and if `widely` among all bids."""
        marks = self.marks if widely else None
        pool = None if marks is None else self._pool(marks)
        parts = [
            self._respond(observations[rows], None if hints is None else hints[rows], marks, pool)
            for rows in self._batches(observations)
        ]
        return joined(*parts)

    def check(self, found: Responses) -> Tensor:
        """`[CHECKS, k]`: what the bids that were found gain on each fresh scramble."""

        def gains(scramble: int, rows: slice) -> Tensor:
            observations, bids = found.observations[rows], found.bids[rows]
            outlook = self.outlooks[scramble](observations)
            return (
                outlook.utility(observations, bids[:, None])[:, 0]
                - self._own(outlook, observations, scramble)[0]
            )

        batches = self._batches(found.observations, CHECKS)
        return torch.stack([torch.cat([gains(1 + each, rows) for rows in batches]) for each in range(CHECKS)])

    def fresh_utilities(self, observation: Tensor, bid: Tensor | None) -> Tensor:
        """`[CHECKS]`: one type's utility on each fresh scramble, from a bid or else from its strategy."""

        def utility(scramble: int) -> Tensor:
            outlook = self.outlooks[scramble](observation[None])
            if bid is None:
                return self._own(outlook, observation[None], scramble)[0]
            return outlook.utility(observation[None], bid[None, None])[0]

        return torch.cat([utility(1 + each) for each in range(CHECKS)])

    def mean_utility(self) -> float:
        """The strategy's ex ante utility, by quadrature over types. It needs an outlook that is cheap and shared."""
        count = _MOST_TYPES * (4 if self.linear and not self.types.strategy.draws else 1)
        observations, weights = self.types.graded(count, self.field.draws(self.level.samples))
        return float(self._own(self.outlooks[0](observations), observations, 0)[0] @ weights)

    def own_outcome(self, observations: Tensor) -> Outcome:
        """The strategy's expected allocation, `[k, bid_dim]`, and payment, `[k]`, for a bidder who is not informed."""
        parts = []
        for some in observations.split(_MOST_TYPES if self.types.strategy.draws else len(observations)):
            bids, chances = self._own_bids(some, 0)
            allocation, payments = self.outlooks[0](some).outcome(bids)
            parts.append(((chances[:, None] @ allocation)[:, 0], (chances * payments).sum(1)))
        return Outcome(*map(torch.cat, zip(*parts, strict=True)))

    def _own_bids(self, observations: Tensor, scramble: int) -> tuple[Tensor, Tensor]:
        """The strategy as a lottery over j bids, `[k or 1, j, bid_dim]`, with their chances, `[k, j]`."""
        strategy, count = self.types.strategy, self.level.picks
        if not strategy.draws:
            return strategy.bid(observations)[:, None], observations.new_ones(len(observations), 1)
        if (lottery := strategy.lottery(observations)) is not None:
            bids, chances = lottery
            support = int((chances > 0).sum(1).max())
            if support <= count:
                chances, places = chances.topk(support)
                return bids[places], chances
            if self.linear or self.cheap:
                used = (chances > 0).any(0)
                return bids[None, used], chances[:, used]
        points = self.field.draws(self.level.samples, scramble).points(count, strategy.draws, "own")
        return own_lottery(strategy, observations, points)

    def _batches(self, observations: Tensor, factor: int = 1) -> list[slice]:
        size = self.batch * factor
        return [slice(start, start + size) for start in range(0, len(observations), size)]

    def _own(self, outlook: Outlook, observations: Tensor, scramble: int) -> tuple[Tensor, Tensor, Tensor]:
        """The strategy's utility, and the best bid that it makes with that bid's utility."""
        bids, chances = self._own_bids(observations, scramble)
        utilities = outlook.utility(observations, bids)
        return (utilities * chances).sum(1), *_best(bids, utilities)

    def _pool(self, marks: Marks) -> Tensor:
        """The bids that every type tries: the marks, or in several dimensions some of their combinations."""
        if self.space.dim == 1:
            return marks.axes[0][:, None]
        uniforms = self.field.draws(self.level.samples).points(self.level.pool, self.space.dim, "pool")
        usual = self.types.middle_bids(self.types.at_levels(uniforms[::2, : self.types.dim]))
        return torch.cat(
            [marks.pick(uniforms[: len(uniforms) // 2]), self.space.past(usual), self.space.ends()]
        )

    def _respond(
        self, observations: Tensor, hints: Tensor | None, marks: Marks | None, pool: Tensor | None
    ) -> Responses:
        outlook = self.outlooks[0](observations)
        kept, own, own_utility = self._own(outlook, observations, 0)

        def utility(bids: Tensor) -> Tensor:
            """The type's own bid keeps its utility: a tie that is played again would seem to gain by luck."""
            same = (bids == own[:, None]).all(-1)
            if self.method == "tabled" and len(bids) == len(own):  # Off the tie, nothing is played in vain.
                bids = bids + same[..., None] * self.space.nudge
            return torch.where(same, own_utility[:, None], outlook.utility(observations, bids))

        near = torch.stack([*self.space.near(own), *([] if hints is None else [hints])], dim=1)
        starts = [_best(near, utility(near))]
        if pool is not None:
            starts.append(_best(pool[None], utility(pool[None])))
        if not self.cheap:
            starts = [_better(starts)]
        climber = Climber(utility, self.space.snap)
        summits = [self._climb(climber, *start, marks) for start in starts]
        bids, heights = _better([(own, own_utility), *(summit[:2] for summit in summits)])
        slack = (torch.stack([summit.heights + summit.slack for summit in summits]).amax(0) - heights).clamp(
            min=0
        )
        return Responses(observations, bids, heights - kept, slack, kept)

    def _climb(self, climber: Climber, bids: Tensor, heights: Tensor, marks: Marks | None) -> Summit:
        dim, start = self.space.dim, Summit(bids, heights, heights)
        if marks is not None and dim > 1 and (self.cheap or dim > 2):
            # Each entry in turn runs through its marks while the others stay, which finds far-off atoms.
            levels = (torch.arange(self.level.marks).to(bids) + 0.5) / self.level.marks
            lines = marks.pick(levels[:, None].expand(-1, dim))
            start = climber.move(
                start, torch.where(torch.eye(dim).to(bids)[:, None] > 0, lines, bids[:, None, None])
            )
        if self.marks is None:
            radius = (_HINT_REACH * self.space.spread).expand_as(bids)
        else:
            radius = self.marks.gaps(start.points) * (1 if dim == 1 else 2)
        return climber.climb(start.points, start.heights, radius, self.level.rounds, self.level.reach)


def _best(bids: Tensor, utilities: Tensor) -> tuple[Tensor, Tensor]:
    """Of `[k or 1, m, bid_dim]` bids, each type's best, and its utility."""
    heights, places = utilities.max(1)
    return bids.expand(len(places), -1, -1)[torch.arange(len(places)), places], heights


def _better(options: list[tuple[Tensor, Tensor]]) -> tuple[Tensor, Tensor]:
    bids, heights = zip(*options, strict=True)
    return _best(torch.stack(bids, dim=1), torch.stack(heights, dim=1))
