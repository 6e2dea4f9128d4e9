"""Games at the edge of making sense, whose answers are plain."""

import json

import pytest
from scipy import stats

import pybnelearn as bne
from pybnelearn.cli import main
from pybnelearn.priors import Discrete
from tests.test_random_games import after_a_step, assert_finite, small_solvers

HOPELESS = {
    "auction": {"type": "combinatorial", "rule": "vcg", "bundles": [["A"], ["B"], ["A+B"]]},
    "bidders": [{"values": stats.uniform(2, 1), "count": 2}, {"values": stats.uniform(0, 1)}],
}

# A game, its changes, its revenue, and the first bidder's utility (None where it is not in money).
CASES = {
    "a lone bidder pays the reserve": ("first-price", {"count": 1, "reserve": 0.5}, 1 / 4, 1 / 8),
    "a lone supplier gets the ceiling": (
        "procurement",
        {"count": 1, "reserve": 3, "values": stats.uniform()},
        3,
        2.5,
    ),
    "nobody meets the reserve": ("first-price", {"reserve": 100}, 0, 0),
    "a single value is competed away": ("first-price", {"values": Discrete([5])}, 5, 0),
    "a single value is spent on average": ("all-pay", {"values": Discrete([5])}, 5, 0),
    "values of zero": ("first-price", {"values": Discrete([0])}, 0, 0),
    "negative values bid zero, and win half the time": (
        "first-price",
        {"values": stats.uniform(-2, 1)},
        0,
        -3 / 4,
    ),
    "equal values leave no gain": ("first-price", {"model": "gaussian-copula", "correlation": 1}, 1 / 2, 0),
    "a bundle that cannot win sets no price": (HOPELESS, {}, 0, 5 / 2),
    "the most averse bid their values": ("first-price", {"risk": 1e-6}, 2 / 3, None),
    "so do the most absolutely averse": ("first-price", {"absolute_risk": 1e6}, 2 / 3, None),
    "aversion too slight to hold is none": ("first-price", {"absolute_risk": 1e-320}, 1 / 3, 1 / 6),
    "huge money": ("first-price", {"values": stats.uniform(0, 1e18)}, 1e18 / 3, 1e18 / 6),
    "tiny money": ("first-price", {"values": stats.uniform(0, 1e-18)}, 1e-18 / 3, 1e-18 / 6),
}


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("name", CASES)
def test_auto_finds_the_plain_answer(name):
    source, changes, revenue, utility = CASES[name]
    game = bne.load_game(source, **changes)
    solution = bne.solve(game)
    report, near = solution.report, 1e-3 * game.scale
    assert solution.status == "converged"
    assert_finite(report)
    assert report.revenue == pytest.approx(revenue, abs=near)
    assert utility is None or report.utilities[game.bidders[0].name] == pytest.approx(utility, abs=near)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("name", ["nobody meets the reserve", "values of zero", "tiny money"])
def test_the_answer_can_be_drawn_saved_and_opened(name, tmp_path):
    solution = bne.solve(bne.load_game(CASES[name][0], **CASES[name][1]))
    solution.save(tmp_path)
    assert bne.load(tmp_path).report == solution.report


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    ("source", "changes"),
    [
        ("first-price", {"count": 1}),
        ("all-pay", {"reserve": 1e12}),
        ("first-price", {"values": Discrete([0])}),
        ("all-pay", {"risk": 1e-6, "values": stats.uniform(0, 1e6), "bids": [5e5, 6e5]}),
        ("llg", {"values": stats.uniform(-2, 1)}),
    ],
)
def test_every_solver_that_applies_takes_a_sound_step(source, changes):
    game = bne.load_game(source, **changes)
    assert all(after_a_step(game, solver) for solver in small_solvers(game))


def test_the_command_line_verifies_a_lone_bidder_who_overbids(capsys):
    with pytest.raises(SystemExit, match="0"):
        main(["verify", "first-price", "--set", "count=1", "--bid", "v/4", "--json"])
    assert json.loads(capsys.readouterr().out)["epsilon"] == pytest.approx(1 / 4, abs=1e-6)
