"""The logit equilibria of a sale of units, followed as the temperature falls."""

import math
from collections.abc import Mapping
from dataclasses import dataclass

import torch
from torch import Tensor

from pybnelearn.game import Game
from pybnelearn.interim.units import unit_rules
from pybnelearn.ops.interpolate import interpolate
from pybnelearn.solvers.base import Progress, Run, Setup
from pybnelearn.solvers.quantal_response.units.cells import equidistributed, offer_range, with_atoms
from pybnelearn.solvers.quantal_response.units.market import Market, at_middles, crowd
from pybnelearn.strategies.base import StoredStrategy


@dataclass(frozen=True)
class UnitSettings:
    """Temperatures are shares of the value range. A logit choice is about as wide as the root of its temperature.

    Attributes:
        hottest, coldest: Temperatures halve between these.
        loss: About the most that a type loses by each of its bids, in temperatures.
        cells: For each width of a logit choice; then the fewest and the most.
        unknowns: The most for which Newton's equations are quick to factorise.
        types: The powers of two between which a crowd has one type for each temperature in the range.
        settled: The largest change of a CDF at which to cool, in widths of a logit choice.
        steps: The most at one temperature.
        lost: If they leave this many times the change that is settled, the run ends with the last temperature's result.
        surprises: Errors in the foreseen residual, as shares of the last one: below which a step is good, and above
            which it is rejected.
    """

    hottest: float = 3e-2
    coldest: float = 5e-6
    loss: float = 2.0
    cells: tuple[float, int, int] = (1.5, 32, 160)
    unknowns: int = 1280
    types: tuple[int, int] = (10, 16)
    settled: float = 0.04
    steps: int = 40
    lost: float = 30.0
    surprises: tuple[float, float] = (0.5, 1.0)


class UnitRun(Run):
    """The unknowns are the CDFs of each class's first, second and later offers, which logit responses must reproduce.

    Each temperature places its cells anew and takes Newton steps, δx = α (r + J δx) for the residual r. Where the next
    residual is not as foreseen, α is cut, so that they follow the logit dynamics (pseudo-transient continuation).

    Attributes:
        memory: The "edges" of the cells; the present "point", with its "residual" and "jacobian"; the "next" one, with
            the residual "foreseen" there; α, which is the "damping"; and the "best" point, with the "least" residual.
            The last temperature's are "earlier" and "earlier edges".
    """

    def __init__(self, game: Game, setup: Setup, settings: UnitSettings) -> None:
        rules = unit_rules(game)
        assert rules is not None
        self.game, self.setup, self.settings, self.rules = game, setup, settings, rules
        low, high = offer_range(game, rules)
        hottest = settings.hottest * max((high - low) / game.scale, 1)
        self.aim = max(setup.tolerance / (settings.loss * game.auction.dim * game.scale), settings.coldest)
        halvings = max(math.ceil(math.log2(hottest / self.aim)), 0)
        self.temperatures = [self.aim * 2.0**power for power in range(halvings, -2, -1)]
        self.level = self.taken = 0
        self.crowds: dict[int, list[Tensor]] = {}
        even = torch.linspace(0, 1, settings.cells[1] + 1, dtype=torch.float64, device=setup.device)
        edges = with_atoms(game, low + (high - low) * even)
        self._begin(
            edges, at_middles((edges[1:] - low) / (high - low)).repeat(len(game.groups), game.auction.dim, 1)
        )

    def step(self, index: int) -> Progress:
        if self._settled():
            self._cool()
        memory, market, share = self.memory, self._market(), self.temperatures[self.level]
        residual, self.taken = at_middles(market.responses(memory["next"])) - memory["next"], self.taken + 1
        if (size := residual.abs().max()) < memory["least"]:
            memory.update(best=memory["next"], least=size)
        if not (settled := self._settled()):
            self._advance(market, residual)
        measures = {"temperature": market.temperature, "residual": float(size)}
        if settled and self.level and memory["least"] > self.settings.lost * self._enough:
            self.level -= 1
            self._begin(memory["earlier edges"], memory["earlier"])
            return Progress(finished=True, measures=measures)
        return Progress(
            finished=settled and self.level + 1 == len(self.temperatures),
            costly=settled and share <= self.aim,
            measures=measures,
            resolution=share**0.5 if settled else None,
        )

    def strategies(self) -> tuple[StoredStrategy, ...]:
        return self._market().strategies(self.memory["best"])

    def snapshot(self) -> dict[str, Tensor]:
        return {"counts": torch.tensor([self.level, self.taken]), **self.memory}

    def restore(self, snapshot: Mapping[str, Tensor]) -> None:
        self.memory = {name: each.to(self.setup.device) for name, each in snapshot.items()}
        self.level, self.taken = self.memory.pop("counts").tolist()
        last = len(self.temperatures) - 1  # A looser tolerance has fewer.
        if self.level > last or (self.level == last and self._settled()):
            self.level, self.taken = last, 0
            self.memory["least"] = torch.full_like(self.memory["least"], torch.inf)

    def _market(self) -> Market:
        share, (fewest, most) = self.temperatures[self.level], self.settings.types
        count = 2 ** min(max(round(-math.log2(share)), fewest), most)
        if count not in self.crowds:
            game, setup = self.game, self.setup
            self.crowds = {
                count: [crowd(game, each, count, setup.seed).to(setup.device) for each in game.groups]
            }
        return Market(
            self.game, self.rules, self.memory["edges"], share * self.game.scale, self.crowds[count]
        )

    @property
    def _enough(self) -> float:
        return float(self.settings.settled * self.temperatures[self.level] ** 0.5)

    def _settled(self) -> bool:
        return bool(self.memory["least"] < self._enough) or self.taken >= self.settings.steps

    def _advance(self, market: Market, residual: Tensor) -> None:
        memory, (good, bad) = self.memory, self.settings.surprises
        surprise = 0.0
        if "foreseen" in memory:
            surprise = float((residual - memory["foreseen"]).norm() / memory["residual"].norm())
        if surprise < bad:
            memory.update(point=memory["next"], residual=residual)
            memory["jacobian"] = market.jacobian(memory["point"], self.setup.seed)
        damping = (memory["damping"] * (2 if surprise < good else 1 if surprise < bad else 1 / 3)).clamp(
            max=1
        )
        matrix = torch.eye(len(memory["jacobian"])).to(memory["jacobian"]) - damping * memory["jacobian"]
        change = torch.linalg.solve_ex(matrix, memory["residual"].flatten().to(matrix))[0]
        change = change.double().nan_to_num(0, 0, 0).view_as(residual)
        memory.update(
            next=memory["point"] + damping * change, foreseen=(1 - damping) * change, damping=damping
        )

    def _begin(self, edges: Tensor, cdfs: Tensor) -> None:
        self.memory = {"edges": edges, "next": cdfs, "best": cdfs}
        self.memory |= {"least": cdfs.new_tensor(torch.inf), "damping": cdfs.new_tensor(1.0)}

    def _cool(self) -> None:
        market, best, (density, fewest, most) = self._market(), self.memory["best"], self.settings.cells
        self.level, self.taken = self.level + 1, 0
        wished = min(
            density / self.temperatures[self.level] ** 0.5,
            self.settings.unknowns / best[..., 0].numel(),
            most,
        )
        edges = equidistributed(self.game, market.edges, market.roughness(best), max(round(wished), fewest))
        middles, kept = market.middles[1:], best[..., 1:].flatten(0, 1).T
        cdfs = interpolate(middles, kept, (edges[:-1, None] + edges[1:, None]) / 2)
        self._begin(edges, cdfs.T.unflatten(0, best.shape[:2]).contiguous())
        self.memory |= {"earlier": best, "earlier edges": market.edges}
