"""Undoing what Dask's default does to a worker's memory allocator.

Its nannies set MALLOC_TRIM_THRESHOLD_. glibc then no longer adapts its thresholds, and takes every tensor of over
128 KB from the system and hands it back, which makes torch several times slower.
"""

import ctypes
import os

_M_TRIM_THRESHOLD, _M_MMAP_THRESHOLD = -1, -3
_LARGEST_KEPT = 2**25  # In bytes: how far glibc adapts by itself.


def keep_freed_memory() -> None:
    """Give this process the thresholds that glibc would have come to."""
    if "MALLOC_TRIM_THRESHOLD_" in os.environ and (mallopt := getattr(ctypes.CDLL(None), "mallopt", None)):
        mallopt(_M_MMAP_THRESHOLD, _LARGEST_KEPT)
        mallopt(_M_TRIM_THRESHOLD, 2 * _LARGEST_KEPT)
