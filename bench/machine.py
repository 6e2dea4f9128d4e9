"""Settings and gauges of the machine that runs the benchmarks."""

import ctypes
import platform
import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import asdict
from pathlib import Path

import torch

from pybnelearn import _native
from pybnelearn.ops.native import build_info

_GLIBC = ctypes.CDLL(None) if platform.libc_ver()[0] == "glibc" else None
_M_TRIM_THRESHOLD, _M_MMAP_MAX = -1, -4


def keep_freed_memory() -> None:
    """Give eager torch its best conditions: it is several times as fast if malloc never returns pages."""
    if _GLIBC:
        _GLIBC.mallopt(_M_TRIM_THRESHOLD, 2**31 - 1)
        _GLIBC.mallopt(_M_MMAP_MAX, 0)


@contextmanager
def configured(threads: int, instruction_set: str | None = None) -> Iterator[None]:
    """Run on this many threads, and on this instruction set."""
    usual = torch.get_num_threads(), _native.instruction_set()
    torch.set_num_threads(threads)
    _native.use_instruction_set(instruction_set or usual[1])
    try:
        yield
    finally:
        torch.set_num_threads(usual[0])
        _native.use_instruction_set(usual[1])


def peak_memory(work: Callable[[], object], device: torch.device) -> int | None:
    """Run `work`, and give the most bytes that it held beyond those in use before, if the system tells."""
    if device.type == "cuda":
        torch.cuda.reset_peak_memory_stats(device)
        before = torch.cuda.memory_allocated(device)
        work()
        return torch.cuda.max_memory_allocated(device) - before
    try:
        if _GLIBC:
            _GLIBC.malloc_trim(0)
        Path("/proc/self/clear_refs").write_text("5")  # Resets the peak.
        before = _resident_peak()
    except OSError:
        work()
        return None
    work()
    return _resident_peak() - before


def _resident_peak() -> int:
    return 1024 * int(re.findall(r"VmHWM:\s*(\d+)", Path("/proc/self/status").read_text())[0])


def describe(device: torch.device) -> dict[str, object]:
    """What a reader needs to compare two runs."""
    cpuinfo = Path("/proc/cpuinfo")
    names = re.findall(r"model name\s*: (.*)", cpuinfo.read_text()) if cpuinfo.exists() else []
    processor = names[0] if names else platform.machine()
    return {
        "device": torch.cuda.get_device_name(device) if device.type == "cuda" else processor,
        "threads": torch.get_num_threads(),
        "torch": torch.__version__,
        **asdict(build_info()),
    }
