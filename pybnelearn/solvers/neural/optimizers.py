"""Optimizers of one flat tensor of parameters, whose state can be saved.

Adam and plain steps avoid the classes of `torch.optim`, whose first use imports the compiler for two seconds.
"""

from collections.abc import Mapping
from typing import Any

import torch
from torch import Tensor
from torch.optim.adam import adam

from pybnelearn import checks
from pybnelearn.errors import InputError, quote, user_code


class Optimizer:
    """Plain gradient ascent on `parameters`, in place."""

    def __init__(self, parameters: Tensor) -> None:
        self.parameters = parameters
        self.state: dict[str, Tensor] = {}

    def ascend(self, gradient: Tensor, rate: float) -> None:
        """Take one step uphill."""
        self.parameters.add_(gradient, alpha=rate)

    def restore(self, state: Mapping[str, Tensor]) -> None:
        """Go on from an earlier `state`."""
        for name, tensor in state.items():
            self.state[name] = tensor.to(self.parameters.device, copy=True)


class Adam(Optimizer):
    """Adam, with β₁ = 0.9."""

    def __init__(self, parameters: Tensor, beta2: float, eps: float) -> None:
        super().__init__(parameters)
        self.constants: dict[str, Any] = {"beta1": 0.9, "beta2": beta2, "eps": eps, "weight_decay": 0.0}
        self.constants |= {"amsgrad": False, "maximize": True, "fused": True}
        self.state = {name: torch.zeros_like(parameters) for name in ("mean", "square")}
        self.state["step"] = parameters.new_zeros((), dtype=torch.float32)

    def ascend(self, gradient: Tensor, rate: float) -> None:
        mean, square, step = ([self.state[name]] for name in ("mean", "square", "step"))
        adam([self.parameters], [gradient], mean, square, [], step, lr=rate, **self.constants)


class Borrowed(Optimizer):
    """A class from `torch.optim`, or anything that is called like one."""

    @user_code()
    def __init__(self, parameters: Tensor, kind: Any) -> None:
        super().__init__(parameters)
        self.inner = kind([parameters], lr=1.0)
        self.state = self.inner.state[parameters]

    @user_code()
    def ascend(self, gradient: Tensor, rate: float) -> None:
        self.parameters.grad = -gradient
        self.inner.param_groups[0]["lr"] = rate
        self.inner.step()


def make_optimizer(kind: Any, parameters: Tensor, beta2: float, eps: float) -> Optimizer:
    """The optimizer that a checked setting asks for."""
    if kind == "adam":
        return Adam(parameters, beta2, eps)
    return Optimizer(parameters) if kind == "sgd" else Borrowed(parameters, kind)


def checked_optimizer(name: str, kind: Any) -> Any:
    """An optimizer's name, or a class that takes a trial step."""
    if isinstance(kind, str):
        return checks.choice("an optimizer", kind, ("adam", "sgd"))
    try:
        Borrowed(torch.zeros(1), kind).ascend(torch.ones(1), 1.0)
    except (TypeError, ValueError, AttributeError, RuntimeError) as error:
        raise InputError(
            f'{name} must be "adam", "sgd", or a class from torch.optim that steps without a closure, '
            f"not {quote(kind)}."
        ) from error
    return kind
