"""Past each limit in docs/limits.md comes an `InputError`, in a process with 4 GB of address space."""

import json
import os
import resource
import shutil
import subprocess
import sys
from functools import reduce
from pathlib import Path

import psutil
import pytest
import torch
from safetensors.torch import load_file
from scipy import stats

import pybnelearn as bne
from pybnelearn import priors, solvers
from pybnelearn.files.formula import parse_formula
from pybnelearn.files.overrides import parse_value
from pybnelearn.files.results import result_files
from pybnelearn.files.table_strategies import read_strategies
from pybnelearn.solvers.base import Setup

ROOT = Path(__file__).parents[1]
ROOM = 3_200 * 2**20  # Beside what is imported: 4 GB in all, with torch for the CPU.
UNIFORM = {"distribution": "uniform"}


def game(name="first-price", **overrides):
    return bne.load_game(name, **overrides)


def classes(count):
    return bne.load_game({"bidders": [{"values": UNIFORM}] * count})


def bundles(lists, rule="vcg"):
    auction = {"type": "combinatorial", "rule": rule, "bundles": lists}
    return bne.load_game({"auction": auction, "bidders": {"values": UNIFORM, "count": len(lists)}})


def goods(count):
    return [f"g{place}" for place in range(count)]


def file(text, size=None):
    path = Path("file.txt")
    path.write_text(text)
    os.truncate(path, size or len(text))
    return path


def data(text, size=None):
    return game(values={"file": file(text, size)})


def saved(name, change):
    """Opens a saved solution once `change` has had the path of one of its files."""
    shutil.copytree(ROOT / "tests/saved/format-1/mixed-curve", "run", dirs_exist_ok=True)
    change(Path("run", name))
    return bne.load("run")


def recorded(old, new):
    return saved("solution.json", lambda path: path.write_text(path.read_text().replace(old, new, 1)))


def claimed(kind, name, tensor):
    """Opens a saved solution in which one tensor is another, under a true checksum."""
    shutil.copytree(ROOT / "tests/saved/format-1" / kind, kind, dirs_exist_ok=True)
    record = json.loads(Path(kind, "solution.json").read_text())
    del record["strategies_sha256"]
    files = result_files(record, load_file(f"{kind}/strategies.safetensors") | {name: tensor}, {})
    for each in ("solution.json", "strategies.safetensors"):
        Path(kind, each).write_bytes(files[each])
    return bne.load(kind)


def step(played, solver):
    solver.start(played, Setup(0, torch.device("cpu"), 0.0, 2)).step(0)


PAST = {
    "bidders": ("1,000", lambda: game(count=1001)),
    "bidders in all": ("1,000 bidders", lambda: game("asymmetric", count=501)),
    "bidders without end": ("1,000", lambda: game(count=10**5000)),
    "classes": ("100 classes", lambda: classes(101)),
    "items": ("at most 32", lambda: game("simultaneous", items=33)),
    "demand": ("32 units", lambda: game("multi-unit", units=33)),
    "bidders times items": ("4,096 bids", lambda: game("simultaneous", items=32, count=129)),
    "units": ("1,000", lambda: game("multi-unit", units=1001, demand=1)),
    "prizes": ("1,000 prizes", lambda: game("crowdsourcing", prizes=[1] * 1001)),
    "bidders of bundles": ("32 bidders", lambda: bundles([["A"]] * 33)),
    "goods": ("64 goods", lambda: bundles([["+".join(goods(65))]])),
    "bundles": ("32 bundles", lambda: bundles([goods(33)])),
    "allocations": ("250,000", lambda: bundles([goods(32)] * 32)),
    "winners": ("12", lambda: bundles([[each] for each in goods(13)], "nearest-vcg")),
    "points": ("10,000", lambda: priors.Discrete(range(10_001))),
    "points without end": ("100,000", lambda: priors.Discrete(range(10**12))),
    "points in a tail": ("10,000", lambda: game(values=stats.zipf(1.5))),
    "points mixed": (
        "10,000",
        lambda: game("llg", model="constant-weights", correlation=0.5, values=stats.randint(0, 101)),
    ),
    "name": ("200 characters", lambda: bne.Bidders("n" * 201)),
    "much money": ("another unit", lambda: game(values=stats.uniform(0, 1e19))),
    "little money": ("another unit", lambda: game(values=stats.uniform(0, 1e-19))),
    "values far from zero": ("Subtract", lambda: game(values=stats.uniform(1e9, 1e-6))),
    "reserve": ("1e+12 times", lambda: game(reserve=1e13)),
    "wide bids": ("proportion", lambda: game(bids=[0, 1e13])),
    "narrow bids": ("proportion", lambda: game(bids=[0, 1e-13])),
    "risk": ("1e-06", lambda: game(risk=1e-7)),
    "absolute risk": ("at most 1e+06", lambda: game(absolute_risk=1e7)),
    "exponent": ("0.001", lambda: game("tullock", exponent=1e-4)),
    "first prize": ("1000000", lambda: game("crowdsourcing", prizes=[1e7])),
    "clicks": ("1,000 slots", lambda: game(type="position", clicks=[1] * 1001)),
    "first clicks": ("1000000", lambda: game(type="position", clicks=[1e7])),
    "tick": ("proportion", lambda: game(tick=1e-13)),
    "participation": ("1e-06", lambda: game(participation=1e-7)),
    "preference": ("at most 100", lambda: game(preference=101)),
    "grid": ("points=64 would do", lambda: bne.solve(game(), solvers.Soda(points=10**5))),
    "grid times items": ("GB", lambda: bne.solve(game("simultaneous", items=8), solvers.Soda(points=8))),
    "batch": ("67,108,864", lambda: solvers.NPGA(batch=2**26 + 1)),
    "population": ("65,536", lambda: solvers.NPGA(population=2**16 + 1)),
    "layers": ("6 layers", lambda: solvers.NPGA(hidden=[2] * 7)),
    "width": ("1,024", lambda: solvers.NPGA(hidden=[1025])),
    "batch times bidders": ("GB", lambda: bne.solve(game(count=1000), solvers.Reinforce(batch=2**17))),
    "samples times bidders": ("GB", lambda: step(game(count=1000), solvers.UtilityGradient(samples=2**20))),
    "batch times grid": ("GB", lambda: step(game(), solvers.BestResponse(batch=2**16, bid_points=2**14))),
    "population times width": ("GB", lambda: step(game(), solvers.NPGA(population=2**16, hidden=[99, 99]))),
    "width times depth": ("GB", lambda: step(game(), solvers.SmoothMarket(hidden=[1024] * 6))),
    "measures times bidders": ("GB", lambda: bne.paper_measures(game(count=1000), abs, samples=2**16)),
    "runs": ("10,000 runs", lambda: bne.sweep("first-price", {"count": range(2, 103)}, seeds=100)),
    "runs without end": ("10,000 runs", lambda: bne.sweep("first-price", {"count": range(10**12)})),
    "game file": ("4 MB", lambda: game(file("", 4 * 2**20 + 1))),
    "data file": ("256 MB", lambda: data("", 256 * 2**20 + 1)),
    "lines": ("10,000,000 lines", lambda: data("value\n" + "1\n" * 10**7)),
    "row": ("1,048,576 characters", lambda: data("value\n" + "1\n" * 300 + "," * 2**20 + "\n")),
    "rows of bids": (
        "is 3,906",
        lambda: read_strategies(file("v,b\n" + "1,1\n" * 3907), game("simultaneous", items=32)),
    ),
    "nested lists": ("32 levels", lambda: game(file("a = " + "[" * 33 + "]" * 33))),
    "nested tables": ("32 levels", lambda: game(file("a = " + "{a = " * 10**5))),
    "dotted key": ("32 levels", lambda: game(file("a . 'b'." * 200_000 + "c = 1"))),
    "nested flag": ("not a list", lambda: parse_value("[" * 10**5)),
    "nested in Python": (
        "huge list",
        lambda: game(reserve=reduce(lambda inner, _: [inner], range(10**5), [])),
    ),
    "long formula": ("2,000", lambda: parse_formula("v" + " " * 2000, 1, 1)),
    "deep formula": ("100 operations", lambda: parse_formula("-" * 101 + "v", 1, 1)),
    "record": ("128 MB", lambda: saved("solution.json", lambda path: os.truncate(path, 2**33))),
    "tensors": ("512 MB", lambda: saved("strategies.safetensors", lambda path: os.truncate(path, 2**33))),
    "history": ("512 MB", lambda: saved("history.csv", lambda path: os.truncate(path, 2**33))),
    "nested record": ("32 levels", lambda: recorded('"seed"', '"a": ' + "[" * 33 + "]" * 33 + ', "seed"')),
    "endless record": ("32 levels", lambda: recorded("{", "[" * 10**5)),
    "claimed bidders": ("1,000", lambda: recorded('"count": 2', '"count": 2000000000')),
    "claimed draws": ("damaged", lambda: claimed("mixed-curve", "0.items", torch.tensor(10**9))),
    "claimed layers": ("damaged", lambda: claimed("network", "0.hidden", torch.tensor([10**9] * 2))),
    "claimed cells": ("damaged", lambda: claimed("grid", "0.edges", torch.linspace(0, 1, 10**4).double())),
}

WITHIN = {
    "classes": lambda: classes(100),
    "bids": lambda: game("multi-unit", count=128, units=1000, demand=32).mechanism.run(
        torch.ones(9, 128, 32)
    ),
    "bidders": lambda: game(count=1000).mechanism.run(torch.ones(9, 1000, 1)),
    "points": lambda: priors.Discrete(range(10_000)),
    "batch": lambda: step(game(count=1000), solvers.SmoothMarket(batch=2**14, hidden=[], pretraining=0)),
    "formula": lambda: parse_formula(("-" * 100 + "v").ljust(2000), 1, 1)(torch.ones(3)),
    "nesting": lambda: recorded('"seed"', '"a": ' + "[" * 32 + "]" * 32 + ', "seed"'),
}


def refusal(case):
    try:
        case()
    except bne.InputError as error:
        return str(error)
    return None


@pytest.fixture(scope="module")
def refusals(tmp_path_factory):
    environment = os.environ | {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}
    folder = tmp_path_factory.mktemp("limits")
    return json.loads(subprocess.check_output([sys.executable, __file__], cwd=folder, env=environment))


@pytest.mark.parametrize("name", PAST)
def test_past_a_limit_is_refused_in_words(refusals, name):
    assert PAST[name][0] in (refusals["past"][name] or "accepted")


@pytest.mark.parametrize("name", WITHIN)
def test_at_a_limit_there_is_room(refusals, name):
    assert refusals["within"][name] is None


if __name__ == "__main__":
    resource.setrlimit(resource.RLIMIT_AS, (psutil.Process().memory_info().vms + ROOM,) * 2)
    resource.setrlimit(resource.RLIMIT_CPU, (120, 120))  # So that a hang ends.
    past = {name: refusal(case) for name, (_, case) in PAST.items()}
    print(json.dumps({"past": past, "within": {name: refusal(case) for name, case in WITHIN.items()}}))
