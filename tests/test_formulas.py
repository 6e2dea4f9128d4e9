import contextlib
import operator
import pickle

import numpy as np
import pytest
import torch
from hypothesis import given, settings
from hypothesis import strategies as st

from pybnelearn import InputError
from pybnelearn.formulas import formula

SEEDED = settings(derandomize=True, database=None, max_examples=200, deadline=None)


def pays(text):
    return formula("winner_pays", text, ["b", "r"])


def at(text, b=3.0, r=2.0):
    return pays(text)(b=torch.tensor(b, dtype=torch.float64), r=torch.tensor(r, dtype=torch.float64)).item()


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("B ** 2 − LN(1)", 9),
        ("r¹⁰ + r⁻¹ + 1e−1", 1024.6),
        ("-b^2 + 2^-r*4 + 2^3^2", 504),
        ("(b >= 3) + 2*(b > 3) + 4*(r ≤ 2) + 8*(r < 2)", 5),
        ("b - 1 > r - 1", 1),
        ("b\u00a0÷ r × 2 - 1 - 1", 1),
        ("floor(-b/2) + min(b, r, 7,) + +1", 1),
        ("+".join("b" * 1000), 3000),
        ("(" * 200 + "b" + ")" * 200, 3),
        (0.25, 0.25),
        (np.int64(4), 4),
    ],
    ids=lambda each: str(each)[:30],
)
def test_what_has_one_meaning_is_accepted(text, expected):
    assert at(text) == pytest.approx(expected)


@pytest.mark.parametrize(
    ("text", "cause", "position", "way_out"),
    [
        ("b + v", '"v" is not a value', 5, "may use b and r, and the functions sqrt"),
        ("e^b", '"e" is not a value', 1, "exp(b)"),
        ("b² + flor(r)", '"flor" is not', 6, 'Did you mean "floor"'),
        ("b + $1", 'holds "$"', 5, "b/2 + 0.1"),
        ("2*[b + r]", 'holds "["', 3, "round brackets"),
        ("b == r", 'holds "="', 3, "compare with"),
        ("b + 2r", 'sign between "2" and "r"', 6, "2*r"),
        ("b (1 - r)", 'sign between "b" and "("', 3, "2*b"),
        ("1 000 * b", "sign between", 3, "without spaces"),
        ("b * / r", 'missing before "/"', 5, "such as b"),
        ("b * ()", 'missing before ")"', 6, "such as b"),
        ("b +", 'ends after "+"', 3, "such as b"),
        ("2*(b + (r)", "never closed", 3, "brackets"),
        ("(b + r))", "closes nothing", 8, "brackets"),
        ("1 + min(b)", "two or more terms, not 1", 5, "min(0, b)"),
        ("exp(b, r)", "one term, not 2", 1, "exp(b)"),
        ("exp()", "one term, not 0", 1, "exp(b)"),
        ("sqrt(0,5)", "one term, not 2", 1, "decimals with a point"),
        ("b * 0,5", "comma", 6, "decimals with a point"),
        ("log b", "needs brackets", 1, "log(b)"),
        ("0 < b + 1 < r", "comparison follows another", 11, "(0 < b) * (b < 1)"),
        ("b^" * 101 + "b", "100 operations", 202, "flatly"),
    ],
    ids=lambda each: str(each)[:20],
)
def test_a_fault_is_named_and_placed(text, cause, position, way_out):
    with pytest.raises(InputError) as caught:
        pays(text)
    message = str(caught.value)
    assert message.startswith("winner_pays: ")
    assert all(part in message for part in (cause, f"at character {position} of", way_out))


def test_a_long_formula_is_quoted_near_its_fault():
    with pytest.raises(InputError, match=r'character 401 of "\.\.\.(b \+ )+oops( \+ r)+\.\.\."'):
        pays("b + " * 100 + "oops" + " + r" * 100)


@pytest.mark.parametrize("text", [None, True, ["b"], 10**5000, float("nan")], ids=type)
def test_what_is_neither_text_nor_a_number_is_refused(text):
    with pytest.raises(InputError, match="winner_pays"):
        pays(text)


@pytest.mark.parametrize("device", ["cpu", "meta"])
@pytest.mark.parametrize("dtype", [torch.float32, torch.float64])
@pytest.mark.parametrize(
    ("text", "shape"), [("min(1, 2) < 3", ()), ("max(2^b, 1e60)", (3, 1)), ("(1 < r) * b", (3, 2))]
)
def test_results_have_the_shape_of_the_values_used_and_their_kind(text, shape, dtype, device):
    b, r = (torch.ones(size, dtype=dtype, device=device) for size in ((3, 1), (2,)))
    result = pays(text)(b=b, r=r)
    assert (result.shape, result.dtype, result.device) == (shape, dtype, b.device)


def test_a_formula_pickles_and_knows_its_names():
    copy = pickle.loads(pickle.dumps(pays("R/2")))
    assert (copy, copy.uses, copy(r=torch.tensor(3.0))) == (pays("R/2"), {"r"}, 1.5)


SIGNS = {"+": (2, np.add), "-": (2, np.subtract), "*": (3, np.multiply), "/": (3, np.divide)}
SIGNS |= {"<": (1, operator.lt), ">=": (1, operator.ge)}
FUNCTIONS = {"abs": np.abs, "floor": np.floor, "min": np.minimum, "max": np.maximum}


def bracketed(term, precedence):
    return term[0] if term[1] >= precedence else f"({term[0]})"


def joined(sign, left, right):
    """A term is its text, with no more brackets than it needs; its precedence; and its value by numpy."""
    if sign in FUNCTIONS:
        terms = [left, right][: FUNCTIONS[sign].nin]
        return (
            f"{sign}({', '.join(each[0] for each in terms)})",
            6,
            FUNCTIONS[sign](*(each[2] for each in terms)),
        )
    if sign == "negative":
        return f"-{bracketed(left, 4)}", 4, -left[2]
    if sign == "square":
        return f"{bracketed(left, 6)}^2", 5, left[2] * left[2]
    precedence, function = SIGNS[sign]
    text = f"{bracketed(left, max(precedence, 2))} {sign} {bracketed(right, precedence + 1)}"
    with np.errstate(all="ignore"):
        return text, precedence, np.float64(function(left[2], right[2]))


TERMS = st.recursive(
    st.sampled_from([("b", 6, 3.0), ("r", 6, 2.0), ("0.7", 6, 0.7), ("5", 6, 5.0), ("1e1", 6, 10.0)]),
    lambda terms: st.builds(
        joined, st.sampled_from([*SIGNS, *FUNCTIONS, "negative", "square"]), terms, terms
    ),
    max_leaves=12,
)


@SEEDED
@given(TERMS)
def test_a_written_tree_has_the_value_of_that_tree(term):
    assert at(term[0]) == pytest.approx(term[2], rel=1e-12, nan_ok=True)


PIECES = st.sampled_from([*"br10.,+-*/^()<>= e²⁻−", "min(", "log", "**", "1e9", "negative"])


@settings(SEEDED, max_examples=600)
@given(st.text(max_size=12) | st.lists(PIECES, max_size=10).map("".join))
def test_any_text_gives_a_formula_or_an_input_error(text):
    with contextlib.suppress(InputError):
        assert isinstance(at(text), float)
