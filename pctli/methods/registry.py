"""The methods by name, and their parameters."""

import importlib
import inspect
import math
import typing
from collections.abc import Callable, Mapping
from numbers import Integral, Real
from typing import Any

from pctli.errors import InputError

#: Each name's module, whose ``solve(run, *, parameter=default, ...)`` is the method.
METHODS = {
    "auto": "pctli.methods.auto",
    "ilp": "pctli.methods.ilp",
    "relax-and-fix": "pctli.methods.relax_and_fix",
    "brkga": "pctli.methods.brkga",
    "lagrangian": "pctli.methods.lagrangian",
    "mod-prim": "pctli.methods.mod_prim",
    "exact": "pctli.methods.exact",
    "search": "pctli.methods.search",
    "brkga-guided": "pctli.methods.brkga_guided",
    "relax-and-solve": "pctli.methods.relax_and_solve",
}

_KINDS = {bool: "true or false", int: "a whole number", float: "a number", str: "text"}


def load(method: str) -> Callable[..., None]:
    """Import a method, and only that one."""
    if method not in METHODS:
        raise InputError(f"there is no method {method!r}; choose from {', '.join(METHODS)}")
    return importlib.import_module(METHODS[method]).solve


def parameters_of(method: str) -> dict[str, Any]:
    """Return a method's own parameters with their defaults."""
    parameters = inspect.signature(load(method)).parameters.values()
    return {p.name: p.default for p in parameters if p.kind is p.KEYWORD_ONLY}


def checked_parameters(method: str, given: Mapping[str, Any]) -> dict[str, Any]:
    """Refuse unknown parameters, and convert the others, which may be text, to their types.

    Numbers must be finite and not negative; a method checks any narrower range itself.
    """
    known, hints = parameters_of(method), typing.get_type_hints(load(method))
    checked = {}
    for spelling, value in given.items():
        if (name := spelling.replace("-", "_")) not in known:
            choices = f"it takes {', '.join(known)}" if known else "it takes none"
            raise InputError(f"{method} has no parameter {spelling!r}; {choices}")
        checked[name] = _converted(name, value, typing.get_args(hints[name]) or (hints[name],))
    return checked


def _converted(name: str, value: Any, kinds: tuple[Any, ...]) -> Any:
    if type(None) in kinds and (value is None or str(value).lower() in ("none", "null")):
        return None
    kind = next((kind for kind in _KINDS if kind in kinds), None)
    if kind is None or (kind is str and isinstance(value, str)):
        return value
    if kind is bool and str(value).lower() in ("true", "false"):
        return str(value).lower() == "true"
    if kind in (int, float) and isinstance(value, str | Real) and not isinstance(value, bool):
        try:
            number = float(value)
        except ValueError:
            number = math.nan
        if 0 <= number < math.inf and (kind is float or number.is_integer()):
            return int(value) if kind is int and isinstance(value, Integral) else kind(number)
    least = ", 0 or more" if kind in (int, float) else ""
    raise InputError(f"{name} must be {_KINDS[kind]}{least}, not {value!r}")
