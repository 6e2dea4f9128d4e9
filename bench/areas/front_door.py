"""What users wait for around the solvers: the command line's start, and sweeps."""

import statistics
import subprocess
import sys
import time
import timeit
from functools import partial
from typing import Any

import numpy as np

import pybnelearn as bne
from bench.harness import Bench
from pybnelearn import solvers
from pybnelearn.studies.cluster import connected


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
    """One worker with Dask's defaults against one of ours. They take turns, and each counts its best of three.

    The solvers here make many large tensors, and so feel how the worker's allocator is set.
    """
    from distributed import Client

    def seconds(client: Any) -> tuple[float, float]:
        """By the wall clock, and of the worker's processor time, which a busy machine disturbs less."""
        began, (used,) = time.perf_counter(), client.run(time.process_time).values()
        table = bne.sweep("llg", {"method": ["auto", "reinforce"]}, steps=60, client=client)
        assert (table["status"] != "failed").all(), table["message"][0]
        return time.perf_counter() - began, sum(client.run(time.process_time).values()) - used

    where = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    # Ours starts first, since Dask leaves its setting in this process's environment for any later one to inherit.
    with connected(None, 1) as local, Client(n_workers=1, threads_per_worker=1, **where) as defaults:
        rounds = [(seconds(local), seconds(defaults)) for _ in range(3)]
    for clock, (ours, theirs) in zip(("wall", "processor"), np.min(rounds, axis=0).T.tolist(), strict=True):
        bench.figure(f"{clock} seconds on our cluster", ours)
        bench.figure(f"{clock} time with Dask's defaults, over ours", theirs / ours, at_most=1.2)
