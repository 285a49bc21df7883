"""A catalogue of cable types: a table with the columns name, capacity and price."""

import dataclasses
from typing import Any

from pctli._util.errors import InputError
from pctli.io.options import ReadOptions
from pctli.io.tables.inputs import opened
from pctli.problem.catalogue import CableType, checked_catalogue

# The columns are read under roles that tables know, so that a header is found as in any other.
_CABLE_COLUMNS = {"label": "name", "max_cables": "capacity", "cable": "price"}


def with_catalogue(options: ReadOptions) -> ReadOptions:
    """Return the options with their catalogue read, as ``finish`` needs it."""
    if options.cables is None:
        return options
    return dataclasses.replace(options, cables=_read(options.cables, options))


def _read(given: Any, options: ReadOptions) -> tuple[CableType, ...]:
    """Read a path, a DataFrame, a dict of columns, or rows of ``(name, capacity, price)``."""
    if isinstance(given, list | tuple) and given and isinstance(given[0], list | tuple):
        return checked_catalogue(given)
    with opened(given, dataclasses.replace(options, columns=_CABLE_COLUMNS), "cables") as table:
        if not table.has(*_CABLE_COLUMNS):
            raise InputError(
                f"a catalogue needs the columns name, capacity and price, and has {table.listing()}"
            )
        if not table.size:
            raise InputError("the catalogue has a header but no rows")
        table.take(_CABLE_COLUMNS)
        for role in _CABLE_COLUMNS.keys() - table.used.keys():
            raise InputError(f"its column {_CABLE_COLUMNS[role]!r} is empty")
        numbers = (table.numbers(role).tolist() for role in ("max_cables", "cable"))
        return checked_catalogue(zip(table.ids("label"), *numbers, strict=True))
