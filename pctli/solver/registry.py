"""The methods by name or in a reader's own Python file, and their parameters."""

import functools
import hashlib
import importlib
import inspect
import os
import sys
import traceback
import types
import typing
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from pctli._util import InputError, InvalidPlanError, checked, unreadable

#: Each name's module, whose ``solve(run, *, parameter=default, ...)`` is the method.
METHODS = {
    "auto": "pctli.solver.auto",
    "ilp": "pctli.solver.mip.ilp",
    "relax-and-fix": "pctli.solver.mip.relax_and_fix",
    "brkga": "pctli.paper.brkga",
    "lagrangian": "pctli.paper.lagrangian",
    "mod-prim": "pctli.paper.mod_prim",
    "exact": "pctli.solver.exact",
    "search": "pctli.solver.search",
    "brkga-guided": "pctli.solver.future_work.brkga_guided",
    "relax-and-solve": "pctli.solver.future_work.relax_and_solve",
}
#: These support every side constraint. The others refuse an instance that has one.
FOR_SIDE_CONSTRAINTS = ("auto", "search", "ilp")

#: A name in ``METHODS``, or a reader's own function or Python file.
Method = str | os.PathLike[str] | Callable[..., Any]
#: Arguments of ``pctli.solve`` that a reader's method gets too, if it has such a parameter.
SHARED = ("time_limit", "iterations", "seed")
_RESERVED = ("instance", "method", "start", "progress")
_ANY_TEXT = int | float | bool | str | None


def is_own(method: Method) -> bool:
    """Tell whether a method is a reader's own, and not one of ``METHODS``."""
    return callable(method) or (method not in METHODS and is_file(method))


def check_support(method: Method, constraints: Sequence[str]) -> None:
    """Refuse a method that would ignore side constraints. A reader's own is checked instead."""
    if constraints and not is_own(method) and method not in FOR_SIDE_CONSTRAINTS:
        named = ", ".join(name.replace("catalogue", "cable types") for name in constraints)
        raise InputError(f"{method} does not support {named}; use auto, search or ilp")


def name_of(method: Method) -> str:
    """Return what results call a method: its name, its file's stem or its function's name."""
    if callable(method):
        return getattr(getattr(method, "func", method), "__name__", type(method).__name__)
    return Path(method).stem if is_own(method) else str(method)


def load(method: Method) -> Callable[..., Any]:
    """Import a method, and only that one."""
    if isinstance(method, str) and method in METHODS:
        return importlib.import_module(METHODS[method]).solve
    if not (callable(method) or is_file(method)):
        choices = f"{', '.join(METHODS)}, or name a .py file"
        raise InputError(f"there is no method {method!r}; choose from {choices}")
    function = method if callable(method) else _solve_in(os.fspath(method), read_code(method))
    signature = inspect.signature(function)
    try:
        signature.bind_partial("run")
    except TypeError:
        raise InputError(f"{name_of(method)} must take the run as its first argument") from None
    for name in (name for name in list(signature.parameters)[1:] if name in _RESERVED):
        raise InputError(f"{name_of(method)}: solve takes {name!r} itself; rename that parameter")
    return function


def parameters_of(method: Method) -> dict[str, Any]:
    """Return a method's own parameters with their defaults."""
    _, *rest = inspect.signature(load(method)).parameters.values()
    named = (one for one in rest if one.kind in (one.KEYWORD_ONLY, one.POSITIONAL_OR_KEYWORD))
    return {one.name: one.default for one in named if one.name not in SHARED}


def checked_parameters(method: Method, given: Mapping[str, Any]) -> dict[str, Any]:
    """Refuse unknown parameters, and convert the others, which may be text, to their types.

    For one of ``METHODS``, numbers must be finite and not negative; a method checks any narrower
    range itself.
    """
    known, hints, values = parameters_of(method), {}, {}
    with suppress(NameError, TypeError):  # a reader's annotations need not resolve
        hints = typing.get_type_hints(load(method))
    for spelling, value in given.items():
        if (name := spelling.replace("-", "_")) not in known:
            choices = f"it takes {', '.join(known)}" if known else "it takes none"
            raise InputError(f"{name_of(method)} has no parameter {spelling!r}; {choices}")
        kind = hints.get(name) or _type_like(known[name], value)
        values[name] = checked(name, value, kind, signed=is_own(method))
    for name in known.keys() - values:
        if known[name] is inspect.Parameter.empty:
            raise InputError(f"{name_of(method)} needs a value of {name!r}, which has no default")
    return values


def _type_like(default: Any, value: Any) -> Any:
    """Guess the type of a parameter that has no annotation. Only text is converted."""
    if not isinstance(value, str):
        return object
    if type(default) is int:
        return int | float  # whoever writes weight=1 may well try 0.5
    if isinstance(default, list | tuple):
        return list[_ANY_TEXT]
    return type(default) if type(default) in (bool, float, str) else _ANY_TEXT


def is_file(method: object) -> bool:
    """Tell whether a method is given as the path of a Python file."""
    return isinstance(method, os.PathLike) or (isinstance(method, str) and method.endswith(".py"))


def read_code(path: str | os.PathLike[str]) -> bytes:
    """Return a method's file."""
    try:
        return Path(path).read_bytes()
    except OSError as error:
        raise InputError(f"{path}: {unreadable(path, error)}") from None


@contextmanager
def errors_located_in(path: str | os.PathLike[str]) -> Iterator[None]:
    """Turn whatever the block raises into an InputError that names the file and its line."""
    try:
        yield
    except (Exception, SystemExit) as error:
        frames = traceback.extract_tb(error.__traceback__)
        lines = [frame.lineno for frame in frames if frame.filename == os.fspath(path)]
        is_ours = isinstance(error, InputError | InvalidPlanError)
        cause = str(error) if is_ours else f"{type(error).__name__}: {error}"
        if isinstance(error, SyntaxError) and error.filename == os.fspath(path):
            lines, cause = [error.lineno], f"{type(error).__name__}: {error.msg}"
        if isinstance(error, ModuleNotFoundError):
            cause += "; a method is one file, and can import only what is installed"
        where = f"line {lines[-1]}: " if lines and lines[-1] else ""
        raise InputError(f"{path}: {where}{' '.join(cause.split())}") from error


@functools.cache
def _solve_in(path: str, code: bytes) -> Callable[..., Any]:
    """Return a file's function ``solve``. The file runs again only when its content changes."""
    # Not an import, whose cached bytecode misses an edit within the same second.
    module = types.ModuleType(f"pctli_method_{hashlib.sha256(code).hexdigest()[:12]}")
    module.__file__ = path
    sys.modules[module.__name__] = module  # dataclasses and pickle look for it there
    with errors_located_in(path):
        exec(compile(code, path, "exec"), vars(module))
    if not callable(function := getattr(module, "solve", None)):
        raise InputError(f"{path}: it must define a function solve(run, *, parameter=default)")
    return function
