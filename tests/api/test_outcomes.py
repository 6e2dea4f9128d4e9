"""How often the item sells, who wins and pays, who stays out, simulated auctions and best responses."""

import json
from dataclasses import replace
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import torch
from scipy import stats

import pybnelearn as bne
from pybnelearn import catalog
from pybnelearn.api.profiles import as_profile
from pybnelearn.catalog.equilibria import known_equilibrium
from pybnelearn.verification.field import Field
from pybnelearn.verification.outcomes import outcomes


@cache
def solved():
    return bne.solve("first-price")


def playing(game, strategies):
    """A solution that holds given strategies, so that no solver's error enters."""
    return replace(solved(), game=game, _profile=as_profile(game, strategies))


def found(game, profile):
    return outcomes(Field(game, profile, 0, torch.device("cpu")), 1 / 16)


class PostedPrice(bne.Mechanism):
    """Those who offer at least 0.6 share one item at that price."""

    def run(self, bids):
        willing = (bids >= 0.6).to(bids)
        shares = willing / willing.sum(1, keepdim=True).clamp(min=1)
        return bne.Outcome(shares, 0.6 * shares[..., 0])


def second_price(**overrides):
    return bne.load_game("second-price", **overrides)


def above(cutoff):
    return lambda v: v * (v > cutoff)


# A game, strategies, the probabilities of a sale and of a win, a payment, and the share of rows without a bid.
# With two uniform values and a cutoff c, the second price averages (1 − c)²(1 + 2c)/3 in all.
CASES = {
    "reserve": (second_price(reserve=0.5), "v", 3 / 4, 3 / 8, 5 / 24, 1 / 2),
    "ceiling": (second_price(reserve=0.5, procurement=True), "v", 3 / 4, 3 / 8, -1 / 6, 1 / 2),
    "entry fee": (second_price(entry_fee=0.25), above(0.5), 3 / 4, 3 / 8, 1 / 12 + 1 / 8, 1 / 2),
    "entry cost": (second_price(entry_cost=0.25), above(0.5), 3 / 4, 3 / 8, 1 / 12, 1 / 2),
    "absence": (second_price(participation=0.5), "v", 3 / 4, 3 / 4, 1 / 12, 1 / 2),
    "lottery": (bne.load_game("tullock", count=4), "v / 8", 1, 1 / 4, 1 / 16, 0),
    "slots": (bne.load_game("position", clicks=[0.5, 0.25], rule="first-price"), "v", 1, 2 / 3, 1 / 6, 0),
    "trade": (bne.load_game("bilateral-trade"), "v", 1 / 2, 1 / 2, 1 / 4, 0),
    "two items": (bne.load_game("simultaneous", rule="second-price"), "v", 1, 3 / 4, 1 / 3, 0),
    "units": (
        bne.load_game("multi-unit", rule="first-price", units=4, demand=2, reserve=0.5),
        "v",
        15 / 16,
        3 / 4,
        3 / 4,
        1 / 4,
    ),
    "units bought": (
        bne.load_game("multi-unit", rule="first-price", units=4, demand=2, reserve=0.5, procurement=True),
        "v",
        15 / 16,
        3 / 4,
        -1 / 4,
        1 / 4,
    ),
    "own mechanism": (
        bne.Game(PostedPrice(), [bne.Bidders("bidder", stats.uniform(), count=2)]),
        "v",
        0.64,
        0.32,
        0.192,
        0.6,
    ),
    "mixed": (second_price(values=1, reserve=0.5), bne.Mixed(lambda v, u: u), 3 / 4, 3 / 8, 5 / 24, 1 / 2),
}


@pytest.mark.parametrize("name", CASES)
def test_outcomes_are_those_of_the_mathematics(name):
    game, strategies, sale, win, payment, out = CASES[name]
    solution = playing(game, strategies)
    figures = found(game, solution._profile)
    assert (figures.sale_probability, figures.win_probabilities[0], figures.payments[0]) == pytest.approx(
        (sale, win, payment), abs=6e-3
    )
    table = solution.simulate(20_000)
    own = table[table["bidder"] == game.groups[0].name]
    assert own["payment"].mean() == pytest.approx(payment * game.groups[0].participation, abs=8e-3)
    assert own.filter(regex=r"^bid1?$").isna().to_numpy().mean() == pytest.approx(out, abs=0.01)


@pytest.mark.parametrize("name", catalog.names())
def test_every_game_of_the_catalog_has_outcomes_that_agree(name):
    game = bne.load_game(name)
    profile = known_equilibrium(game) or as_profile(game, "0.8 * v")
    solution, figures, count = replace(solved(), game=game, _profile=profile), found(game, profile), 2000
    table = solution.simulate(count)
    assert len(table) == count * game.size
    table["won"] = table.filter(like="allocation").abs().sum(axis=1) > 0
    assert table.groupby("auction")["won"].any().mean() == pytest.approx(figures.sale_probability, abs=0.05)
    paid = 0
    for group, win, payment in zip(game.groups, figures.win_probabilities, figures.payments, strict=True):
        own = table[table["bidder"] == group.name]
        assert own["won"].mean() == pytest.approx(win * group.participation, abs=0.05)
        error = 5 * own["payment"].std() / count**0.5 + 1e-9
        assert own["payment"].mean() == pytest.approx(payment * group.participation, abs=error)
        paid += payment * group.participation * len(group.members)
        observations = own.filter(like="observation").to_numpy()[:64, : group.type_dim]
        taking_part = solution.participates(group.name, observations)
        assert (taking_part[own.filter(regex=r"^bid1?$").notna().to_numpy()[:64, 0]] > 0).all()
    assert abs(paid) == pytest.approx(abs(figures.revenue), abs=1e-9)


def test_a_report_shows_them_and_a_folder_keeps_them(tmp_path):
    bne.solve(bne.load_game("first-price", reserve=0.5)).save(tmp_path)
    solution = bne.load(tmp_path)
    assert solution.report.sale_probability == pytest.approx(3 / 4, abs=1e-3)
    assert solution.report.win_probabilities == pytest.approx({"bidder": 3 / 8}, abs=1e-3)
    assert solution.report.payments == pytest.approx({"bidder": 5 / 24}, abs=1e-6)
    assert solution.participates("bidder", [0.49, 0.51]).tolist() == [0, 1]
    assert solution.participates(0, 0.7) == 1
    table = pd.read_csv(tmp_path / "strategies.csv")
    assert table.columns[-1] == "participates"
    clear = (table["observation"] - 0.5).abs() > 1e-6
    assert (table["participates"] == (table["observation"] > 0.5))[clear].all()
    assert "payment of &quot;bidder&quot;" in solution._repr_html_()
    assert "<img" in solution._repr_html_()


def test_a_solution_of_the_first_release_lacks_the_figures_but_can_be_played():
    folder = Path(__file__).parents[1] / "saved/format-1/curve"
    assert "payments" not in json.loads((folder / "solution.json").read_text())["report"]
    solution = bne.load(folder)
    assert (solution.report.sale_probability, solution.report.win_probabilities) == (None, None)
    assert "payment" not in str(solution)
    assert len(solution.simulate(3)) == 3 * solution.game.size


def test_a_mixed_strategy_takes_part_with_a_probability():
    game = bne.Game(PostedPrice(), [bne.Bidders("bidder", stats.uniform(), count=2)])
    solution = playing(game, bne.Mixed(lambda v, u: 2 * v * u))
    assert solution.participates("bidder", [0.2, 0.6, 1]) == pytest.approx([0, 0.5, 0.7], abs=0.01)


def test_simulated_auctions_follow_the_rules_and_the_seed():
    table = solved().simulate(500, seed=3)
    assert list(table) == ["auction", "bidder", "observation", "value", "bid", "allocation", "payment"]
    np.testing.assert_allclose(table["bid"], table["value"] / 2, atol=1e-6)
    winners = table["bid"] == table.groupby("auction")["bid"].transform("max")
    assert (table["allocation"] == winners).all()
    assert (table["payment"] == table["bid"] * winners).all()
    assert stats.kstest(table["value"], "uniform").pvalue > 1e-3
    assert table.equals(solved().simulate(500, seed=3))
    assert not table.equals(solved().simulate(500))
    with pytest.raises(bne.InputError, match="Simulate fewer"):
        solved().simulate(10**13)


# Against a rival whose bid is uniform on [0, 1], unless the strategies say otherwise.
RESPONSES = {
    "first price": ("first-price", {}, "v", 0.8, 0.4),
    "three bidders": ("first-price", {"count": 3}, "v", 0.9, 0.6),
    "procurement": ("procurement", {}, "v", 0.2, 0.6),
    "binding reserve": ("first-price", {"reserve": 0.5}, "v", 0.8, 0.5),
    "too dear to enter": ("first-price", {"entry_cost": 0.2}, "v", 0.8, 0),
    "absence": ("first-price", {"participation": 0.8}, "v", 0.75, 0.25),
    "tick": ("first-price", {"tick": 0.1, "values": 1}, "0.3", 1, 0.4),
    "mixed": ("first-price", {"values": 1}, bne.Mixed(lambda v, u: u), 1, 0.5),
    "contest": ("tullock", {}, "0.04", 0.64, 0.12),
    "trade": ("bilateral-trade", {}, {"seller": "v"}, 0.9, 0.6),
    "slots": ("position", {"rule": "vcg"}, "v", 0.7, 0.7),
    "two items": ("simultaneous", {"rule": "first-price"}, "v", [0.8, 0.4], [0.4, 0.2]),
    "units": ("multi-unit", {"rule": "vcg"}, "v", [0.7, 0.4], [0.7, 0.4]),
    "bundles": ("llg", {"rule": "vcg"}, "v", 0.6, 0.6),
    "signals": ("wallet", {"rule": "second-price"}, "2 * v", 0.4, 0.8),
}


@pytest.mark.parametrize("name", RESPONSES)
def test_a_best_response_is_that_of_the_mathematics(name):
    source, overrides, strategies, observation, expected = RESPONSES[name]
    game = bne.load_game(source, **overrides)
    best = bne.best_response(game, strategies, game.groups[0].name, [observation])
    np.testing.assert_allclose(best, [expected], atol=0.01)


def test_a_best_response_in_ones_own_mechanism():
    class FirstPrice(bne.Mechanism):
        def run(self, bids):
            won = (bids == bids.amax(1, keepdim=True)).to(bids)
            won = won / won.sum(1, keepdim=True)
            return bne.Outcome(won, (won * bids)[..., 0])

    game = bne.Game(FirstPrice(), [bne.Bidders("bidder", stats.uniform(), count=2)])
    assert bne.best_response(game, "v", 1, 0.8) == pytest.approx(0.4, abs=0.01)


@pytest.mark.parametrize(
    "strategies",
    [
        "0.6 * v",
        {"bidder": "0.6 * v"},
        pd.DataFrame({"value": [0, 1], "bid": [0, 0.6]}),
        {"bidder": pd.Series([0, 0.6], pd.Index([0, 1], name="v"), name="bid")},
        lambda v: np.full(v.shape, 0.6) * v.astype(float),
        lambda v: 0.6 * np.sqrt(v) ** 2,
        lambda v: stats.uniform(0, 0.6).ppf(v.copy()),
    ],
)
@pytest.mark.filterwarnings("error")
def test_strategies_in_any_form_and_a_game_by_its_name(strategies):
    # The top type gains (1 − 0.5)·0.5/0.6 − 0.4.
    assert bne.verify("first-price", strategies).epsilon == pytest.approx(1 / 60, abs=1e-6)
