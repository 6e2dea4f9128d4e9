import numpy as np
import pytest
import torch
from scipy import stats

from pybnelearn.priors import Discrete
from pybnelearn.priors.distributions import as_distribution
from pybnelearn.priors.distributions.mixture import mixture_of
from pybnelearn.priors.distributions.uniform import Uniform
from pybnelearn.priors.mixing import WeightedSum

# A density of 0.6 on [0, 1], and 0.1 on each atom: at both its ends, inside it, and apart from it.
LAW = mixture_of([Uniform(0, 1), Discrete([0, 0.3, 1, 2])], [3, 2])
LEVELS = (np.arange(2000) + 0.5) / 2000


def test_the_cdf_includes_an_atom_and_the_density_leaves_it_out():
    points = [-1, 0, 0.3, 0.5, 1, 1.5, 2]
    cdf = np.array([0, 0.1, 0.38, 0.5, 0.9, 0.9, 1])
    assert LAW.cdf(points) == pytest.approx(cdf)
    assert LAW.sf(points) == pytest.approx(1 - cdf)
    assert LAW.pdf(points) == pytest.approx([0, 0.6, 0.6, 0.6, 0.6, 0, 0])
    assert LAW.atoms is None
    np.testing.assert_allclose(LAW.point_masses, [[0, 0.3, 1, 2], [0.1] * 4])


def test_levels_within_an_atom_give_it_exactly():
    levels = [0, 0.05, 0.29, 0.37, 0.81, 0.89, 0.91, 1]
    atoms = [0, 0, 0.3, 0.3, 1, 1, 2, 2]
    assert LAW.quantile(levels).tolist() == atoms
    for dtype in (torch.float32, torch.float64):
        assert torch.equal(LAW.draw(torch.tensor(levels, dtype=dtype)), torch.tensor(atoms, dtype=dtype))
    assert LAW.quantile([0.16, 0.5]) == pytest.approx([0.1, 0.5])


@pytest.mark.parametrize("dtype", [torch.float32, torch.float64])
def test_level_spreads_over_an_atom(dtype):
    values, uniforms = torch.tensor([[0.3], [0.5]], dtype=dtype), torch.tensor([0, 0.5, 1], dtype=dtype)
    np.testing.assert_allclose(LAW.level(values, uniforms), [[0.38, 0.33, 0.28], [0.5] * 3], atol=1e-6)


def test_continuous_components_agree_with_scipys_mixture():
    ours = mixture_of([as_distribution(stats.norm(mean, 1)) for mean in (5, 30)], [1, 3])
    theirs = stats.Mixture([stats.Normal(mu=5), stats.Normal(mu=30)], weights=[0.25, 0.75])
    np.testing.assert_allclose(ours.quantile(LEVELS), theirs.icdf(LEVELS), rtol=1e-10)
    np.testing.assert_allclose(
        theirs.cdf(ours.draw(torch.tensor(LEVELS)).numpy()), LEVELS, atol=3e-10, rtol=0
    )
    assert ours.span == pytest.approx(theirs.icdf(np.array([0.001, 0.999])))


def test_nested_mixtures_flatten_and_discrete_ones_merge():
    nested = mixture_of([LAW, Uniform(4, 5)])
    assert nested.weights == pytest.approx([0.3, 0.2, 0.5])
    assert mixture_of([Discrete([1, 2]), Discrete([2]), LAW], [2, 2, 0]) == Discrete([1, 2], [1, 3])


def uniform_sum_cdf(points, first, second):
    """Of the sum of two uniform numbers on the given intervals, of which either may be one point."""
    (a, b), (c, d) = sorted([first, second], key=np.ptp)
    if c == d:
        return points >= a + c
    share = (b - a) / (b - a + d - c)
    return stats.trapezoid(share, 1 - share, a + c, b + d - a - c).cdf(points)


@pytest.mark.parametrize(
    ("law", "pieces"),
    [
        (stats.rv_histogram(([1, 3], [0, 0.5, 1]), density=False), {(0, 0.5): 0.25, (0.5, 1): 0.75}),
        (stats.rv_histogram(([1, 0, 3], [0, 1, 9, 10]), density=False), {(0, 1): 0.25, (9, 10): 0.75}),
        (LAW, {(0, 1): 0.6} | {(atom, atom): 0.1 for atom in (0, 0.3, 1, 2)}),
    ],
    ids=["jump", "gap", "atoms"],
)
def test_a_weighted_sum_is_the_mixture_of_the_sums_of_its_pieces(law, pieces):
    marginal = WeightedSum(as_distribution(law), 0.3).marginal
    points = marginal.high * LEVELS
    exact = sum(
        pieces[s] * pieces[z] * uniform_sum_cdf(points, 0.3 * np.array(s), 0.7 * np.array(z))
        for s in pieces
        for z in pieces
    )
    np.testing.assert_allclose(marginal.cdf(points), exact, atol=5e-7, rtol=0)
