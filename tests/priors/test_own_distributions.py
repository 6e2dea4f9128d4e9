import pickle
from pathlib import Path

import numpy as np
import pytest
import torch
from scipy import stats

import pybnelearn as bne
from pybnelearn import priors
from pybnelearn.files.values import read_values
from pybnelearn.priors.distributions import as_distribution

LEVELS = np.random.default_rng(0).random(50_000)


def own(a=0.0, b=1.0, **formulas):
    def method(formula):
        return lambda self, x: formula(x)

    methods = {f"_{name}": method(formula) for name, formula in formulas.items()}
    return type("Own", (stats.rv_continuous,), methods)(a=a, b=b)


def histogram(counts, edges):
    return stats.rv_histogram((counts, edges), density=False)


def drawn(law, levels=LEVELS):
    return law.draw(torch.tensor(levels)).numpy()


def restored(law):
    return read_values(law.table(), Path())


# Each has a CDF that is linear between the points (values, levels).
PIECEWISE = {
    "jump": (histogram([1, 3], [0, 0.5, 1]), [0, 0.5, 1], [0, 0.25, 1]),
    "frozen": (histogram([1, 3], [0, 0.5, 1])(loc=2, scale=4), [2, 4, 6], [0, 0.25, 1]),
    "empty bins": (histogram([0, 1, 0, 3, 0], np.arange(6.0)), [1, 2, 3, 4], [0, 0.25, 0.25, 1]),
    "scipy's mixture": (
        stats.Mixture([stats.Uniform(a=0, b=1), stats.Uniform(a=5, b=6)], weights=[0.25, 0.75]),
        [0, 1, 5, 6],
        [0, 0.25, 0.25, 1],
    ),
    "only a cdf": (
        own(0, 4e9, cdf=lambda x: np.interp(x, [1e9, 2e9, 3e9, 4e9], [0, 0.25, 0.25, 1])),
        [1e9, 2e9, 3e9, 4e9],
        [0, 0.25, 0.25, 1],
    ),
}


@pytest.mark.parametrize("name", PIECEWISE)
def test_jumps_and_gaps_in_a_density_are_exact(name):
    given, values, levels = PIECEWISE[name]
    law, width = as_distribution(given), values[-1] - values[0]
    points = values[0] + width * (1.2 * LEVELS[:500] - 0.1)
    densities = np.concatenate([[0], np.diff(levels) / np.diff(values), [0]])
    for each in (law, restored(law)):
        assert each.span == (each.low, each.high) == (values[0], values[-1])
        assert len(each.point_masses[0]) == 0
        np.testing.assert_allclose(each.cdf(points), np.interp(points, values, levels), atol=3e-10, rtol=0)
        np.testing.assert_allclose(each.sf(points), 1 - np.interp(points, values, levels), atol=3e-10, rtol=0)
        np.testing.assert_allclose(each.pdf(points), densities[np.searchsorted(values, points)], rtol=1e-4)
        np.testing.assert_allclose(np.interp(drawn(each), values, levels), LEVELS, atol=3e-10, rtol=0)
        assert (densities[np.searchsorted(values, drawn(each))] > 0).all()
        least = [values[0], values[1], values[-1]]
        np.testing.assert_allclose(each.quantile([0, 0.25, 1]), least, atol=1e-8 * width, rtol=0)


@pytest.mark.parametrize(
    "law",
    [
        stats.Mixture([stats.Normal(mu=10, sigma=0.1), stats.Normal(mu=100, sigma=1)]),
        stats.triang(0.3),
        stats.laplace(),
        stats.beta(0.5, 0.5),
        histogram(np.random.default_rng(1).poisson(2, 100), np.arange(101.0)),
    ],
    ids=["far apart", "kink", "cusp", "poles", "many bins"],
)
def test_draws_are_at_their_levels(law):
    np.testing.assert_allclose(law.cdf(drawn(as_distribution(law))), LEVELS, atol=3e-10, rtol=0)


def test_a_density_is_found_from_a_cdf_that_is_undefined_outside_its_support():
    points = np.array([1e-6, 1e-3, 0.5, 1])
    np.testing.assert_allclose(as_distribution(own(cdf=np.sqrt)).pdf(points), 0.5 / points**0.5, rtol=1e-6)


def test_a_density_alone_is_integrated_exactly_across_its_jumps():
    law = as_distribution(own(pdf=lambda x: np.select([x < 0.3, x < 0.65], [1, 0], 2)))
    np.testing.assert_allclose(
        np.interp(drawn(law), [0, 0.3, 0.65, 1], [0, 0.3, 0.3, 1]), LEVELS, atol=3e-10, rtol=0
    )


def test_a_smooth_law_is_saved_through_the_fixed_levels_alone():
    table = as_distribution(own(cdf=lambda x: x**2)).table()
    assert len(table["levels"]) == 2049
    np.testing.assert_allclose(np.square(table["quantiles"]), table["levels"], atol=1e-14)


def late_start(x):
    return np.exp(2 * x / 3 - 2)


ATOMS = {
    "low": (own(0, 3, cdf=late_start), {0: np.exp(-2)}),
    "all formulas": (
        own(0, 3, cdf=late_start, pdf=lambda x: late_start(x) * 2 / 3, ppf=lambda q: 1.5 * np.log(q) + 3),
        {0: np.exp(-2)},
    ),
    "moved": (own(1, 2, cdf=lambda x: 0.4 * x)(loc=0.1, scale=0.3), {0.1 + 0.3: 0.4, 0.1 + 0.6: 0.2}),
    "high": (own(0, 2, cdf=lambda x: 1 - np.exp(-x)), {2: np.exp(-2)}),
    "open tail": (own(0, np.inf, cdf=lambda x: 1 - 0.7 * np.exp(-x)), {0: 0.3}),
    "inside": (own(cdf=lambda x: 0.7 * x + 0.2999 * (x >= 0.3) + 1e-4 * (x > 0.8)), {0.3: 0.2999, 0.8: 1e-4}),
    "apart": (own(-np.inf, np.inf, cdf=lambda x: (x >= 0) / 2 + np.clip(x - 1, 0, 1) / 2), {0: 0.5}),
    "beside a pole": (own(1, 2, cdf=lambda x: 0.2 + 0.8 * (x - 1) ** 0.75), {1: 0.2}),
    "steps alone": (own(0, 4, cdf=lambda x: np.floor(x) / 4), dict.fromkeys([1, 2, 3, 4], 0.25)),
}


@pytest.mark.parametrize("name", ATOMS)
def test_jumps_in_a_cdf_are_atoms(name):
    given, atoms = ATOMS[name]
    law = as_distribution(given)
    assert (law.atoms is not None) == (name == "steps alone")
    for each in (law, restored(law)):
        points, masses = each.point_masses
        assert points.tolist() == list(atoms)
        np.testing.assert_allclose(masses, list(atoms.values()), atol=1e-10, rtol=0)
        values, between = drawn(each), np.linspace(-0.51, 4.5, 97)
        np.testing.assert_allclose(each.cdf(between), given.cdf(between), atol=1e-9, rtol=0)
        free = ~np.isin(values, points)
        np.testing.assert_allclose(given.cdf(values[free]), LEVELS[free], atol=1e-9, rtol=0)
        for point, mass in atoms.items():
            top = given.cdf(point + 1e-13)
            assert ((values == point) == ((top - mass < LEVELS) & (top >= LEVELS))).all()


def test_the_density_beside_an_atom_is_the_slope_of_the_cdf():
    points = np.array([0, 1e-7, 1, 3])
    law = as_distribution(own(0, 3, cdf=late_start))
    np.testing.assert_allclose(law.pdf(points), late_start(points) * 2 / 3, rtol=1e-5)


def test_a_histogram_can_be_sent_to_a_worker():
    law = pickle.loads(pickle.dumps(as_distribution(histogram([1, 3], [0, 0.5, 1]))))
    assert drawn(law, [0.125, 0.625]) == pytest.approx([0.25, 0.75])


@pytest.mark.parametrize(
    ("law", "support", "median"),
    [
        (own(cdf=lambda x: x**0.1), (0, 1), 0.5**10),
        (own(1, 2, cdf=lambda x: (x - 1) ** 0.1, pdf=lambda x: 0.1 * (x - 1) ** -0.9), (1, 2), 1 + 0.5**10),
        (own(cdf=lambda x: 1 - (1 - x) ** 0.1), (0, 1), 1 - 0.5**10),
        (own(cdf=lambda x: x**100), (0, 1), 0.5**0.01),
        (own(cdf=lambda x: 1 - (1 - x) ** 3), (0, 1), 1 - 0.5 ** (1 / 3)),
        (own(cdf=lambda x: 0.9999999 * x), (0, 1), 0.5),
        (own(-np.inf, np.inf, cdf=lambda x: np.exp(x) / (1 + np.exp(x))), (-np.inf, np.inf), 0),
        (own(1, np.inf, cdf=lambda x: 1 - x**-0.5), (1, np.inf), 4),
        (own(pdf=lambda x: 2 * x), (0, 1), 0.5**0.5),
        (own(0, np.inf, pdf=lambda x: np.exp(-x)), (0, np.inf), np.log(2)),
    ],
)
def test_poles_and_faint_tails_are_neither_atoms_nor_faults(law, support, median):
    ours = as_distribution(law)
    assert len(ours.point_masses[0]) == 0
    assert (ours.low, ours.high) == support
    assert ours.quantile(0.5) == pytest.approx(median, rel=1e-6, abs=1e-13)


class Doubled(priors.Discrete):
    def draw(self, uniforms):
        return 2 * super().draw(uniforms)


class Skewed(priors.Sample):
    def draw(self, uniforms):
        return super().draw(uniforms**2)


@pytest.mark.parametrize(
    ("law", "words"),
    [
        (own(cdf=lambda x: x**2, ppf=lambda q: q), "_ppf does not invert.*remove it"),
        (own(pdf=lambda x: 2 * x, ppf=lambda q: q), "_ppf does not invert"),
        (own(cdf=lambda x: x**2, pdf=np.ones_like), "_pdf is not the slope.*remove it"),
        (own(cdf=lambda x: x**2, pdf=lambda x: 2.1 * x), "1.05 times"),
        (own(cdf=lambda x: x**2, sf=lambda x: 1 - x), "_sf is not one minus"),
        (own(cdf=lambda x: x + 0.3 * np.sin(2 * np.pi * x)), "CDF falls"),
        (own(cdf=lambda x: 1 - x), "CDF falls"),
        (own(0, 2, cdf=lambda x: x), "between 0 and 1.*support"),
        (own(-np.inf, np.inf, cdf=lambda x: x), "between 0 and 1.*support"),
        (own(cdf=lambda x: x * np.nan), "between 0 and 1"),
        (own(0, np.inf, cdf=lambda x: 0.8 * x / (1 + x)), "still 0.8.*approach 1"),
        (own(pdf=lambda x: x), "integrates to 0.5 "),
        (own(0, np.inf, pdf=lambda x: 3 * np.exp(-x)), "integrates to 3 "),
        (own(pdf=lambda x: 4 * x - 1), "goes down to"),
        (own(ppf=lambda q: q), "neither a _cdf nor a _pdf"),
        (Doubled([1, 2]), 'draw of "Doubled" does not invert'),
        (Skewed(LEVELS[:200]), 'draw of "Skewed" does not invert'),
    ],
)
def test_a_law_that_disagrees_with_itself_is_refused(law, words):
    with pytest.raises(bne.InputError, match=words):
        bne.Bidders("bidder", law)


def test_a_consistent_subclass_is_taken_as_it_is():
    for base, data in ((priors.Discrete, [0, 0.1, 3]), (priors.Sample, np.exp(5 * LEVELS[:500]).round())):
        law = type("Named", (base,), {})(data)
        assert as_distribution(law) is law
