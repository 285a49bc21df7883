"""The axes of a grid: their values, checked and normalised, and their Cartesian product."""

import itertools
import math
import re
from collections.abc import Collection, Iterator, Mapping
from typing import Any

import numpy as np

from pctli._util import InputError, check_choices, check_maximum, checked

MOST_RUNS = 1_000_000
_PERCENTAGE = re.compile(r"\s*(\d+(?:\.\d+)?)\s*%\s*")


def listed(name: str, values: Any) -> list[Any]:
    """Return a key's values; one value stands for a list of one."""
    many = isinstance(values, list | tuple | range | np.ndarray)
    if many and not 0 < len(values) <= MOST_RUNS:
        raise InputError(f"{name} must list from 1 to {MOST_RUNS:,} values")
    return [v.item() if isinstance(v, np.generic) else v for v in (values if many else [values])]


def typed(name: str, value: Any, kind: type) -> Any:
    """Convert a value, which may be text. None stays None."""
    return checked(name, value, kind | None)


def count_or_share(value: Any) -> int | str | None:
    """Check a value of p, which is a count or a percentage of the candidates."""
    if share := _PERCENTAGE.fullmatch(str(value)):
        if 0 < float(share[1]) <= 100:
            return f"{share[1]}%"
    elif value is None or (re.fullmatch(r"\d+(\.0)?", str(value)) and float(value) >= 1):
        return value and int(float(value))
    raise InputError(f"p must be a count of at least 1, or a share such as 20%, not {value!r}")


def points(axes: Mapping[str, list[Any]]) -> Iterator[dict[str, Any]]:
    """Yield every combination."""
    check_maximum(math.prod(map(len, axes.values())), MOST_RUNS, "runs")
    for values in itertools.product(*axes.values()):
        yield dict(zip(axes, values, strict=True))


def checked_keys(mapping: Mapping[Any, Any], known: Collection[str], where: str) -> dict[str, Any]:
    """Accept ``time-limit`` for ``time_limit``, and refuse a key that nothing takes."""
    values = {}
    for given, value in mapping.items():
        check_choices("key", [name := str(given).replace("-", "_")], known, f"{where} has")
        if name in values:
            raise InputError(f"the key {name!r} is repeated")
        values[name] = value
    return values
