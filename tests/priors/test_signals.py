import json
import pickle

import numpy as np
import pytest
import torch
from scipy import stats

import pybnelearn as bne
from pybnelearn import mechanisms, priors
from pybnelearn.files.games import describe_game, restore_game
from pybnelearn.priors import Discrete
from pybnelearn.priors.consistency import check_beliefs
from pybnelearn.priors.distributions.mixture import mixture_of
from pybnelearn.priors.distributions.uniform import Uniform
from pybnelearn.sampling import sobol

UNIT, NORMAL = Uniform(0, 1), stats.norm()
MIXED = mixture_of([UNIT, Uniform(2, 3), Discrete([0, 0.3, 5])])
MODELS = {
    "lab": (Uniform(25, 225), Uniform(-12, 12), "state + noise"),
    "normal": (stats.norm(10, 2), NORMAL, "state + noise"),
    "product": (UNIT, Uniform(0, 2), "state * noise"),
    "lognormal": (NORMAL, stats.norm(0, 0.5), "exp(state + noise)"),
    "not affine": (stats.lognorm(1), stats.norm(0, 0.5), "state * exp(noise)"),
    "binary state": (Discrete([0, 1], [3, 1]), NORMAL, "state + noise"),
    "binary signal": (UNIT, UNIT, "noise < state"),
    "discrete noise": (UNIT, Discrete([-0.1, 0, 0.1], [1, 2, 5]), "state + noise"),
    "all discrete": (Discrete([0.1, 0.2, 0.3]), Discrete([-0.1, 0, 0.1]), "state + noise"),
    "censored": (stats.norm(1), NORMAL, "max(0, state + noise)"),
    "falling": (stats.beta(2, 3), stats.gamma(2), "1 / (state + noise)"),
    "mixed": (MIXED, MIXED, "noise - state"),
    "informed": (NORMAL, None, "state"),
    "uninformed": (UNIT, None, "0"),
    "sometimes informed": (UNIT, UNIT, "max(state, noise)"),
    "atom apart": (UNIT, UNIT, "(noise > 0.3) * (1 + state)"),
}


def game(state, *classes):
    bidders = [bne.Bidders(f"class{place}", **keys) for place, keys in enumerate(classes)]
    return bne.Game(mechanisms.SingleItem("first-price"), bidders, priors.Signals(state))


def model(name, valuation="state", count=2):
    state, noise, signal = MODELS[name]
    beliefs = game(state, {"noise": noise, "signal": signal, "valuation": valuation, "count": count}).beliefs
    return beliefs, beliefs.classes[0]


def column(*numbers):
    return torch.tensor(numbers, dtype=torch.float64)[:, None]


def posterior_moment(name, signals, power=1, count=128):
    beliefs, seats = model(name)
    levels, weights = beliefs.posterior_nodes(seats, signals, count)
    return (beliefs.valuation(seats, signals, levels, signals) ** power * weights).sum(1).numpy()


def trapezoid(x):
    return np.dot([1, -1, -1, 1], np.maximum(x - np.array([[13], [37], [213], [237]]), 0) ** 2) / 9600


@pytest.mark.parametrize(
    ("name", "cdf"),
    [
        ("lab", trapezoid),
        ("normal", stats.norm(10, 5**0.5).cdf),
        ("product", lambda x: x / 2 * (1 - np.log(x / 2))),
        ("lognormal", stats.lognorm(1.25**0.5).cdf),
        ("not affine", stats.lognorm(1.25**0.5).cdf),
        ("binary state", lambda x: 0.75 * NORMAL.cdf(x) + 0.25 * NORMAL.cdf(x - 1)),
        (
            "discrete noise",
            lambda x: np.dot([1, 2, 5], np.clip(x - np.array([[-0.1], [0], [0.1]]), 0, 1)) / 8,
        ),
        ("censored", stats.norm(1, 2**0.5).cdf),
        ("sometimes informed", lambda x: x**2),
        ("atom apart", lambda x: 0.3 + 0.7 * np.clip(x - 1, 0, 1)),
    ],
)
def test_marginals_have_their_closed_forms(name, cdf):
    beliefs, seats = model(name)
    law = beliefs.marginal(seats)
    points = law.quantile(np.linspace(1e-6, 1 - 1e-6, 20001))
    assert np.abs(law.cdf(points) - cdf(points)).max() < 1e-7


@pytest.mark.parametrize(
    ("name", "points", "masses"),
    [
        ("binary signal", [0, 1], [0.5, 0.5]),
        ("all discrete", [0, 0.1, 0.2, 0.3, 0.4], np.array([1, 2, 3, 2, 1]) / 9),
        ("uninformed", [0], [1]),
        ("censored", [0], [NORMAL.cdf(-(0.5**0.5))]),
        ("sometimes informed", [], []),
    ],
)
def test_atoms_are_found_and_drawn_exactly(name, points, masses):
    beliefs, seats = model(name)
    found, probabilities = beliefs.marginal(seats).point_masses
    assert found.tolist() == points
    assert probabilities == pytest.approx(masses, abs=1e-8)
    signals = beliefs.joint(sobol(2**14, beliefs.draws, 0))[0]
    assert [float((signals == each).double().mean()) for each in points] == pytest.approx(masses, abs=3e-3)


@pytest.mark.parametrize("name", MODELS)
def test_marginals_and_posteriors_agree_with_joint_samples(name):
    beliefs, seats = model(name)
    check_beliefs(beliefs)
    uniforms = sobol(64, beliefs.draws, 0)
    seen = beliefs.marginal(seats).draw(column(0.2, 0.6, 0.9))
    for single, double in zip(
        (*beliefs.joint(uniforms.float()), *beliefs.given(1, seen.float(), uniforms.float())),
        (*beliefs.joint(uniforms), *beliefs.given(1, seen, uniforms)),
        strict=True,
    ):
        assert single.dtype == torch.float32
        torch.testing.assert_close(single.double(), double, atol=1e-3, rtol=1e-3)


@pytest.mark.parametrize("name", MODELS)
def test_finite_states_agree_with_joint_samples(name):
    beliefs, seats = model(name)
    edges = column(0, 0.1, 0.35, 0.6, 0.95, 1)[:, 0]
    finite = beliefs.finite_states([edges], 200)
    uniforms = sobol(2**16, beliefs.draws + 1, 0)
    levels = beliefs.marginal(seats).level(beliefs.joint(uniforms[:, :-1])[0][:, 0, 0], uniforms[:, -1])
    bounds = torch.nn.functional.pad(finite.weights.cumsum(0), (1, 0))
    counts = np.histogram2d(levels, uniforms[:, -2], [edges, bounds])[0]
    together = finite.likelihoods[0] * finite.weights
    assert np.abs((together.numpy() - counts / len(levels)).cumsum(1)).max() < 2e-3
    assert together.sum(1) == pytest.approx(edges.diff(), abs=1e-4)


@pytest.mark.parametrize("name", ["informed", "discrete noise", "sometimes informed", "mixed"])
def test_a_cell_has_the_mean_of_its_states(name):
    beliefs, seats = model(name)
    levels, middles, width = column(0.13, 0.41, 0.77), (torch.arange(250).double() + 0.5) / 250, 1 / 250
    within = middles[:, None] + width * ((torch.arange(500).double() + 0.5) / 500 - 0.5)
    cells = beliefs.given_state_cells(seats, levels, middles, torch.tensor(width))
    means = beliefs.given_states(seats, levels[..., None], within).mean(-1)
    smooth = ((within.T[[0, -1]] * 9).floor().diff(dim=0) == 0)[0]  # The mixed state jumps at ninths.
    assert (cells - means)[:, smooth].abs().max() < 2e-3


def test_likelihoods_have_their_closed_forms():
    levels, states = column(0, 0.01, 0.25, 0.5, 0.8, 1), column(0.05, 0.3, 0.9).T
    for name in ("lognormal", "not affine"):
        beliefs, seats = model(name)
        exact = NORMAL.cdf((1.25**0.5 * NORMAL.ppf(levels) - NORMAL.ppf(states)) / 0.5)
        assert beliefs.given_states(seats, levels, states).numpy() == pytest.approx(exact, abs=1e-6)
    beliefs, seats = model("binary signal")
    exact = (1 - states) * (2 * levels).clamp(max=1) + states * (2 * levels - 1).clamp(min=0)
    torch.testing.assert_close(beliefs.given_states(seats, levels, states), exact)


def test_normal_posteriors():
    signals = column(3, 8, 10, 15)
    mean = 10 + 0.8 * (signals[:, 0].numpy() - 10)
    assert posterior_moment("normal", signals) == pytest.approx(mean, abs=1e-3)
    assert posterior_moment("normal", signals, 2) - mean**2 == pytest.approx(0.8, abs=1e-2)
    beliefs, _ = model("normal")
    uniforms = sobol(1024, beliefs.draws, 0)
    values = beliefs.given(0, signals, uniforms)[1][:, :, 0, 0]
    assert np.abs(NORMAL.cdf((values.numpy().T - mean) / 0.8**0.5).T - uniforms[:, -1].numpy()).max() < 1e-4


@pytest.mark.parametrize(
    ("name", "signals", "means"),
    [
        ("lab", [14, 37, 125, 230], [25.5, 37, 125, 221.5]),
        ("product", [0.5, 1], [0.75 / np.log(4), 0.5 / np.log(2)]),
        ("binary signal", [0, 1], [1 / 3, 2 / 3]),
        ("binary state", [0.5, 2], [1 / 4, 1 / (1 + 3 * np.exp(-1.5))]),
        ("discrete noise", [-0.05, 0.05, 0.5], [0.05, 0.25 / 3, 0.45]),
        ("all discrete", [0, 0.3, 0.1 + 0.2, float(np.float32(0.3))], [0.1, 0.25, 0.25, 0.25]),
        ("informed", [-4, 0.3], [-4, 0.3]),
        ("uninformed", [0], [0.5]),
        ("sometimes informed", [0.4], [0.3]),
        ("atom apart", [0, 1.25], [0.5, 0.25]),
        ("censored", [0], [1 - NORMAL.pdf(0.5**0.5) / NORMAL.cdf(-(0.5**0.5)) / 2**0.5]),
    ],
)
def test_posterior_means_follow_bayes(name, signals, means):
    assert posterior_moment(name, column(*signals), count=256) == pytest.approx(means, abs=1e-4)


def test_a_signal_that_cannot_occur_counts_as_the_nearest():
    assert posterior_moment("lab", column(-5, 13, 237, 1e9)) == pytest.approx([25, 25, 225, 225], abs=0.01)
    assert posterior_moment("atom apart", column(0.1, 0.9)) == pytest.approx([0.5, 0], abs=1e-4)


@pytest.mark.parametrize("dtype", [torch.float32, torch.float64])
def test_two_informed_bidders_tie(dtype):
    beliefs, _ = model("informed")
    assert not beliefs.has_states
    assert not beliefs.finite_states([column(0, 0.5, 1)[:, 0]], 8).diffuse
    seen = column(-2.3, 0.1, 1.7).to(dtype)
    assert (beliefs.given(0, seen, sobol(64, 3, 0).to(dtype))[0] == seen[:, None, None]).all()


def test_one_informed_bidder_leaves_states():
    beliefs = game(
        UNIT, {"signal": "state", "valuation": "state"}, {"signal": 0, "valuation": "state"}
    ).beliefs
    assert beliefs.has_states
    assert beliefs.state_atoms is None
    check_beliefs(beliefs)


def test_rounding_makes_no_atoms():
    law = game(Uniform(1e6, 1e6 + 1), {"noise": UNIT, "signal": "state + noise"}).groups[0].marginal
    assert (len(law.point_masses[0]), law.span) == (0, (1e6, 1e6 + 2))


def test_few_states_are_listed():
    beliefs, _ = model("binary state")
    assert [each.tolist() for each in beliefs.state_atoms] == [[0.375, 0.875], [0.75, 0.25]]
    beliefs = game(None, {"noise": UNIT, "valuation": "rivals", "count": 2}).beliefs
    assert [each.tolist() for each in beliefs.state_atoms] == [[0.5], [1]]


@pytest.mark.parametrize(
    ("name", "valuation", "span", "linear"),
    [
        ("lab", "state", (25, 225), True),
        ("lab", "state + rivals - signal", (1, 249), True),
        ("lab", "max(signal, rivals)", (13, 237), False),
        ("product", "state * rivals", (0, 2), True),
        ("product", "rivals^2", (0, 4), False),
        ("normal", "2 * state", stats.norm(20, 4).ppf([1e-3, 0.999]), True),
        ("normal", "signal + rivals", stats.norm(20, 17.5**0.5).ppf([1e-3, 0.999]), True),
        ("lognormal", "exp(state)", (0, np.exp(NORMAL.ppf(0.999))), True),
    ],
)
def test_spans_and_flags_of_valuations(name, valuation, span, linear):
    beliefs, seats = model(name, valuation, count=3)
    assert beliefs.value_span(seats) == pytest.approx(span, rel=1e-14 if name in ("lab", "product") else 0.02)
    assert (beliefs.counts_rivals, beliefs.linear_in_rivals) == ("rivals" in valuation, linear)
    ends = column(0, 1)
    assert beliefs.valuation(seats, ends, ends, ends).isfinite().all()


def test_the_value_may_be_the_sum_of_signals():
    made = game(None, {"noise": UNIT, "valuation": "signal + 3 * rivals", "count": 4})
    assert (made.low, made.high) == (0, 4)
    uniforms = sobol(16, made.beliefs.draws, 0)
    torch.testing.assert_close(
        made.sample(uniforms).values[..., 0], uniforms[:, :4].sum(1, True).expand(-1, 4)
    )
    shapes = [torch.zeros(shape).double() for shape in ((2, 1, 1), (3, 1), (5,))]
    assert made.beliefs.valuation(made.beliefs.classes[0], *shapes).shape == (2, 1, 5)


def test_private_values_are_independent_unless_two_share_the_state():
    shared, alone = {"noise": UNIT, "signal": "state + noise"}, {"noise": UNIT}
    beliefs = game(UNIT, shared, alone).beliefs
    assert (beliefs.independent, beliefs.private, beliefs.informed(0)) == (True, True, False)
    check_beliefs(beliefs)
    beliefs = game(UNIT, shared, shared, alone).beliefs
    assert (beliefs.independent, beliefs.private, beliefs.informed(2)) == (False, True, True)
    solution = bne.solve(game(None, {"noise": UNIT, "signal": "2 * noise", "count": 2}))
    assert np.ravel(solution.bid("class0", [0.5, 1.5])) == pytest.approx([0.25, 0.75], abs=1e-3)


@pytest.mark.parametrize(
    ("state", "keys", "message"),
    [
        (UNIT, {"values": UNIT}, "values does not apply"),
        (None, {"signal": "state"}, 'signal "state" uses state, but the prior has none'),
        (None, {"noise": UNIT, "valuation": "state"}, 'valuation "state" uses state'),
        (UNIT, {"valuation": "state"}, "uses noise, but the class has none"),
        (UNIT, {"noise": UNIT, "signal": "state"}, "noise is given, but"),
        (UNIT, {"noise": UNIT, "valuation": "rivals"}, "only one bidder"),
        (NORMAL, {"signal": "log(state)"}, r"signal .* is nan at state = -\d"),
        (NORMAL, {"noise": UNIT, "valuation": "sqrt(state)"}, r"valuation .* is nan at state = -\d"),
        (Discrete([0, 1]), {"signal": "state", "valuation": "1 / signal"}, "is inf at signal = 0"),
        (UNIT, {"noise": NORMAL, "signal": "state * noise"}, "rises with state in some places"),
        (UNIT, {"noise": NORMAL, "signal": "state + noise^2"}, "rises with noise in some places"),
    ],
)
def test_bad_classes_are_refused(state, keys, message):
    with pytest.raises(bne.InputError, match=f'bidders "class0".*{message}'):
        game(state, keys)


def test_other_models_and_auctions_are_refused():
    for key, value in {"noise": UNIT, "signal": "noise", "valuation": "signal"}.items():
        with pytest.raises(bne.InputError, match=f'bidders "a": {key} applies only to model "signals"'):
            bne.Game(mechanisms.SingleItem("first-price"), [bne.Bidders("a", UNIT, count=2, **{key: value})])
    with pytest.raises(bne.InputError, match="one value, and this auction needs 2"):
        bne.Game(mechanisms.MultiUnit(units=2), [bne.Bidders("a", noise=UNIT, count=2)], priors.Signals())


FILE = """
[prior]
model = "signals"
state = { distribution = "normal", mean = 10, std = 2 }

[[bidders]]
name = "firm"
count = 2
noise = { points = [-1, 1] }
signal = "exp(state + noise)"
valuation = "state"

[[bidders]]
name = "outsider"
signal = "0"
valuation = "9"
"""


def test_a_file_is_described_restored_and_pickled(tmp_path):
    (path := tmp_path / "game.toml").write_text(FILE)
    made = bne.load_game(path)
    table = describe_game(made)
    assert table["prior"] == {"model": "signals", "state": {"distribution": "normal", "mean": 10, "std": 2}}
    assert (table["bidders"][1]["signal"], table["bidders"][1]["valuation"]) == ("0", "9")
    uniforms = sobol(32, made.beliefs.draws, 0)
    for copy in (restore_game(json.loads(json.dumps(table))), pickle.loads(pickle.dumps(made))):
        assert describe_game(copy) == table
        assert all(map(torch.equal, copy.sample(uniforms), made.sample(uniforms)))
    assert bne.load_game(made, state={"points": [3, 5]}).low == 3


@pytest.mark.parametrize(
    ("old", "new", "place"), [("std", "sd", r"\[prior\], state"), ("points", "pts", "noise")]
)
def test_a_bad_table_names_its_key(tmp_path, old, new, place):
    (path := tmp_path / "game.toml").write_text(FILE.replace(old, new))
    with pytest.raises(bne.InputError, match=f"{place}: "):
        bne.load_game(path)
