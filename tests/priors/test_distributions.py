import numpy as np
import pytest
import torch
from scipy import stats

import pybnelearn as bne
from pybnelearn.priors import Discrete, Sample
from pybnelearn.priors.distributions import as_distribution
from pybnelearn.priors.distributions.continuous import Continuous

LEVELS = np.array([1e-7, 1e-4, 0.013, 0.25, 0.5, 0.77, 0.999, 1 - 1e-7])


@pytest.mark.parametrize(
    "law",
    [
        stats.uniform(1000, 1),
        stats.beta(2, 5),
        stats.beta(0.5, 0.5),
        stats.expon(scale=3e6),
        stats.lognorm(1.5),
        stats.pareto(1.5),
        stats.triang(0.3),
        stats.norm(100, 10),
        stats.foldnorm(1.0),  # scipy has no formula for its quantiles.
    ],
    ids=lambda law: law.dist.name,
)
def test_draws_are_scipys_quantiles(law):
    drawn = as_distribution(law).draw(torch.tensor(LEVELS)).numpy()
    np.testing.assert_allclose(drawn, law.ppf(LEVELS), rtol=1e-6, atol=1e-7 * (law.ppf(0.9) - law.ppf(0.1)))


@pytest.mark.parametrize("cut", [(-1.5, np.inf), (-1, 2), (9, 11), (-11, -9)])
def test_a_cut_normal_is_a_truncated_normal(cut):
    ours, theirs = Continuous(stats.norm(), *cut), stats.truncnorm(*cut)
    points = theirs.ppf(LEVELS[1:-1])
    np.testing.assert_allclose(ours.quantile(LEVELS[1:-1]), points, rtol=1e-9)
    for name in ("cdf", "sf", "pdf"):
        np.testing.assert_allclose(getattr(ours, name)(points), getattr(theirs, name)(points), rtol=1e-7)


def test_an_open_tail_spans_to_its_last_thousandth():
    assert as_distribution(stats.expon()).span == pytest.approx((0, np.log(1000)))


def test_scipys_newer_objects_and_own_subclasses_work():
    class Square(stats.rv_continuous):
        def _cdf(self, x):
            return x**2

        def _ppf(self, q):
            return q**0.5

    assert as_distribution(stats.Normal(mu=5, sigma=2)).quantile(0.5) == pytest.approx(5)
    assert as_distribution(Square(a=0, b=1)).draw(torch.tensor([0.25])).item() == pytest.approx(0.5)


def test_discrete_values_merge_and_normalise():
    law = Discrete([2, 1, 2, 7], [1, 1, 2, 0])
    assert law.atoms.tolist() == [1, 2]
    assert law.cdf([0, 1, 1.5, 2]).tolist() == [0, 0.25, 0.25, 1]
    assert law.draw(torch.tensor([0.1, 0.25, 0.26])).tolist() == [1, 1, 2]


@pytest.mark.parametrize(
    "law", [stats.bernoulli(0.75, loc=1), stats.rv_discrete(values=([1, 2], [0.25, 0.75]))]
)
def test_scipys_discrete_laws_are_listed(law):
    assert as_distribution(law).pdf([1, 2]) == pytest.approx([0.25, 0.75])


def test_a_sample_recovers_its_law_and_keeps_an_outlier_in_place():
    law = stats.lognorm(1.2, scale=4e6)
    smooth = Sample(np.append(law.rvs(20_000, random_state=0), 3e11))
    levels = np.array([0.01, 0.1, 0.5, 0.9, 0.99])
    np.testing.assert_allclose(smooth.quantile(levels), law.ppf(levels), rtol=0.06)
    assert smooth.high == 3e11
    assert smooth.span[1] == pytest.approx(law.ppf(0.999), rel=0.2)


def test_a_samples_cdf_density_and_quantiles_agree():
    smooth = Sample(np.random.default_rng(1).gamma(2, size=500).round(1))
    levels = np.linspace(0.001, 0.999, 301)
    points = smooth.quantile(levels)
    np.testing.assert_allclose(smooth.cdf(points), levels, atol=1e-12)
    slopes = (smooth.cdf(points + 1e-7) - smooth.cdf(points - 1e-7)) / 2e-7
    np.testing.assert_allclose(smooth.pdf(points), slopes, rtol=1e-4)


@pytest.mark.parametrize(
    ("make", "words"),
    [
        (lambda: as_distribution(stats.beta), r"stats.beta\(a, b\)"),
        (lambda: as_distribution(stats.beta(-1, 1)), "does not accept"),
        (lambda: as_distribution(stats.uniform(1, -1)), "does not accept"),
        (lambda: as_distribution(stats.norm(float("nan"), 1)), "does not accept"),
        (lambda: as_distribution(stats.norm([0, 1], 1)), "single numbers"),
        (lambda: as_distribution([1, 2]), "must be a distribution"),
        (lambda: as_distribution(stats.uniform(0, 1e200)), "unit of money"),
        (lambda: Continuous(stats.beta(2, 2), 10, 30), "loc and scale move it"),
        (lambda: Discrete([1, 2], [1]), "2 points but 1 weights"),
        (lambda: Discrete([1, 2], [0, 0]), "positive"),
        (lambda: Sample([1, np.nan]), "Entry 1"),
        (lambda: Sample([3, 3]), "two different"),
    ],
)
def test_bad_distributions_are_refused(make, words):
    with pytest.raises(bne.InputError, match=words):
        make()


@pytest.mark.skipif(not hasattr(stats, "Binomial"), reason="it came with scipy 1.16")
def test_a_newer_discrete_object_keeps_its_atoms():
    law = as_distribution(stats.Binomial(n=2, p=0.5))
    assert (law.points.tolist(), law.weights.tolist()) == ([0, 1, 2], pytest.approx([0.25, 0.5, 0.25]))


@pytest.mark.parametrize(
    ("values", "words"),
    [
        (stats.Normal, "must be a distribution"),
        (stats.poisson([1, 2]), "single"),
        (stats.poisson(-1), "signs"),
    ],
)
def test_what_is_not_one_distribution_is_refused(values, words):
    with pytest.raises(bne.InputError, match=words):
        as_distribution(values)


@pytest.mark.filterwarnings("error")
def test_a_faint_shared_component_leaves_the_quantiles_as_they_are():
    game = bne.load_game("first-price", values=stats.lognorm(0.5), model="shared-component", correlation=1e-9)
    assert game.groups[0].marginal.quantile([0, 0.5]) == pytest.approx([0, 1], abs=1e-6)
