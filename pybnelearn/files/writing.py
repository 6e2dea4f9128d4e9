"""Writes that a crash or a full disk cannot leave half done.

A file, or a new folder, is written under a name that starts with a dot, and then renamed. A folder that exists
may hold other things, and so stays: the new files are gathered inside it, one rename to `.pending` commits
them all, and they then move into place. Readers look in `.pending` first.
"""

import os
import secrets
import shutil
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path

from pybnelearn.errors import InputError, quote

_PENDING = ".pending"
_UNFINISHED = ".unfinished-"


def as_path(name: str, path: object) -> Path:
    """The path that a user gave as the argument `name`."""
    if not isinstance(path, str | os.PathLike) or not str(path).strip() or "\0" in str(path):
        raise InputError(f"{name} must be a path, not {quote(path)}.")
    return Path(os.path.expanduser(path))  # noqa: PTH111 (Path's own raises on an unknown user)


def require_writable(folder: Path) -> None:
    """Refuse, before any work is done, a folder that could not be made or written to."""
    with explained(folder):
        nearest = next(each for each in (folder, *folder.absolute().parents) if each.exists())
    if not nearest.is_dir():
        raise InputError(f"{nearest} is a file, not a folder. Choose another place.")
    if not os.access(nearest, os.W_OK | os.X_OK):
        raise InputError(f"{nearest} is not yours to write to. Choose another place.")


def write_file(path: Path, content: bytes) -> None:
    """Replace a file in one step."""
    with explained(path), _draft(path.parent) as draft:
        _write(draft, content)
        draft.replace(path)
        _sync(path.parent)


def write_folder(folder: Path, files: Mapping[str, bytes]) -> None:
    """Put these files in a folder, all or none."""
    with explained(folder):
        exists = folder.exists()
        if exists:
            _finish(folder)
        target = folder / _PENDING if exists else folder
        with _draft(target.parent) as draft:
            draft.mkdir()
            for name, content in files.items():
                _write(draft / name, content)
            _sync(draft)
            draft.rename(target)
            _sync(target.parent)
        _finish(folder)


def member(folder: Path, name: str) -> Path:
    """Where the latest complete version of one of a folder's files is."""
    pending = folder / _PENDING / name
    return pending if os.path.exists(pending) else folder / name  # noqa: PTH110 (Path's own can raise)


def discard_unfinished(folder: Path) -> None:
    """Remove what killed writers left in a folder."""
    for draft in folder.glob(f"{_UNFINISHED}*"):
        _remove(draft)


def _finish(folder: Path) -> None:
    pending = folder / _PENDING
    if pending.is_dir():
        for path in sorted(pending.iterdir()):
            path.replace(folder / path.name)
        _sync(folder)
        pending.rmdir()


@contextmanager
def _draft(folder: Path) -> Iterator[Path]:
    folder.mkdir(parents=True, exist_ok=True)
    draft = folder / f"{_UNFINISHED}{secrets.token_hex(6)}"
    try:
        yield draft
    finally:
        _remove(draft)


@contextmanager
def explained(path: Path) -> Iterator[None]:
    """Turn a failure to write there into an error that says why."""
    try:
        yield
    except OSError as error:
        raise InputError(
            f"{path} could not be written: {error.strerror or error}. Mend that, or choose another place."
        ) from error


def _write(path: Path, content: bytes) -> None:
    with path.open("xb") as file:
        file.write(content)
        file.flush()
        os.fsync(file.fileno())


def _sync(folder: Path) -> None:
    with suppress(OSError):  # Not every file system can sync a folder.
        handle = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(handle)
        finally:
            os.close(handle)


def _remove(path: Path) -> None:
    shutil.rmtree(path, ignore_errors=True)
    with suppress(OSError):
        path.unlink()
