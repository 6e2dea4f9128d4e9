"""The studies in examples/ run as users would run them, and find what theory says."""

import runpy
import sys
from pathlib import Path
from unittest.mock import MagicMock

import numpy as np
import pytest

EXAMPLES = Path(__file__).parents[1] / "examples"


@pytest.fixture
def run(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return lambda name: runpy.run_path(str(EXAMPLES / name), run_name="__main__")


def test_the_best_reserve_is_the_monopoly_price(run):
    """For a gamma distribution of shape 3, r·(1 - F(r)) peaks at 2.27 times its scale: near 45,000."""
    study = run("best_reserve.py")
    assert study["best"]["reserve"] == 45_000
    assert study["table"]["efficiency"].is_monotonic_decreasing
    assert Path("runs/reserve/results.png").exists()


def test_a_merger_costs_less_under_first_price(run):
    """Under second price the seller gets the integral of (1 - v²)(1 - v)."""
    solutions = run("merger.py")["solutions"]
    revenues = {rule: [each.report.revenue for each in pair] for rule, pair in solutions.items()}
    assert revenues["first-price"] == pytest.approx([1 / 2, 0.426291], abs=1e-4)
    assert revenues["second-price"] == pytest.approx([1 / 2, 5 / 12], abs=1e-4)


def test_llg_meets_the_closed_forms_where_there_are_any(run):
    table = run("llg_risk.py")["table"].set_index(["risk", "correlation"])
    assert set(table["status"]) == {"converged"}
    assert list(table["revenue"][1.0][[0, 0.5]]) == pytest.approx([0.5327, 0.5202], abs=0.01)
    assert list(table["efficiency"][1.0][[0, 0.5]]) == pytest.approx([0.9804, 0.9772], abs=0.003)


def test_tensorboard_is_sent_every_figure(run, monkeypatch):
    tensorboard = MagicMock()
    monkeypatch.setitem(sys.modules, "torch.utils.tensorboard", tensorboard)
    study = run("watch_in_tensorboard.py")
    solution = study["solution"]
    study["writer"].add_scalar.assert_any_call(
        "epsilon", solution.history["epsilon"].iloc[-1], solution.steps
    )


def test_only_the_naive_gradient_drives_bids_to_zero(run):
    study = run("gradient_estimators.py")
    expected = {"naive": 0, "npga": 0.5, "reinforce": 0.5, "smooth-market": 0.5}
    assert study["learned"] == pytest.approx(expected, abs=0.06)
    assert (study["variances"]["smooth-market"] < study["variances"]["reinforce"]).all()


def test_only_best_responses_keep_their_pace_with_many_bidders(run):
    """Integrating the utility's slope against v and 1 gives its gradient in closed form."""
    study, (n, w, c) = run("linear_dynamics.py"), (5, 0.7, 0.1)
    exact = [(n - 1 - n * w) / ((n + 1) * w) - (n - 1) * c / (n * w), (n - 1 - n * w) / (n * w) - c / w]
    assert study["gradient"](study["utility_gradient"], n, np.array([w, c])) == pytest.approx(exact)
    left = study["left"]
    assert max(left[key] for key in left if "best response" in key[1]) < 1e-4
    assert left[2, "utility gradient"] < 1e-4 < 0.1 < left[10, "utility gradient"]
    assert left[10, "with Nesterov's momentum"] < 0.05 < 0.5 < left[100, "with Nesterov's momentum"]


def test_the_smoothing_error_is_within_its_bound(run):
    """As λ falls, the top type's error nears λ·ln 2, and an inner type's π²λ²/6."""
    study = run("smoothing_error.py")
    interim, least = study["interim"], study["TEMPERATURES"][0]
    assert all((abs(errors) < study["bound"]).all() for errors in (*interim.values(), study["ex_ante"]))
    assert interim[1.0][0] == pytest.approx(least * np.log(2), rel=1e-4)
    assert interim[0.5][0] == pytest.approx((np.pi * least) ** 2 / 6, rel=1e-4)


def test_only_naive_bidders_are_cursed(run):
    """Far from the ends, wary bidders shade by the noise's 12, and n naive ones by 24/n."""
    table = run("winners_curse.py")["table"]
    assert list(table["bid at 125"]) == pytest.approx([113] * 3, abs=0.03)
    assert list(table["naive bid"]) == pytest.approx([125 - 24 / count for count in table.index], abs=0.03)
    assert (table["winner's profit"] > 0).all()
    assert list(table["naive profit"] > 0) == [True, False, False]


def test_a_fee_and_a_reserve_differ_only_under_risk_aversion(run):
    revenues = run("fee_or_reserve.py")["revenues"]
    assert list(revenues["neutral"]) == pytest.approx([1 / 3, 5 / 12, 5 / 12], abs=1e-4)
    assert revenues["averse"].idxmax() == "reserve"


def test_gsp_and_vcg_earn_the_same(run):
    """A share c of the clicks gives VCG (1 − c) times the second value, and 2c times the third: always 1/2."""
    table = run("gsp_or_vcg.py")["table"]
    assert table[["GSP revenue", "VCG revenue"]].to_numpy() == pytest.approx(0.5, abs=1e-4)
    assert list(table["best GSP bid"][[0.5, 0.75]]) == pytest.approx([np.log(2), 0.5], abs=1e-3)


def test_costs_are_recovered_from_simulated_bids(run):
    study = run("from_bids.py")
    for name, law in study["costs"].items():
        assert study["fit"].quantiles(name, [0.25, 0.75]) == pytest.approx(law.ppf([0.25, 0.75]), abs=0.02)
    assert study["some"]["win_probabilities.small_low"] > study["none"]["win_probabilities.small_high"]
