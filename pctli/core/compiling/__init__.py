"""How loops are compiled: when that pays, cached on disk, without the GIL and off the clock."""

import functools
import hashlib
import logging
import os
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext, suppress
from pathlib import Path
from typing import Any, NamedTuple, TypeVar, cast

import numpy as np
from numba.core import config, event
from numba.core.registry import CPUDispatcher
from numba.extending import is_jitted
from numpy.typing import NDArray

from pctli.core.compiling.caching import Cache
from pctli.core.compiling.interpreter import interpret, is_interpretable

Function = TypeVar("Function", bound=Callable[..., Any])
Records = Any  # a structured array, whose fields compiled code reads by name
Index = Any  # an unsigned 32-bit number, which spares numba's test for a negative index

Indices = NDArray[np.uint32]  # an array of those
#: Widens a constant or an index. numba would compile a callee anew for each, as a type of its own.
int64: Any = np.int64
boolean: Any = np.bool_

#: The events that no method is charged for: compiling, loading and interpreting a loop. So a time
#: limit holds as much work with an empty cache as with a full one.
START_UP = "numba:compiler_lock", "pctli:interpreter"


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
    options |= {"nopython": True, "nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}
    loop = Loop(function, targetoptions=options)
    with suppress(RuntimeError):  # neither the install folder nor the user's cache is writable
        loop._cache = Cache(function)
    return cast(Function, loop)


def hot(loop: Function) -> Function:
    """Mark a loop in which its method spends most of its time."""
    cast(Loop, loop).is_hot = True
    return loop


class Allowance(NamedTuple):
    """The seconds that a loop may be interpreted in one process, before it is compiled."""

    usual: float = 0.0
    hot: float = 0.0


class Loop(CPUDispatcher):
    """A function that may be interpreted for a while, where the cache lacks its machine code."""

    allowance, is_hot = Allowance(), False
    spent = 0.0  # seconds in the interpreter

    def _compile_for_args(self, *arguments: Any) -> Callable[..., Any]:
        """Return what to call. numba asks this whenever it has no code for the arguments' types."""
        if config.DISABLE_JIT:
            return self._interpret if is_interpretable(arguments) else self.py_func
        if os.environ.get("PCTLI_COMPILE") != "1" and not self._is_cached(arguments):
            allowed = self.allowance.hot if self.is_hot else self.allowance.usual
            if self.spent < allowed and is_interpretable(arguments):
                return self._interpret
            _announce()
        return super()._compile_for_args(*arguments)

    def _is_cached(self, arguments: tuple[Any, ...]) -> bool:
        types = map(self.typeof_pyval, arguments)
        return isinstance(self._cache, Cache) and self._cache.holds(types, self.targetctx)

    def _interpret(self, *arguments: Any) -> Any:
        started = time.perf_counter()
        with nullcontext() if config.DISABLE_JIT else event.trigger_event(START_UP[1]):
            result = interpret(self, *arguments)
        self.spent += time.perf_counter() - started
        return result


@contextmanager
def interpreting(allowance: Allowance) -> Iterator[None]:
    """Within this, compile a loop only once it has spent its allowance."""
    before, Loop.allowance = Loop.allowance, allowance
    try:
        yield
    finally:
        Loop.allowance = before


@functools.cache
def _announce() -> None:
    """Explain the pause, once in a process."""
    logging.getLogger("pctli").warning("pctli is compiling on first use; later runs start sooner.")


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


def start_up_clock(read: Callable[[], float] = time.perf_counter) -> CompilerClock:
    """Return a clock that adds up the events of ``START_UP`` from now on."""
    clock = CompilerClock(read)
    for kind in START_UP:
        event.register(kind, clock)
    return clock


_compiler_clock = start_up_clock()


def working_time() -> float:
    """Read a wall clock, in seconds, that stands still during start-up."""
    now = _compiler_clock.since if _compiler_clock.depth else time.perf_counter()
    return now - _compiler_clock.total
