import math

import pytest

import pybnelearn as bne


def law(name, **keys):
    return bne.load_game("first-price", values={"distribution": name, **keys}).groups[0].marginal


@pytest.mark.parametrize(
    ("name", "keys", "cdf"),
    [
        ("Weibull", {"c": 2}, 1 - math.exp(-0.25)),
        ("exponential", {"scale": 2}, 1 - math.exp(-0.25)),
        ("log normal", {"s": 1, "scale": 0.5}, 0.5),
        ("triangular", {"c": 1}, 0.25),
        ("power", {"a": 3}, 0.125),
        ("chi-squared", {"df": 2}, 1 - math.exp(-0.25)),
    ],
)
def test_a_textbook_name_gives_the_textbook_distribution(name, keys, cdf):
    assert law(name, **keys).cdf(0.5) == pytest.approx(cdf)


@pytest.mark.parametrize(
    ("name", "keys", "words"),
    [
        ("lognorm", {"mu": 0, "sigma": 1}, r"s = σ and scale = exp\(μ\)"),
        ("exponential", {"rate": 2}, "scale = 1/λ"),
        ("gamma", {}, "also need a. This distribution takes a for the shape"),
        ("weibul", {}, 'Did you mean "weibull"'),
        ("truncated normal", {}, '"normal", mean = 5, std = 1, low = 3'),
    ],
)
def test_textbook_parameters_are_translated_in_the_refusal(name, keys, words):
    with pytest.raises(bne.InputError, match=words):
        law(name, **keys)


def test_ends_that_cut_nothing_are_told_how_to_stretch(recwarn):
    assert law("beta", a=2, b=5, loc=20, scale=80, low=0, high=200).high == 100
    law("beta", a=2, b=5, low=0, high=1)
    assert not recwarn
    with pytest.warns(UserWarning, match=r"high cuts nothing.*scale stretches it: give loc = 0, scale = 100"):
        law("beta", a=2, b=5, low=0, high=100)
    with pytest.raises(bne.InputError, match="loc and scale move it"):
        law("beta", a=2, b=5, low=20, high=100)
