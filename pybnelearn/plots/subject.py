"""A class of bidders as pictures show it, and the axes that suit its bids."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import torch
from matplotlib.axes import Axes
from numpy.typing import NDArray
from torch import Tensor

from pybnelearn.files.bid_tables import drawn_bids, skewed
from pybnelearn.game import Game, Group
from pybnelearn.plots.lettering import literal
from pybnelearn.strategies.base import Profile, Strategy
from pybnelearn.verification.participation import counted_entries
from pybnelearn.verification.report import Gains, Report

Array = NDArray[np.float64]

_DRAWS_FOR_A_MEAN = 32


@dataclass(frozen=True)
class Subject:
    """One class of bidders, with all that is drawn of it."""

    game: Game
    group: Group
    strategy: Strategy
    known: Strategy | None
    gains: Gains
    error: float  # Of ε. Smaller gains are noise.

    @property
    def name(self) -> str:
        return literal(self.group.name)

    @property
    def sells(self) -> bool:
        return self.game.auction.sells(self.group.members[0], self.game.size)

    @property
    def offer(self) -> str:
        """What a bid is called. A supplier's in a procurement is a bid too."""
        return "ask" if self.sells and not self.game.auction.buying else "bid"

    @property
    def observed(self) -> str:
        """What a bidder's observation is called."""
        return "signal" if not self.game.beliefs.private else "cost" if self.sells else "value"

    @property
    def discrete(self) -> bool:
        return self.group.marginal.atoms is not None

    @property
    def largest_gain(self) -> float:
        """The top of a scale of gains, which never magnifies noise."""
        return max(*self.gains.gains, self.error) or self.game.utility_scale

    def bid_label(self, entry: int) -> str:
        return self.offer if self.group.bid_dim == 1 else f"{self.offer} {entry + 1}"

    def label(self, entry: int) -> str:
        """For a legend."""
        return self.name + (f", bid {entry + 1}" if self.group.bid_dim > 1 else "")

    def counting(self, bids: Tensor) -> Tensor:
        """`[..., bid_dim]` bids, with NaN for those that stay out."""
        return bids.where(counted_entries(self.game, self.group, bids), torch.nan)

    def mean_bids(self, strategy: Strategy, observations: Tensor) -> Tensor:
        """`[k, bid_dim]`: the mean of each type's bids that count, or NaN if none does."""
        if not strategy.draws:
            return self.counting(strategy.bid(observations))
        return self.counting(drawn_bids(strategy, observations, _DRAWS_FOR_A_MEAN)).nanmean(1)

    def curves(self, strategy: Strategy, points: Tensor) -> list[tuple[Array, Array]]:
        """For each entry of a pure strategy, the bids that count, as a line."""
        bids = strategy.bid(points[:, None])
        pairs = zip(bids.T.numpy(), self.counting(bids).T.numpy(), strict=True)
        return [_broken(points.numpy(), every, shown) for every, shown in pairs]


def subjects_of(
    game: Game, profile: Profile, report: Report, known: Sequence[Strategy | None] | None = None
) -> list[Subject]:
    """One for each class."""
    return [
        Subject(game, group, strategy, exact, report.gains[group.name], report.epsilon_error)
        for group, strategy, exact in zip(game.groups, profile, known or [None] * len(profile), strict=True)
    ]


def either(words: Iterable[str]) -> str:
    """One label for what several classes call by different names."""
    return " or ".join(dict.fromkeys(words))


def fit_scales(subjects: Sequence[Subject], lines: Sequence[Any], axes: Axes) -> None:
    """Label and scale axes on which these lines give bids against observations."""
    if any(skewed(subject.group.marginal) for subject in subjects):
        axes.set_xscale("log", nonpositive="mask")
        if axes.dataLim.y1 > 0:
            axes.set_yscale("log", nonpositive="mask")
    elif subjects[0].game.auction.losers_pay and not any(subject.discrete for subject in subjects):
        _leave_out_a_pole(lines, axes)
    axes.set_xlabel(either(subject.observed for subject in subjects))
    axes.set_ylabel(either(subject.offer for subject in subjects))


def _leave_out_a_pole(lines: Sequence[Any], axes: Axes) -> None:
    """In a war of attrition the best type's bid has no limit, and would flatten all the others."""
    rest = max(np.nan_to_num(line.get_ydata()[:-1]).max() for line in lines)
    if 0 < 2 * rest < axes.dataLim.y1:
        axes.set_ylim(-0.05 * rest, rest)


def _broken(points: Array, bids: Array, shown: Array) -> tuple[Array, Array]:
    """The shown curve, with a gap at each jump of the bids, such as where types start to meet the reserve."""
    rises = np.abs(np.diff(bids))
    around = np.pad(rises, 1, mode="constant", constant_values=np.inf)
    jumps = np.flatnonzero((rises > 20 * np.maximum(around[:-2], around[2:])) & (rises > 0.02 * np.ptp(bids)))
    return np.insert(points, jumps + 1, np.nan), np.insert(shown, jumps + 1, np.nan)
