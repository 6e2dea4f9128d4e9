"""The studies in bench/accuracy: their references are right, and they fail when they should."""

import math
import tempfile
import tomllib
from dataclasses import replace

import numpy as np
import pytest
import torch
from scipy import stats

import pybnelearn as bne
from bench.accuracy import brute_force, error_bars, known, random_games, study
from bench.accuracy.games import kinds, laws, own_mechanisms
from bench.accuracy.games.tables import file_text, game_tables, load
from bench.accuracy.known import asymmetric, complete_information, several_goods, symmetric
from bench.accuracy.known.interdependent import interdependent

UNIFORM = laws.uniform(0, 1)


@pytest.mark.parametrize(
    ("make", "arguments", "revenue"),
    [
        (symmetric.first_price, (UNIFORM, 1000), 999 / 1001),
        (symmetric.first_price, (UNIFORM, 1000, None, False, 0.2), 999 / 999.2 * 1000 / 1001),
        (symmetric.first_price, (UNIFORM, 2, 0.5), 5 / 12),
        (symmetric.first_price, (UNIFORM, 3, None, True), 1 / 2),
        (symmetric.first_price, (laws.points([0, 1], [0.5, 0.5]), 2), 1 / 4),
        (symmetric.second_price, (UNIFORM, 2, 0.5), 5 / 12),
        (symmetric.third_price, (1, 0, 1, 4), 3 / 5),
        (symmetric.all_pay, (UNIFORM, 2, 0.25), 5 / 12),
        (symmetric.all_pay, (laws.points([100], [1]), 1000), 100),
        (symmetric.rank_order, (UNIFORM, 3, [1, 0.5]), 1 / 2),
        (complete_information.all_pay_duel, (2, 1), 3 / 4),
        (complete_information.lottery, ([2, 1, 0.5], [1, 1, 4]), 2 / 3),
        (interdependent, ("affiliated", "first-price", 2), 7 / 9),
        (interdependent, ("affiliated", "second-price", 2), 5 / 6),
        (several_goods.vcg_units, (UNIFORM, 5, 3, 1), 1),
        (several_goods.vcg_bundles, (2, 2), 7 / 12),
    ],
)
def test_reference_revenues_match_closed_forms(make, arguments, revenue):
    assert make(*arguments).revenue == pytest.approx(revenue, abs=1e-9)


@pytest.mark.parametrize("form", [*laws.CONTINUOUS, laws.discrete])
def test_references_keep_revenue_equivalence(form):
    law = laws.draw_law(known.Dice("a test", 0, 0), [form])
    for count in (2, 1000):
        first, second, all_pay = (
            rule(law, count).revenue
            for rule in (symmetric.first_price, symmetric.second_price, symmetric.all_pay)
        )
        assert (first, all_pay) == pytest.approx((second, second), rel=1e-9)


def test_an_atom_has_its_mean_bid():
    (own,) = symmetric.first_price(laws.points([0, 1], [0.5, 0.5]), 2).classes
    assert own.bids == pytest.approx([0, 1 - math.log(2)], abs=1e-9)
    (own,) = symmetric.first_price(laws.censored(stats.expon(scale=1), 1, 3), 2).classes
    assert (own.types[0], own.weights[0], own.bids[0]) == pytest.approx((1, 1 - math.exp(-1), 1))


def test_ranges_apart():
    exact = asymmetric.two_uniforms((0, 5), (6, 7))
    strong = exact.classes[1]
    assert exact.revenue == pytest.approx(3.990993, abs=1e-6)
    assert np.interp([6.01, 7], strong.types, strong.bids) == pytest.approx([3.390, 13 / 3], abs=1e-3)


def test_uniform_bidders_with_one_low_end():
    weak = asymmetric.two_uniforms((0, 1), (0, 2)).classes[0]
    assert weak.bids == pytest.approx(weak.types / (1 + np.sqrt(1 - 0.75 * weak.types**2)), abs=1e-9)


def test_a_ring_of_a_hundred():
    assert asymmetric.two_powers(100, 1).revenue == pytest.approx(0.658036, abs=1e-6)


@pytest.mark.parametrize("powers", [(2, 1), (0.5, 100), (100, 99)])
def test_the_path_from_the_saddle_ends_at_the_known_top_bid(powers):
    tops = [own.bids[-1] for own in asymmetric.two_powers(*powers).classes]
    assert tops == pytest.approx([asymmetric.top_bid(*powers)] * 2, abs=1e-9)


@pytest.mark.parametrize("kind", known.KINDS)
def test_known_games_load(kind):
    exact = known.known_game(kind, 0, 0)
    assert len(load(exact.tables).bidders) == len(exact.classes)
    assert math.isfinite(exact.revenue)


def test_a_printed_game_is_a_game_file():
    tables = several_goods.llg("nearest-bid", 0.5).tables
    assert tomllib.loads(file_text(tables)) == tables


def test_the_true_bid_error_leaves_out_types_that_rarely_win():
    solution = bne.solve(
        bne.Game(
            bne.mechanisms.SingleItem("second-price"), [bne.Bidders("class 0", stats.uniform(), count=4)]
        )
    )
    # Types above 0.1 count, and each bids v/4 more than it would under first price.
    expected = math.sqrt((1 - 0.1**3) / (3 * 0.9)) / 4
    assert symmetric.first_price(UNIFORM, 4).bid_error(solution) == pytest.approx(expected, abs=1e-6)


def test_what_fails_the_study_of_error_bars():
    good = error_bars.Error(true=1e-7, stated=1e-6)
    fine = error_bars.Verdict(good, good, one_item=True, status="converged", seconds=0)
    for part in ("revenue", "bids"):
        uncovered = fine._replace(one_item=False, **{part: good._replace(true=2e-6)})
        unstated = fine._replace(one_item=False, **{part: good._replace(stated=None)})
        assert error_bars.passed([fine] * 19 + [uncovered])
        assert not error_bars.passed([fine] * 18 + [uncovered, unstated])
    assert not error_bars.passed([fine] * 99 + [fine._replace(revenue=good._replace(stated=2e-5))])
    assert not error_bars.passed([fine] * 99 + [study.Crash("")])


@pytest.mark.parametrize("kind", kinds.KINDS)
def test_random_games_load_and_depend_only_on_their_draw(kind, tmp_path):
    for index in range(2):
        tables = kinds.random_game(kind, 0, index, tmp_path)
        assert load(tables).scale > 0
        assert file_text(tables) == file_text(kinds.random_game(kind, 0, index, tmp_path))
        assert file_text(tables) != file_text(kinds.random_game(kind, 1, index, tmp_path))


@pytest.mark.parametrize(
    ("mechanism", "bids", "allocation", "payments"),
    [
        (own_mechanisms.BlendedPrice(0.5, 0.1, 1), [1, 4, 2], [0, 1, 0], [0.1, 3, 0.2]),
        (own_mechanisms.BlendedUnits(2, 0.5, 1), [1, 4, 2], [0, 1, 1], [0, 2.5, 1.5]),
        (own_mechanisms.ProportionalShares(1), [1, 3], [0.25, 0.75], [1, 3]),
        (own_mechanisms.GeneralizedSecondPrice([1, 0.5]), [1, 4, 2], [0, 1, 0.5], [0, 2, 0.5]),
        (own_mechanisms.BilateralTrade(0.25), [5, 1], [1, -1], [2, -2]),
    ],
)
def test_own_mechanisms(mechanism, bids, allocation, payments):
    outcome = mechanism.run(torch.tensor(bids, dtype=torch.float64)[None, :, None])
    assert outcome.allocation.flatten().tolist() == pytest.approx(allocation)
    assert outcome.payments.flatten().tolist() == pytest.approx(payments)


def bidding(share):
    return lambda name, observations, seed: share * observations


UNIFORM_VALUE = {"values": UNIFORM.values}
KNOWN_VALUE = {"count": 2, "values": {"points": [1]}}


@pytest.mark.parametrize(
    ("game", "share", "epsilon"),
    [
        (bne.load_game("first-price"), 1, 1 / 4),
        (bne.load_game("first-price"), 1 / 2, 0),
        (bne.load_game("first-price", risk=0.5), 1, 2 / 3**1.5),
        (bne.load_game("first-price", absolute_risk=1), 1, 0.19953),  # The largest b·(1 − e^(b − 1)).
        (bne.load_game("first-price", bids=[0.75, 1]), 1, 3 / 16),
        (bne.load_game("affiliated"), 2 / 3, 0),
        # At the bid 1, a rival's 1 leaves a risk of −1 half the time. Bidding nothing has none.
        (load(game_tables({"type": "contest"}, KNOWN_VALUE | {"risk": 0.5})), 1, 1 / 2),
        # Against a truthful rival who is there with probability q, the value 1 earns (1 − b)(1 − q + qb).
        (bne.load_game("first-price", participation=0.8), 1, 0.3125),
        (bne.load_game("first-price", entry_cost=0.1), 1, 1 / 4),
        (bne.load_game("first-price", entry_fee=0.1), 1, 1 / 4),
        # A tie at ¼ earns ⅜, and the next tick ½.
        (load(game_tables({"tick": 0.25}, KNOWN_VALUE)), 1 / 4, 1 / 8),
        (bne.load_game("first-price", utility="100 * (v - p)"), 1, 25),
        (load(game_tables({}, UNIFORM_VALUE | {"preference": 0.25}, UNIFORM_VALUE)), 1, 1.25 / 4),
        (load(game_tables({"type": "position", "rule": "vcg"}, UNIFORM_VALUE | {"count": 3})), 1, 0),
        (load(game_tables({"type": "double", "k": 1}, UNIFORM_VALUE, UNIFORM_VALUE)), 1, 1 / 4),
    ],
)
def test_brute_force_finds_a_known_epsilon(game, share, epsilon):
    gain = brute_force.best_gain(game, bidding(share))
    assert 0.97 * epsilon <= gain.lower_bound <= epsilon


def test_the_study_fails_on_a_planted_wrong_converged(monkeypatch, capsys):
    """Truthful first price, with a verifier that has been fooled too: only brute force can tell."""
    truthful = bne.solve(bne.load_game("second-price"))
    assert truthful.status == "converged"
    monkeypatch.setitem(
        kinds.KINDS,
        "one-item",
        lambda _: game_tables({}, {"name": "bidder", "count": 2, "values": UNIFORM.values}),
    )
    monkeypatch.setattr(bne, "solve", lambda game, **_: replace(truthful, game=game))
    monkeypatch.setattr(bne, "verify", lambda *_, **__: truthful.report)
    assert random_games.main(["--games", "1", "--kind", "one-item"]) == 1
    assert "MISSED, WRONGLY CONVERGED, UNDERSTATED" in capsys.readouterr().out


def test_the_study_fails_on_a_crash(monkeypatch, capsys):
    monkeypatch.setattr(bne, "solve", lambda *_, **__: 1 / 0)
    assert random_games.main(["--games", "1"]) == 1
    assert "ZeroDivisionError" in capsys.readouterr().out


@pytest.mark.parametrize("figure", ["claimed", "least", "played"])
def test_each_figure_can_show_that_converged_is_wrong(figure):
    right = random_games.Verdict("converged", 1e-3, 5e-4, 2e-3, 5e-4, 0, 0, seconds=1, time_limit=None)
    assert not right.wrong
    assert right._replace(**{figure: 1.5e-3}).wrong
    assert not right._replace(status="stalled", **{figure: 1.5e-3}).wrong


def test_the_first_random_games_neither_crash_nor_converge_wrongly(monkeypatch, tmp_path):
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    assert (
        random_games.main(["--games", "2", "--kind", "one-item", "--kind", "contest", "--time-limit", "1"])
        == 0
    )
