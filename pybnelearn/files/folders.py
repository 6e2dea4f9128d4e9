"""Folders of results: what one holds, and who may write to it."""

import errno
import fcntl
import os
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from pathlib import Path

from pybnelearn.errors import InputError
from pybnelearn.files.writing import explained, member, require_writable

MARKS = {"solution": "solution.json", "fit": "fit.json", "sweep": "results.csv"}
"""The file that shows each kind of result. Where a folder has several, the first counts."""

_LOCK = ".lock"
_TRIES = 100
_held: ContextVar[frozenset[str]] = ContextVar("held", default=frozenset())


def kind_of(folder: Path) -> str | None:
    """Which kind of result was saved here, if any."""
    return next((kind for kind, name in MARKS.items() if os.path.isfile(member(folder, name))), None)  # noqa: PTH113


@contextmanager
def claimed(folder: Path) -> Iterator[None]:
    """Be this folder's only writer, or raise at once. Look at what it holds only inside. Claims may be nested.

    The lock is the operating system's, so it ends with its process. The file that a killed one leaves means nothing.
    """
    if (key := os.path.realpath(folder)) in _held.get():
        yield
        return
    with explained(folder):
        made = [each for each in (folder, *folder.parents) if not each.exists()]
        try:
            handle = _locked(folder)
        except OSError:
            require_writable(folder)  # It names the usual causes.
            raise
    token = _held.set(_held.get() | {key})
    try:
        yield
    finally:
        _held.reset(token)
        with suppress(OSError):
            (folder / _LOCK).unlink()
        os.close(handle)
        with suppress(OSError):  # Only those that are still empty go.
            for each in made:
                each.rmdir()


def _locked(folder: Path) -> int:
    """The open lock file. A writer that ends removes it, and perhaps its folder, so this may take several tries."""
    for _ in range(_TRIES):
        with suppress(FileExistsError, FileNotFoundError):
            folder.mkdir(parents=True, exist_ok=True)
            handle = os.open(folder / _LOCK, os.O_RDWR | os.O_CREAT | os.O_NOFOLLOW, 0o666)
            try:
                _lock(handle, folder)
                if os.path.samestat(os.fstat(handle), (folder / _LOCK).stat()):
                    return os.dup(handle)
            finally:
                os.close(handle)
    raise OSError(errno.ENOENT, os.strerror(errno.ENOENT))


def _lock(handle: int, folder: Path) -> None:
    try:
        fcntl.flock(handle, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except OSError as error:
        if error.errno in (errno.EAGAIN, errno.EACCES):
            raise InputError(
                f"Another run is writing to {folder}. Give each run a folder of its own, or wait for that one to end."
            ) from None
        warnings.warn(
            f"The file system of {folder} has no locks, so nothing stops another run from writing there too.",
            stacklevel=1,
        )
