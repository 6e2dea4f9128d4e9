"""The kernels of combinatorial auctions."""

from typing import Any, NamedTuple

from torch import Tensor

from pybnelearn import checks
from pybnelearn.errors import InputError
from pybnelearn.ops.allocations import list_allocations
from pybnelearn.ops.auction import Kernels
from pybnelearn.ops.bundles import Bundles, check_bidders, read_bundles
from pybnelearn.ops.fitness import Trial
from pybnelearn.ops.native import launch

CORE_RULES = ("nearest-vcg", "nearest-zero", "nearest-bid")  # In the order of the kernel's enum.
MOST_WINNERS = 12

# Allocations and coalitions visited in one launch, which Ctrl-C cannot stop.
_WORK_PER_LAUNCH = 2**28
_VISITS_PER_COALITION = 64


class CorePrices(NamedTuple):
    """An `Outcome`, and whether each auction's prices were proved, `[batch]`. Those that were not are NaN."""

    allocation: Tensor
    payments: Tensor
    solved: Tensor


def core_prices(bids: Tensor, bundles: object, rule: str = "nearest-vcg", *, seed: int = 0) -> CorePrices:
    """Winners and core prices for a batch of combinatorial auctions, with a status for each.

    Among the core prices of least revenue, it finds the nearest to the rule's reference point. An auction's
    prices do not depend on the others in the batch. Autograd does not see the call.

    Args:
        bids: `[batch, bidders, dim]`, in float32 or float64, padded to the longest list of bundles.
        bundles: A list for each bidder, such as `[["A+B", "B+C"], ["C"]]`. A bidder wins at most one.
        rule: "nearest-vcg", "nearest-zero" or "nearest-bid".
        seed: Draws ties, with the auction's place in the batch.
    """
    lists = read_bundles(bundles)
    kernels = _core_kernels(lists, checks.choice("a core rule", rule, CORE_RULES))
    check_bidders(lists, checks.bids(bids, list_allocations(lists).dim).shape[1])
    allocation, payments = kernels.attempt(bids, checks.integer("seed", seed))
    return CorePrices(allocation, payments, ~payments.sum(dim=1).isnan())


def combinatorial(bundles: Bundles, rule: str) -> Kernels:
    """The kernels of any of the five rules."""
    if rule in CORE_RULES:
        return _core_kernels(bundles, rule)
    return Kernels("combinatorial", {**_tables(bundles), "vcg": rule == "vcg"})


class _CoreKernels(Kernels):
    """These work in float64, and raise where a price is not proved."""

    def attempt(self, bids: Tensor, seed: int) -> tuple[Tensor, Tensor]:
        allocation, payments = bids.new_empty(bids.shape), bids.new_empty(bids.shape[:2])
        fields: dict[str, Any] = {**self._on(bids), "allocation": allocation, "payments": payments}
        chunk = _WORK_PER_LAUNCH // (
            len(fields["steps"]) + _VISITS_PER_COALITION * 2 ** fields["most_winners"]
        )
        for begin in range(0, len(bids), chunk):
            launch(self.name, bids=bids, **fields, seed=seed, begin=begin, end=min(begin + chunk, len(bids)))
        return allocation, payments

    def play(self, bids: Tensor, seed: int) -> tuple[Tensor, Tensor]:
        allocation, payments = self.attempt(bids, seed)
        return allocation, _proved(payments)

    def fitness(self, trial: Trial, lottery: bool) -> Tensor:
        return _proved(super().fitness(trial._replace(bids=trial.bids.double()), lottery))


def _proved(results: Tensor) -> Tensor:
    if results.sum().isnan():
        raise ArithmeticError(
            "The core prices of an auction could not be proved, as happens when its bids sum to infinity. "
            "ops.core_prices tells which auction, and prices the rest."
        )
    return results


def _core_kernels(bundles: Bundles, rule: str) -> _CoreKernels:
    winners = list_allocations(bundles).most_winners
    if winners > MOST_WINNERS:
        raise InputError(
            f"A core rule can list the coalitions of at most {MOST_WINNERS} winners, but bundles lets "
            f'{winners} bidders win at once. Use fewer bidders, or the rule "vcg" or "first-price".'
        )
    nearest = CORE_RULES.index(rule)
    return _CoreKernels("core_prices", {**_tables(bundles), "nearest": nearest, "most_winners": winners})


def _tables(bundles: Bundles) -> dict[str, Tensor]:
    listed = list_allocations(bundles)
    return {"choices": listed.choices, "steps": listed.steps, "coalitions": listed.coalitions}
