"""The folder of a saved fit."""

import hashlib
import json
from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import safetensors.numpy

from pybnelearn.errors import InputError
from pybnelearn.estimation import sieve
from pybnelearn.estimation.comparison import Comparison
from pybnelearn.estimation.fit import Fit
from pybnelearn.estimation.model import Model
from pybnelearn.estimation.sample import Rules, Sample
from pybnelearn.estimation.summary import Summary
from pybnelearn.estimation.typical import Typical
from pybnelearn.files import results
from pybnelearn.files.encoding import csv_bytes, json_bytes
from pybnelearn.files.folders import MARKS, claimed, kind_of
from pybnelearn.files.writing import member, write_folder
from pybnelearn.plots.figures import figure_bytes
from pybnelearn.studies.results import PICTURE as SWEEP_PICTURE

FORMAT_VERSION = 1
"""The coefficients mean what `sieve` makes of them, so a change there needs a new version."""

RECORD = MARKS["fit"]
ARRAYS, TABLE, GAME, PICTURE = "fit.safetensors", "bids.csv", "game.toml", "fit.png"
_WAY_OUT = "Copy it again, or estimate again."


def save_fit(fit: Fit, folder: Path, force: bool) -> None:
    typical, model, table = fit._typical, fit._typical.model, fit.table
    arrays = {"coefficients": model.coefficients, "roughness": model.roughness}
    arrays |= fit._sample.arrays() | {
        f"comparison.{key}": each for key, each in fit._comparison._asdict().items()
    }
    content = safetensors.numpy.save({key: np.ascontiguousarray(each) for key, each in arrays.items()})
    table = table.reset_index() if any(name not in (None, *table) for name in table.index.names) else table
    cells = csv_bytes(list(map(str, table)), table.astype(object).where(table.notna(), None).to_numpy())
    record = {
        "format_version": FORMAT_VERSION,
        "versions": results.versions(),
        "sha256": hashlib.sha256(content).hexdigest(),
        "rules": asdict(model.rules),
        "reserve": typical.reserve,
        "known_from": typical.known_from,
        "scale": fit._scale,
        "seed": fit._seed,
        "rows": len(table),
        "texts": [
            str(name) for name, column in table.items() if pd.api.types.is_string_dtype(column.dropna())
        ],
        "coefficients": fit.coefficients.to_dict(),
        "summary": fit._summary._asdict(),
    }
    files = {
        RECORD: json_bytes(record),
        ARRAYS: content,
        TABLE: cells,
        GAME: typical.file_text(fit._comparison.mixes).encode(errors="backslashreplace"),
        PICTURE: figure_bytes(fit.plot(), "png"),
    }
    with claimed(folder):
        if not _holds(folder, record):
            if not force:
                require_free(folder, replacing=False)
            for name in (*MARKS.values(), SWEEP_PICTURE):  # They would pass for this fit's.
                if name != RECORD:
                    (folder / name).unlink(missing_ok=True)
        write_folder(folder, files)


def _holds(folder: Path, record: dict[str, Any]) -> bool:
    """Whether this very fit was saved there."""
    try:
        return bool(_record(folder)["sha256"] == record["sha256"])
    except InputError:
        return False


def require_free(folder: Path, *, replacing: bool) -> None:
    """Refuse a folder whose files a fit would overwrite; but if `replacing`, not one that holds a fit."""
    kind = kind_of(folder)
    own = [name for name in (ARRAYS, TABLE, GAME, PICTURE) if (folder / name).exists()]
    if (kind or own) and not (replacing and kind == "fit"):
        what = (
            "another fit"
            if kind == "fit"
            else f"a {kind}"
            if kind
            else f"a {own[0]} that is not part of a fit"
        )
        raise InputError(
            f"{folder} holds {what}. Choose another folder, or overwrite it with --force (in Python, force=True)."
        )


def _record(folder: Path) -> dict[str, Any]:
    with results.reading(path := member(folder, RECORD), _WAY_OUT):
        record: dict[str, Any] = json.loads(path.read_bytes())
        if record["format_version"] > FORMAT_VERSION:
            raise InputError(
                f"{path} has format version {record['format_version']}, which is newer than this pybnelearn "
                f"reads ({FORMAT_VERSION}). Upgrade pybnelearn."
            )
        return {"sha256": None} | record


def load_fit(folder: Path) -> Fit:
    record = _record(folder)
    with results.reading(path := member(folder, ARRAYS), _WAY_OUT):
        if hashlib.sha256(content := path.read_bytes()).hexdigest() != record["sha256"]:
            raise ValueError("its checksum differs")
        arrays = safetensors.numpy.load(content)
        sample = Sample(**{key: arrays[key] for key in Sample.__dataclass_fields__})
        comparison = Comparison(*(arrays[f"comparison.{key}"] for key in Comparison._fields))
    with results.reading(path := member(folder, TABLE), _WAY_OUT):
        texts = dict.fromkeys(record["texts"], str)
        table = pd.read_csv(path, dtype=texts, keep_default_na=False, na_values=[""], low_memory=False)
        if len(table) != record.get("rows", len(table)) or table["used"].dtype != bool:
            raise ValueError("rows are missing")
        table["reason"] = table["reason"].astype(object).fillna("").astype(str)
    with results.reading(folder / RECORD, _WAY_OUT):
        given = record["rules"]
        rules = Rules(tuple(given["names"]), given["procurement"], tuple(given["preferences"]), given["risk"])
        coefficients = arrays["coefficients"].reshape(-1, sieve.SIZE)
        if not 0 <= len(coefficients) - len(rules.names) <= 1 or len(rules.rates) != len(rules.names):
            raise ValueError("the classes differ")
        typical = Typical(
            Model(rules, coefficients, arrays["roughness"]), record["reserve"], record["known_from"]
        )
        terms = pd.Series(record["coefficients"], name="coefficient", dtype=float)
        return Fit(
            table,
            terms,
            Summary(**record["summary"]),
            typical,
            comparison,
            sample,
            record["scale"],
            record["seed"],
        )
