"""The axes of a grid: their values, checked and normalised, and their Cartesian product."""

import itertools
import json
import math
import os
import re
from collections.abc import Collection, Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from pctli._util import InputError, check_choices, check_maximum, checked
from pctli.experiments.grid.grid_file import Written, value_for
from pctli.experiments.runtime.parameters_cell import Parameter
from pctli.solver.own_code import is_file

MOST_RUNS = 1_000_000
_PERCENTAGE = re.compile(r"\s*(\d+(?:\.\d+)?)\s*%\s*")


def listed(name: str, values: Any) -> list[Any]:
    """Return a key's values; one value stands for a list of one."""
    many = isinstance(values, list | tuple | range | np.ndarray)
    if many and not 0 < len(values) <= MOST_RUNS:
        raise InputError(f"{name} must list from 1 to {MOST_RUNS:,} values")
    return [v.item() if isinstance(v, np.generic) else v for v in (values if many else [values])]


def with_own_keys(name: str, entries: Any) -> Iterator[tuple[str, Mapping[str, Any]]]:
    """Yield each entry of a list, such as a method, with the settings that apply only to it."""
    for entry in listed(name, entries):
        for one, own in entry.items() if isinstance(entry, Mapping) else [(entry, None)]:
            if not isinstance(own or {}, Mapping):
                raise InputError(f"the settings of {one} must be like {{iterations: 100}}")
            yield str(one), own or {}


def located(name: Any, folder: Path) -> Any:
    """Resolve the path of a user's Python file against the grid's folder."""
    return str(folder / os.path.expanduser(name)) if is_file(name) else name


def for_parameter(parameter: Parameter, given: Any) -> Any:
    """Return a grid's value for a parameter of a user's notebook or generator."""
    value = value_for(parameter.kind, given)
    converted = parameter.converted(value, is_bare=isinstance(given, Written))
    return value if converted == value else converted  # 2 and 2.0 would have different keys


def serialisable(parameters: dict[str, Any]) -> dict[str, Any]:
    """Refuse a value that a run's file could not hold."""
    for name, value in parameters.items():
        try:
            json.dumps(value, allow_nan=False, sort_keys=True)
        except (TypeError, ValueError):
            raise InputError(f"{name} must be numbers or text in a sweep, not {value!r}") from None
    return parameters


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
