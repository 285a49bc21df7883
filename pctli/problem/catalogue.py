"""Cable types: a price for each unit of length, which steps up with a trench's load."""

from collections.abc import Iterable
from numbers import Real
from typing import Any, NamedTuple

from pctli._util import LARGEST_COST, InputError, check_maximum

MOST_TYPES = 1000


class CableType(NamedTuple):
    """One row of a catalogue."""

    name: str
    #: Most demand that it carries.
    capacity: float
    #: For each unit of length.
    price: float


def checked_catalogue(rows: Iterable[Any]) -> tuple[CableType, ...]:
    """Turn rows of name, capacity and price into cable types, cheapest and then largest first."""
    try:
        types = [CableType(*row) for row in rows]
    except TypeError:
        raise InputError("each cable type must be (name, capacity, price)") from None
    check_maximum(len(types), MOST_TYPES, "cable types")
    names: set[str] = set()
    for name, *numbers in types:
        if str(name) in names:
            raise InputError(f"the cable type {name!r} is repeated")
        names.add(str(name))
        for field, value in zip(CableType._fields[1:], numbers, strict=True):
            if not (isinstance(value, Real) and 0 <= float(value) <= LARGEST_COST):
                raise InputError(
                    f"the cable type {name!r} has the {field} {value!r}; "
                    f"it must be a number from 0 to {LARGEST_COST:g}"
                )
    plain = (CableType(str(name), float(size), float(price)) for name, size, price in types)
    return tuple(sorted(plain, key=lambda one: (one.price, -one.capacity)))
