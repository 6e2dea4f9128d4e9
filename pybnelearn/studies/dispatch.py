"""Tasks on Dask: each one's result as it ends, whatever becomes of the workers."""

import uuid
from collections.abc import Callable, Generator, Mapping
from contextlib import closing
from typing import Any, TypeVar

import torch

from pybnelearn import checks
from pybnelearn.errors import InputError
from pybnelearn.studies.cluster import check_client, connected, distributed
from pybnelearn.studies.task import Result, reason

Key = TypeVar("Key")

_MOST_WORKERS = 512
_KILLED = Result(failure="Every worker that took this run died, perhaps for lack of memory.")


def worker_count(workers: object, client: object) -> int:
    """How many local workers to start if there is no client, once both are checked."""
    if client is not None:
        check_client(client)
        if workers is not None:
            raise InputError("workers starts a local cluster, so it does not go with one of your own.")
    workers = torch.get_num_threads() if workers is None else workers
    return checks.integer("workers", workers, least=1, most=_MOST_WORKERS)


def completed(
    task: Callable[..., Result],
    arguments: Mapping[Key, tuple[Any, ...]],
    client: Any,
    workers: int,
    shared: bytes | None = None,
) -> Generator[tuple[Key, Result], None, None]:
    """The task's result for each of the arguments. `shared` is a last argument of all, which is sent only once.

    Dask gives a run to another worker if its own one dies, but only a few times. It counts a death against the
    runs that were waiting at that worker too, so those that it gives up on are tried again one by one.
    """
    if not arguments:
        return
    with connected(client, min(workers, len(arguments))) as dask:
        last = () if shared is None else (dask.submit(bytes, shared, key=f"shared-{uuid.uuid4().hex}"),)
        calls, suspects = {key: (task, *own, *last) for key, own in arguments.items()}, []
        with closing(_submitted(dask, calls)) as results:
            for key, result in results:
                if result is _KILLED and len(calls) > 1:
                    suspects.append(key)
                else:
                    yield key, result
        for key in suspects:
            yield from _submitted(dask, {key: calls[key]})


def _submitted(dask: Any, calls: Mapping[Key, tuple[Any, ...]]) -> Generator[tuple[Key, Result], None, None]:
    pending = {dask.submit(*call, key=f"solve-{uuid.uuid4().hex}"): key for key, call in calls.items()}
    try:
        for future in distributed().as_completed(list(pending), loop=dask.loop):
            yield pending[future], _outcome(future)
            del pending[future]
            future.release()
    finally:
        for future in pending:
            future.release()


def _outcome(future: Any) -> Result:
    try:
        result: Result = future.result()
    except distributed().KilledWorker:
        return _KILLED
    except Exception as error:  # Such as a lost scheduler, or a worker without this package.
        return Result(failure=reason(error))
    return result
