"""Smooth fictitious play (Fudenberg and Kreps, 1993), as the temperature falls."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace

import torch
from torch import Tensor

from pybnelearn.game import Game, Group
from pybnelearn.interim.dominance import strategic
from pybnelearn.sampling import ShiftedSobol, derive, generator, sobol
from pybnelearn.solvers.base import Progress, Run, Setup
from pybnelearn.solvers.quantal_response.menus import proposals
from pybnelearn.solvers.quantal_response.menus.beliefs import outcomes, rebate_shares, response
from pybnelearn.strategies.base import Profile, StoredStrategy
from pybnelearn.strategies.menu import MenuLogit
from pybnelearn.strategies.truthful import Truthful


@dataclass(frozen=True)
class MenuSettings:
    """Temperatures are shares of the value range. The root of one is about the width of a logit choice.

    Attributes:
        hottest, coldest: Temperatures halve between these. The latter is for each entry of a bid.
        loss: About the most that a type loses by each of its bids, in temperatures.
        rate: α, in widths. Rotations are as fast as a choice is narrow, so a larger one would not damp them.
        rounds: At each level, in units of 1 / α. The last has twice as many.
        last_levels: How many are spent at the final temperature, where only the menus improve.
        auctions: In each round, for each width in the range.
        bids: In a menu, for each entry and each width in the range; and the most.
        priced: Auctions that are played for core prices at the last level. Each level before has half as many.
        proposals: New bids tried at each level, as a multiple of the menu.
    """

    hottest: float = 1e-2
    coldest: float = 2e-5
    loss: float = 2.5
    rate: float = 1.5
    rounds: float = 2.0
    last_levels: int = 4
    auctions: float = 8.0
    bids: tuple[float, int] = (12.0, 4096)
    priced: int = 2048
    proposals: float = 2.0


_COUNTED = MenuSettings()
_PLAYED = MenuSettings(coldest=2.5e-4, last_levels=2, auctions=4.0, proposals=1.0)


class MenuRun(Run):
    """Each class believes a running mean of its bids' outcomes, B ← B + α (latest − B), and makes the logit response.

    It looks one round ahead, by counting the latest outcomes twice. That damps the cycles of plain fictitious play
    (optimism: Rakhlin and Sridharan, 2013). Each level first tries new bids on the recent auctions, and keeps those
    that some type would make, so that the menus gather where utility is nearly best (column generation).

    The result responds to the mean of a level's beliefs, since cycles magnify the noise in any one of them (Polyak and
    Juditsky, 1992).

    Attributes:
        menus, beliefs, means, latest, shares: For each class without a dominant strategy.
        history: The auctions of recent rounds, the newest first.
    """

    def __init__(self, game: Game, setup: Setup) -> None:
        settings = _COUNTED if game.auction.thresholds else _PLAYED
        self.game, self.setup, self.settings = game.with_marked_absence(), setup, settings
        self.groups = strategic(game)
        aim = max(
            setup.tolerance / (settings.loss * game.auction.dim * game.scale),
            settings.coldest * game.auction.dim,
        )
        halvings = max(math.ceil(math.log2(settings.hottest / aim)), 0)
        self.temperatures = [
            aim * 2.0 ** max(power, 0) for power in range(halvings, -settings.last_levels, -1)
        ]
        self.level = self.taken = 0
        self.points: dict[int, ShiftedSobol] = {}
        self.menus = [
            proposals.scattered(game, each, self._size(each), setup.seed).to(setup.device)
            for each in self.groups
        ]
        self.history = [self._auctions(tuple(Truthful(each.bid_limits) for each in game.groups), -1)]
        self.beliefs = self.means = self.latest = self._outcomes(self.history[0], 0)
        self.shares = self._shares(self.history[0])

    @property
    def _last(self) -> bool:
        return self.level + 1 == len(self.temperatures)

    @property
    def _width(self) -> float:
        return float(self.temperatures[self.level] ** 0.5)

    @property
    def _rate(self) -> float:
        return min(self.settings.rate * self._width, 0.2)

    def _size(self, group: Group) -> int:
        each, most = self.settings.bids
        return min(round(each * group.bid_dim / self._width), most)

    def step(self, index: int) -> Progress:
        if not self.groups:
            return Progress(finished=True, resolution=0.0)
        if self._level_done():
            self.level, self.taken = self.level + 1, 0
            self._renew_menus(derive(self.setup.seed, "menus", index))
        rate, self.taken = self._rate, self.taken + 1
        auctions = self._auctions(self._profile(self._mixed(rate)), index)
        self.history = [auctions, *self.history][: round(3 / rate)]
        self.latest = self._outcomes(auctions, index)
        self.beliefs = self._mixed(rate)
        self._average()
        done = self._level_done()
        return Progress(
            finished=done and self._last,
            measures={"temperature": self.temperatures[self.level] * self.game.scale},
            resolution=self._width if done else None,
        )

    def strategies(self) -> tuple[StoredStrategy, ...]:
        return self._profile(self.means)

    def snapshot(self) -> dict[str, Tensor]:
        saved = {"counts": torch.tensor([self.level, self.taken])}
        return saved | {
            f"{name}/{place}": each for name in _LISTS for place, each in enumerate(getattr(self, name))
        }

    def restore(self, snapshot: Mapping[str, Tensor]) -> None:
        self.level, self.taken = snapshot["counts"].tolist()
        last = len(self.temperatures) - 1  # A looser tolerance has fewer.
        if self.level > last or (self.level == last and self._level_done()):
            self.level, self.taken = last, 0
        for name in _LISTS:
            count = sum(key.startswith(f"{name}/") for key in snapshot)
            setattr(self, name, [snapshot[f"{name}/{place}"].to(self.setup.device) for place in range(count)])

    def _level_done(self) -> bool:
        return self.taken >= self._rounds()

    def _rounds(self) -> int:
        return round(self.settings.rounds * (1 + self._last) / self._rate)

    def _average(self) -> None:
        """With weights that rise and fall, under which cycles cancel best."""
        rounds = self._rounds()
        weights = [taken * (rounds + 1 - taken) for taken in range(1, self.taken + 1)]
        share = weights[-1] / sum(weights)
        self.means = [old.lerp(new, share) for old, new in zip(self.means, self.beliefs, strict=True)]

    def _mixed(self, rate: float) -> list[Tensor]:
        return [old.lerp(new, rate) for old, new in zip(self.beliefs, self.latest, strict=True)]

    def _responses(self, beliefs: list[Tensor]) -> list[MenuLogit]:
        temperature = self.temperatures[self.level] * self.game.scale
        return [
            response(self.game, group, menu, wins, shares * margins, temperature)
            for (wins, margins), group, menu, shares in zip(
                beliefs, self.groups, self.menus, self.shares, strict=True
            )
        ]

    def _profile(self, beliefs: list[Tensor]) -> tuple[StoredStrategy, ...]:
        given = dict(zip(self.groups, self._responses(beliefs), strict=True))
        return tuple(given.get(each) or Truthful(each.bid_limits) for each in self.game.groups)

    def _auctions(self, profile: Profile, index: int) -> Tensor:
        game, count = self.game, 2 ** max(round(math.log2(self.settings.auctions / self._width)), 3)
        if count not in self.points:
            like = torch.empty(0, dtype=torch.float64, device=self.setup.device)
            self.points = {
                count: ShiftedSobol(count, game.beliefs.draws + 2 * game.size, self.setup.seed, like)
            }
        types, picks = self.points[count].draw(index).tensor_split([game.beliefs.draws], dim=1)
        picks = picks.unflatten(1, (2, game.size)).mT
        return game.marked(game.bids(profile, game.sample(types.contiguous()).observations, picks), picks)

    def _outcomes(self, auctions: Tensor, turn: int) -> list[Tensor]:
        return [
            outcomes(self.game, *own, auctions, turn) for own in zip(self.groups, self.menus, strict=True)
        ]

    def _shares(self, auctions: Tensor) -> list[Tensor]:
        few = auctions[: max(self.settings.priced >> (len(self.temperatures) - 1 - self.level), 128)]
        return [rebate_shares(self.game, *own, few) for own in zip(self.groups, self.menus, strict=True)]

    def _recent(self, seed: int) -> Tensor:
        """The auctions that the beliefs rest on, in a random order."""
        weights = ((1 - self._rate) ** age for age in range(len(self.history)))
        recent = torch.cat(
            [each[: round(len(each) * weight)] for each, weight in zip(self.history, weights, strict=True)]
        )
        return recent[torch.randperm(len(recent), generator=generator(seed)).to(recent.device)]

    def _renew_menus(self, seed: int) -> None:
        game, width, recent = self.game, self._width * self.game.scale, self._recent(seed)
        for place, (group, old) in enumerate(zip(self.groups, self._responses(self.means), strict=True)):
            count = round(self.settings.proposals * self._size(group))
            menu = torch.cat([old.bids, proposals.near(game, group, old, width, count, seed).to(old.bids)])
            # A few auctions tell how a new bid's shares differ from those of the nearest old one.
            rough, nearest = (
                rebate_shares(game, group, menu, recent[-_FEW:]),
                torch.cdist(menu, old.bids).argmin(1),
            )
            self.menus[place], self.shares[place] = menu, self.shares[place][nearest] + rough - rough[nearest]
        beliefs = self._outcomes(recent, 0)
        for place, (group, choice) in enumerate(zip(self.groups, self._responses(beliefs), strict=True)):
            size = self._size(group)
            kept = _wanted(choice, proposals.crowd(game, group, 2 * size, seed + 1), seed)[:size]
            kept = kept[
                choice.bids[kept].sum(1).argsort()
            ]  # Neighbouring uniform numbers then pick like bids.
            self.menus[place], beliefs[place] = choice.bids[kept], beliefs[place][:, kept]
        self.beliefs = self.means = self.latest = beliefs
        self.shares = self._shares(recent)


_LISTS = ("menus", "beliefs", "means", "latest", "shares", "history")
_FEW = 96
_SHARPNESSES = (1.5, 0.15, 0.015)  # Without the hot ones a menu clumps, and rivals just outbid each clump.


def _wanted(choice: MenuLogit, types: Tensor, seed: int) -> Tensor:
    """The menu's rows, in the order in which these types first pick them: at each of several temperatures."""
    types, levels, count = (
        types.to(choice.bids),
        sobol(len(types), 1, seed)[:, 0].to(choice.bids),
        len(choice.bids),
    )
    picks = [replace(choice, scores=each * choice.scores).picks(types, levels) for each in _SHARPNESSES]
    order = torch.stack(picks, dim=1).flatten()
    firsts = len(order) + torch.randperm(count, generator=generator(seed, "spare")).to(order)
    return firsts.scatter_reduce_(0, order, torch.arange(len(order)).to(order), "amin").argsort()
