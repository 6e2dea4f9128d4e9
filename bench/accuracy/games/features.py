"""The parts of a game that cross freely with its auction: values, risk aversion, limits on bids, and the prior."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

import pybnelearn as bne
from bench.accuracy.games import laws
from bench.accuracy.games.dice import Dice
from bench.accuracy.games.tables import InPython, Table, game_tables

CORRELATED = ("bernoulli-weights", "shared-component", "constant-weights", "gaussian-copula")
SIGNALS = ("mineral-rights", "affiliated")


class Features(Dice):
    """Dice for any game. Samples of values are written to `folder`."""

    def __init__(self, kind: str, seed: int, index: int, folder: Path) -> None:
        super().__init__(kind, seed, index)
        self._folder, self._name = folder, f"{kind}-{seed}-{index}"

    def counts(self, least: int, most: int, classes: int = 3) -> list[int]:
        """From `least` to `most` bidders, in up to so many classes."""
        total = self.whole(least, most)
        cuts = self.random.choice(total - 1, self.whole(1, min(classes, total)) - 1, replace=False) + 1
        return np.diff([0, *sorted(cuts), total]).tolist()

    def game(
        self,
        auction: Table | bne.Mechanism,
        counts: Sequence[int],
        *,
        dims: Sequence[int] | None = None,
        one_value: bool = False,
        sizes: Sequence[float] | None = None,
        dependent: float = 0.25,
        limited: float = 0.15,
        shading: float = 1.0,
    ) -> Table:
        """Bidders and a prior for this auction. It may change the unit of money, so draw a reserve afterwards.

        Args:
            dims: How many bids each class makes; one by default.
            one_value: Whether a bidder has one value even if it makes several bids.
            sizes: A factor on each class's values.
            dependent, limited: The probabilities of dependent values, and of `bids` for some classes or all.
            shading: Bids as a share of values, roughly, so that limits bind.
        """
        dims, sizes = dims or [1] * len(counts), sizes or [1.0] * len(counts)
        prior = self._prior(counts, signals=one_value or max(dims) == 1) if self.chance(dependent) else {}
        bidders: list[Table] = [{"count": count} for count in counts]
        if prior.get("model") in SIGNALS:  # These bring their own values, and so their own money.
            self.unit, self.offset = 1.0, 0.0
        else:
            for index, (each, size) in enumerate(zip(bidders, sizes, strict=True)):
                start = self.pick(0, 0, self.between(0, 0.5), self.between(0, 1.5))
                each["values"] = self.values(index, size * start, size * self.between(0.5, 1.5))
        if self.chance(0.35):
            self.make_averse(bidders)
        if self.chance(limited):
            common = self._limits(shading) if self.chance(0.5) else None
            for index in self.some(len(counts)):
                own = [self._limits(shading * sizes[index]) for _ in range(self.pick(1, dims[index]))]
                falling = np.sort(own, axis=0)[::-1].tolist()
                bidders[index]["bids"] = common or (falling if len(own) > 1 else falling[0])
        return game_tables(auction, *bidders, prior=prior)

    def make_averse(self, bidders: list[Table], prize: float = 1.0) -> None:
        """Give some classes or all an aversion to risk, where a winner gets `prize` times its value."""
        for index in self.some(len(bidders)):
            relative, absolute = self.between(0.2, 0.95), self.between(0.1, 3) / (prize * self.unit)
            bidders[index] |= self.pick({"risk": relative}, {"absolute_risk": absolute})

    def some(self, classes: int) -> list[int]:
        """All of the classes, or some."""
        return self.random.permutation(classes)[: self.pick(classes, self.whole(1, classes))].tolist()

    def _limits(self, size: float) -> list[float]:
        """A cap, a floor, or both."""
        floor, cap = self.money(size * self.between(0.05, 0.25)), self.money(size * self.between(0.3, 0.9))
        return self.pick([0.0, cap], [0.0, cap], [floor, cap], [floor, self.money(4 * size)])

    def values(self, index: int, start: float, width: float) -> Table | InPython:
        forms = (laws.flat, *laws.CONTINUOUS, laws.discrete, laws.known)
        if not self.chance(1 / (len(forms) + 1)):
            return laws.draw_law(self, forms, start, width).values
        clusters = self.random.choice([-2.0, -0.5], self.pick(50, 1000, 5000))
        sample = self.money(start + width * self.random.lognormal(clusters, self.between(0.1, 0.8)))
        path = self._folder / f"{self._name}-{index}.csv"
        np.savetxt(path, sample, header="value", comments="")
        return {"file": str(path), "column": "value"}

    def _prior(self, counts: Sequence[int], signals: bool) -> Table:
        model = self.pick(*CORRELATED, *(SIGNALS if signals else ()))
        if model in SIGNALS:
            return {"model": model}
        prior = {"model": model, "correlation": 1.0 if self.chance(0.05) else self.between(0.05, 0.95)}
        several = [f"class {index}" for index, count in enumerate(counts) if count > 1]
        return prior | {"among": self.pick(*several)} if several and self.chance(0.5) else prior
