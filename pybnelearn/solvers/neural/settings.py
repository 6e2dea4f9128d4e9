"""The settings that all neural methods share, each with its default, its paper's value and its check."""

from collections.abc import Callable
from dataclasses import dataclass, field, fields
from functools import partial
from itertools import pairwise
from typing import Any

from pybnelearn import checks
from pybnelearn.errors import InputError, quote
from pybnelearn.game import Game
from pybnelearn.ops.fitness import ACTIVATIONS, MOST_HIDDEN_LAYERS
from pybnelearn.solvers.base import LOOSEST_TOLERANCE, Solver
from pybnelearn.solvers.neural.optimizers import checked_optimizer

Check = Callable[[str, Any], Any]

_WIDEST_LAYER = 1024
_LARGEST_BATCH = 2**26

BYTES_A_BID, BYTES_AN_ENTRY = 150, 40
"""The most that a step holds for each bid that it samples, and for each entry of a population or a table."""
_BYTES_A_PARAMETER, _BYTES_A_GRADIENT = 80, 1200  # A gradient is summed in 128 parts.


@dataclass(frozen=True)
class _Unset:
    """Stands for a setting that was not given, until it is known whether the paper's is wanted."""

    default: Any
    paper: Any

    def __repr__(self) -> str:
        return repr(self.default)


def setting(check: Check, default: Any, *, paper: Any) -> Any:
    """A field of a `NeuralSolver`."""
    return field(default=_Unset(default, paper), metadata={"check": check})


def optional(check: Check) -> Check:
    """The check, or None."""
    return lambda name, value: None if value is None else check(name, value)


positive: Check = partial(checks.number, above=0)
memory: Check = partial(checks.number, least=0, most=1 - 1e-9)
count: Check = partial(checks.integer, least=2, most=_LARGEST_BATCH)


def widths(name: str, value: Any) -> tuple[int, ...]:
    """The widths of hidden layers. One number is one layer."""
    layers = value if isinstance(value, list | tuple) else [value]
    if len(layers) > MOST_HIDDEN_LAYERS:
        raise InputError(
            f"{name} can list {MOST_HIDDEN_LAYERS} layers, not {len(layers)}. "
            "Give a deeper network as policy, a torch.nn.Module."
        )
    return tuple(
        checks.integer(f"Each width in {name}", each, least=1, most=_WIDEST_LAYER) for each in layers
    )


def activations(name: str, value: Any) -> str:
    """The name of an activation."""
    return checks.choice("an activation", value, ACTIVATIONS)


def _policy(name: str, value: Any) -> Any:
    if not callable(value):
        raise InputError(
            f"{name} must be a torch.nn.Module, or a function from the numbers of inputs and outputs to one, "
            f"not {quote(value)}. For a linear policy, set hidden to []."
        )
    return value


@dataclass(frozen=True, kw_only=True)
class NeuralSolver(Solver):
    """A method that improves each class's network a little at each step.

    Args:
        paper: Take the paper's value for every setting that is not given in the same call.
        batch: How many auctions, or types, a step samples.
        hidden: The widths of the hidden layers. Without any, the policy is linear.
        activation: "selu", "relu" or "tanh".
        policy: Your own network, instead of those two: a `torch.nn.Module`, or a function from the numbers of
            inputs and outputs to one. It maps `[k, inputs]` to `[k, outputs]`, both in normalised units.
        optimizer: "adam", "sgd", or a class from `torch.optim`.
        learning_rate: The optimizer's at the first step.
        half_life: Step t has the learning rate times `1 / (1 + t / half_life)`. None keeps it constant.
        beta2: How long "adam" remembers the size of gradients.
        damping: Its ε, times the number of bidders. Gradients below that are not scaled up to full steps.
        average: Return a running average of the parameters, over about the last fifth of the steps.
        pretraining: How many steps fit each network to truthful bids, or to `start`.
        standardize: Centre and whiten what a network sees and gives. Otherwise both are shares of `game.scale`.
        interpolate: Take the bids of a large batch from a fine lattice of observations, where that is far less
            work. The solution's `details` then have `interpolation_error`.
    """

    paper: bool = False
    batch: int = setting(count, 2**12, paper=2**18)
    hidden: tuple[int, ...] = setting(widths, (32,), paper=(10, 10))
    activation: str = setting(activations, "relu", paper="selu")
    policy: Any = setting(optional(_policy), None, paper=None)
    optimizer: Any = setting(checked_optimizer, "adam", paper="adam")
    learning_rate: float = setting(positive, 0.008, paper=1e-3)
    half_life: float | None = setting(optional(positive), 200.0, paper=None)
    beta2: float = setting(memory, 0.999, paper=0.999)
    damping: float = setting(positive, 1e-8, paper=1e-8)
    average: bool = setting(checks.flag, True, paper=False)
    pretraining: int = setting(partial(checks.integer, most=10**5), 500, paper=50)
    standardize: bool = setting(checks.flag, True, paper=False)
    interpolate: bool = setting(checks.flag, True, paper=True)

    def __post_init__(self) -> None:
        checks.settle(self, paper=checks.flag("paper", self.paper))
        for each in fields(self):
            value = getattr(self, each.name)
            if isinstance(value, _Unset):
                checks.settle(self, **{each.name: value.paper if self.paper else value.default})
            elif each.metadata:
                checks.settle(self, **{each.name: each.metadata["check"](each.name, value)})

    def tolerance(self, game: Game) -> float:
        return LOOSEST_TOLERANCE

    def target(self, game: Game) -> float:
        return 5e-3 * game.auction.dim

    def footprint(self, game: Game) -> int:
        """About the most bytes that a run holds. What a `policy` of the user's own takes is not known."""
        sizes, bids = self.sizes(game), self.batch * game.size * game.auction.dim
        return BYTES_A_BID * bids + _BYTES_A_PARAMETER * sum(sizes) + _BYTES_A_GRADIENT * max(sizes)

    def sizes(self, game: Game) -> list[int]:
        """How many parameters each class's network has."""
        layers = (pairwise((group.type_dim, *self.hidden, group.bid_dim)) for group in game.groups)
        return [sum((inputs + 1) * outputs for inputs, outputs in each) for each in layers]

    def budget(self, game: Game) -> int:
        return 2000 if self.paper else 1000
