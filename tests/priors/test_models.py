import numpy as np
import pytest
import torch
from scipy import stats

import pybnelearn as bne
from pybnelearn import catalog, mechanisms, priors
from pybnelearn.sampling import sobol

MODELS = [priors.BernoulliWeights, priors.ConstantWeights, priors.SharedComponent, priors.GaussianCopula]
LAWS = {
    "uniform": stats.uniform(),
    "gamma": stats.gamma(3),
    "discrete": priors.Discrete([1, 2, 3], [3, 2, 1]),
}


def three_bidders(prior, law):
    classes = [bne.Bidders("pair", law, count=2), bne.Bidders("other", stats.uniform(0, 2))]
    return bne.Game(mechanisms.SingleItem("first-price"), classes, prior)


def joint(game, count=2**15):
    return game.sample(sobol(count, game.beliefs.draws, 0))


def moments(game, types):
    """Bounded functions of two bidders' types at a time, on average."""
    both = torch.cat([types.observations.flatten(-2), types.values.flatten(-2)], -1).flatten(0, -2)
    features = torch.cat([both.new_ones(len(both), 1), (3 * both / game.scale).sin()], 1)
    return features.T @ features / len(features)


def assert_conditionals_agree_with_the_joint(game):
    expected = moments(game, joint(game))
    for group in game.groups:
        observations = game.observe(group, sobol(256, group.type_dim, 1))
        given = game.sample_given(group.members[-1], observations, sobol(512, game.beliefs.draws, 2))
        assert (given.observations[:, 0, group.members[-1], : group.type_dim] == observations).all()
        torch.testing.assert_close(moments(game, given), expected, atol=6e-3, rtol=0)


@pytest.mark.parametrize("name", catalog.names())
def test_conditional_samples_agree_with_joint_ones_in_the_catalog(name):
    assert_conditionals_agree_with_the_joint(bne.load_game(name))


@pytest.mark.parametrize("law", LAWS)
@pytest.mark.parametrize(("correlation", "among"), [(0.5, "pair"), (0.8, None), (1, "pair")])
@pytest.mark.parametrize("model", MODELS)
def test_conditional_samples_agree_with_joint_ones(model, correlation, among, law):
    assert_conditionals_agree_with_the_joint(three_bidders(model(correlation, among), LAWS[law]))


@pytest.mark.parametrize("model", MODELS)
def test_conditional_samples_agree_with_joint_ones_for_sorted_values(model):
    assert_conditionals_agree_with_the_joint(bne.load_game("multi-unit", model=model.model, correlation=0.6))


@pytest.mark.parametrize(
    ("model", "expected"),
    [
        (priors.BernoulliWeights, 0.3),
        (priors.ConstantWeights, 0.3),
        (priors.SharedComponent, 0.3**2 / (0.3**2 + 0.7**2)),
        (priors.GaussianCopula, 6 / np.pi * np.arcsin(0.3 / 2)),
    ],
)
def test_correlation_is_as_the_model_says_and_stays_in_its_class(model, expected):
    values = joint(three_bidders(model(0.3, "pair"), stats.uniform())).values[..., 0]
    assert values.T.corrcoef()[0, 1:].tolist() == pytest.approx([expected, 0], abs=3e-3)


@pytest.mark.parametrize(
    "prior", [priors.BernoulliWeights(0.25, "pair"), *(model(1, "pair") for model in MODELS)]
)
def test_ties_are_exact(prior):
    game = three_bidders(prior, stats.beta(2, 5))
    given = game.sample_given(
        0, torch.tensor([[0.3]], dtype=torch.float64), sobol(1024, game.beliefs.draws, 0)
    )
    assert (given.observations[0, :, 1, 0] == 0.3).sum() == 1024 * prior.correlation


@pytest.mark.parametrize(
    ("prior", "law", "exact"),
    [
        (priors.SharedComponent(0.25), stats.uniform(), stats.trapezoid(0.25, 0.75)),
        (priors.SharedComponent(0.5), stats.expon(), stats.gamma(2, scale=0.5)),
        (priors.SharedComponent(0.9), stats.norm(50, 1), stats.norm(50, np.hypot(0.9, 0.1))),
    ],
)
def test_a_weighted_sum_has_its_known_distribution(prior, law, exact):
    points = exact.ppf(np.linspace(0.001, 0.999, 99))
    marginal = three_bidders(prior, law).groups[0].marginal
    np.testing.assert_allclose(marginal.cdf(points), exact.cdf(points), atol=2e-5)


@pytest.mark.parametrize(("name", "scale"), [("mineral-rights", 1), ("affiliated", 2)])
def test_signals_follow_their_marginal(name, scale):
    game = bne.load_game(name, count=5)
    types = joint(game)
    assert stats.kstest(types.observations[:, 4, 0], game.groups[0].marginal.cdf).statistic < 2e-3
    assert types.values.mean() == pytest.approx(scale / 2, abs=1e-4)
    assert game.scale == scale


@pytest.mark.parametrize(
    ("name", "overrides", "words"),
    [
        ("llg", {"correlation": 1.5}, "at most 1"),
        ("llg", {"among": "locals"}, 'Did you mean "local"'),
        ("first-price", {"model": "affiliated"}, "brings its own values"),
        ("affiliated", {"model": "independent"}, "have no values"),
        ("multi-unit", {"model": "mineral-rights", "values": None}, "one value"),
    ],
)
def test_bad_priors_are_refused(name, overrides, words):
    with pytest.raises(bne.InputError, match=words):
        bne.load_game(name, **overrides)
