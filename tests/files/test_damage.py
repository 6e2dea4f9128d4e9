"""Sound files and flags with a few random changes: each reader gives a result or an `InputError`."""

import contextlib
import json
import random
import re
import shutil
from dataclasses import fields
from pathlib import Path

import pytest

import pybnelearn as bne
from pybnelearn import catalog
from pybnelearn.api.methods import as_method, with_options
from pybnelearn.api.profiles import as_profile
from pybnelearn.cli.options import parse_pairs
from pybnelearn.files.games import describe_game
from pybnelearn.files.table_strategies import read_strategies
from pybnelearn.sampling import sobol
from tests.test_random_games import SMALL, after_a_step

SAVED = Path(__file__).parents[1] / "saved/format-1"
NUMBERS = [
    "NaN",
    "inf",
    "1e308",
    "-1e308",
    "1e-320",
    "0",
    "-1",
    "2",
    "0.5",
    "1e9",
    "9" * 400,
    "0x" + "f" * 5000,
]
OTHERS = ["true", "null", '""', '"x"', "[]", "[[]]", "[1, 2]", "{}", "1979-05-27", "٣"]
STEEP = "{ levels = [0, 1e-320, 1], quantiles = [-1e308, 0, 1e308] }"
SIGNS = "\"'[]{}=,.;\t\n #-e\\\0"


def damaged(text, source):
    for _ in range(source.choice([1, 1, 2])):
        if source.random() < 0.7:
            start, end = source.choice([*re.finditer(r'-?\d+\.?\d*|"[^"\n]*"|\{.*\}|^', text)]).span()
            text = text[:start] + source.choice(NUMBERS + OTHERS) + text[end:]
        else:
            place = source.randrange(len(text))
            text = text[:place] + source.choice(SIGNS) + text[place + source.choice([0, 1]) :]
    return text


def game_file(source, folder):
    (folder / "game.toml").write_text(damaged(catalog.text(source.choice(catalog.names())), source), "utf-8")
    game = bne.load_game(folder / "game.toml")
    json.dumps(describe_game(game), allow_nan=False)
    assert game.sample(sobol(4, game.beliefs.draws, 0)).values.isfinite().all()


def bid_table(source, folder):
    text = damaged("v1,v2,b1,b2\n0,0,0,0\n1,0,0.5,0\n1,1,0.5,0.4\n0.5,0.2,0.2,0.1\n", source)
    (folder / "bids.csv").write_text(text, "utf-8")
    game = bne.load_game("multi-unit")
    (strategy,) = as_profile(game, read_strategies(folder / "bids.csv", game))
    assert strategy.bid(game.observe(game.groups[0], sobol(8, 2, 0))).isfinite().all()


def saved_solution(source, folder):
    shutil.copytree(SAVED / source.choice(["curve", "grid", "mixed-curve"]), folder, dirs_exist_ok=True)
    path = folder / source.choice(["solution.json", "solution.json", "history.csv"])
    lines = path.read_text().splitlines(keepends=True)
    place = source.randrange(1, max(len(lines) - 1, 2))
    path.write_text("".join([*lines[:place], damaged(lines[place], source), *lines[place + 1 :]]), "utf-8")
    solution = bne.load(folder)
    assert str(solution)
    assert solution.history["step"].dtype == "int64"


def option(source, folder):
    method = as_method(source.choice(["npga", "reinforce", "approx-best-response", "soda"]))
    names = [each.name for each in fields(method)]
    given = parse_pairs("--option", [f"{source.choice(names)}={source.choice(NUMBERS + OTHERS)}"])
    small = {name: SMALL[name] for name in names if name in SMALL}
    after_a_step(bne.load_game("first-price"), with_options(method, small | given))


@pytest.mark.filterwarnings("error", "ignore::UserWarning")
@pytest.mark.parametrize("read", [game_file, bid_table, saved_solution, option])
def test_damage_gives_a_result_or_an_input_error(read, tmp_path):
    results = 0
    for seed in range(60):
        with contextlib.suppress(bne.InputError):
            read(random.Random(seed), tmp_path)
            results += 1
    assert 0 < results < 60


@pytest.mark.parametrize(
    ("flag", "words"),
    [(f"values={STEEP}", "too steeply"), (f"values.distribution={NUMBERS[-1]}", "not a distribution")],
)
def test_numbers_beyond_float64_are_refused(flag, words):
    with pytest.raises(bne.InputError, match=words):
        bne.load_game("gaussian", **parse_pairs("--set", [flag]))
