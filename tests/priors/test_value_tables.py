import json
import pickle

import numpy as np
import pytest
import torch
from scipy import special, stats

import pybnelearn as bne
from pybnelearn import mechanisms
from pybnelearn.priors.distributions import as_distribution
from pybnelearn.priors.distributions.tabulated import Tabulated

pytestmark = pytest.mark.filterwarnings("error")

LEVELS = (np.arange(200) + 0.37) / 200
TAILS = np.geomspace(1e-14, 0.3, 30)
EXPONENTIAL = {"cdf": "exp(2*v/3 - 2)", "high": 3}
CENSORED = {"distribution": "normal", "mean": 1, "std": 2, "low": 0, "high": 4, "censored": True}


@pytest.mark.parametrize(
    ("table", "exact"),
    [
        ({"cdf": "v^100", "high": 1}, stats.beta(100, 1)),
        ({"cdf": "1 - (1 - v)^100", "high": 1}, stats.beta(1, 100)),
        ({"cdf": "1 - exp(-v)"}, stats.expon()),
        ({"cdf": "0.3*(1 - exp(-v)) + 0.7*(1 - exp(-v))"}, stats.expon()),
        ({"cdf": "(1 - exp(-v^2))^3"}, stats.exponweib(3, 2)),
        ({"cdf": "v^4/(1 + v^4)"}, stats.fisk(4)),
        ({"cdf": "1 - v^-3", "low": 1}, stats.genpareto(1 / 3, loc=1, scale=1 / 3)),
        ({"cdf": "sqrt(v)", "high": 1}, stats.beta(0.5, 1)),
        ({"cdf": "min(1, max(0, v - 1)^3)"}, stats.beta(3, 1, loc=1)),
    ],
    ids=lambda each: each.get("cdf") if isinstance(each, dict) else "",
)
def test_a_typed_cdf_is_right_far_into_both_tails(table, exact):
    law, values = as_distribution(table), np.concatenate([exact.ppf(TAILS), exact.isf(TAILS)])
    assert (law.low, law.high) == exact.support()
    np.testing.assert_allclose(law.cdf(values), exact.cdf(values), rtol=1e-9)
    above = 1 / (1 + values**4) if exact.dist.name == "fisk" else exact.sf(values)  # scipy's loses digits.
    np.testing.assert_allclose(law.sf(values), above, rtol=1e-9)
    np.testing.assert_allclose(law.quantile(TAILS), exact.ppf(TAILS), rtol=1e-9)
    np.testing.assert_allclose(law.pdf(exact.ppf(LEVELS)), exact.pdf(exact.ppf(LEVELS)), rtol=1e-9)
    np.testing.assert_allclose(exact.cdf(law.draw(torch.tensor(LEVELS))), LEVELS, atol=3e-10, rtol=0)


def test_tails_reach_the_smallest_floats_and_survive_overflow():
    assert as_distribution({"cdf": "1 - exp(-v)"}).sf(600) == pytest.approx(np.exp(-600), rel=1e-12, abs=0)
    assert as_distribution({"cdf": "v^100", "high": 1}).cdf(0.01) == pytest.approx(1e-200, rel=1e-12, abs=0)
    logistic, values = (
        as_distribution({"cdf": "exp(v)/(1 + exp(v))", "low": -50}),
        np.array([0, 30, 1e4, np.inf]),
    )
    np.testing.assert_allclose(logistic.sf(values), special.expit(-values), rtol=1e-9)


@pytest.mark.parametrize(
    ("table", "atoms"),
    [
        (1000, {1000: 1}),
        (EXPONENTIAL, {0: np.exp(-2)}),
        ({"cdf": "1 - exp(-v)", "low": 1, "high": 2}, {1: 1 - np.exp(-1), 2: np.exp(-2)}),
        ({"cdf": "v/2 + (v > 0.3)/2", "high": 1}, {0.3: 0.5}),
        ({"cdf": "(v < 0.5)*v/2 + (v > 0.5)*v", "high": 1}, {0.5: 0.25}),
        ({"cdf": "(3*v < 0.9)*v + (v > 0.3)*v", "high": 1}, {}),
        ({"cdf": "(v < 1)*v/2", "high": 1}, {1: 0.5}),
        ({"cdf": "v - v*log(v)", "high": 1}, {}),
        ({"cdf": "floor(10*v)/20 + v/2", "high": 1}, {k / 10: 0.05 for k in range(1, 11)}),
        ({"cdf": "1 - 0.5^floor(v)"}, {k: 0.5**k for k in range(1, 40)}),
        (CENSORED, {0: special.ndtr(-0.5), 4: special.ndtr(-1.5)}),
        (CENSORED | {"censored": False}, {}),
        (CENSORED | {"mean": 2, "std": 0.1}, {}),
        ({"distribution": "uniform", "scale": 4, "high": 3, "censored": True}, {3: 0.25}),
        ({"distribution": "expon", "high": -1, "censored": True}, {-1: 1}),
        ({"mixture": [1, "2", {"points": [2]}]}, {1: 1 / 3, 2: 2 / 3}),
        (
            {"mixture": [{"mixture": [EXPONENTIAL, 0]}, 5], "weights": [4, 1]},
            {0: 0.4 + 0.4 * np.exp(-2), 5: 0.2},
        ),
        ({"mixture": [EXPONENTIAL, 0], "weights": [1, 0]}, {0: np.exp(-2)}),
    ],
    ids=lambda each: str(each)[:50],
)
def test_atoms_are_where_they_were_typed_and_survive_saving(table, atoms):
    law = bne.Bidders("a", table).values
    restored = as_distribution(json.loads(json.dumps(law.table(), allow_nan=False)))
    for each in (law, restored, pickle.loads(pickle.dumps(law))):
        assert each == law
        assert dict(zip(*each.point_masses, strict=True)) == pytest.approx(atoms)
        drawn = each.draw(torch.tensor(LEVELS)).numpy()
        assert (each.cdf(drawn) > LEVELS - 1e-9).all()
        assert (each.cdf(drawn - 1e-9) < LEVELS + 1e-9).all()


def test_censoring_leaves_the_cdf_between_the_cuts():
    values = np.linspace(0, 3.99, 9)
    np.testing.assert_allclose(as_distribution(CENSORED).cdf(values), stats.norm(1, 2).cdf(values))


@pytest.mark.parametrize(
    ("table", "words"),
    [
        ({"cdf": "4*v*(1 - v)", "high": 1}, "falls from 1 to 0 between v = 0.5 and v = 1"),
        ({"cdf": "v - 0.2*(v > 0.5)", "high": 1}, "falls from 0.5 to 0.3 at v = 0.5"),
        ({"cdf": "v - floor(v)"}, "falls"),
        ({"cdf": "sqrt(v - 1)", "high": 2}, "not a finite number at v = 0\\."),
        ({"cdf": "(abs(v - 0.3)/(v - 0.3) + 1)/2", "high": 1}, "not a finite number at v = 0.3"),
        ({"cdf": "v/0", "low": 1, "high": 2}, "not a finite number at v = 1"),
        ({"cdf": "v^2", "high": 2}, "at v = 1.00.*between 0 and 1"),
        ({"cdf": "v - 0.5", "high": 1}, "is -0.5 at v = 0,"),
        ({"cdf": "0.9 - 0.9*exp(-v)"}, "never reaches 1: it is still 0.9"),
        ({"cdf": "floor(1e6*v)/1e6", "high": 1}, "10,000 jumps"),
        ({"cdf": "x^2", "high": 1}, 'cdf: "x" is not a value.*may use v,'),
        ({"cdf": "v", "high": -1}, "must be above low"),
        ({"cdf": "v", "hihg": 1}, 'Did you mean "high"'),
        ({"cdf": "v", "points": [1]}, "has cdf and points"),
        (CENSORED | {"censored": "maybe"}, "true or false"),
        ({"mixture": [{"file": "values.csv"}]}, "component 1: .*priors.Sample"),
        (float("nan"), "finite"),
        (True, "or a number"),
    ],
    ids=lambda each: str(each)[:40],
)
def test_bad_values_are_refused_with_the_place(table, words):
    with pytest.raises(bne.InputError, match=words):
        bne.Bidders("a", table)


def test_files_and_overrides_take_them(tmp_path):
    (tmp_path / "data.csv").write_text("value\n1\n2\n3\n")
    (tmp_path / "game.toml").write_text(
        '[[bidders]]\nname = "a"\nvalues = 2\n'
        '[[bidders]]\nname = "b"\nvalues = { cdf = "v/4", high = 2 }\n'
        '[[bidders]]\nname = "c"\nvalues = { mixture = [{ file = "data.csv" }, 0] }\n'
    )
    game = bne.load_game(tmp_path / "game.toml")
    assert [float(each.values.cdf(1)) for each in game.bidders] == [0, 0.25, 0.5]
    game = bne.load_game(game, **{"bidders.a.values": 1, "bidders.b.values.high": 3})
    assert [each.values.point_masses[0].tolist() for each in game.bidders] == [[1], [3], [0]]


def first_price(*values):
    classes = [bne.Bidders(name, each) for name, each in zip("ab", values, strict=True)]
    return bne.solve(bne.Game(mechanisms.SingleItem("first-price"), classes))


def test_a_ring_of_100_against_one():
    solution = first_price({"cdf": "v^100", "high": 1}, {"cdf": "v", "high": 1})
    top = 1 - (101 / 2**100 * (101 / 200) ** 100) ** (1 / 99)
    assert solution.bid("a", [1.0]) == pytest.approx(top, abs=1e-5)
    assert solution.report.revenue == pytest.approx(0.658036, abs=1e-5)


def test_linear_bids_against_an_atom_are_found_and_saved(tmp_path):
    solution = first_price({"cdf": "(v - 1)^2/4", "low": 1, "high": 3}, EXPONENTIAL)
    solution.save(tmp_path / "run")
    loaded, values = bne.load(tmp_path / "run"), np.linspace(1.1, 3, 20)
    assert loaded.game.bidders == solution.game.bidders
    np.testing.assert_allclose(loaded.bid("a", values), values - 1, atol=1e-5)
    np.testing.assert_allclose(loaded.bid("b", values), 2 * values / 3, atol=1e-5)


def test_computed_levels_may_pass_one_by_rounding():
    levels, quantiles = np.array([0, 0.5, 1, 1 + 2e-16]), np.array([0.0, 1, 2, 3])
    assert Tabulated.through(levels, quantiles, np.zeros(4), (0, 3)).quantile(0.5) == pytest.approx(1)
