"""A table, or a catalogue of cable types, from a file or from a Python object."""

import dataclasses
import os
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, nullcontext
from typing import Any

from pctli._util import InputError
from pctli.io.draft import Draft
from pctli.io.options import ReadOptions
from pctli.io.rules.units import Units
from pctli.io.source import Source, UnknownFormatError, naming
from pctli.io.tables.files.delimited import read_delimited
from pctli.io.tables.table import Table
from pctli.problem import checked_catalogue

# The columns are read under roles that tables know, so that a header is found as in any other.
_CABLE_COLUMNS = {"label": "name", "max_cables": "capacity", "cable": "price"}
#: What a table with no header lacks, by the option that names it.
_NEEDS = {
    "": "a site table needs x and y (or lon and lat), an edge table from, to and length, and a "
    "distance matrix the same labels along its first row and column; name other columns with "
    "--column ROLE=NAME, count them from the left as in --column x=1 --column y=2, or name another "
    "format with --format",
    "cables": "a catalogue needs name, capacity and price",
    "nodes": "a node table needs id; name another column with --column id=NAME",
}
_PLACES_NEED = (
    "clients and sites need x and y (or lon and lat); name other columns with --column ROLE=NAME"
)


@contextmanager
def opened(given: Any, options: ReadOptions, name: str = "") -> Iterator[Table]:
    """Give the table of a path, a DataFrame, a dict of columns or a list of dicts.

    Errors within the block name the file, or else ``name``.
    """
    if isinstance(given, str | os.PathLike):
        source = Source(given, options.encoding)
        with source.explained_errors():
            table = table_in(source, options, name)
            table.notes += source.notes
            yield table
    else:
        with naming(name) if name else nullcontext():
            table = given if isinstance(given, Table) else _from_object(given, options)
            table.name = table.name or name
            yield table


def table_in(source: Source, options: ReadOptions, name: str = "") -> Table:
    """Read the table in a text file or a workbook. ``name`` says what it is for."""
    if source.data.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError("it is an old or encrypted Excel file; save it as xlsx or CSV")
    if source.data.startswith(b"PK\x03\x04"):
        from pctli.io.tables.files.workbook import read_workbook  # late: openpyxl is slow to import

        table = read_workbook(source, options)
    elif source.layer:
        raise InputError("a text table has no sheets to choose from")
    else:
        table = read_delimited(source, options)
    if table is None:
        needs = _NEEDS.get(name, _PLACES_NEED)
        raise UnknownFormatError(f"no row names the columns: {needs}")
    table.name = table.name or source.path.name
    return table


def from_columns(columns: Mapping[Any, Sequence[Any]], options: ReadOptions) -> Table:
    """Make a table of columns by name."""
    cells = [list(c.tolist() if hasattr(c, "tolist") else c) for c in columns.values()]
    if len(sizes := set(map(len, cells))) > 1:
        raise InputError(f"the columns differ in length: {min(sizes)} to {max(sizes)} values")
    header = list(map(str, columns))
    return Table(header, cells.__getitem__, max(sizes, default=0), _row_name, options)


def transposed(records: Sequence[Mapping[Any, Any]]) -> dict[Any, list[Any]]:
    """Turn a list of dicts into a dict of lists."""
    names = dict.fromkeys(name for record in records for name in record)
    return {name: [record.get(name) for record in records] for name in names}


def _row_name(row: int) -> str:
    return f"row {row + 1}"


def _from_object(given: Any, options: ReadOptions) -> Table:
    if hasattr(given, "iloc") and hasattr(given, "columns"):
        return _from_frame(given, options)
    if isinstance(given, Mapping) and all(hasattr(c, "__iter__") for c in given.values()):
        return from_columns(given, options)
    if isinstance(given, Sequence) and all(isinstance(row, Mapping) for row in given):
        return from_columns(transposed(given), options)
    kinds = "a path, a DataFrame, a dict of columns or a list of dicts"
    raise InputError(f"a table is {kinds}, not a {type(given).__name__}")


def _from_frame(frame: Any, options: ReadOptions) -> Table:
    if levels := [name for name in frame.index.names if name and name not in frame.columns]:
        frame = frame.reset_index(levels)

    def column(place: int) -> list[Any]:
        cells = frame.iloc[:, place]
        return [None if gap else c for c, gap in zip(cells.tolist(), cells.isna(), strict=True)]

    return Table(list(map(str, frame.columns)), column, len(frame), _row_name, options)


def with_catalogue(options: ReadOptions) -> ReadOptions:
    """Return the options with their catalogue read into a draft, as ``finish`` needs it."""
    given = options.cables
    is_rows = isinstance(given, list | tuple) and given and isinstance(given[0], list | tuple)
    if given is None or is_rows:
        return options  # rows of (name, capacity, price) need no reading
    return dataclasses.replace(options, cables=_read(given, options))


def _read(given: Any, options: ReadOptions) -> Draft:
    with opened(given, dataclasses.replace(options, columns=_CABLE_COLUMNS), "cables") as table:
        if not table.has(*_CABLE_COLUMNS):
            needed = "the columns name, capacity and price"
            raise InputError(f"a catalogue needs {needed}, and has {table.listing()}")
        if not table.size:
            raise InputError("the catalogue has a header but no rows")
        table.take(_CABLE_COLUMNS)
        for role in _CABLE_COLUMNS.keys() - table.used.keys():
            raise InputError(f"its column {_CABLE_COLUMNS[role]!r} is empty")
        numbers = (table.numbers(role).tolist() for role in ("max_cables", "cable"))
        types = checked_catalogue(zip(table.ids("label"), *numbers, strict=True))
        units = Units((_CABLE_COLUMNS[role], unit) for role, unit in table.units().items())
        table.explained, table.used = set(table.used.values()), {}
        return Draft(ids=(), catalogue=types, units=units, notes=table.description())
