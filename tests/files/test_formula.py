import contextlib
import math

import pytest
import torch
from hypothesis import given, settings
from hypothesis import strategies as st

from pybnelearn import InputError
from pybnelearn.files.formula import parse_formula


def bids(text, *values, count=1):
    observations = torch.tensor([values], dtype=torch.float64).squeeze(1)
    return parse_formula(text, len(values), count)(observations)[0].tolist()


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("v/2", 1.5),
        (" V1 / 2\n", 1.5),
        ("2*v^2", 18),
        ("-v**2 + 10", 1),
        ("2^3^2", 512),
        ("(v² + .25) ÷ (2×v) − 1e-1", 9.25 / 6 - 0.1),
        ("max(0, v - 4, -1) + min(v, 1) + abs(-v)", 4),
        ("sqrt(v) * exp(log(2))", 2 * math.sqrt(3)),
        ("9^9^9^9", math.inf),
        ("9" * 400, math.inf),
    ],
)
def test_arithmetic(text, expected):
    assert bids(text, 3) == [pytest.approx(expected)]


def test_several_values_and_bids():
    assert bids("v/2", 4, 2, count=2) == [2, 1]
    assert bids("v1 - v2, 0", 4, 1, count=2) == [3, 0]
    assert bids("(v, v/2)", 4, count=2) == [4, 2]
    assert bids("0", 4, 2, count=2) == [0, 0]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("__import__('os')", 'holds "_", at character 1'),
        ("sqrt.real", 'holds "."'),
        ("x/2", '"x" is not a value'),
        ("sqr(v)", 'Did you mean "sqrt"'),
        ("v2", '"v2" is not a value'),
        ("2v/3", r"as in 2\*v"),
        ("v(1 - v)", "needs a sign"),
        ("0,5*v", "decimals with a point"),
        ("v // 2", "term is missing"),
        ("max(v)", "two or more terms"),
        ("sqrt", r"as in sqrt\(v\)"),
        ("(v", "brackets"),
        ("", "not a formula"),
        ("v+" * 2000 + "v", "limit is 2,000"),
        ("-" * 500 + "v", "nests more than 100"),
        ("(" * 900 + "v" + ")" * 900, "more than 200 brackets"),
    ],
)
def test_anything_else_is_refused(text, message):
    with pytest.raises(InputError, match=message):
        parse_formula(text, 1, 1)


def test_a_formula_must_say_which_value_and_which_bid():
    with pytest.raises(InputError, match="v1 to v2"):
        parse_formula("v, v", 2, 2)
    with pytest.raises(InputError, match="a formula for each"):
        parse_formula("v1", 2, 2)


@settings(derandomize=True, database=None, max_examples=150, deadline=None)
@given(
    st.lists(st.sampled_from([*"v10.,+-*/^() e", "v2", "min", "log", "**", "1e9"]), max_size=9).map("".join)
)
def test_any_text_gives_bids_or_an_input_error(text):
    with contextlib.suppress(InputError):
        assert len(bids(text, 1, 2, count=2)) == 2
