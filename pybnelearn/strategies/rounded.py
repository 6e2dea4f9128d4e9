"""Another strategy, with its bids rounded to whole multiples of a tick."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Self

import torch
from torch import Tensor

from pybnelearn.strategies.base import Histogram, StoredStrategy
from pybnelearn.ticks import multiples, to_ticks

_DRAWS_FOR_A_MEAN = 256
_MOST_TICKS = 2**12  # In a histogram. Finer ones count as a continuum.


@dataclass(frozen=True, eq=False)
class Rounded(StoredStrategy):
    """For one bid each. The limits on bids must be multiples of the tick."""

    inner: StoredStrategy
    tick: float
    kind = "rounded"

    @property
    def draws(self) -> int:
        return self.inner.draws

    @property
    def breaks(self) -> Tensor:
        return self.inner.breaks

    def bid(self, observations: Tensor) -> Tensor:
        if not self.draws:
            return to_ticks(self.inner.bid(observations), self.tick)
        if (histogram := self.histogram(observations)) is not None:
            return histogram.probabilities @ (histogram.lows + histogram.highs) / 2
        levels = (torch.arange(_DRAWS_FOR_A_MEAN).to(observations) + 0.5) / _DRAWS_FOR_A_MEAN
        picks = (level.expand(len(observations), self.draws) for level in levels)
        return torch.stack([self.sample(observations, each) for each in picks]).mean(0)

    def sample(self, observations: Tensor, uniforms: Tensor) -> Tensor:
        return to_ticks(self.inner.sample(observations, uniforms), self.tick)

    def histogram(self, observations: Tensor) -> Histogram | None:
        if (cells := self.inner.histogram(observations)) is None:
            return None
        lows, highs = cells.lows / self.tick, cells.highs / self.tick
        first, spans = lows.round(), (highs.round() - lows.round()).long()[:, 0] + 1
        if spans.sum() > _MOST_TICKS:
            return cells
        parents = torch.repeat_interleave(spans)
        counts = (
            first[parents]
            + (torch.arange(len(parents)).to(spans) - (spans.cumsum(0) - spans)[parents])[:, None]
        )
        overlaps = (counts + 0.5).minimum(highs[parents]) - (counts - 0.5).maximum(lows[parents])
        shares = (overlaps / (highs - lows)[parents])[:, 0].where(spans[parents] > 1, 1)
        bids = multiples(counts, self.tick)
        return Histogram(bids, bids, cells.probabilities[:, parents] * shares)

    def tensors(self) -> dict[str, Tensor]:
        inner = {f"{self.inner.kind}/{name}": each for name, each in self.inner.tensors().items()}
        return inner | {"tick": torch.tensor(self.tick, dtype=torch.float64)}

    @classmethod
    def from_tensors(cls, tensors: Mapping[str, Tensor]) -> Self:
        from pybnelearn.strategies import STRATEGIES  # It lists this kind too.

        (kind,) = {name.partition("/")[0] for name in tensors if name != "tick"}
        inner = {name.partition("/")[2]: each for name, each in tensors.items() if name != "tick"}
        return cls(STRATEGIES[kind].from_tensors(inner), float(tensors["tick"]))
