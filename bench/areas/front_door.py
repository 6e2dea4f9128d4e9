"""What users wait for around the solvers: the command line's start, and sweeps."""

import statistics
import subprocess
import sys
import time
import timeit
from functools import partial
from typing import Any

import pybnelearn as bne
from bench.harness import Bench
from pybnelearn import solvers


def bench_commands(bench: Bench) -> None:
    """By the wall clock, since the work is another process's."""
    for command in ("--help", "list"):
        run = partial(
            subprocess.run, [sys.executable, "-m", "pybnelearn", command], capture_output=True, check=True
        )
        seconds = statistics.median(timeit.repeat(run, number=1, repeat=7))
        bench.figure(f"seconds for pybnelearn {command}", seconds, at_most=0.5)


def bench_sweep(bench: Bench) -> None:
    """Whole calls by the wall clock, each with the start and the end of its own cluster."""
    seconds = {}
    for workers in (1, 2):
        began = time.perf_counter()
        table = bne.sweep(
            "first-price",
            {"reserve": [0, 0.1, 0.2, 0.3]},
            method=solvers.NPGA(batch=2**15),
            seeds=6,
            steps=200,
            tolerance=0,
            workers=workers,
        )
        seconds[workers] = time.perf_counter() - began
        assert (table["steps"] == 200).all(), table["message"][0]
        bench.figure(f"seconds for {len(table)} runs, workers={workers}", seconds[workers])
    bench.figure("two workers, times as fast as one", seconds[1] / seconds[2], at_least=1.7)


def bench_own_client(bench: Bench) -> None:
    """One worker with Dask's defaults against one of ours, by the wall clock of the runs themselves.

    The solvers here make many large tensors, and so feel how the worker's allocator is set.
    """
    from distributed import Client

    def seconds(**where: Any) -> float:
        table = bne.sweep("llg", {"method": ["auto", "reinforce"]}, seeds=2, steps=60, **where)
        assert (table["status"] != "failed").all(), table["message"][0]
        return float(table["seconds"].sum())

    ours = seconds(workers=1)
    with Client(n_workers=1, threads_per_worker=1, host="127.0.0.1", dashboard_address=None) as client:
        theirs = seconds(client=client)
    bench.figure("seconds on our cluster", ours)
    bench.figure("seconds on a client with Dask's defaults", theirs)
    bench.figure("a default client, times as long as ours", theirs / ours, at_most=1.2)
