"""The Dask cluster that a sweep runs on.

The local one lives in a program of its own, which is this module. So its workers never import the user's script,
the cluster's log lines and environment stay out of the user's process, and it ends with that process however that ends.
"""

import logging
import os
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from importlib import import_module
from typing import Any

from pybnelearn.errors import InputError, quote

_LOOPBACK = "127.0.0.1"
_CONNECT_SECONDS = 10


def distributed() -> Any:
    """Dask's module. Its first import sets up loggers, by default its own and tornado's, so it is told to set none."""
    import dask

    own = any(
        dask.config.get(f"{section}{key}", None)
        for section in ("", "distributed.")
        for key in ("logging", "logging-file-config")
    )
    with dask.config.set({} if own else {"logging": {"version": 1, "incremental": True}}):
        return import_module("distributed")


@contextmanager
def connected(client: Any, workers: int) -> Iterator[Any]:
    """The user's client; one for the scheduler at their address; or one for this many new local workers."""
    if client is None:
        with _local_cluster(workers) as address, _connect(address) as own:
            yield own
    elif isinstance(client, str):
        with _connect(client) as own:
            yield own
    else:
        yield client


def check_client(client: object) -> None:
    """Refuse what is neither an open Dask client nor an address."""
    running = isinstance(client, distributed().Client) and client.status == "running"
    if not (running or isinstance(client, str)):
        raise InputError(
            f"client must be an open distributed.Client or a scheduler's address, not {quote(client)}."
        )


def _connect(address: str) -> Any:
    try:
        return distributed().Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(
            f"No Dask scheduler answers at {quote(address)}. Give the address that it printed when it "
            "started, such as tcp://127.0.0.1:8786."
        ) from error


@contextmanager
def _local_cluster(workers: int) -> Iterator[str]:
    """The address of a scheduler. Leaving closes its program's input, and waits for it to end."""
    with subprocess.Popen(
        [sys.executable, "-P", "-m", __name__, str(workers)],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        env={**os.environ, "PYTHONPATH": os.pathsep.join(map(os.path.abspath, sys.path))},
        start_new_session=True,  # Ctrl-C is for the sweep to answer.
        text=True,
    ) as program:
        assert program.stdout is not None
        if not (address := program.stdout.readline().strip()):
            raise RuntimeError("The local Dask cluster did not start. Its own error is on standard error.")
        yield address


def _serve(workers: int) -> None:
    """Print a new cluster's address, and keep it up until standard input ends."""
    import dask
    from distributed import LocalCluster

    announcement = os.fdopen(os.dup(1), "w")
    os.dup2(2, 1)  # Whatever a run prints joins the progress.
    dask.config.set(
        {
            "distributed.scheduler.http.routes": [],
            "distributed.worker.http.routes": [],
            "distributed.worker.profile.enabled": False,
            # See `allocator`.
            "distributed.nanny.pre-spawn-environ.MALLOC_TRIM_THRESHOLD_": None,
        }
    )
    with (
        tempfile.TemporaryDirectory(prefix="pybnelearn-") as scratch,
        dask.config.set({"temporary-directory": scratch}),
        LocalCluster(
            n_workers=workers,
            threads_per_worker=1,
            memory_limit=0,
            host=_LOOPBACK,
            dashboard_address=f"{_LOOPBACK}:0",
            scheduler_kwargs={"dashboard": False},
            silence_logs=logging.CRITICAL,
        ) as cluster,
    ):
        with announcement:
            print(cluster.scheduler_address, file=announcement)
        sys.stdin.read()
        for nanny in cluster.workers.values():  # A run that is under way is no longer wanted.
            cluster.sync(nanny.close, timeout=0.5)


if __name__ == "__main__":
    _serve(int(sys.argv[1]))
