"""Refusing work that the machine has no memory for, before it begins."""

import resource

import torch

from pybnelearn.errors import InputError

_ALWAYS_THERE = 2**29  # In bytes. Asking the system takes longer than work this small.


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
    from distributed.system import memory_limit

    used, (cap, _) = psutil.Process().memory_info(), resource.getrlimit(resource.RLIMIT_AS)
    room = memory_limit() - used.rss
    return int(room if cap == resource.RLIM_INFINITY else min(room, cap - used.vms))
