"""The fixed point of logit choices and chances of winning, followed as the temperature falls."""

import math
from collections.abc import Mapping

import torch
from torch import Tensor

from pybnelearn.game import Game
from pybnelearn.numerics.anderson import Anderson
from pybnelearn.solvers.base import Progress, Run, Setup
from pybnelearn.solvers.response.paid.choosers import OneBid, SeveralBids
from pybnelearn.solvers.response.paid.summed import SummedSample
from pybnelearn.solvers.response.paid.trend import Trend
from pybnelearn.solvers.response.paid.weighted import WeightedSample
from pybnelearn.strategies.base import StoredStrategy
from pybnelearn.strategies.boxes import Boxes

_MOST_BIDDERS, _MOST_BUNDLES = 5, 3  # With more rivals, a few auctions would get all of a sample's weight.
# Temperatures are shares of the value range here.
_HOTTEST, _COLDEST, _COOLING = 1e-2, 5e-5, 1.8
_LOSS = 3  # About the most that a type loses by each entry of its logit choice, in temperatures.
_AUCTIONS, _BOXES = 40, 0.5  # Each times the temperature.
_FEWEST_BOXES, _MOST_BOXES, _MOST_SINGLE_BOXES = 200, 6000, 800
_STEPS, _PATIENCE = 80, 25  # At one temperature: in all, and since the least residual.
_DEPTH, _MIXING = 40, 10  # The latter times the root of the temperature, which is how wide a logit choice is.
_STRIDE = 5  # Trends in the chances take steps this many times as long as ripples do.
_NOISE = 1e-9
_LOST, _COLD = 8, 2e-4  # After a residual of this many temperatures, at one this low, cooling only does harm.


def boxed(game: Game) -> bool:
    """Whether bundles or units are paid as bid, in a game whose chances of winning a sample here can give."""
    auction, rule, beliefs = game.auction, game.auction.thresholds, game.beliefs
    if rule is None or rule.payment != "bid" or auction.ranking or auction.buying or not beliefs.private:
        return False
    if auction.dim > (_MOST_BUNDLES if rule.exclusive else 2 if auction.sorted_types else 1):
        return False
    for group in game.groups:
        limits = group.bid_limits
        plain = group.utility.neutral and not limits[:, 0].any() and bool((limits == limits[0]).all())
        if (
            group.marginal.atoms is not None
            or group.type_dim != group.bid_dim
            or not (plain or group.bid_dim == 1)
        ):
            return False
    return _summed(game) or (beliefs.independent and 1 < game.size <= _MOST_BIDDERS)


def most_steps(game: Game) -> int:
    """Of a whole run."""
    return len(_temperatures(game)) * _STEPS


def _summed(game: Game) -> bool:
    last = game.size - 1
    alone = game.groups[-1].members[0] == last and not game.beliefs.informed(last)
    return alone and game.auction.global_bidder(game.size, 0) == last


def _temperatures(game: Game) -> list[float]:
    highest = max(game.scale, *(float(group.bid_range.max()) for group in game.groups)) / game.scale
    count = math.ceil(math.log(_HOTTEST * highest / _COLDEST, _COOLING))
    return [_COLDEST * _COOLING**power for power in range(count, -1, -1)]


class BoxRun(Run):
    """The unknowns are each class's chances of winning with the centre of each of its boxes.

    Each temperature halves boxes, draws a sample, and then seeks chances that the choices they cause reproduce.

    Attributes:
        drawn: The masses from which this temperature began.
        memory: Anderson's; the "next" chances to try; and the "best"
            so far, with the size of their "residual" and the step at which they were "found".
    """

    def __init__(self, game: Game, setup: Setup) -> None:
        self.game, self.setup, self.temperatures = game, setup, _temperatures(game)
        self.choosers = [
            (SeveralBids if each.bid_dim > 1 else OneBid)(game, each, setup) for each in game.groups
        ]
        self.stride = _STRIDE if game.beliefs.independent else 1  # A type's twin answers its trends at once.
        self.level = self.taken = 0
        self._begin([each.masses(each.boxes.lows, torch.inf) for each in self.choosers])

    @property
    def temperature(self) -> float:
        """In money."""
        return self.temperatures[self.level] * self.game.scale

    def step(self, index: int) -> Progress:
        if self._settled():
            self._cool()
        memory, share = self.memory, self.temperatures[self.level]
        residual = self.weights * (_joined(self._chances(self._masses(memory["next"]))) - memory["next"])
        size = residual.norm() / len(self.choosers) ** 0.5 / share
        if size < memory["residual"]:
            memory.update(best=memory["next"], residual=size, found=torch.tensor(self.taken))
        anderson = Anderson(memory, _DEPTH, min(_MIXING * share**0.5, 0.2))
        point = self.weights * self._scaled(memory["next"], 1 / self.stride)
        point = anderson.advance(point, residual, _NOISE, same_map=self.taken > 0)
        memory["next"], self.taken = self._scaled(point / self.weights, self.stride), self.taken + 1
        settled, measures = (
            self._settled(),
            {"temperature": self.temperature, "residual": float(size) * share},
        )
        last = self.level + 1 == len(self.temperatures) or (
            share < _COLD and bool(memory["residual"] > _LOST)
        )
        resolution = share**0.5 if settled else None  # The width of a logit choice.
        return Progress(
            settled and self._promising(), settled and last, measures=measures, resolution=resolution
        )

    def strategies(self) -> tuple[StoredStrategy, ...]:
        pairs = zip(self.choosers, self._split(self.memory["best"]), strict=True)
        return tuple(chooser.strategy(chances, self.temperature) for chooser, chances in pairs)

    def snapshot(self) -> dict[str, Tensor]:
        saved = {"counts": torch.tensor([self.level, self.taken])}
        for place, chooser in enumerate(self.choosers):
            saved |= {f"{place}/{name}": each for name, each in chooser.boxes._asdict().items()}
            saved[f"{place}/drawn"] = self.drawn[place]
        return saved | {f"memory/{name}": each for name, each in self.memory.items()}

    def restore(self, snapshot: Mapping[str, Tensor]) -> None:
        saved = {key: each.to(self.setup.device) for key, each in snapshot.items()}
        self.level, self.taken = saved["counts"].tolist()
        for place, chooser in enumerate(self.choosers):
            chooser.boxes = Boxes(*(saved[f"{place}/{name}"] for name in Boxes._fields))
        self._begin([saved[f"{place}/drawn"] for place in range(len(self.choosers))])
        self.memory = {key.removeprefix("memory/"): each for key, each in saved.items() if "memory/" in key}

    def _promising(self) -> bool:
        return _LOSS * self.game.auction.dim * self.temperature <= self.setup.tolerance

    def _settled(self) -> bool:
        stuck = self.taken > int(self.memory["found"]) + _PATIENCE
        enough = 1 if self._promising() or self.level + 1 == len(self.temperatures) else 2
        return bool(self.memory["residual"] < enough) or stuck or self.taken == _STEPS

    def _cool(self) -> None:
        known = masses = self._masses(self.memory["best"])
        self.level, self.taken = self.level + 1, 0
        wished = _FEWEST_BOXES + round(_BOXES / self.temperatures[self.level])
        for _ in range(2):
            probes = [chooser.probes() for chooser in self.choosers]
            found = self.sample.chances(known, [each.flatten(0, 1) for each in probes])
            masses = [
                chooser.refine(
                    chances.unflatten(0, (-1, len(mass))),
                    mass,
                    self.temperature,
                    min(wished, _MOST_BOXES) if chooser.group.bid_dim > 1 else _MOST_SINGLE_BOXES,
                )
                for chooser, chances, mass in zip(self.choosers, found, masses, strict=True)
            ]
        self._begin(masses)

    def _begin(self, masses: list[Tensor]) -> None:
        """Draw this temperature's sample, and start from the chances that these masses give."""
        game, seed, boxes = self.game, self.setup.seed, [chooser.boxes for chooser in self.choosers]
        count = 2 ** min(max(round(math.log2(_AUCTIONS / self.temperatures[self.level])), 13), 19)
        self.sample: SummedSample | WeightedSample
        if _summed(game):
            nodes = [each.nodes for each in self.choosers if isinstance(each, OneBid)]
            self.sample = SummedSample(game, boxes, nodes, min(count, 2**16), seed)
        else:
            self.sample = WeightedSample(game, boxes, masses, count, seed)
        chances = self._chances(masses)
        self.drawn, self.shapes = masses, [each.shape for each in chances]
        # A chance counts by how often its box is chosen, and a little even if it never is.
        self.weights = _joined(
            [
                (mass + 0.1 / mass.numel()).sqrt().expand_as(own)
                for mass, own in zip(masses, chances, strict=True)
            ]
        )
        self.trends = [Trend(own, mass.sum(1)) for own, mass in zip(boxes, masses, strict=True)]
        first = _joined(chances)
        self.memory = {"next": first, "best": first}
        self.memory |= {"residual": first.new_tensor(torch.inf), "found": torch.tensor(0)}

    def _chances(self, masses: list[Tensor]) -> list[Tensor]:
        return self.sample.chances(masses, [chooser.boxes.bids() for chooser in self.choosers])

    def _masses(self, chances: Tensor) -> list[Tensor]:
        pairs = zip(self.choosers, self._split(chances), strict=True)
        return [chooser.masses(own, self.temperature) for chooser, own in pairs]

    def _scaled(self, chances: Tensor, factor: float) -> Tensor:
        pairs = zip(self.trends, self._split(chances), strict=True)
        return _joined([trend.scaled(own, factor) for trend, own in pairs])

    def _split(self, chances: Tensor) -> list[Tensor]:
        parts = chances.split([shape.numel() for shape in self.shapes])
        return [part.view(shape) for part, shape in zip(parts, self.shapes, strict=True)]


def _joined(parts: list[Tensor]) -> Tensor:
    return torch.cat([part.flatten() for part in parts])
