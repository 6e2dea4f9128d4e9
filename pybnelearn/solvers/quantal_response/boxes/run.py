"""The fixed point of logit choices and probabilities of winning, followed as the temperature falls."""

import math
from collections.abc import Mapping

import torch
from torch import Tensor

from pybnelearn.game import Game
from pybnelearn.numerics.anderson import Anderson
from pybnelearn.solvers.base import Progress, Run, Setup
from pybnelearn.solvers.quantal_response.boxes.coarse_space import CoarseSpace
from pybnelearn.solvers.quantal_response.boxes.importance_sample import ImportanceSample
from pybnelearn.solvers.quantal_response.boxes.logit_choice import OneBid, SeveralBids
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
_STRIDE = 5  # Trends in the probabilities take steps this many times as long as ripples do.
_NOISE = 1e-9
_LOST, _COLD = 8, 2e-4  # After a residual of this many temperatures, at one this low, cooling only does harm.


def boxed(game: Game) -> bool:
    """Whether bundles or units are paid as bid, in a game whose probabilities of winning a sample here can give."""
    auction, rule, beliefs = game.auction, game.auction.thresholds, game.beliefs
    if rule is None or rule.payment != "bid" or auction.standard or auction.buying or not beliefs.private:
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
    return beliefs.independent and 1 < game.size <= _MOST_BIDDERS


def most_steps(game: Game) -> int:
    """Of a whole run."""
    return len(_temperatures(game)) * _STEPS


def _temperatures(game: Game) -> list[float]:
    highest = max(game.scale, *(float(group.bid_range.max()) for group in game.groups)) / game.scale
    count = math.ceil(math.log(_HOTTEST * highest / _COLDEST, _COOLING))
    return [_COLDEST * _COOLING**power for power in range(count, -1, -1)]


class BoxRun(Run):
    """The unknowns are each class's probabilities of winning with the centre of each of its boxes.

    Each temperature halves boxes, draws a sample, and then seeks probabilities that the choices they cause reproduce.

    Attributes:
        drawn: The masses from which this temperature began.
        memory: Anderson's; the "next" probabilities to try; and the "best"
            so far, with the size of their "residual" and the step at which they were "found".
    """

    def __init__(self, game: Game, setup: Setup) -> None:
        self.game, self.setup, self.temperatures = game, setup, _temperatures(game)
        self.choices = [
            (SeveralBids if each.bid_dim > 1 else OneBid)(game, each, setup) for each in game.groups
        ]
        self.level = self.taken = 0
        self._begin([each.masses(each.boxes.lows, torch.inf) for each in self.choices])

    @property
    def temperature(self) -> float:
        """In money."""
        return self.temperatures[self.level] * self.game.scale

    def step(self, index: int) -> Progress:
        if self._settled():
            self._cool()
        memory, share = self.memory, self.temperatures[self.level]
        residual = self.weights * (
            _joined(self._probabilities(self._masses(memory["next"]))) - memory["next"]
        )
        size = residual.norm() / len(self.choices) ** 0.5 / share
        if size < memory["residual"]:
            memory.update(best=memory["next"], residual=size, found=torch.tensor(self.taken))
        anderson = Anderson(memory, _DEPTH, min(_MIXING * share**0.5, 0.2))
        point = self.weights * self._scaled(memory["next"], 1 / _STRIDE)
        point = anderson.advance(point, residual, _NOISE, same_map=self.taken > 0)
        memory["next"], self.taken = self._scaled(point / self.weights, _STRIDE), self.taken + 1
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
        pairs = zip(self.choices, self._split(self.memory["best"]), strict=True)
        return tuple(choice.strategy(probabilities, self.temperature) for choice, probabilities in pairs)

    def snapshot(self) -> dict[str, Tensor]:
        saved = {"counts": torch.tensor([self.level, self.taken])}
        for place, choice in enumerate(self.choices):
            saved |= {f"{place}/{name}": each for name, each in choice.boxes._asdict().items()}
            saved[f"{place}/drawn"] = self.drawn[place]
        return saved | {f"memory/{name}": each for name, each in self.memory.items()}

    def restore(self, snapshot: Mapping[str, Tensor]) -> None:
        saved = {key: each.to(self.setup.device) for key, each in snapshot.items()}
        self.level, self.taken = saved["counts"].tolist()
        for place, choice in enumerate(self.choices):
            choice.boxes = Boxes(*(saved[f"{place}/{name}"] for name in Boxes._fields))
        self._begin([saved[f"{place}/drawn"] for place in range(len(self.choices))])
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
            probes = [choice.probes() for choice in self.choices]
            found = self.sample.probabilities(known, [each.flatten(0, 1) for each in probes])
            masses = [
                choice.refine(
                    probabilities.unflatten(0, (-1, len(mass))),
                    mass,
                    self.temperature,
                    min(wished, _MOST_BOXES) if choice.group.bid_dim > 1 else _MOST_SINGLE_BOXES,
                )
                for choice, probabilities, mass in zip(self.choices, found, masses, strict=True)
            ]
        self._begin(masses)

    def _begin(self, masses: list[Tensor]) -> None:
        """Draw this temperature's sample, and start from the probabilities that these masses give."""
        game, seed, boxes = self.game, self.setup.seed, [choice.boxes for choice in self.choices]
        count = 2 ** min(max(round(math.log2(_AUCTIONS / self.temperatures[self.level])), 13), 19)
        self.sample = ImportanceSample(game, boxes, masses, count, seed)
        probabilities = self._probabilities(masses)
        self.drawn, self.shapes = masses, [each.shape for each in probabilities]
        # A probability counts by how often its box is chosen, and a little even if it never is.
        self.weights = _joined(
            [
                (mass + 0.1 / mass.numel()).sqrt().expand_as(own)
                for mass, own in zip(masses, probabilities, strict=True)
            ]
        )
        self.trends = [CoarseSpace(own, mass.sum(1)) for own, mass in zip(boxes, masses, strict=True)]
        first = _joined(probabilities)
        self.memory = {"next": first, "best": first}
        self.memory |= {"residual": first.new_tensor(torch.inf), "found": torch.tensor(0)}

    def _probabilities(self, masses: list[Tensor]) -> list[Tensor]:
        return self.sample.probabilities(masses, [choice.boxes.bids() for choice in self.choices])

    def _masses(self, probabilities: Tensor) -> list[Tensor]:
        pairs = zip(self.choices, self._split(probabilities), strict=True)
        return [choice.masses(own, self.temperature) for choice, own in pairs]

    def _scaled(self, probabilities: Tensor, factor: float) -> Tensor:
        pairs = zip(self.trends, self._split(probabilities), strict=True)
        return _joined([trend.scaled(own, factor) for trend, own in pairs])

    def _split(self, probabilities: Tensor) -> list[Tensor]:
        parts = probabilities.split([shape.numel() for shape in self.shapes])
        return [part.view(shape) for part, shape in zip(parts, self.shapes, strict=True)]


def _joined(parts: list[Tensor]) -> Tensor:
    return torch.cat([part.flatten() for part in parts])
