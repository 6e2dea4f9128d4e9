"""Best responses of risk-neutral types."""

from torch import Tensor


def best_offer(values: Tensor, allocation: Tensor, payments: Tensor) -> Tensor:
    return (values @ allocation.T - payments).argmax(1)
