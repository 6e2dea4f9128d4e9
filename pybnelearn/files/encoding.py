"""Results as the bytes of CSV, JSON and safetensors files."""

import csv
import io
import json
import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any

import safetensors.torch
from torch import Tensor

from pybnelearn.strategies import STRATEGIES
from pybnelearn.strategies.base import StoredStrategy


def csv_bytes(header: Sequence[str], rows: Iterable[Iterable[object]]) -> bytes:
    """A table in UTF-8. None and NaN are empty, and text that a spreadsheet would run starts with a quote."""
    text = io.StringIO()
    writer = csv.writer(text)
    writer.writerow(map(_cell, header))
    writer.writerows(map(_cell, row) for row in rows)
    return text.getvalue().encode(errors="backslashreplace")


def _cell(value: object) -> object:
    if isinstance(value, str):
        return f"'{value}" if value.lstrip()[:1] in tuple("=+-@") or value[:1] in ("\t", "\r") else value
    return None if isinstance(value, float) and math.isnan(value) else value


def strict_json(data: Any, instead: Callable[[float], object] = str) -> Any:
    """The data with something else for each infinity and NaN, which JSON lacks."""
    if isinstance(data, Mapping):
        return {key: strict_json(value, instead) for key, value in data.items()}
    if isinstance(data, list | tuple):
        return [strict_json(value, instead) for value in data]
    return instead(data) if isinstance(data, float) and not math.isfinite(data) else data


def json_bytes(record: Mapping[str, Any]) -> bytes:
    """An object with a line for each key, so that long lists do not bury the rest."""
    lines = (f"  {json.dumps(key)}: {json.dumps(value)}" for key, value in record.items())
    return ("{\n" + ",\n".join(lines) + "\n}\n").encode()


def tensor_bytes(tensors: Mapping[str, Tensor]) -> bytes:
    """A safetensors file. Tensors may be on any device, strided, or share memory."""
    return safetensors.torch.save(
        {name: each.detach().cpu().contiguous().clone() for name, each in tensors.items()}
    )


def prefixed(prefix: str, tensors: Mapping[str, Tensor]) -> dict[str, Tensor]:
    """The tensors, named `prefix.name`."""
    return {f"{prefix}.{name}": tensor for name, tensor in tensors.items()}


def under(prefix: str, tensors: Mapping[str, Tensor]) -> dict[str, Tensor]:
    """The tensors that `prefixed` named."""
    start = f"{prefix}."
    return {name.removeprefix(start): tensor for name, tensor in tensors.items() if name.startswith(start)}


def profile_tensors(profile: Sequence[StoredStrategy]) -> dict[str, Tensor]:
    """Every class's tensors, under its number."""
    return {
        name: tensor
        for index, strategy in enumerate(profile)
        for name, tensor in prefixed(str(index), strategy.tensors()).items()
    }


def profile_from(kinds: Sequence[str], tensors: Mapping[str, Tensor]) -> tuple[StoredStrategy, ...]:
    """The strategies of these kinds that `profile_tensors` gave."""
    return tuple(
        STRATEGIES[kind].from_tensors(under(str(index), tensors)) for index, kind in enumerate(kinds)
    )
