"""The folder of a saved solution: its files, its format version, and who may overwrite it."""

import csv
import hashlib
import io
import json
import math
import platform
from array import array
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from importlib import metadata
from pathlib import Path
from typing import Any

import numpy as np
import safetensors.torch
from safetensors import SafetensorError
from torch import Tensor

from pybnelearn.errors import InputError, located
from pybnelearn.files.encoding import csv_bytes, json_bytes, tensor_bytes
from pybnelearn.files.folders import MARKS, kind_of
from pybnelearn.files.nesting import shallow, too_deep
from pybnelearn.files.text import read_bytes
from pybnelearn.files.writing import member
from pybnelearn.ops.native import build_info

FORMAT_VERSION = 2
RECORD = MARKS["solution"]
STRATEGIES = "strategies.safetensors"
TABLE = "strategies.csv"
HISTORY = "history.csv"
PICTURE = "strategies.png"
CHECKPOINT = "checkpoint.safetensors"
BESIDE_RECORD = (STRATEGIES, TABLE, HISTORY, PICTURE)
_MOST_MEGABYTES = {RECORD: 128, STRATEGIES: 512, HISTORY: 512, CHECKPOINT: 1024}

_SAME_LEVEL = 1e-8

Columns = Mapping[str, Sequence[float]]


def versions() -> dict[str, str]:
    """Of this package and of what it stands on."""
    packages = {name: metadata.version(name) for name in ("pybnelearn", "torch", "numpy", "scipy")}
    return {**packages, "python": platform.python_version()}


def fingerprint(data: Any) -> str:
    """A digest of plain JSON data, which tells games apart."""
    return hashlib.sha256(json.dumps(data, sort_keys=True).encode()).hexdigest()


def same_game(one: Any, other: Any) -> bool:
    """Whether two descriptions are of one game. Releases may tabulate a user's own distribution at other levels."""
    if isinstance(one, dict) and isinstance(other, dict):
        if "quantiles" in one and "quantiles" in other:
            return _same_quantiles(one, other)
        return one.keys() == other.keys() and all(same_game(one[key], other[key]) for key in one)
    if isinstance(one, list) and isinstance(other, list):
        return len(one) == len(other) and all(map(same_game, one, other))
    return bool(one == other)


def _same_quantiles(one: Mapping[str, Any], other: Mapping[str, Any]) -> bool:
    """Whether the finer table passes through the knots of the coarser."""
    try:
        coarse, fine = sorted((one, other), key=lambda table: len(table["levels"]))
        levels = np.interp(coarse["quantiles"], fine["quantiles"], fine["levels"])
        return bool(np.abs(levels - coarse["levels"]).max() < _SAME_LEVEL)
    except (KeyError, TypeError, ValueError):  # A damaged record.
        return False


def result_files(
    record: Mapping[str, Any], tensors: Mapping[str, Tensor], history: Columns
) -> dict[str, bytes]:
    """The files that `read_record`, `read_tensors` and `read_history` open."""
    strategies = tensor_bytes(tensors)
    stamped = {
        "format_version": FORMAT_VERSION,
        "versions": {**versions(), "instruction_set": build_info().instruction_set},
        "strategies_sha256": hashlib.sha256(strategies).hexdigest(),
        **record,
    }
    columns = (map(int, column) if name in ("step", "stage") else column for name, column in history.items())
    return {
        RECORD: json_bytes(stamped),
        STRATEGIES: strategies,
        HISTORY: csv_bytes(list(history), zip(*columns, strict=True)),
    }


def has_result(folder: Path) -> bool:
    """Whether a solution was saved here."""
    return member(folder, RECORD).is_file()


@contextmanager
def reading(path: Path, way_out: str = "Copy it again, or solve the game again.") -> Iterator[None]:
    """Turn any failure to make sense of a saved file into an error that names it."""
    try:
        yield
    except InputError:
        raise
    except OSError as error:
        raise InputError(f"{path} cannot be read: {error.strerror or error}. {way_out}") from error
    except (
        ArithmeticError,
        AttributeError,
        LookupError,
        MemoryError,
        RuntimeError,
        SafetensorError,
        TypeError,
        ValueError,
        csv.Error,
    ) as error:
        raise InputError(f"{path} is truncated or damaged. {way_out}") from error


def _content(path: Path) -> bytes:
    with located(str(path)):
        return read_bytes(path, _MOST_MEGABYTES[path.name])


def _record(path: Path, content: bytes) -> dict[str, Any]:
    """The JSON object, unless it has a later format."""
    with located(str(path)):
        try:
            record = shallow(json.loads(content))
        except RecursionError:
            raise too_deep() from None
    if record["format_version"] > FORMAT_VERSION:
        raise InputError(
            f"{path} has format version {record['format_version']}, which is newer than this pybnelearn "
            f"reads ({FORMAT_VERSION}). Upgrade pybnelearn."
        )
    return record


def read_record(folder: Path) -> dict[str, Any]:
    """What `solution.json` holds."""
    path = member(folder, RECORD)
    with reading(path):
        if not path.exists():
            raise InputError(f"{folder} {_without_result(folder)}")
        return _record(path, _content(path))


def _without_result(folder: Path) -> str:
    if (folder / CHECKPOINT).exists():
        return "holds a run that did not finish. Give its command again with --resume."
    if any(folder.glob(f"*seed=*/{RECORD}")):
        return "holds a sweep's runs. Name one of their folders; or if it did not finish, run it again."
    if folder.is_dir():
        return f"holds no {RECORD}. Name the folder of one saved solution."
    return f"{'is a file' if folder.exists() else 'does not exist'}. Name the folder of a saved solution."


def read_tensors(folder: Path, record: Mapping[str, Any]) -> dict[str, Tensor]:
    """The strategies' tensors, if they are the very ones that the record was written with."""
    path = member(folder, STRATEGIES)
    with reading(path):
        content = _content(path)
        if hashlib.sha256(content).hexdigest() != record["strategies_sha256"]:
            raise ValueError("its checksum differs")
        return safetensors.torch.load(content)


def read_history(folder: Path, steps: int) -> Columns | None:
    """The columns of a run of so many steps, or None if the file was deleted."""
    path = member(folder, HISTORY)
    with reading(path, "Copy it again, or delete it to open the solution without its history."):
        if not path.exists():
            return None
        content = _content(path)
        rows = csv.reader(io.TextIOWrapper(io.BytesIO(content), encoding="utf-8-sig", newline=""))
        columns = {name: array("d") for name in next(rows, ())}
        for row in rows:
            for column, cell in zip(columns.values(), row, strict=True):
                column.append(float(cell) if cell else math.nan)
        whole = all(value.is_integer() for name in ("step", "stage") for value in columns[name])
        if not whole or not content.endswith(b"\n") or any(last != steps for last in columns["step"][-1:]):
            raise ValueError("rows are missing")
        return columns


def read_checkpoint(folder: Path) -> tuple[dict[str, Any], dict[str, Tensor]] | None:
    """The record and the tensors of an unfinished run, if there is one."""
    path = folder / CHECKPOINT
    with reading(path, "Delete it to go on without it."):
        if not path.exists():
            return None
        tensors = safetensors.torch.load(_content(path))
        return _record(path, tensors.pop("record").numpy().tobytes()), tensors


def require_free(folder: Path, game: Mapping[str, Any], force: str) -> None:
    """Refuse to overwrite anything but results of the game with this description. `force` names the way to."""
    way_out = f"Choose another folder, or overwrite with {force}."
    if (kind := kind_of(folder)) not in (None, "solution"):
        raise InputError(f"{folder} holds a {kind}. {way_out}")
    try:
        checkpoint = read_checkpoint(folder)
        records = [read_record(folder)] if has_result(folder) else []
    except InputError as error:
        raise InputError(f"{error} Or overwrite it with {force}.") from error
    others = [] if records else [name for name in BESIDE_RECORD if (folder / name).exists()]
    if others:
        raise InputError(f"{folder} already holds a {others[0]} that is not part of a solution. {way_out}")
    records += [checkpoint[0]] if checkpoint else []
    if any(not same_game(record.get("game"), game) for record in records):
        raise InputError(f"{folder} holds the results of another game. {way_out}")
