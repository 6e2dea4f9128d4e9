import json

import pytest
import torch
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

import pybnelearn as bne
from pybnelearn import catalog, mechanisms, priors
from pybnelearn.files.games import describe_game, restore_game
from pybnelearn.files.overrides import parse_value
from pybnelearn.sampling import sobol

FILE = """
[auction]
rule = "first-price"
reserve = 0.2

[[bidders]]
name = "Müller"
count = 2
values = { distribution = "beta", a = 2, b = 5 }

[[bidders]]
name = "strong"
risk = 0.5
values = { distribution = "uniform", low = 0, high = 1.5 }
"""
GAME = bne.Game(
    mechanisms.SingleItem("first-price", reserve=0.2),
    [
        bne.Bidders("Müller", stats.beta(2, 5), count=2),
        bne.Bidders("strong", stats.uniform(0, 1.5), risk=0.5),
    ],
)


class Free(bne.Mechanism):
    def run(self, bids):
        return bne.Outcome(torch.ones_like(bids), 0 * bids[..., 0])


def load(folder, content, **overrides):
    path = folder / "timber.toml"
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return bne.load_game(path, **overrides)


@pytest.mark.parametrize(
    "content",
    [
        FILE,
        *(FILE.encode(encoding) for encoding in ("utf-8-sig", "utf-16")),
        f"```toml{FILE}```\n",
        FILE.replace("count = 2", 'count = "2"'),
        FILE.replace("\n", "\r\n"),
        FILE.replace('"first-price"', "\u201cFirst Price\u201d").replace(" = ", "\u00a0=\u00a0"),
        FILE.replace("[auction]", "[Auction]").replace("count", "Count").replace("beta", "Beta"),
    ],
)
def test_a_file_as_people_type_it_is_the_game_written_in_python(tmp_path, content):
    assert describe_game(load(tmp_path, content)) == describe_game(GAME)


def test_a_code_page_is_a_guess_and_said_to_be(tmp_path):
    with pytest.warns(UserWarning, match="read as cp1252"):
        assert describe_game(load(tmp_path, FILE.encode("cp1252"))) == describe_game(GAME)


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        (
            '"beta"',
            '"lognormel"',
            'bidders "Müller": "lognormel" is not a distribution. Did you mean "lognormal"?',
        ),
        ("reserve", "reserv", 'Did you mean "reserve"?'),
        ("first-price", "frist-price", 'Did you mean "first-price"?'),
        ("reserve = 0.2", "units = 2", 'units does not apply to type "single-item"'),
        ("0.2", "nan", "reserve must be a finite number"),
        ("0.2", "0,2", "decimal point"),
        ('"first-price"', "first-price", "in quotes"),
        ("low = 0", "low = 2", "low (2) is above high (1.5)"),
        (", b = 5", "", "also need b"),
        ("count = 2", "count = 0", "count must be at least 1"),
        ("count = 2", "count = 1e9", "count must be at most 1,000"),
        ("risk = 0.5", "bids = [2, 1]", "low below high"),
        ("risk = 0.5", "bids = [[0, 1], [0, 1]]", "2 ranges"),
        ("risk = 0.5", "risk = 0.5\nabsolute_risk = 1", "only one"),
        ('"strong"', '"Müller"', "Two classes"),
        ("0.2", "[" * 5000, "nested too deeply"),
    ],
    ids=lambda text: text[:20],
)
def test_a_bad_file_is_refused_by_name(tmp_path, old, new, words):
    with pytest.raises(bne.InputError, match=r"timber\.toml") as error:
        load(tmp_path, FILE.replace(old, new))
    assert words in str(error.value)


@pytest.mark.parametrize(
    ("source", "words"),
    [
        ("first-prize", 'Did you mean "first-price"'),
        ("missing.toml", "no such file"),
        ("~nobody-here/x.toml", "no such file"),
        (3, "a path or a dict"),
    ],
)
def test_a_missing_game_is_refused(source, words):
    with pytest.raises(bne.InputError, match=words):
        bne.load_game(source)


def test_overrides_reach_every_level(tmp_path):
    overrides = {"auction.rule": "all-pay", "reserve": None, "count": 3, "bidders.strong.values.high": 4}
    for game in (load(tmp_path, FILE, **overrides), bne.load_game(GAME, **overrides)):
        assert game.mechanism == mechanisms.SingleItem("all-pay")
        assert [bidders.count for bidders in game.bidders] == [3, 3]
        assert game.scale == 4


def test_overrides_leave_the_users_dict_alone():
    table = describe_game(GAME)
    bne.load_game(table, **{"bidders.strong.values.high": 4, "reserve": 0})
    assert table == describe_game(GAME)


@pytest.mark.parametrize(
    ("key", "words"),
    [
        ("corelation", 'Did you mean "correlation"'),
        ("bidders.locals.count", 'Did you mean "local"'),
        ("bidders.local.cont", 'Did you mean "count"'),
        ("bidders.local.values.hihg", 'Did you mean "high"'),
        ("bidders.local", "bidders.local.count"),
    ],
)
def test_an_unknown_override_suggests_the_nearest(key, words):
    with pytest.raises(bne.InputError, match=words):
        bne.load_game("llg", **{key: 1})


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("3", 3),
        ("2**17", 131072),
        (".5", 0.5),
        ("True", True),
        ("nearest-bid", "nearest-bid"),
        ("[0, 1]", [0, 1]),
        ("none", None),
    ],
)
def test_command_line_values(text, value):
    assert parse_value(text) == value


def test_values_come_from_a_file_beside_the_game_and_empty_cells_are_counted(tmp_path):
    (tmp_path / "bids.csv").write_text("lot;Bid\n" + "".join(f"{i};{i},5\n" for i in range(101)) + "x;\n")
    with pytest.warns(UserWarning, match="1 empty cell"):
        game = load(tmp_path, '[[bidders]]\nvalues = { file = "bids.csv", column = "bid" }')
    assert game.groups[0].marginal.quantile([0, 0.3, 1]) == pytest.approx([0.5, 30.5, 100.5])


MIXTURE = """[[bidders]]
[bidders.values]
mixture = [{ mixture = [{ distribution = "expon" }, { file = "bids.csv" }] }, { points = [0] }]
weights = [9, 1]
"""


def test_a_mixture_is_read_overridden_and_described_without_its_files(tmp_path):
    (tmp_path / "bids.csv").write_text("bid\n" + "".join(f"{i}\n" for i in range(101)))
    game = load(tmp_path, MIXTURE)
    law = game.groups[0].marginal
    assert law.cdf([0, 2]) == pytest.approx([0.1, 0.1 + 0.45 * stats.expon.cdf(2) + 0.45 * 0.02])
    assert restore_game(json.loads(json.dumps(describe_game(game)))).groups[0].marginal == law
    assert bne.load_game(game, **{"values.weights": [1, 1, 2]}).groups[0].marginal.cdf(0) == 0.5


def nested(depth):
    return {"mixture": [nested(depth - 1)]} if depth else {"points": [1]}


@pytest.mark.parametrize(
    ("values", "words"),
    [
        ({"mixture": []}, "list of tables"),
        ({"mixture": [1, "two"]}, "component 2: .*or a number"),
        ({"mixture": [{"points": [1]}], "weights": [1, 2]}, "1 components but 2 weights"),
        ({"mixture": [{"points": [1]}], "weights": [0]}, "positive"),
        ({"mixture": [{"points": [1]}, {"distribution": "beta"}]}, "component 2: .*need a and b"),
        ({"mixture": [{"mixture": [{"distribution": "uniform"}] * 9}] * 8}, "at most 64 components"),
        (nested(9), "8 deep"),
    ],
)
def test_a_bad_mixture_is_refused(values, words):
    with pytest.raises(bne.InputError, match=words):
        bne.load_game("first-price", values=values)


class Rerun(mechanisms.SplitAward):
    def run(self, bids):
        return super().run(bids)


EXTENDED = bne.Game(Rerun(share_cost=0.4), [bne.Bidders("supplier", stats.uniform(1, 1), count=2)])
OWN_LAWS = [priors.Sample([1, 4, 2, 8, 5, 7]), priors.Discrete([1, 3], [1, 2]), stats.Normal(mu=9, sigma=1)]
OWN_LAWS += [stats.truncnorm(-1.5, float("inf"), 15, 10)]


@pytest.mark.parametrize(
    "game",
    [*catalog.names(), EXTENDED, *(bne.Game(Free(), [bne.Bidders("a", law)]) for law in OWN_LAWS)],
    ids=lambda game: str(game)[-20:],
)
def test_a_described_game_comes_back_whole(game):
    game = bne.load_game(game)
    again = restore_game(json.loads(json.dumps(describe_game(game), allow_nan=False)))
    uniforms = sobol(16, game.beliefs.draws, 0)
    assert describe_game(again) == describe_game(game)
    assert again.scale == game.scale
    torch.testing.assert_close(again.sample(uniforms), game.sample(uniforms), rtol=0, atol=0)


def test_a_built_in_auction_with_its_own_run_keeps_what_its_values_mean():
    observations, values = EXTENDED.sample(sobol(4, EXTENDED.beliefs.draws, 0))
    torch.testing.assert_close(values, observations * torch.tensor([1, 0.4], dtype=torch.float64))
    assert EXTENDED.auction.buying


def test_an_override_of_a_game_is_that_of_its_file():
    assert bne.load_game(bne.load_game("multi-unit"), units=3).mechanism.dim == 3


def test_own_mechanism_survives_overrides_but_not_saving():
    game = bne.Game(Free(), [bne.Bidders("a", stats.uniform())])
    assert bne.load_game(game, count=3).mechanism is game.mechanism
    with pytest.raises(bne.InputError, match=r"load\(path, game="):
        restore_game(describe_game(game)).mechanism.run(torch.zeros(1, 1, 1))


KEYS = "type rule reserve procurement items units demand bundles share_cost exponent prizes count risk"
KEYS += " absolute_risk bids values values.low values.high values.distribution model correlation among"
WORDS = st.sampled_from(
    ["vcg", "all-pay", "expon", "contest", "gaussian-copula", "constant-weights", "A+B", ""]
)
SCALARS = (
    st.none() | st.booleans() | st.integers(-1, 4) | st.integers() | st.floats() | st.floats(0, 1) | WORDS
)
ANYTHING = st.recursive(
    SCALARS,
    lambda inner: (
        st.lists(inner, max_size=3) | st.dictionaries(st.sampled_from(["points", "file", "a"]), inner)
    ),
    max_leaves=4,
)


@settings(max_examples=200, derandomize=True, deadline=None, database=None)
@given(st.sampled_from(catalog.names()), st.dictionaries(st.sampled_from(KEYS.split()), ANYTHING, max_size=2))
def test_any_override_gives_a_game_that_plays_or_an_input_error(name, overrides):
    try:
        game = bne.load_game(name, **overrides)
    except bne.InputError:
        return
    values = game.sample(sobol(4, game.beliefs.draws, 0)).values
    assert all(part.isfinite().all() for part in game.mechanism.run(values.clamp(min=0)))


def test_an_override_within_a_table_passes_over_classes_that_have_none():
    noisy = {
        "bidders.uninformed.signal": "state + noise",
        "bidders.uninformed.noise": {"distribution": "uniform", "low": 0, "high": 1},
    }
    game = bne.load_game("informed-bidder", **noisy, **{"noise.high": 3})
    assert [group.marginal.high for group in game.groups] == pytest.approx([1, 4])
