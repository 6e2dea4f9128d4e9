import pytest
import torch

import pybnelearn as bne
from pybnelearn.api.profiles import as_profile
from pybnelearn.files.bid_tables import strategies_csv
from pybnelearn.files.table_strategies import read_strategies
from pybnelearn.sampling import sobol


def read(tmp_path, content, game):
    path = tmp_path / "bids.csv"
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return as_profile(game, read_strategies(path, game))


@pytest.mark.parametrize(
    "content",
    [
        "value,bid\n0,0\n1,0.5\n",
        "My bids\n\nBid;Observation;Note\n0,5;1;top\n0,125;0,25;\n0;0;\n".encode("utf-16"),
        "class\tv\tb\nBidder\t0\t0\nbidder\t1\t.5\n",
    ],
)
def test_a_table_as_people_save_it(tmp_path, content):
    (strategy,) = read(tmp_path, content, bne.load_game("first-price"))
    assert strategy.bid(torch.tensor([[0.3], [0.8]]).double()).flatten().tolist() == pytest.approx(
        [0.15, 0.4]
    )


@pytest.mark.parametrize(
    "game",
    [
        bne.load_game("asymmetric"),
        bne.load_game("multi-unit"),
        bne.load_game("simultaneous", items=3),
        bne.load_game(
            {
                "auction": {"type": "combinatorial", "bundles": [["A", "B"], ["A+B"]]},
                "bidders": [{"name": name, "values": {"points": [1, 2]}} for name in ("=one", "two")],
            }
        ),
    ],
    ids=lambda game: game.auction.kind,
)
def test_a_saved_table_reads_back(tmp_path, game):
    profile = read(tmp_path, strategies_csv(game, as_profile(game, lambda v: v / 2)), game)
    for group, strategy in zip(game.groups, profile, strict=True):
        observations = game.observe(group, 0.01 + 0.98 * sobol(16, group.type_dim, 1))
        torch.testing.assert_close(strategy.bid(observations), observations / 2)


def test_percentiles_make_a_mixed_strategy(tmp_path):
    game = bne.load_game("first-price", values={"points": [0, 1]})
    with pytest.warns(UserWarning, match="percentiles"):
        (strategy,) = read(tmp_path, strategies_csv(game, as_profile(game, bne.Mixed(torch.mul))), game)
    picks = torch.tensor([[0.01], [0.4], [0.9]]).double()
    torch.testing.assert_close(strategy.sample(torch.ones_like(picks), picks), picks, atol=5e-3, rtol=0)


def test_a_class_is_found_however_its_accents_were_typed(tmp_path):
    game = bne.load_game("first-price", **{"bidders.bidder.name": "M\u00fcller & Co"})
    (strategy,) = read(tmp_path, "bidder,v,b\nMu\u0308ller & Co,0,0\nM\u00fcller\u00a0& Co,1,0.5\n", game)
    assert strategy.bid(torch.tensor([[0.5]]).double()).item() == 0.25


def test_a_short_table_earns_a_note(tmp_path):
    with pytest.warns(UserWarning, match="runs from 0 to 0.5"):
        read(tmp_path, "value,bid\n0,0\n0.5,0.25\n", bne.load_game("first-price"))


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (
            "value,offer\n0,0\n1,1\n",
            'bids.csv: It needs bid among its columns. Line 1 names .* "value", "offer"',
        ),
        ("value,bid\n-1e308,0\n1,1\n", "Line 2 needs a number below"),
        ("value,bid\n0,0\n1,\n", 'Line 3 needs a number in "bid"'),
        ("value,bid\n0,-1\n1,1\n", "Line 2 has a bid that the game does not allow"),
        ("bidder,value,bid\nweak,0,0\nweak,1,1\n", 'no rows for "strong"'),
        ("bidder,value,bid\nweek,0,0\n", 'line 2: "week" is not a class of bidders. Did you mean "weak"'),
    ],
)
def test_a_bad_table_names_its_fault(tmp_path, content, message):
    with pytest.raises(bne.InputError, match=message):
        read(tmp_path, content, bne.load_game("asymmetric"))


@pytest.mark.parametrize(
    ("overrides", "bid"),
    [({"tick": 0.25}, lambda v: (3 * v).floor() / 4), ({"entry_fee": 0.1}, lambda v: v * (v > 1 / 3))],
)
def test_a_saved_table_keeps_steps_where_they_are(tmp_path, overrides, bid):
    game = bne.load_game("second-price", **overrides)
    (strategy,) = read(tmp_path, strategies_csv(game, as_profile(game, bid)), game)
    values = torch.tensor([[0.1], [1 / 3 - 1e-6], [1 / 3 + 1e-6], [0.9]], dtype=torch.float64)
    torch.testing.assert_close(strategy.bid(values), bid(values))


def test_a_table_keeps_to_the_tick(tmp_path):
    game = bne.load_game("first-price", tick=0.1)
    (strategy,) = read(tmp_path, "value,bid\n0,0\n1,0.5\n", game)
    assert strategy.bid(torch.tensor([[0.45]], dtype=torch.float64)).item() == 0.2
    with pytest.raises(bne.InputError, match=r"Line 3 needs a multiple of 0\.1"):
        read(tmp_path, "value,bid\n0,0\n1,0.55\n", game)


ROWS = "{0},0,0\n{0},1,0.6\n{1},0,0\n{1},1,0.4\n"


@pytest.mark.parametrize("heading", ["type", "group", "Bieter", ""])
def test_a_column_of_classes_is_found_under_any_heading(tmp_path, heading):
    profile = read(tmp_path, f"{heading},value,bid\n" + ROWS.format("Weak", "strong"), two_classes())
    assert [each.bid(torch.tensor([[0.5]]).double()).item() for each in profile] == pytest.approx([0.3, 0.2])


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("group,value,bid\n" + ROWS.format("small", "large"), 'column "group" splits the rows'),
        ("type,value,bid\n" + ROWS.format(1, 2), 'column "type" splits the rows'),
        ("value,bid\n0,0\n1,0.6\n0,0\n1,0.4\n", "Line 5 gives the type of line 3 another bid"),
    ],
)
def test_several_strategies_are_never_merged(tmp_path, content, message):
    with pytest.raises(bne.InputError, match=message):
        read(tmp_path, content, two_classes())


def two_classes():
    return bne.load_game("asymmetric", values={"distribution": "uniform"})


@pytest.mark.parametrize(
    "values",
    [
        {"distribution": "lognorm", "s": 0.5},
        {"distribution": "pareto", "b": 3},
        {"distribution": "norm", "mean": 9},
    ],
)
@pytest.mark.filterwarnings("error")
def test_a_solutions_own_table_is_as_good_as_the_solution(tmp_path, values):
    solution = bne.solve(bne.load_game("first-price", values=values))
    (path := tmp_path / "own.csv").write_bytes(strategies_csv(solution.game, solution._profile))
    assert bne.verify(solution.game, read_strategies(path, solution.game)).epsilon < solution.tolerance / 100
