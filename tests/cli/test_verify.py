import json
from pathlib import Path

import pytest


def test_checks_a_formula(cli):
    ran = cli("verify", "first-price", "--bid", "v")
    assert ran.code == 0
    assert ran.out.split()[:2] == ["epsilon", "0.25"]
    assert '"bidder" at 1, by bidding 0.5' in ran.out


def test_a_comparison_is_not_taken_for_a_class(cli):
    for formula in ("v/2 * (v >= 0)", "bidder=v/2 * (v <= 1)"):
        assert json.loads(cli("verify", "first-price", "--bid", formula, "--json").out)["epsilon"] < 1e-5


def test_a_class_has_its_own_formula_and_the_rest_share_one(cli):
    weak, strong = "v/(1 + sqrt(1 - 3*v^2))", "v/(1 + sqrt(1 + 3*v^2))"
    report = json.loads(cli("verify", "asymmetric", "--bid", f"weak = {weak}", "--bid", strong, "--json").out)
    assert report["epsilon"] < 1e-5
    assert report["l2"] < 1e-6


def test_checks_a_table_in_a_changed_game(cli):
    Path("bids.csv").write_text("value,bid\n0,0\n1,0.75\n")
    report = json.loads(cli("verify", "first-price", "--table", "bids.csv", "--set", "count=4", "--json").out)
    assert report["epsilon"] < 1e-5
    assert report["revenue"] == pytest.approx(0.6, abs=1e-4)


def test_checks_a_saved_solution_and_its_table(cli):
    cli("solve", "first-price", "--out", "run")
    for arguments in (["run"], ["first-price", "--table", "run/strategies.csv"]):
        assert json.loads(cli("verify", *arguments, "--json").out)["epsilon"] < 1e-5
    # Against two rivals who bid half their values, a value of ¾ alone gains 1/4 − 27/128.
    assert json.loads(cli("verify", "run", "--set", "count=3", "--json").out)["epsilon"] > 0.039


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ([], "--bid 'v/2', or --table"),
        (["--bid", "v", "--table", "bids.csv"], "only one"),
        (["--bid", "weak=v"], 'no formula for "strong"'),
        (["--bid", "week=v"], 'Did you mean "weak"'),
        (["--bid", "v", "--bid", "v/2"], "two formulas"),
        (["--bid", "v - 0.1"], "at observation"),
        (["--bid", "open('x')"], "--bid: "),
        (["--table", "missing.csv"], "missing.csv"),
        (["--bid", "v", "--seed", "-1"], "--seed"),
    ],
)
def test_bad_input_exits_with_2(cli, arguments, message):
    ran = cli("verify", "asymmetric", *arguments)
    assert (ran.code, ran.out) == (2, "")
    assert message in ran.err
