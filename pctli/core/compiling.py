"""How loops are compiled: cached on disk, without the GIL, and not counted in a run's time."""

import functools
import hashlib
import sys
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.core import event
from numba.extending import is_jitted
from numpy.typing import NDArray

Function = TypeVar("Function", bound=Callable[..., Any])
Records = Any  # a structured array, whose fields compiled code reads by name
Index = Any  # an unsigned 32-bit number, which spares numba's test for a negative index

Indices = NDArray[np.uint32]  # an array of those
#: Widens a constant or an index. numba would compile a callee anew for each, as a type of its own.
int64: Any = np.int64
boolean: Any = np.bool_


def record(**fields: str) -> np.dtype:
    """Return the type of a record, given the names of its fields of each kind."""
    return np.dtype([(name, kind) for kind in fields for name in fields[kind].split()], align=True)


def kernel(function: Function) -> Function:
    """Compile a function that may create and return arrays."""
    return _compile(function, _nrt=True)


def leaf(function: Function) -> Function:
    """Compile a function that creates no array, which spares numba's reference counting."""
    return _compile(function, _nrt=False)


def _compile(function: Function, **options: Any) -> Function:
    # numba's cache notices changes to a function's own file only. The cache file is named after
    # the function, so this suffix retires it when a file that it calls into changes.
    function.__qualname__ += "_" + _imports_digest(function.__module__)
    options |= {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}
    try:
        return cast(Function, numba.njit(cache=True, **options)(function))
    except RuntimeError:  # neither the install folder nor the user's cache is writable
        return cast(Function, numba.njit(**options)(function))


@functools.cache
def _imports_digest(module: str) -> str:
    """Hash the files of the loops, records and parameters that a module imports, recursively."""
    values = vars(sys.modules[module]).values()
    owners = {one.__module__ for one in values if is_jitted(one) or hasattr(one, "_fields")}
    digest = hashlib.sha256()
    for owner in sorted(owner for owner in owners - {module} if owner.startswith("pctli.")):
        digest.update(Path(str(sys.modules[owner].__file__)).read_bytes())
        digest.update(_imports_digest(owner).encode())
    return digest.hexdigest()[:8]


class CompilerClock(event.Listener):
    """Adds up the time that nested events of numba take, such as compiling or loading its cache."""

    def __init__(self, read: Callable[[], float] = time.perf_counter) -> None:
        self._read = read
        #: How many events are under way, since when, and the time of those that are over.
        self.depth, self.since, self.total = 0, 0.0, 0.0

    def on_start(self, _: object) -> None:
        if self.depth == 0:
            self.since = self._read()
        self.depth += 1

    def on_end(self, _: object) -> None:
        if self.depth == 1:
            self.total += self._read() - self.since
        self.depth -= 1


_compiler_clock = CompilerClock()
event.register("numba:compiler_lock", _compiler_clock)


def working_time() -> float:
    """Read a wall clock, in seconds, that stands still during compilation."""
    now = _compiler_clock.since if _compiler_clock.depth else time.perf_counter()
    return now - _compiler_clock.total
