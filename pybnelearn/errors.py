"""The one error that bad input raises, and the pieces that its messages share."""

import difflib
from collections.abc import Iterable, Iterator
from contextlib import contextmanager

_LONGEST_QUOTE = 60
_LONGEST_LIST = 14


class InputError(ValueError):
    """A game, file, setting or strategy that cannot be used. The message names the cause and the way out."""

    _place: str | None = None

    def within(self, place: str) -> "InputError":
        """This error, with a message that starts with the file, table or flag at fault."""
        if place != self._place:
            self.args = (f"{place}{': ' if self._place is None else ', '}{self}",)
            self._place = place
        return self


def quote(value: object) -> str:
    """Show a user's value in a message: short, on one line, and without control characters."""
    try:
        text = value if isinstance(value, str) else repr(value)
    except (RecursionError, ValueError):  # Python writes out neither deep lists nor numbers of many digits.
        text = f"a huge {type(value).__name__}"
    if len(text) > _LONGEST_QUOTE:
        text = text[: _LONGEST_QUOTE - 3] + "..."
    text = "".join(letter if letter.isprintable() else repr(letter)[1:-1] for letter in text)
    return f'"{text}"' if isinstance(value, str) else text


def unknown(name: object, what: str, choices: Iterable[str]) -> InputError:
    """The error for a name that is not `what` ("a rule"). It suggests the nearest choice, or lists them."""
    by_lower_case = {choice.lower(): choice for choice in choices}
    nearest = difflib.get_close_matches(quote(name).strip('"').lower(), by_lower_case, n=1)
    message = f"{quote(name)} is not {what}."
    if nearest:
        message += f" Did you mean {quote(by_lower_case[nearest[0]])}?"
    elif by_lower_case:
        listed = [quote(choice) for choice in by_lower_case.values()]
        more = ", ..." if len(listed) > _LONGEST_LIST else "."
        message += f" Choose from {', '.join(listed[:_LONGEST_LIST])}{more}"
    return InputError(message)


@contextmanager
def located(place: str) -> Iterator[None]:
    """Start the message of any `InputError` raised inside with the file, table or flag at fault."""
    try:
        yield
    except InputError as error:
        error.within(place)
        raise


@contextmanager
def user_code() -> Iterator[None]:
    """Mark any exception raised inside as a fault in the user's own code, which no fallback may hide."""
    try:
        yield
    except Exception as error:
        vars(error)["_in_user_code"] = True
        raise


def in_user_code(error: BaseException) -> bool:
    """Whether `user_code` marked this exception."""
    return "_in_user_code" in vars(error)
