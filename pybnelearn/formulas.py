"""Arithmetic that users type. A formula is parsed into a tree, which this module walks: nothing is executed."""

import ast
import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import reduce

import torch
from torch import Tensor

from pybnelearn.errors import InputError, located, quote, unknown

LONGEST = 2000
DEEPEST = 100

Term = Callable[[Mapping[str, Tensor]], Tensor]
"""From the value of each name to that of a part of a formula."""

_TYPESET = str.maketrans({"−": "-", "–": "-", "×": "*", "·": "*", "÷": "/", "²": "^2", "³": "^3"})
_FOREIGN = re.compile(r"[^A-Za-z0-9 .,+\-*/^()<>]")
_NUMBER = r"(?:\d+\.?\d*|\.\d+)(?:[eE][+-]?\d+)?"
_TOKEN = re.compile(rf"{_NUMBER}|[A-Za-z][A-Za-z0-9]*|\S")
_OPERATORS: dict[type, Callable[[Tensor, Tensor], Tensor]] = {
    ast.Add: torch.add,
    ast.Sub: torch.sub,
    ast.Mult: torch.mul,
    ast.Div: torch.div,
    ast.Pow: torch.pow,
    ast.Lt: lambda left, right: (left < right).to(torch.result_type(left, right)),
    ast.Gt: lambda left, right: (left > right).to(torch.result_type(left, right)),
}
_OF_ONE: dict[str, Callable[[Tensor], Tensor]] = {
    "sqrt": torch.sqrt,
    "exp": torch.exp,
    "log": torch.log,
    "abs": torch.abs,
    "floor": torch.floor,
}
_OF_MANY: dict[str, Callable[[Tensor, Tensor], Tensor]] = {"min": torch.minimum, "max": torch.maximum}


@dataclass(frozen=True)
class Formula:
    """One number as a function of some `names`. Two formulas are equal if their texts are.

    Attributes:
        uses: The names that the text holds.
    """

    text: str
    names: tuple[str, ...]
    uses: frozenset[str] = field(init=False, compare=False, repr=False)
    _term: Term = field(init=False, compare=False, repr=False)

    def __post_init__(self) -> None:
        tree = syntax_tree(self.text, self.names)
        object.__setattr__(self, "uses", names_in(tree, self.names))
        object.__setattr__(self, "_term", term(tree, self.names))

    def __reduce__(self) -> tuple[type, tuple[object, ...]]:
        return Formula, (self.text, self.names)

    def __call__(self, **values: Tensor) -> Tensor:
        """Its shape is that of the values that it uses, broadcast together. Without any, it has no dimensions."""
        return self._term(values).to(next(iter(values.values())))


def formula(key: str, text: object, names: Sequence[str]) -> Formula:
    """The formula that a user gave for this key. A number will do."""
    if isinstance(text, int | float) and not isinstance(text, bool):
        text = repr(text)
    if not isinstance(text, str):
        raise InputError(f"{key} must be a formula in {' and '.join(names)}, as text, not {quote(text)}.")
    with located(key):
        return Formula(text, tuple(names))


def names_in(tree: ast.expr, names: Sequence[str]) -> frozenset[str]:
    return frozenset(node.id for node in ast.walk(tree) if isinstance(node, ast.Name)) & frozenset(names)


def syntax_tree(text: str, names: Sequence[str]) -> ast.expr:
    """The tree, once every word is known and nothing but arithmetic is left."""
    if len(text) > LONGEST:
        raise InputError(f"The formula has {len(text):,} characters, and the limit is {LONGEST:,}.")
    plain = " ".join(text.translate(_TYPESET).lower().split())
    if foreign := _FOREIGN.search(plain):
        raise InputError(
            f"{quote(text)} holds {quote(foreign[0])}. A formula is arithmetic, such as v/2 + 0.1."
        )
    tokens, words = _TOKEN.findall(plain), [*names, *_OF_ONE, *_OF_MANY]
    for before, token in zip(["(", *tokens], tokens, strict=False):
        if token[0].isalpha() and token not in words:
            raise unknown(token, "a value or a function", words)
        ends_a_term = before == ")" or before in names or re.fullmatch(_NUMBER, before)
        if ends_a_term and (token == "(" or token[0].isalnum() or token[0] == "."):
            raise InputError(f"{quote(text)} needs a sign between {before} and {token}, as in 2*v.")
    try:
        return ast.parse(plain.replace("^", "**"), mode="eval").body
    except (SyntaxError, RecursionError, MemoryError):
        raise InputError(f"{quote(text)} is not a formula. Check its brackets and signs.") from None


def term(node: ast.expr, names: Sequence[str], depth: int = 0) -> Term:
    """The function that a tree stands for."""
    if depth > DEEPEST:
        raise InputError(f"The formula nests more than {DEEPEST} operations deep. Give a table instead.")

    def inner(*nodes: ast.expr) -> list[Term]:
        return [term(each, names, depth + 1) for each in nodes]

    match node:
        case ast.Constant(value=int() | float() as number):
            # By way of text, so that a huge whole number is infinite.
            constant = torch.tensor(float(str(number)), dtype=torch.float64)
            return lambda values: constant
        case ast.Name(id=name) if name in names:
            return lambda values: values[name]
        case ast.UnaryOp(op=ast.UAdd(), operand=operand):
            return inner(operand)[0]
        case ast.UnaryOp(op=ast.USub(), operand=operand):
            return _applied(torch.neg, *inner(operand))
        case (
            ast.BinOp(left=left, op=operator, right=right)
            | ast.Compare(left=left, ops=[operator], comparators=[right])
        ) if type(operator) in _OPERATORS:
            return _folded(_OPERATORS[type(operator)], inner(left, right))
        case ast.Call(func=ast.Name(id=name), args=[argument], keywords=[]) if name in _OF_ONE:
            return _applied(_OF_ONE[name], *inner(argument))
        case ast.Call(func=ast.Name(id=name), args=[_, _, *_] as arguments, keywords=[]) if name in _OF_MANY:
            return _folded(_OF_MANY[name], inner(*arguments))
    raise InputError(
        "A formula may hold only numbers, values, + - * / ^ < >, sqrt, exp, log, abs and floor of one term, and "
        "min and max of two or more, such as max(0, v - 0.2)."
    )


def _applied(function: Callable[[Tensor], Tensor], argument: Term) -> Term:
    return lambda values: function(argument(values))


def _folded(function: Callable[[Tensor, Tensor], Tensor], terms: list[Term]) -> Term:
    return lambda values: reduce(function, [each(values) for each in terms])
