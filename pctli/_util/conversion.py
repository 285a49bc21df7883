"""Text as the type that a parameter has: one rule for commands, grids, methods and notebooks."""

import math
import re
import types
import typing
from contextlib import suppress
from numbers import Integral, Real
from typing import Any

from pctli._util.errors import InputError

#: Sums and products of values up to this size cannot overflow a float.
LARGEST_COST = 1e100

_WORDS = {bool: "true or false", int: "a whole number", float: "a number", str: "text"}
_UNIONS = (typing.Union, types.UnionType)
_ANY_TEXT = int | float | bool | str | None


def converted(value: Any, kind: Any) -> Any:
    """Return ``value``, which may be text, as a bool, int, float, str, dict, list or their union.

    For a type that text cannot stand for, such as a function, the value is left as it is.

    Raises:
        ValueError: where the value is not of that type.
    """
    origin, parts = typing.get_origin(kind) or kind, typing.get_args(kind)
    if origin not in (*_UNIONS, *_WORDS, list, dict, types.NoneType):
        return value
    word = str(value).strip().lower()
    if origin in _UNIONS:
        if types.NoneType in parts and word in ("none", "null", ""):
            return None
        for part in parts:
            with suppress(ValueError):
                return converted(value, part)
    elif origin is list and value is not None:
        items = value if isinstance(value, list | tuple) else _items(str(value))
        return [converted(item, parts[0]) for item in items] if parts else list(items)
    elif origin is bool and word in ("true", "false"):
        return word == "true"
    elif origin in (int, float) and isinstance(value, str | Real) and not isinstance(value, bool):
        return _number(value, origin)
    elif origin is str and isinstance(value, str | Real) and not isinstance(value, bool):
        return str(value)
    elif origin is dict and isinstance(value, dict):
        return {key: converted(one, parts[-1]) for key, one in value.items()} if parts else value
    raise ValueError(value)


def checked(name: str, value: Any, kind: Any, *, signed: bool = False) -> Any:
    """Convert a value, or say what it must be. Unless ``signed``, a number is finite and ≥ 0."""
    with suppress(ValueError):
        result = converted(value, kind)
        if signed or not isinstance(result, int | float) or 0 <= result < math.inf:
            return result
    parts = typing.get_args(kind) if typing.get_origin(kind) in _UNIONS else (kind,)
    words = [_WORDS.get(part) or f"of type {part}" for part in parts if part is not types.NoneType]
    least = ", 0 or more" if not signed and {int, float} & set(parts) else ""
    raise InputError(f"{name} must be {' or '.join(words)}{least}, not {value!r}")


def takes_text(kind: Any) -> bool:
    """Tell whether a type is ``str``, or has it among its choices, items or values."""
    parts = typing.get_args(kind)
    parts = parts[-1:] if typing.get_origin(kind) is dict else parts
    return kind is str or isinstance(kind, str) or any(map(takes_text, parts))


def type_like(default: Any) -> Any:
    """Guess from its default what text means for a parameter that has no annotation."""
    if type(default) is int:
        return int | float  # whoever writes weight=1 may well try 0.5
    if isinstance(default, list | tuple):
        return list[_ANY_TEXT]
    return type(default) if type(default) in (bool, float, str) else _ANY_TEXT


def _number(value: Any, kind: type) -> int | float:
    if kind is int and (isinstance(value, Integral) or str(value).strip().isdecimal()):
        return int(value)  # a float would lose the last digits of a large one
    with suppress(OverflowError):
        number = float(value)
        if number.is_integer() if kind is int else not math.isnan(number):
            return kind(number)
    raise ValueError(value)


def _items(text: str) -> list[str]:
    """Split ``a,b``, or a tuple or an array that papermill turned into text."""
    bare = re.sub(r"np\.\w+\(([^()]*)\)", r"\1", text.strip())
    bracketed = bare[:1] + bare[-1:] in ("()", "[]")
    inside = bare[1:-1] if bracketed else bare
    items = inside.split() if bracketed and "," not in inside else inside.split(",")
    return [item.strip().strip("'\"") for item in items if item.strip()]


def is_number(value: Any, kind: type, least: float = 0, most: float = math.inf) -> bool:
    """Tell whether a value is a ``Real`` or an ``Integral`` within a range. A bool is neither."""
    number: Any = value
    return isinstance(value, kind) and not isinstance(value, bool) and least <= number <= most


def whole_number(name: str, value: Any, least: int = 0, most: float = math.inf) -> int:
    """Return a whole number within a range, or say what the value must be."""
    if is_number(value, Integral, least, most):
        return int(value)
    span = f"{least} or more" if most == math.inf else f"from {least} to {most:,}"
    raise InputError(f"{name} must be a whole number, {span}, not {value!r}")
