"""Users' strategies, which may be written for torch, numpy or scipy."""

import warnings
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from torch import Tensor

_OF_ANOTHER_LIBRARY = (AttributeError, IndexError, RuntimeError, TypeError, ValueError)


@dataclass
class ArrayFunction:
    """Calls a function with tensors or, once it has refused those and taken numpy's arrays, with arrays."""

    function: Callable[..., Any]
    takes_arrays: bool = False

    def __call__(self, *tensors: Tensor) -> Any:
        if self.takes_arrays:
            return self._with_arrays(tensors)
        try:
            with (
                warnings.catch_warnings()
            ):  # numpy's functions take tensors, but warn of how torch wraps them.
                warnings.filterwarnings("ignore", "__array", DeprecationWarning)
                return self.function(*(each.clone() for each in tensors))
        except _OF_ANOTHER_LIBRARY as refusal:
            try:
                result = self._with_arrays(tensors)
            except _OF_ANOTHER_LIBRARY:
                if isinstance(refusal, AttributeError):
                    raise
                raise refusal from None
        self.takes_arrays = True
        return result

    def _with_arrays(self, tensors: tuple[Tensor, ...]) -> Any:
        return self.function(*(each.cpu().numpy() for each in tensors))
