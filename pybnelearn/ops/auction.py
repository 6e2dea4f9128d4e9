"""The kernels that csrc/kernels/shared/auction.h and fitness.h make of an auction's rules."""

from typing import NamedTuple

import torch
from torch import Tensor

from pybnelearn.ops.fitness import Trial
from pybnelearn.ops.native import Argument, launch, parts
from pybnelearn.ops.network import tabulate

# In the order of the kernels' enums.
_ITEM_RULES = ("first-price", "second-price", "third-price", "all-pay")
_UNIT_RULES = ("first-price", "uniform", "vcg", "last-accepted")
_POSITION_RULES = ("first-price", "second-price", "vcg")
_LOCAL_RULES = ("first-price", "vcg", "nearest-vcg", "nearest-zero", "nearest-bid", "proportional", "proxy")

_LEAST_AUCTIONS = 2**16  # In a launch of the fitness. If those are too much work, the population is cut too.


class Kernels(NamedTuple):
    """An auction's kernels, by the name of the one that plays it, with the settings that they all take."""

    name: str
    settings: dict[str, Argument]
    work: int = 0  # What one auction costs beyond its bids, in multiply-adds.
    work_per_bid: int = 32

    def play(self, bids: Tensor, seed: int) -> tuple[Tensor, Tensor]:
        """The allocation, `[batch, bidders, dim]` like the bids, and the payments, `[batch, bidders]`."""
        batch, bidders, dim = bids.shape
        allocation, payments = bids.new_empty(batch, bidders, dim), bids.new_empty(batch, bidders)
        for part in parts(batch, self._work_each(bids)):
            outputs = {"allocation": allocation[part], "payments": payments[part]}
            launch(self.name, bids=bids[part], **self._on(bids), **outputs, seed=seed, earlier=part.start)
        return allocation, payments

    def critical_bids(self, bids: Tensor, bidder: int) -> Tensor:
        """What the bidder must beat, `[batch, dim]`."""
        critical = bids.new_empty(bids.shape[0], bids.shape[2])
        for part in parts(len(bids), self._work_each(bids)):
            launch(
                f"{self.name}_critical",
                bids=bids[part],
                **self._on(bids),
                critical=critical[part],
                bidder=bidder,
            )
        return critical

    def fitness(self, trial: Trial, lottery: bool) -> Tensor:
        """Each member's mean utility, in float64."""
        bids, utility = trial.bids, trial.utility
        population = trial.population.to(bids).contiguous()
        observations, values = trial.observations.to(bids), trial.values.to(bids)
        batch, work = len(bids), population.shape[1] + self._work_each(bids)
        fields = self._on(bids) | trial.policy.fields(bids)
        fields |= {"scale": utility.scale, "risk": utility.risk, "absolute_risk": utility.absolute_risk}
        fields |= {"bidder": trial.bidder, "seed": trial.seed, "lottery": lottery}
        sums = bids.new_zeros(len(population), dtype=torch.float64)
        for members in parts(len(population), min(batch, _LEAST_AUCTIONS) * work):
            tried, totals = population[members], torch.empty_like(sums[None, members])
            table = tabulate(trial.policy, tried, trial.lattice)
            for part in parts(batch, len(tried) * work):
                launch(
                    f"{self.name}_fitness",
                    **fields,
                    **table,
                    population=tried,
                    bids=bids[part],
                    observations=observations[part],
                    values=values[part],
                    totals=totals,
                    earlier=part.start,
                )
                sums[members] += totals[0]
        return sums / batch

    def _work_each(self, bids: Tensor) -> int:
        return self.work + self.work_per_bid * bids.shape[1] * bids.shape[2]

    def _on(self, bids: Tensor) -> dict[str, Argument]:
        return {
            name: setting.to(bids.device) if isinstance(setting, Tensor) else setting
            for name, setting in self.settings.items()
        }


def single_item(rule: str, reserve: float, procurement: bool) -> Kernels:
    """One auction for each entry of the bids."""
    return Kernels(
        "single_item", {"rule": _ITEM_RULES.index(rule), "reserve": reserve, "procurement": procurement}
    )


def multi_unit(rule: str, units: int, reserve: float = 0.0, procurement: bool = False) -> Kernels:
    return Kernels(
        "multi_unit",
        {"rule": _UNIT_RULES.index(rule), "units": units, "reserve": reserve, "procurement": procurement},
        work_per_bid=32 + 4 * units,
    )


def local_global(rule: str) -> Kernels:
    return Kernels("local_global", {"rule": _LOCAL_RULES.index(rule)})


def split_award() -> Kernels:
    return Kernels("split_award", {})


def tullock(exponent: float) -> Kernels:
    return Kernels("tullock", {"exponent": exponent})


def rank_order(prizes: tuple[float, ...]) -> Kernels:
    return Kernels(
        "rank_order",
        {"prizes": torch.tensor(prizes, dtype=torch.float64)},
        work_per_bid=32 + 16 * len(prizes),
    )


def position(rule: str, clicks: tuple[float, ...], reserve: float) -> Kernels:
    """A bid below the reserve stays out, and may be negative."""
    rates = torch.tensor(clicks, dtype=torch.float64)
    return Kernels(
        "position",
        {"rule": _POSITION_RULES.index(rule), "clicks": rates, "reserve": reserve},
        work_per_bid=32 + 20 * len(clicks),
    )


def double_auction(sellers: int, k: float) -> Kernels:
    """A buyer below every ask, or a seller above every bid, changes nothing for the others."""
    return Kernels("double_auction", {"sellers": sellers, "k": k}, work_per_bid=32 + 4 * sellers)
