import sys
from dataclasses import replace
from xml.etree import ElementTree

import matplotlib
import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure

import pybnelearn as bne
from pybnelearn.api.profiles import as_profile
from pybnelearn.plots.sweeps import plot_sweep
from pybnelearn.strategies.curve import Curve
from pybnelearn.verification.report import Gains
from tests.api.scripted import Scripted

HALF = Curve([0.0, 1.0], [0.0, 0.5])


@pytest.fixture(scope="module")
def truthful():
    return bne.solve(bne.load_game("first-price"), Scripted((-0.1, 0.1)), steps=2, tolerance=0)


def moved(solution, game):
    """The solution, with every class of another game bidding half of each value."""
    gains = {group.name: Gains(((0.5,) * group.type_dim,), (0.1,)) for group in game.groups}
    return replace(
        solution, game=game, report=replace(solution.report, gains=gains), _profile=(HALF,) * len(gains)
    )


def test_curves_show_the_bids_the_known_equilibrium_and_the_gains(truthful):
    """Against a truthful rival, type v gains v²/4 by bidding v/2."""
    bids, gains = truthful.plot().axes
    for line, expected in zip(
        [*bids.lines, *gains.lines], (lambda v: v, lambda v: v / 2, lambda v: v**2 / 4), strict=True
    ):
        values, drawn = map(np.array, line.get_data())
        assert drawn == pytest.approx(expected(values), abs=1e-4)


def test_the_history_shows_each_verification_and_measure(truthful):
    verified, slope = truthful.plot(kind="history").axes
    assert list(verified.lines[0].get_ydata()) == list(truthful.history["epsilon"])
    assert list(slope.lines[0].get_ydata()) == pytest.approx([0.9, 1])


def test_a_jump_is_not_drawn_as_a_slope(truthful):
    jumping = replace(truthful, _profile=(Curve([0, 0.5, 0.5, 1], [0, 0.1, 0.5, 0.6]),))
    assert np.isnan(jumping.plot().axes[0].lines[0].get_ydata()).sum() == 1


def test_a_mixed_strategy_is_a_heat_map():
    """With values 0 or 1, the high type's bids have the density 1 / (1 - b)² on [0, 1/2]."""
    game = bne.load_game("first-price", values={"points": [0, 1], "weights": [0.5, 0.5]})
    (mesh,) = bne.solve(game).plot().axes[0].collections
    low, high = mesh.get_array().T
    assert list(low) == [1] + [0] * (len(low) - 1)
    assert high[1] / high[-2] == pytest.approx(1 / 4, abs=0.1)


@pytest.mark.parametrize(("items", "kinds"), [(2, ["3d", "3d", "rectilinear"]), (3, ["rectilinear"] * 2)])
def test_several_values(truthful, items, kinds):
    figure = moved(truthful, bne.load_game("simultaneous", items=items)).plot()
    assert [axes.name for axes in figure.axes[: len(kinds)]] == kinds


def test_names_stay_text_and_pyplot_stays_out(truthful, tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib.pyplot", None)
    named = moved(truthful, bne.load_game("first-price", **{"bidders.bidder.name": "_$\\nonsense{$ <b>\0"}))
    with matplotlib.rc_context({"svg.fonttype": "none"}):
        named.plot(tmp_path / "plot.SVG")
    assert "_$\\nonsense{$ <b>\\x00" in ElementTree.parse(tmp_path / "plot.SVG").getroot().itertext()
    with pytest.raises(bne.InputError, match=r"must end in \.png, \.svg or \.pdf"):
        named.plot(tmp_path / "plot.docx")


@pytest.mark.filterwarnings("error")
def test_a_name_takes_a_font_that_has_its_letters_or_is_written_in_codes(truthful, tmp_path):
    """Of matplotlib's own fonts only STIX has the first letter, and hardly any font has the second."""
    figure = moved(truthful, bne.load_game("first-price", **{"bidders.bidder.name": "⩐\U000305ab"})).plot(
        tmp_path / "plot.png"
    )
    assert figure.axes[0].get_legend().get_texts()[0].get_text().startswith("⩐")


def test_a_sweep_shows_means_and_spreads_along_its_numeric_key():
    rows = [
        {
            "rule": rule,
            "count": count,
            "seed": seed,
            "revenue": count + seed,
            "efficiency": np.nan,
            "epsilon": 0.1**count,
        }
        for rule in ("a", "b", "c")
        for count in (5, 2)
        for seed in (0, 1)
    ]
    revenue, epsilon = plot_sweep(pd.DataFrame(rows)).axes
    assert (revenue.get_xlabel(), epsilon.get_yscale()) == ("count", "log")
    assert [text.get_text() for text in revenue.get_legend().get_texts()] == [
        "rule = a",
        "rule = b",
        "rule = c",
    ]
    assert revenue.lines[0].get_xydata().tolist() == [[2, 2.5], [5, 5.5]]
    assert set(revenue.collections[0].get_paths()[0].vertices[:, 1]) == {2, 3, 5, 6}


def legend_of(axes):
    return [text.get_text() for text in axes.get_legend().get_texts()]


def test_types_that_stay_out_make_no_bid_and_a_fee_is_no_reserve(truthful):
    entering = (Curve([0, 0.5, 1], [0, 0, 0.4]),)
    axes = replace(moved(truthful, bne.load_game("entry-fee")), _profile=entering).plot().axes[0]
    assert legend_of(axes) == ["bidder", "stays out", "known equilibrium"]
    (values, bids), (_, bar) = (line.get_data() for line in axes.lines[:2])
    assert list(np.isnan(bids)) == list(values <= 0.5) == list(~np.isnan(bar))


def test_sellers_have_costs_and_ask(truthful):
    axes = moved(truthful, bne.load_game("double-auction")).plot().axes[0]
    assert (axes.get_xlabel(), axes.get_ylabel()) == ("value or cost", "bid or ask")


def test_a_class_of_one_type_shows_the_distribution_of_its_bids():
    """Two who both value the item at 2 bid uniformly up to that, if all pay."""
    bids, levels = bne.solve(bne.load_game("all-pay", values=2)).plot().axes[0].lines[0].get_data()
    assert levels == pytest.approx(bids / 2, abs=0.01)


def test_a_bid_without_limit_does_not_flatten_the_others():
    assert 2 < bne.solve(bne.load_game("war-of-attrition")).plot().axes[0].get_ylim()[1] < 8


@pytest.mark.parametrize("strategies", ["v / 2", bne.Mixed(lambda v, u: v / 2 + 0 * u)])
def test_bids_are_drawn_alone_on_ones_own_axes_without_those_who_stay_out(truthful, tmp_path, strategies):
    game = bne.load_game("first-price", reserve=0.2)
    solution, figure = replace(truthful, game=game, _profile=as_profile(game, strategies)), Figure()
    left, right = figure.subplots(1, 2)
    assert solution.plot(kind="bids", ax=left) is figure
    solution.plot(tmp_path / "bids.pdf", "bid-distribution", ax=right)
    assert figure.axes == [left, right]
    assert (tmp_path / "bids.pdf").read_bytes().startswith(b"%PDF")
    ((values, bids),), ((made, levels),) = ([line.get_data() for line in each.lines] for each in figure.axes)
    np.testing.assert_allclose(bids, np.where(values >= 0.4, values / 2, np.nan))
    np.testing.assert_allclose(levels, (made - 0.2) / 0.3, atol=1e-3)
    with pytest.raises(bne.InputError, match="several panels"):
        solution.plot(ax=left)


def test_a_heat_map_leaves_out_the_bids_that_stay_out(truthful):
    game = bne.load_game("first-price", reserve=0.2)
    solution = replace(truthful, game=game, _profile=as_profile(game, bne.Mixed(lambda v, u: v * u)))
    values, means = solution.plot().axes[0].lines[0].get_data()
    np.testing.assert_allclose(means, np.where(values > 0.2, (values + 0.2) / 2, np.nan), atol=2e-3)


@pytest.mark.parametrize("game", ["first-price", "multi-unit", "llllgg"])
@pytest.mark.parametrize("strategies", ["0", bne.Mixed(lambda v, u: 0 * u)])
def test_a_class_that_never_bids_can_be_drawn(truthful, game, strategies):
    game = bne.load_game(game, entry_cost=0.5)
    solution = replace(moved(truthful, game), _profile=as_profile(game, strategies))
    assert solution.plot().axes
    assert all(np.isnan(line.get_ydata()).all() for line in solution.plot(kind="bids").axes[0].lines)
    assert (
        "stays out" in solution.plot(kind="bid-distribution").axes[0].get_legend().get_texts()[0].get_text()
    )


def test_a_later_unit_that_misses_the_reserve_is_not_drawn(truthful):
    lines = moved(truthful, bne.load_game("multi-unit", reserve=0.25)).plot(kind="bids").axes[0].lines
    assert [np.nanmin(line.get_ydata()) for line in lines] == pytest.approx([0.25, 0.25])
