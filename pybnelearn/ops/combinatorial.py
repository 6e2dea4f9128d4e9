"""The kernels of combinatorial auctions."""

from typing import NamedTuple

from torch import Tensor

from pybnelearn import checks
from pybnelearn.errors import InputError
from pybnelearn.ops.allocations import list_allocations
from pybnelearn.ops.auction import Kernels
from pybnelearn.ops.bundles import Bundles, check_bidders, read_bundles
from pybnelearn.ops.fitness import Trial

# In the order of the kernel's enum.
CORE_RULES = ("nearest-vcg", "nearest-zero", "nearest-bid", "proportional", "proxy")
MOST_WINNERS = 12

# In multiply-adds, to visit an allocation and to solve for a set of winners.
_WORK_PER_ALLOCATION, _WORK_PER_SET = 16, 1024


class CorePrices(NamedTuple):
    """An `Outcome`, and whether each auction's prices were proved, `[batch]`. Those that were not are NaN."""

    allocation: Tensor
    payments: Tensor
    solved: Tensor


def core_prices(bids: Tensor, bundles: object, rule: str = "nearest-vcg", *, seed: int = 0) -> CorePrices:
    """Winners and core prices for a batch of combinatorial auctions, with a status for each.

    A nearest rule finds, among the core prices of least revenue, the nearest to its reference point. The others
    find the least share of the winning bids, or the least cap on them, that is in the core. An auction's prices
    do not depend on the others in the batch. Autograd does not see the call.

    Args:
        bids: `[batch, bidders, dim]`, in float32 or float64, padded to the longest list of bundles.
        bundles: A list for each bidder, such as `[["A+B", "B+C"], ["C"]]`. A bidder wins at most one.
        rule: "nearest-vcg", "nearest-zero", "nearest-bid", "proportional" or "proxy".
        seed: Draws ties, with the auction's place in the batch.
    """
    lists = read_bundles(bundles)
    kernels = _kernels(lists, checks.choice("a core rule", rule, CORE_RULES))
    check_bidders(lists, checks.bids(bids, list_allocations(lists).dim).shape[1])
    allocation, payments = kernels.play(bids, checks.integer("seed", seed))
    return CorePrices(allocation, payments, ~payments.sum(dim=1).isnan())


def combinatorial(bundles: Bundles, rule: str) -> Kernels:
    """The kernels of any rule."""
    return _CoreKernels(*_kernels(bundles, rule)) if rule in CORE_RULES else _kernels(bundles, rule)


class _CoreKernels(Kernels):
    """These work in float64, and raise where a price is not proved."""

    def play(self, bids: Tensor, seed: int) -> tuple[Tensor, Tensor]:
        allocation, payments = super().play(bids, seed)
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


def _kernels(bundles: Bundles, rule: str) -> Kernels:
    listed = list_allocations(bundles)
    tables = {"choices": listed.choices, "steps": listed.steps, "coalitions": listed.coalitions}
    work, winners = _WORK_PER_ALLOCATION * len(listed.steps), listed.most_winners
    if rule not in CORE_RULES:
        return Kernels("combinatorial", {**tables, "vcg": rule == "vcg"}, work)
    if winners > MOST_WINNERS:
        raise InputError(
            f"A core rule can list the coalitions of at most {MOST_WINNERS} winners, but bundles lets "
            f'{winners} bidders win at once. Use fewer bidders, or the rule "vcg" or "first-price".'
        )
    work += _WORK_PER_SET * 2**winners
    return Kernels("core_prices", {**tables, "rule": CORE_RULES.index(rule), "most_winners": winners}, work)
