"""Checks on single settings. Each returns the setting in its plain Python type, or raises `InputError`."""

import math
import unicodedata
from collections.abc import Collection, Mapping
from numbers import Integral, Real
from typing import TYPE_CHECKING, Any

from pybnelearn.errors import InputError, quote, unknown

if TYPE_CHECKING:
    import torch

_MOST_MONEY = 1e18
_LONGEST_LIST = 100_000
_TEXT = (
    "name",
    "among",
    "file",
    "column",
    "sheet",
    "signal",
    "valuation",
    "utility",
    "winner_pays",
    "loser_pays",
)


def number(
    name: str,
    value: object,
    *,
    least: float = -math.inf,
    above: float = -math.inf,
    most: float = math.inf,
) -> float:
    """A finite number within the given limits."""
    if isinstance(value, bool) or not isinstance(value, Real):
        raise InputError(f"{name} must be a number, not {quote(value)}.")
    try:
        result = float(value)
    except OverflowError:
        result = math.inf
    if not math.isfinite(result):
        raise InputError(f"{name} must be a finite number, not {result}.")
    if result <= above:
        raise InputError(f"{name} must be above {above:.12g}, not {result:.12g}.")
    if result < least:
        raise InputError(f"{name} must be at least {least:.12g}, not {result:.12g}.")
    if result > most:
        raise InputError(f"{name} must be at most {most:.12g}, not {result:.12g}.")
    return result


def integer(name: str, value: object, *, least: int = 0, most: int = 2**63 - 1) -> int:
    """A whole number within the given limits. 2.0 and 1e3 count as whole."""
    whole = isinstance(value, Integral) or (isinstance(value, float) and value.is_integer())
    if isinstance(value, bool) or not whole:
        raise InputError(f"{name} must be a whole number, not {quote(value)}.")
    result: int = int(value)  # type: ignore[call-overload]
    if not least <= result <= most:
        limit = f"at least {least:,}" if result < least else f"at most {most:,}"
        raise InputError(
            f"{name} must be {limit}, not {f'{result:,}' if abs(result) < 1e30 else quote(value)}."
        )
    return result


def flag(name: str, value: object) -> bool:
    """True or false."""
    if getattr(value, "ndim", 0) or value not in (True, False):
        raise InputError(f"{name} must be true or false, not {quote(value)}.")
    return bool(value)


def choice(what: str, value: object, choices: Collection[str]) -> str:
    """One of `choices`, in any letter case and with any word separator. `what` reads like "a rule"."""
    if isinstance(value, str) and value in choices:
        return value
    for candidate in choices:
        if isinstance(value, str) and spelling(value) == spelling(candidate):
            return candidate
    raise unknown(value, what, choices)


def spelled(table: object, what: str, keys: Collection[str]) -> dict[str, Any]:
    """A copy of a table, with each key as `keys` spells it. `what` reads like "a key of [auction]"."""
    if not isinstance(table, Mapping):
        raise InputError(f"This must be a table of keys and values, not {quote(table)}.")
    result: dict[str, Any] = {}
    for written, value in table.items():
        key = choice(what, written, keys)
        if key in result:
            raise InputError(f"{key} is given twice. Remove one.")
        result[key] = value
    return {
        key: value if key in _TEXT else unquoted(value) for key, value in result.items() if value is not None
    }


def unquoted(value: Any) -> Any:
    """A number or truth value that was written in quotes, as what it is."""
    if not isinstance(value, str):
        return value
    try:
        return float(value)
    except ValueError:
        return {"true": True, "false": False}.get(value.lower(), value)


def spelling(name: str) -> str:
    """A name without its letter case, and with one kind of word separator."""
    return "-".join(unicodedata.normalize("NFKC", name).lower().replace("_", " ").replace("-", " ").split())


def numbers(name: str, value: object, *, least: float = -math.inf) -> tuple[float, ...]:
    """A list, tuple, array or tensor of at least one finite number."""
    items = value.tolist() if hasattr(value, "tolist") else value
    if not isinstance(items, list | tuple | range) or not items:
        raise InputError(f"{name} must be a list of numbers, such as [1, 2], not {quote(value)}.")
    if items[_LONGEST_LIST : _LONGEST_LIST + 1]:
        raise InputError(f"{name} has over {_LONGEST_LIST:,} numbers, the most that any list can have.")
    if all(type(item) is float for item in items) and math.isfinite(sum(items)) and min(items) >= least:
        return tuple(items)  # Tables of thousands come this way.
    return tuple(number(f"Each of {name}", item, least=least) for item in items)


def money(name: str, amounts: tuple[float, ...]) -> tuple[float, ...]:
    """Values of a size that float32 can still square."""
    largest = max(map(abs, amounts))
    if not (largest == 0 or 1 / _MOST_MONEY <= largest <= _MOST_MONEY):
        raise InputError(
            f"{name} reaches {largest:g}, and values must reach between {1 / _MOST_MONEY:g} and {_MOST_MONEY:g}. "
            "Use another unit of money."
        )
    return amounts


def device_name(value: object) -> "torch.device":
    """The CPU or a CUDA device, on whichever machine."""
    import torch

    try:
        result = torch.device(value) if isinstance(value, str | torch.device) else None
    except RuntimeError:
        result = None
    if result is None or result.type not in ("cpu", "cuda"):
        raise unknown(value, "a device", ["cpu", "cuda"])
    return result


def device(value: object) -> "torch.device":
    """The CPU, or a CUDA device that this machine has."""
    import torch

    result = device_name(value)
    if result.type == "cuda" and (result.index or 0) >= torch.cuda.device_count():
        raise InputError(f'device "{result}" was asked for, but torch finds no such CUDA device. Use "cpu".')
    return result


def bids(value: object, dim: int) -> "torch.Tensor":
    """A `[batch, bidders, dim]` tensor of finite bids that are not negative."""
    import torch

    if not isinstance(value, torch.Tensor):
        raise InputError(f"bids must be a torch tensor, not {type(value).__name__}.")
    if value.dtype not in (torch.float32, torch.float64):
        raise InputError(f"bids must be float32 or float64, not {value.dtype}. Use bids.double().")
    if value.ndim != 3 or value.shape[1] == 0 or value.shape[2] != dim:
        raise InputError(f"bids must have shape [batch, bidders, {dim}], not {list(value.shape)}.")
    device(value.device)
    if value.numel():
        least, most = value.detach().aminmax()
        if not (least >= 0 and most < torch.inf):
            wrong = (~(value.isfinite() & (value >= 0))).nonzero()[0].tolist()
            raise InputError(f"bids must be finite and not negative, but bids{wrong} is {value[*wrong]:g}.")
    return value


def settle(record: object, **fields: object) -> None:
    """Put checked settings in place of the given ones, in a frozen dataclass's `__post_init__`."""
    for name, value in fields.items():
        object.__setattr__(record, name, value)
