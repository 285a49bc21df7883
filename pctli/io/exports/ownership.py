"""Telling our layers and sheets from a user's own, in a file that is about to be written."""

import sqlite3
import warnings
from collections.abc import Iterable
from contextlib import closing
from pathlib import Path

from pctli._util import InputError, some

LAYERS = ("trenches", "facilities", "clients")
#: The columns that each of our tables has had in every release. A name alone proves nothing.
_OUR_COLUMNS = {
    "trenches": {"from", "to", "facility", "cables", "length", "trench_cost", "cable_cost"},
    "facilities": {"facility", "clients", "demand", "trench_length", "cable_length", "cost"},
    "clients": {"client", "facility", "demand", "distance", "cable_length"},
    "items": {"item", "class", "unit", "quantity", "unit_price", "cost"},
    "summary": {"item", "value"},
    "curve": {"status", "facilities", "cost", "bound", "gap"},
}


def check_geopackage(path: Path) -> None:
    """Refuse a file in which replacing our three layers would lose something else."""
    try:
        layers_in(path)
        columns = {n: _ask(path, "SELECT name FROM pragma_table_info(?)", n) for n in LAYERS}
    except sqlite3.Error as error:
        raise InputError(f"it cannot be opened as a GeoPackage ({error}); move it") from None
    # Closing it has merged any log that a crash left behind, so one that remains is in use.
    if any(Path(f"{path}-{log}").exists() for log in ("wal", "journal")):
        raise InputError("it has a log of edits beside it, as while a GIS has it open; close that")
    for name in LAYERS:
        if columns[name] and not _is_ours(name, columns[name]):
            raise InputError(f"its layer {name!r} is not from pctli, and would be lost; rename it")


def layers_in(path: Path) -> set[str]:
    """Return the layers, rasters and tables that a GeoPackage lists."""
    return _ask(path, "SELECT lower(table_name) FROM gpkg_contents")


def _ask(path: Path, query: str, *values: str) -> set[str]:
    if not has_content(path):
        return set()
    with closing(sqlite3.connect(path)) as database:
        return {name for (name,) in database.execute(query, values)}


def check_workbook(path: Path) -> None:
    """Refuse a workbook with a user's own sheets, whose charts and macros we could not copy."""
    if not has_content(path):
        return
    from openpyxl import load_workbook

    try:
        with path.open("rb") as file, warnings.catch_warnings(action="ignore"):
            book = load_workbook(file, read_only=True)
            headers = {sheet.title: next(sheet.values, ()) for sheet in book.worksheets}
    except Exception:  # openpyxl has no one error for a damaged or an encrypted file
        raise InputError("it cannot be opened as a workbook; move it") from None
    if theirs := [name for name in book.sheetnames if not _is_ours(name, headers.get(name, ()))]:
        raise InputError(f"your own sheets would be lost: {some(theirs, len(theirs))}; move them")


def has_content(path: Path) -> bool:
    """Tell whether there is a file that could lose something."""
    return path.is_file() and path.stat().st_size > 0


def _is_ours(name: str, columns: Iterable[object]) -> bool:
    ours = _OUR_COLUMNS.get(name.lower().removesuffix(" 2"))  # a long table's further sheet
    return ours is not None and ours.issubset(columns)
