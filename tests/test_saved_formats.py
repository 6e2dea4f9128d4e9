"""Every release must open what earlier ones saved. tests/saved/ holds such results, less their pictures.

Never write them anew. A new kind of strategy, or a new format, adds a folder.
"""

import json
import shutil
from pathlib import Path

import pandas as pd
import pytest

import pybnelearn as bne
from pybnelearn.cli import main
from pybnelearn.files.results import same_game
from pybnelearn.strategies import STRATEGIES

SAVED = Path(__file__).with_name("saved")
SOLUTIONS = sorted(path.parent for path in SAVED.rglob("solution.json"))


def record(folder):
    return json.loads((folder / "solution.json").read_text())


def test_every_kind_of_strategy_is_kept():
    assert {kind for folder in SOLUTIONS for kind in record(folder)["strategies"]} == set(STRATEGIES)


@pytest.mark.parametrize("folder", SOLUTIONS, ids=lambda folder: folder.name)
def test_a_solution_bids_as_it_did_when_it_was_saved(folder):
    solution = bne.load(folder)
    assert solution.report.epsilon == record(folder)["report"]["epsilon"]
    assert solution.history["step"].iloc[-1] == solution.steps
    for name, rows in pd.read_csv(folder / "strategies.csv").groupby("bidder"):
        observations, bids = (
            rows.filter(regex=rf"^{part}\d*$").dropna(axis=1) for part in ("observation", "bid")
        )
        assert solution.bid(name, observations) == pytest.approx(bids.to_numpy(), abs=1e-6)


def test_a_sweep_is_drawn_again(tmp_path):
    folder = shutil.copytree(SAVED / "format-1" / "sweep", tmp_path / "sweep")
    with pytest.raises(SystemExit, match="0"):
        main(["plot", str(folder)])
    assert (folder / "results.png").exists()
    for run in pd.read_csv(folder / "results.csv").dropna(subset="folder").itertuples():
        assert bne.load(folder / run.folder).report.revenue == pytest.approx(run.revenue)


def test_a_first_format_report_has_no_errors_of_its_figures():
    report = bne.load(SAVED / "format-1" / "curve").report
    assert (report.revenue_error, report.bid_error) == (None, None)


def test_a_user_s_distribution_is_the_same_game_under_a_finer_table():
    def game(*columns):
        return {"bidders": [{"values": dict(zip(("levels", "quantiles"), columns, strict=True))}]}

    assert same_game(game([0, 0.5, 1], [0, 1, 4]), game([0, 0.5, 0.7, 1], [0, 1, 3, 4]))
    assert not same_game(game([0, 0.5, 1], [0, 1, 4]), game([0, 0.5, 0.7, 1], [0, 1.001, 3, 4]))
