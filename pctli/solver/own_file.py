"""A method in a reader's own Python file."""

import functools
import hashlib
import os
import sys
import traceback
import types
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from pctli._util.errors import InputError, InvalidPlanError
from pctli._util.files import unreadable


def is_file(method: object) -> bool:
    """Tell whether a method is given as the path of a Python file."""
    return isinstance(method, os.PathLike) or (isinstance(method, str) and method.endswith(".py"))


def read_code(path: str | os.PathLike[str]) -> bytes:
    """Return a method's file."""
    try:
        return Path(path).read_bytes()
    except OSError as error:
        raise InputError(f"{path}: {unreadable(path, error)}") from None


def load_file(path: str | os.PathLike[str]) -> Callable[..., Any]:
    """Return the file's function ``solve``. The file runs again only when its content changes."""
    return _solve_in(os.fspath(path), read_code(path))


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
    # Not an import, whose cached bytecode misses an edit within the same second.
    module = types.ModuleType(f"pctli_method_{hashlib.sha256(code).hexdigest()[:12]}")
    module.__file__ = path
    sys.modules[module.__name__] = module  # dataclasses and pickle look for it there
    with errors_located_in(path):
        exec(compile(code, path, "exec"), vars(module))
    if not callable(function := getattr(module, "solve", None)):
        raise InputError(f"{path}: it must define a function solve(run, *, parameter=default)")
    return function
