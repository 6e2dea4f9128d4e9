"""Bids written as arithmetic. A formula is parsed into a tree, which this module walks: nothing is executed."""

import ast
import re
from collections.abc import Callable
from functools import reduce

import torch
from torch import Tensor

from pybnelearn.errors import InputError, quote, unknown

LONGEST = 2000
DEEPEST = 100

Term = Callable[[Tensor], Tensor]
"""From `[k, values]` observations to `[k, 1]` numbers, or to one for each value."""

_TYPESET = str.maketrans({"−": "-", "–": "-", "×": "*", "·": "*", "÷": "/", "²": "^2", "³": "^3"})
_FOREIGN = re.compile(r"[^A-Za-z0-9 .,+\-*/^()]")
_NUMBER = r"(?:\d+\.?\d*|\.\d+)(?:[eE][+-]?\d+)?"
_TOKEN = re.compile(rf"{_NUMBER}|[A-Za-z][A-Za-z0-9]*|\S")
_OPERATORS: dict[type, Callable[[Tensor, Tensor], Tensor]] = {
    ast.Add: torch.add,
    ast.Sub: torch.sub,
    ast.Mult: torch.mul,
    ast.Div: torch.div,
    ast.Pow: torch.pow,
}
_OF_ONE: dict[str, Term] = {"sqrt": torch.sqrt, "exp": torch.exp, "log": torch.log, "abs": torch.abs}
_OF_MANY: dict[str, Callable[[Tensor, Tensor], Tensor]] = {"min": torch.minimum, "max": torch.maximum}


def parse_formula(text: str, values: int, bids: int) -> Callable[[Tensor], Tensor]:
    """The strategy of a bidder who sees `values` numbers and makes `bids` bids.

    It is a formula for each bid, with commas between. Where there is a bid for each value, one formula in `v`
    serves for all of them.
    """
    names = _names(values)
    tree = _tree(text, names)
    parts = tree.elts if isinstance(tree, ast.Tuple) else [tree]
    used = {node.id for node in ast.walk(tree) if isinstance(node, ast.Name)} & set(names)
    for_all = len(parts) == 1 and (not used or (used == {"v"} and values == bids))
    if len(parts) != bids and not for_all:
        way_out = (
            "Give a formula for each, with commas between." if bids > 1 else "Write decimals with a point."
        )
        raise InputError(
            f"{quote(text)} gives {len(parts)} of a bidder's bids, but it makes {bids}. {way_out}"
        )
    if values > 1 and "v" in used and not for_all:
        raise InputError(f"{quote(text)} must say which value it means: v1 to v{values}, not v.")
    terms = [_term(part, names, 0) for part in parts]

    def strategy(observations: Tensor) -> Tensor:
        rows = observations.reshape(len(observations), values)
        return torch.cat([term(rows) for term in terms], dim=1).expand(len(rows), bids)

    return strategy


def _names(values: int) -> dict[str, slice]:
    return {"v": slice(None)} | {f"v{place + 1}": slice(place, place + 1) for place in range(values)}


def _tree(text: str, names: dict[str, slice]) -> ast.expr:
    """The syntax tree, once every word is known and nothing but arithmetic is left."""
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


def _term(node: ast.expr, names: dict[str, slice], depth: int) -> Term:
    if depth > DEEPEST:
        raise InputError(f"The formula nests more than {DEEPEST} operations deep. Give a table instead.")

    def inner(*nodes: ast.expr) -> list[Term]:
        return [_term(each, names, depth + 1) for each in nodes]

    match node:
        case ast.Constant(value=int() | float() as number):
            constant = float(str(number))  # By way of text, so that a huge whole number is infinite.
            return lambda rows: rows.new_full((len(rows), 1), constant)
        case ast.Name(id=name) if name in names:
            return lambda rows: rows[:, names[name]]
        case ast.UnaryOp(op=ast.UAdd(), operand=operand):
            return inner(operand)[0]
        case ast.UnaryOp(op=ast.USub(), operand=operand):
            return _applied(torch.neg, *inner(operand))
        case ast.BinOp(left=left, op=operator, right=right) if type(operator) in _OPERATORS:
            return _folded(_OPERATORS[type(operator)], inner(left, right))
        case ast.Call(func=ast.Name(id=name), args=[argument], keywords=[]) if name in _OF_ONE:
            return _applied(_OF_ONE[name], *inner(argument))
        case ast.Call(func=ast.Name(id=name), args=[_, _, *_] as arguments, keywords=[]) if name in _OF_MANY:
            return _folded(_OF_MANY[name], inner(*arguments))
    raise InputError(
        "A formula may hold only numbers, values, + - * / ^, sqrt, exp, log and abs of one term, and min and max "
        "of two or more, such as max(0, v - 0.2)."
    )


def _applied(function: Term, term: Term) -> Term:
    return lambda rows: function(term(rows))


def _folded(function: Callable[[Tensor, Tensor], Tensor], terms: list[Term]) -> Term:
    return lambda rows: reduce(function, [term(rows) for term in terms])
