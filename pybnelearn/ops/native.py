"""The way into the compiled kernels, and facts about their build."""

import os
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache

import torch
from torch import Tensor

# isort: split
# The extension links against torch's library, so it must be imported second.
from pybnelearn import _native, deadline
from pybnelearn.errors import InputError

Argument = Tensor | float | tuple[int, ...]

_WORK_PER_LAUNCH = 2**33  # Multiply-adds: some tenths of a second.


@dataclass(frozen=True)
class BuildInfo:
    """What was compiled, and which part of it is in use. The CUDA fields are None in a CPU build."""

    instruction_set: str
    instruction_sets: tuple[str, ...]
    compiler: str
    cuda_version: str | None
    cuda_architectures: str | None


def build_info() -> BuildInfo:
    """Describe the compiled kernels. `instruction_sets` lists those that this machine can run."""
    return BuildInfo(
        _native.instruction_set(),
        tuple(_native.instruction_sets()),
        _native.compiler,
        _native.cuda_version or None,
        _native.cuda_architectures or None,
    )


def require_kernels(device: torch.device) -> None:
    """Refuse a device for which no kernels were built."""
    if device.type == "cuda" and not _native.cuda_version:
        raise InputError(
            "This pybnelearn was built without CUDA. Use the CPU, or install it again with nvcc on the PATH "
            "and PYBNELEARN_CUDA=ON."
        )
    if device.type not in ("cpu", "cuda"):
        raise InputError(f'There are no kernels for the device "{device}". Use "cpu" or "cuda".')


def launch(kernel: str, /, **arguments: Argument) -> None:
    """Run a kernel of csrc/kernels/, which fills the tensors that it declares as outputs.

    Tensors may have any strides. Their types, shapes and devices are checked against the kernel's fields, and
    a mismatch is the caller's bug, so it raises RuntimeError. Autograd does not see the call.
    """
    deadline.check()
    try:
        _call(kernel, arguments)
    except NotImplementedError:
        for value in arguments.values():
            if isinstance(value, Tensor):
                require_kernels(value.device)
        raise


def parts(count: int, work_each: int) -> list[slice]:
    """Cut items into launches, since Ctrl-C acts only between those. There is always at least one."""
    size = max(_WORK_PER_LAUNCH // max(work_each, 1), 1)
    return [slice(first, first + size) for first in range(0, max(count, 1), size)]


def _call(kernel: str, arguments: dict[str, Argument]) -> None:
    _operator(kernel)(**arguments)


@cache
def _operator(kernel: str) -> Callable[..., None]:
    operator: Callable[..., None] = getattr(torch.ops.pybnelearn, kernel).default
    return operator


def _use_requested_instruction_set() -> None:
    name = os.environ.get("PYBNELEARN_ISA", "").strip().lower()
    available = _native.instruction_sets()
    if name and name not in available:
        raise InputError(f'PYBNELEARN_ISA is "{name}", but this machine runs only: {", ".join(available)}.')
    _native.use_instruction_set(name or available[-1])


_use_requested_instruction_set()
