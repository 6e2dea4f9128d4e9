"""Refusing work that the machine has no memory for, before it begins."""

import resource
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

import torch

from pybnelearn.errors import InputError

_ALWAYS_THERE = 2**29  # In bytes. Asking the system takes longer than work this small.
_CONTAINER_LIMITS = ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes")


def require_memory(needed: float, device: torch.device, way_out: str) -> None:
    """Refuse work that takes about so many bytes on this device, if it has fewer."""
    if needed > _ALWAYS_THERE and needed > (room := _room(device)):
        raise InputError(
            f"This would take about {needed / 1e9:,.1f} GB of memory, and there is room for {room / 1e9:,.1f}. "
            + way_out
        )


def _room(device: torch.device) -> int:
    """The device's memory. On the CPU, that is within any limit on the container or on the address space."""
    if device.type == "cuda":
        return int(torch.cuda.get_device_properties(device).total_memory)
    import psutil

    used, (cap, _) = psutil.Process().memory_info(), resource.getrlimit(resource.RLIMIT_AS)
    room = min([psutil.virtual_memory().total, *_container_limits()]) - used.rss
    return int(room if cap == resource.RLIM_INFINITY else min(room, cap - used.vms))


def _container_limits() -> Iterator[int]:
    for path in _CONTAINER_LIMITS:
        with suppress(OSError, ValueError):  # Without a limit there is no file, or it holds a word.
            yield int(Path(path).read_text())
