"""Counterfactuals, saving, and the command."""

import json
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from distributed import Client

import pybnelearn as bne
from bench.estimation.bids import PRIORS, joined, symmetric, weak_and_strong
from bench.estimation.coverage import revenue
from pybnelearn.cli import main
from pybnelearn.estimation.counterfactual import Counterfactual
from pybnelearn.estimation.scenarios import solved

SAVED = Path(__file__).parents[1] / "saved" / "fit-format-1"
UNIFORM = PRIORS["uniform"]


@pytest.fixture(scope="module")
def client():
    local = {"protocol": "tcp", "host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    with Client(processes=False, n_workers=1, threads_per_worker=1, set_as_default=False, **local) as client:
        yield client


@pytest.fixture(scope="module")
def fit():
    random = np.random.default_rng(0)
    bids = joined(symmetric(UNIFORM, 2, 600, random), symmetric(UNIFORM, 4, 200, random))
    return bne.estimate(bids, auction="auction", bid="bid")


def test_a_counterfactual_averages_over_the_mixes_and_resumes(fit, client, tmp_path):
    vary = {"reserve": [0, 0.5, -1]}
    table = fit.counterfactual(vary, bootstrap=5, client=client, out=tmp_path)
    assert table["status"].tolist() == ["converged", "converged", "failed"]
    truth = [0.75 * revenue(UNIFORM, 2, each) + 0.25 * revenue(UNIFORM, 4, each) for each in (0, 0.5)]
    assert table["revenue"][:2].tolist() == pytest.approx(truth, abs=0.015)
    assert table["win_probabilities.bidder"][0] == pytest.approx(800 / 2000, abs=1e-3)
    assert (table["revenue_high"] - table["revenue_low"])[:2].between(0.005, 0.1).all()
    assert bne.load(tmp_path)["revenue_high"].equals(table["revenue_high"])

    runs = {path: path.stat().st_mtime_ns for path in (tmp_path / "runs").glob("????????????*.json")}
    damaged = max(runs, key=runs.get)
    damaged.write_text("{")
    again = fit.counterfactual(vary, bootstrap=5, client=client, out=tmp_path)
    pd.testing.assert_frame_equal(again.drop(columns="seconds"), table.drop(columns="seconds"))
    assert [path for path in runs if path.stat().st_mtime_ns != runs[path]] == [damaged]
    with pytest.raises(bne.InputError, match="over other keys"):
        fit.counterfactual({"count": [3]}, client=client, out=tmp_path)


def test_other_rules_are_resampled_by_a_solver(fit, client):
    """Revenue equivalence holds in each resample too, so the change has next to no interval."""
    table = fit.counterfactual({"rule": ["first-price", "second-price"]}, bootstrap=3, client=client)
    assert table["resamples"].tolist() == [3, 3]
    assert table.loc[1, ["revenue_change_low", "revenue_change_high"]].tolist() == pytest.approx(
        [0, 0], abs=2e-3
    )
    assert table["revenue_high"][1] - table["revenue"][1] > 2e-3


@pytest.mark.parametrize(
    ("procurement", "change"),
    [(False, {"reserve": 0.3, "risk": 0.7}), (True, {"bidders.weak.preference": 0.1})],
)
def test_a_resample_s_quick_figures_are_the_verified_ones(procurement, change):
    bids = weak_and_strong(1, 1.5, 300, np.random.default_rng(0))
    bids["bid"] = 3 - bids["bid"] if procurement else bids["bid"]
    fit = bne.estimate(bids, auction="auction", bid="bid", classes="class", procurement=procurement)
    scenarios = Counterfactual(
        fit._typical, fit._sample, 0, {key: [change[key]] for key in change}, 0
    ).scenarios
    ((quick,),) = scenarios.reference()["figures"]
    verified = solved(scenarios.job(change, scenarios.mixes[0]))
    assert quick == pytest.approx({key: verified[key] for key in quick}, abs=0.01)


def test_a_saved_fit_opens_again(fit, tmp_path):
    fit.save(tmp_path)
    opened = bne.load(tmp_path)
    assert str(opened) == str(fit)
    pd.testing.assert_frame_equal(opened.table, fit.table, check_dtype=False)
    assert bne.load_game(tmp_path / "game.toml").bidders[0].values == fit.game(2).bidders[0].values
    assert "<img" in opened._repr_html_()
    with pytest.raises(bne.InputError, match="holds another fit"):
        bne.load(SAVED).save(tmp_path)


def test_the_first_format_means_what_it_did():
    fit, game = bne.load(SAVED), bne.load_game(SAVED / "game.toml")
    for bidders in game.bidders:
        levels = np.linspace(0.01, 0.99, 9)
        assert fit.quantiles(bidders.name, levels) == pytest.approx(bidders.values.quantile(levels), rel=2e-3)
    assert "standard deviation" in str(fit)
    assert fit.table["used"].all()


@pytest.mark.parametrize("name", ["fit.json", "fit.safetensors", "bids.csv"])
def test_a_damaged_or_newer_fit_is_named(name, tmp_path):
    folder = shutil.copytree(SAVED, tmp_path / "fit")
    record = json.loads((folder / "fit.json").read_text())
    (folder / name).write_bytes((folder / name).read_bytes()[:500])
    with pytest.raises(bne.InputError, match=f"{name} is truncated"):
        bne.load(folder)
    (folder / "fit.json").write_text(json.dumps(record | {"format_version": 99}))
    with pytest.raises(bne.InputError, match="newer"):
        bne.load(folder)


def test_the_command_fits_saves_and_asks_what_if(client, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    bids = symmetric(UNIFORM, 3, 300, np.random.default_rng(0))
    bids[["auction", "bid"]].to_csv("bids.csv", index=False, sep=";", decimal=",")
    command = ["estimate", "bids.csv", "--auction", "auction", "--bid", "bid", "--out"]
    with pytest.raises(SystemExit, match="2"):
        main([*command, "."])
    assert "bids.csv that is not part of a fit" in capsys.readouterr().err
    with pytest.raises(SystemExit, match="0"):
        main(
            [
                *command,
                "fit",
                "--vary",
                "count=2:3",
                "--bootstrap",
                "3",
                "--scheduler",
                client.scheduler.address,
            ]
        )
    assert "900 of 900 rows used" in capsys.readouterr().out
    assert pd.read_csv("fit/results.csv")["revenue"].tolist() == pytest.approx([1 / 3, 1 / 2], abs=0.02)
    assert isinstance(bne.load("fit"), bne.Fit)


def test_auctions_in_which_nobody_bid_count_in_a_counterfactual(client):
    """With uniform values, n bidders and the reserve r, bids are ((n − 1) v + rⁿ / vⁿ⁻¹) / n, and 1 − rⁿ sell."""
    sizes = np.repeat([2, 6], 6000)
    counts, values = sizes.repeat(sizes), np.random.default_rng(0).uniform(size=sizes.sum())
    bids = np.where(
        values > 0.7, ((counts - 1) * values + 0.7**counts / values ** (counts - 1)) / counts, np.nan
    )
    fit = bne.estimate(
        pd.DataFrame({"lot": np.arange(len(sizes)).repeat(sizes), "bid": bids}),
        auction="lot",
        bid="bid",
        reserve=0.7,
    )
    table = fit.counterfactual({"reserve": [0.7]}, client=client)
    assert table["sale_probability"][0] == pytest.approx(1 - (0.7**2 + 0.7**6) / 2, abs=0.01)
    with pytest.raises(bne.InputError, match="do not identify"):
        fit.game(3, reserve=np.float32(0.1))
