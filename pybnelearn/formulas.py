"""Arithmetic that users type. A formula is parsed into steps, which this module follows: nothing is executed."""

import re
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from difflib import get_close_matches
from itertools import accumulate
from numbers import Real
from typing import NamedTuple, TypeVar

import torch
from torch import Tensor

from pybnelearn.errors import InputError, located, quote

LONGEST = 2000
DEEPEST = 100
DEEPEST_BRACKETS = 200

Value = TypeVar("Value")


class Operation(NamedTuple):
    """A sign or a function, of the latest `arity` results."""

    name: str
    arity: int


Steps = tuple[float | str | Operation, ...]
"""Numbers, names and operations in postfix order."""


def _indicator(holds: Callable[[Tensor, Tensor], Tensor]) -> Callable[[Tensor, Tensor], Tensor]:
    return lambda left, right: holds(left, right).to(torch.result_type(left, right))


_OPERATIONS: dict[str, Callable[..., Tensor]] = {
    "+": torch.add,
    "-": torch.sub,
    "*": torch.mul,
    "/": torch.div,
    "^": torch.pow,
    "<": _indicator(torch.lt),
    ">": _indicator(torch.gt),
    "<=": _indicator(torch.le),
    ">=": _indicator(torch.ge),
    "negative": torch.neg,
    "sqrt": torch.sqrt,
    "exp": torch.exp,
    "log": torch.log,
    "abs": torch.abs,
    "floor": torch.floor,
    "min": torch.minimum,
    "max": torch.maximum,
}
_OF_MANY = ("min", "max")
_FUNCTIONS = ("sqrt", "exp", "log", "abs", "floor", *_OF_MANY)
_COMPARISONS = ("<", ">", "<=", ">=")
_PRECEDENCE = dict.fromkeys(_COMPARISONS, 1) | {"+": 2, "-": 2, "*": 3, "/": 3, "negative": 4, "^": 5}

_SPELLINGS = {"**": "^", "ln": "log", "≤": "<=", "≥": ">=", "÷": "/"}
_SPELLINGS |= dict.fromkeys("−–", "-") | dict.fromkeys("×·⋅∗", "*")
_SUPERSCRIPTS = str.maketrans("⁻⁰¹²³⁴⁵⁶⁷⁸⁹", "-0123456789")
_TOKEN = re.compile(
    r"(?P<number>(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-−–+]?[0-9]+)?)|(?P<word>[A-Za-z][A-Za-z0-9_]*)"
    r"|(?P<power>⁻?[⁰¹²³⁴⁵⁶⁷⁸⁹]+)|\*\*|[<>]=|\S"
)
_WAYS_OUT = {  # For what people write in place of our words. {0} is one of the formula's names.
    "e": "Write exp({0}) for a power of e.",
    "pi": "Write its digits: 3.141592653589793.",
    "if": "Multiply by a comparison, as in {0} * ({0} > 1).",
    "√": "Write sqrt({0}).",
    "|": "Write abs({0}).",
    "%": "Write 5% as 0.05.",
    "=": "Write only what follows it, or compare with <, >, <= or >=.",
} | dict.fromkeys("[]{}", "Use round brackets.")
_NEAR = 20  # How many characters a message quotes on each side of a fault.


@dataclass(frozen=True)
class Formula:
    """One number as a function of some `names`. Two formulas are equal if their texts are.

    Attributes:
        uses: The names that the text holds.
        steps: What `follow` takes.
    """

    text: str
    names: tuple[str, ...]
    uses: frozenset[str] = field(init=False, compare=False, repr=False)
    steps: Steps = field(init=False, compare=False, repr=False)

    def __post_init__(self) -> None:
        (steps,) = parse(self.text, self.names)
        object.__setattr__(self, "uses", names_in(steps))
        object.__setattr__(self, "steps", steps)

    def __reduce__(self) -> tuple[type, tuple[object, ...]]:
        return Formula, (self.text, self.names)

    def __call__(self, **values: Tensor) -> Tensor:
        """Its shape is that of the values that it uses, broadcast together. Without any, it has no dimensions."""
        return evaluate(self.steps, values)


def formula(key: str, text: object, names: Sequence[str]) -> Formula:
    """The formula that a user gave for this key. A number will do."""
    if isinstance(text, Real) and not isinstance(text, bool):
        with suppress(ValueError):  # Python will not write out a number of many digits.
            text = str(text)
    if not isinstance(text, str):
        raise InputError(f"{key} must be a formula in {_listed(names)}, as text, not {quote(text)}.")
    with located(key):
        return Formula(text, tuple(names))


def names_in(steps: Steps) -> frozenset[str]:
    return frozenset(step for step in steps if isinstance(step, str))


def follow(steps: Steps, leaf: Callable[[float | str], Value], apply: Callable[..., Value]) -> Value:
    """The result in any arithmetic. `leaf` takes a number or a name, and `apply` an operation's name and operands."""
    results: list[Value] = []
    for step in steps:
        if isinstance(step, Operation):
            results[-step.arity :] = [apply(step.name, *results[-step.arity :])]
        else:
            results.append(leaf(step))
    return results[0]


def evaluate(steps: Steps, values: Mapping[str, Tensor]) -> Tensor:
    """The result, in the dtype and on the device of the first of the values."""
    like = next(iter(values.values()), torch.empty(0, dtype=torch.float64))

    def leaf(step: float | str) -> Tensor:
        # A number has no dimensions, so it takes the dtype of any value that it meets.
        return values[step] if isinstance(step, str) else like.new_full((), step, dtype=torch.float64)

    return follow(steps, leaf, lambda name, *operands: _OPERATIONS[name](*operands)).to(like)


def parse(text: str, names: Sequence[str], several: bool = False) -> list[Steps]:
    """The steps of one formula, or of `several` with commas between."""
    if len(text) > LONGEST:
        raise InputError(f"The formula has {len(text):,} characters, and the limit is {LONGEST:,}.")
    return _Parser(text, names, several).parse()


def _listed(words: Sequence[str]) -> str:
    return " and ".join(filter(None, [", ".join(words[:-1]), *words[-1:]]))


@dataclass
class _Token:
    """A number, name, function or sign in our spelling, and its place in the text.

    Attributes:
        commas: Those that a function's brackets have held so far.
    """

    kind: str
    text: str
    start: int
    end: int
    commas: list["_Token"] = field(default_factory=list)


class _Parser:
    """Dijkstra's shunting-yard algorithm, which needs no recursion."""

    def __init__(self, text: str, names: Sequence[str], several: bool) -> None:
        self.text, self.names, self.several = text, names, several
        self.example = names[0] if names else "2"
        self.parts: list[list[float | str | Operation]] = [[]]
        self.waiting: list[_Token] = []  # Signs, functions and brackets whose operands are not yet complete.

    def parse(self) -> list[Steps]:
        tokens = [token for match in _TOKEN.finditer(self.text) for token in self._tokens(match)]
        depths = list(accumulate((token.text == "(") - (token.text == ")") for token in tokens))
        if len(tokens) > 2 and depths[-1] == 0 and min(depths[:-1]) > 0:
            tokens = tokens[1:-1]  # Brackets around the whole list.
        if len(tokens) > 1 and tokens[-1].text == ",":
            tokens.pop()
        if not tokens:
            raise InputError(f"{quote(self.text)} is not a formula. Write one such as {self.example}/2.")
        before, complete = None, False
        for token in tokens:
            complete = self._after_term(before, token) if complete and before else self._term(before, token)
            before = token
        last = tokens[-1]
        if not complete:
            raise self._fault(last, f"The formula ends after {self._typed(last)}", self._wanted(last))
        self._settle()
        if self.waiting:
            raise self._fault(self.waiting[-1], 'This "(" is never closed', "Check the brackets.")
        return [tuple(part) for part in self.parts]

    def _tokens(self, match: re.Match[str]) -> list[_Token]:
        text, place = _SPELLINGS.get(match[0].lower(), match[0].lower()), match.span()
        if match["number"]:
            return [_Token("number", re.sub("[−–]", "-", text), *place)]
        if match["power"]:
            return [_Token("sign", "^", *place), _Token("number", text.translate(_SUPERSCRIPTS), *place)]
        if name := next((name for name in self.names if match["word"] and name.lower() == text), None):
            return [_Token("name", name, *place)]
        token = _Token("function" if match["word"] else "sign", text, *place)
        if text in (_FUNCTIONS if match["word"] else (*_PRECEDENCE, *"(),")):
            return [token]
        way_out = _WAYS_OUT.get(text, "").format(self.example)
        if not match["word"]:
            way_out = way_out or f"A formula is arithmetic, such as {self.example}/2 + 0.1."
            raise self._fault(token, f"The formula holds {self._typed(token)}", way_out)
        if not way_out and (nearest := get_close_matches(text, [*self.names, *_FUNCTIONS], n=1)):
            way_out = f'Did you mean "{nearest[0]}"?'
        allowed = f"This formula may use {_listed(self.names)}, and the functions {_listed(_FUNCTIONS)}."
        raise self._fault(
            token, f"{self._typed(token)} is not a value or a function", f"{way_out} {allowed}".lstrip()
        )

    def _term(self, before: _Token | None, token: _Token) -> bool:
        """Take a token where a term must start, and tell whether a term is now complete."""
        if before and before.kind == "function" and token.text != "(":
            raise self._fault(before, f"{self._typed(before)} needs brackets", self._wanted(before))
        if token.kind in ("number", "name"):
            self.parts[-1].append(float(token.text) if token.kind == "number" else token.text)
            return True
        if token.text == ")" and before and before.text in ("(", ",") and self._function():
            self._close(token, terms=0)
            return True
        if token.text == "-":
            token.text = "negative"
        if token.kind == "function" or token.text in ("(", "negative"):
            self._wait(token)
        elif token.text != "+":
            raise self._fault(token, f"A term is missing before {self._typed(token)}", self._wanted(token))
        return False

    def _after_term(self, before: _Token, token: _Token) -> bool:
        """Take a token that follows a term, and tell whether a term is still complete."""
        if token.kind != "sign" or token.text == "(":
            left, right = (self.text[each.start : each.end] for each in (before, token))
            way_out = (
                "Write a number without spaces, and with one point at most."
                if before.kind == token.kind == "number"
                else f"To multiply, write *, as in 2*{token.text if token.kind == 'name' else self.example}."
            )
            raise self._fault(
                token, f"The formula needs a sign between {quote(left)} and {quote(right)}", way_out
            )
        if token.text == ")":
            self._close(token, terms=1)
            return True
        if token.text == ",":
            self._comma(token)
            return False
        self._settle(_PRECEDENCE[token.text] + (token.text in ("^", *_COMPARISONS)))
        if token.text in _COMPARISONS and self.waiting and self.waiting[-1].text in _COMPARISONS:
            way_out = f"Multiply them, as in (0 < {self.example}) * ({self.example} < 1)."
            raise self._fault(token, "One comparison follows another", way_out)
        self._wait(token)
        return False

    def _wait(self, token: _Token) -> None:
        self.waiting.append(token)
        brackets = sum(each.text == "(" for each in self.waiting)
        if brackets > DEEPEST_BRACKETS or len(self.waiting) - brackets > DEEPEST:
            limit = f"{DEEPEST_BRACKETS} brackets" if token.text == "(" else f"{DEEPEST} operations"
            raise self._fault(token, f"The formula nests more than {limit} deep", "Write it more flatly.")

    def _settle(self, precedence: int = 1) -> None:
        """Apply the waiting signs that bind at least this tightly."""
        while self.waiting and _PRECEDENCE.get(self.waiting[-1].text, 0) >= precedence:
            sign = self.waiting.pop().text
            self.parts[-1].append(Operation(sign, 1 if sign == "negative" else 2))

    def _function(self) -> _Token | None:
        """The one whose bracket is the last thing waiting."""
        return self.waiting[-2] if len(self.waiting) > 1 and self.waiting[-2].kind == "function" else None

    def _comma(self, token: _Token) -> None:
        self._settle()
        if function := self._function():
            function.commas.append(token)
        elif self.several and not self.waiting:
            self.parts.append([])
        else:
            way_out = "Write decimals with a point, and thousands with no mark."
            raise self._fault(token, "A comma has no meaning here", way_out)

    def _close(self, token: _Token, terms: int) -> None:
        """End the innermost bracket, which holds so many terms since its last comma."""
        self._settle()
        if not self.waiting:
            raise self._fault(token, 'This ")" closes nothing', "Check the brackets.")
        function = self._function()
        del self.waiting[-2 if function else -1 :]
        if not function:
            return
        count, of_many = len(function.commas) + terms, function.text in _OF_MANY
        if count < 2 if of_many else count != 1:
            cause = (
                f"{self._typed(function)} takes {'two or more terms' if of_many else 'one term'}, not {count}"
            )
            decimal = any(
                self.text[each.start - 1 : each.end + 1].replace(",", "").isdigit()
                for each in function.commas
            )
            raise self._fault(
                function, cause, "Write decimals with a point." if decimal else self._wanted(function)
            )
        self.parts[-1] += [Operation(function.text, 1 + of_many)] * (count - of_many)

    def _wanted(self, token: _Token) -> str:
        if token.kind == "function":
            return f"Write it as in {token.text}({'0, ' * (token.text in _OF_MANY)}{self.example})."
        return f"Add a number or a name such as {self.example}, or remove a sign."

    def _typed(self, token: _Token) -> str:
        return quote(self.text[token.start : token.end])

    def _fault(self, token: _Token, cause: str, way_out: str) -> InputError:
        start, end = max(token.start - _NEAR, 0), token.start + _NEAR
        near = "..." * (start > 0) + re.sub(r"\s", " ", self.text[start:end]) + "..." * (end < len(self.text))
        return InputError(f"{cause}, at character {token.start + 1} of {quote(near)}. {way_out}")
