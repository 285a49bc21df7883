"""The compiled loops' own code, run by Python's interpreter on the same memory.

Reading a numpy array one number at a time is slow, and gives numbers with other rules than numba's.
A memoryview or a ctypes structure gives Python's own, which are quick, and as wide as numba's.
"""

import dis
import functools
import math
from collections.abc import Callable
from types import FunctionType, SimpleNamespace
from typing import Any

import numpy as np
from numba.extending import is_jitted


def interpret(loop: Any, *arguments: Any) -> Any:
    """Call a loop without compiling it or those that it calls."""
    with np.errstate(over="ignore"):  # the random generator wraps round on purpose
        return _unwrapped(_plain(loop)(*map(_view, arguments)))


def is_interpretable(arguments: tuple[Any, ...]) -> bool:
    """Tell whether a loop's arrays can be viewed. The rows of a matrix cannot."""
    return all(getattr(one, "ndim", 1) <= 1 for one in arguments)


class _Records(list[Any]):
    """Views of an array's records. Assigning one copies its fields, as in numba."""

    def __init__(self, array: np.ndarray) -> None:
        self._memory = (_structure(array.dtype) * len(array)).from_buffer(array.data)
        super().__init__(self._memory[:])

    def __setitem__(self, at: Any, record: Any) -> None:
        self._memory[at] = record


_structure = functools.cache(np.ctypeslib.as_ctypes_type)


def _view(value: Any) -> Any:
    if isinstance(value, np.ndarray):
        return _Records(value) if value.dtype.names else value.data
    return value.item() if isinstance(value, np.generic) else _within(value, _view)


def _unwrapped(value: Any) -> Any:
    return np.asarray(value) if isinstance(value, memoryview) else _within(value, _unwrapped)


def _within(value: Any, convert: Callable[[Any], Any]) -> Any:
    """Convert the members of a tuple, named or not."""
    if not isinstance(value, tuple):
        return value
    return getattr(value, "_make", tuple)(map(convert, value))


def _creating(create: Callable[..., np.ndarray]) -> Callable[..., memoryview]:
    return lambda *arguments, **options: create(*arguments, **options).data


def _cast(kind: str) -> Any:
    """Return what makes a Python integer, and still names the type of an array."""
    cast: Any = functools.partial(int)
    cast.dtype = np.dtype(kind)
    return cast


#: What ``np`` means to an interpreted loop. numba's functions are those of the C library too.
_NUMPY = SimpleNamespace(
    **{name: _creating(getattr(np, name)) for name in ("arange", "copy", "empty", "full", "zeros")},
    **{name: getattr(math, name) for name in ("exp", "inf", "log", "nextafter")},
    **{name: _cast(name) for name in ("int32", "int64", "uint32")},
    bool_=bool,
    sum=sum,
    uint64=np.uint64,
)
_REPLACED = {id(np): _NUMPY, id(np.int64): int, id(np.bool_): bool}
#: For two numbers, these take half the time of Python's own.
_BUILT_IN = {"min": lambda a, b: b if b < a else a, "max": lambda a, b: b if b > a else a}


@functools.cache
def _plain(loop: Any) -> Callable[..., Any]:
    """Return a loop's code as a function whose global names stand for their plain versions."""
    function, names = loop.py_func, dict[str, Any](_BUILT_IN)
    used = {one.argval for one in dis.get_instructions(function) if one.opname == "LOAD_GLOBAL"}
    for name in used & function.__globals__.keys():
        value = function.__globals__[name]
        names[name] = _plain(value) if is_jitted(value) else _REPLACED.get(id(value), _view(value))
    return FunctionType(function.__code__, names)
