"""A user's own mechanism, made to look like a built-in one."""

from dataclasses import dataclass, fields, is_dataclass
from inspect import getattr_static

import torch
from torch import Tensor

from pybnelearn import checks, deadline
from pybnelearn.errors import InputError, quote, user_code
from pybnelearn.mechanisms.base import MOST_DIMENSIONS, Auction, Mechanism, Outcome
from pybnelearn.mechanisms.wrapper import Wrapper

# What a subclass may replace without changing how the auction is played, or what it declares about that.
_HARMLESS = {"best_welfare", "bid_range", "check_bidders", "dim", "kind"}


def as_auction(mechanism: object) -> Auction:
    """A built-in auction as it is; anything with rules of its own, wrapped so that nothing is assumed of them."""
    if not isinstance(mechanism, Mechanism):
        raise InputError(
            'A game starts with a mechanism, such as mechanisms.SingleItem("first-price") or an instance of '
            f"your own subclass of Mechanism, not {quote(mechanism)}."
        )
    if not isinstance(mechanism, Auction):
        return Custom(mechanism)
    return Extension(mechanism) if _changes_the_rules(mechanism) else mechanism


def _changes_the_rules(auction: Auction) -> bool:
    """Whether a subclass, or the object itself, replaces a method or property of the built-in auction."""
    built_in = next(kind for kind in type(auction).__mro__ if kind.__module__.startswith(f"{__package__}."))
    if not is_dataclass(built_in):
        return True
    settings = {each.name for each in fields(built_in)}
    members = {name for name in dir(built_in) if not name.startswith("_")} - settings - _HARMLESS
    return any(getattr_static(auction, name) is not getattr_static(built_in, name) for name in members)


@dataclass(frozen=True)
class Custom(Auction):
    """Calls a user's mechanism, and checks what comes back."""

    mechanism: Mechanism
    kind = "custom"

    def __post_init__(self) -> None:
        dim = checks.integer(f"{self.name}.dim", self.mechanism.dim, least=1, most=MOST_DIMENSIONS)
        checks.settle(self, dim=dim)

    @property
    def name(self) -> str:
        return type(self.mechanism).__name__

    @user_code()
    def play(self, bids: Tensor, seed: int) -> Outcome:
        deadline.check()
        # A mechanism that draws from torch's global generator stays repeatable, and leaves it as it was.
        with torch.random.fork_rng(devices=[bids.device] if bids.is_cuda else []):
            torch.default_generator.manual_seed(seed)
            if bids.is_cuda:
                torch.cuda.default_generators[bids.device.index].manual_seed(seed)
            outcome: object = self._run(bids.clone(), seed)
        if not (isinstance(outcome, tuple) and len(outcome) == 2):
            raise InputError(f"{self.name}.run must return Outcome(allocation, payments).")
        return Outcome(
            self._checked("run's allocation", outcome[0], bids.shape).to(bids),
            self._checked("run's payments", outcome[1], bids.shape[:2]).to(bids),
        )

    def _run(self, bids: Tensor, seed: int) -> object:
        return self.mechanism.run(bids)

    @user_code()
    def best_welfare(self, values: Tensor) -> Tensor | None:
        method = getattr(self.mechanism, "best_welfare", None)
        welfare = method(values.clone()) if method else None
        return (
            None if welfare is None else self._checked("best_welfare", welfare, values.shape[:1]).to(values)
        )

    def roles(self, count: int) -> tuple[int, ...]:
        return tuple(range(count))

    def bid_range(self, bidder: int, lows: Tensor, highs: Tensor) -> Tensor:
        return highs.new_tensor([0.0, float(highs.max())]).expand(self.dim, 2)

    def _checked(self, what: str, result: object, shape: torch.Size) -> Tensor:
        if not isinstance(result, Tensor) or result.shape != shape:
            found = list(result.shape) if isinstance(result, Tensor) else type(result).__name__
            raise InputError(f"{self.name}.{what} must be a tensor of shape {list(shape)}, not {found}.")
        if not result.isfinite().all():
            raise InputError(f"{self.name}.{what} must be finite, but holds NaN or infinity.")
        return result


@dataclass(frozen=True)
class Extension(Custom, Wrapper):
    """A built-in auction with rules of the user's own. Its bids and values still mean what they did."""

    mechanism: Auction

    def __post_init__(self) -> None:
        super().__post_init__()
        checks.settle(self, tick=self.mechanism._setting("tick"))

    def _run(self, bids: Tensor, seed: int) -> object:
        own_run = getattr_static(self.mechanism, "run") is not Auction.run
        return self.mechanism.run(bids) if own_run else self.mechanism.play(bids, seed)

    def check_bidders(self, count: int) -> None:
        self.mechanism.check_bidders(count)

    def bid_range(self, bidder: int, lows: Tensor, highs: Tensor) -> Tensor:
        return super().bid_range(bidder, lows, highs)[: self.bid_dim(bidder)]

    @property
    def inner(self) -> Auction:
        return self.mechanism
