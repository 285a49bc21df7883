"""Tables in xlsx workbooks."""

import io
import re
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import closing
from itertools import chain, islice, pairwise, repeat
from typing import Any

import openpyxl

from pctli._util import InputError, some
from pctli.io.options import ReadOptions
from pctli.io.rules import sizes
from pctli.io.rules.inventory import Inventory
from pctli.io.source import Source, UnknownFormatError, check_bytes
from pctli.io.tables.layout import HEADER_WITHIN, Row, find_header, table_of
from pctli.io.tables.table import Table, text_of

_ROW = re.compile(rb"<(?:\w+:)?row[\s/>]")
_CELL = re.compile(rb"<(?:\w+:)?c[\s/>]")
_SMALL_PART = 2**20
_BYTES_PER_SHEET_TAG = 20  # a sheet is streamed, so its tags take less than a parsed tree's


def read_workbook(source: Source, options: ReadOptions) -> Table | None:
    """Read the named sheet, or else the only visible one that holds a table, if any does."""
    try:
        with warnings.catch_warnings(action="ignore"):  # of styles and extensions that it skips
            return _read(source, options)
    except (InputError, MemoryError):
        raise
    except Exception as error:  # openpyxl passes on whatever its zip and XML layers raise
        raise InputError(f"it is damaged, or no xlsx workbook: {str(error)[:100]}") from None


def _read(source: Source, options: ReadOptions) -> Table | None:
    with zipfile.ZipFile(io.BytesIO(source.data)) as archive:
        check_bytes(sum(member.file_size for member in archive.infolist()))
        if "[Content_Types].xml" not in archive.namelist():
            cause = "it is a zip archive but no xlsx workbook"
            raise UnknownFormatError(f"{cause}; unpack it or save as xlsx")
        for member in archive.infolist():
            if member.file_size > _SMALL_PART:
                _check_extent(archive.read(member))
    with closing(_open(source, values=True)) as book, closing(_open(source, values=False)) as typed:
        titles = [sheet.title for sheet in book.worksheets]
        if source.layer is None:
            shown = [sheet.title for sheet in book.worksheets if sheet.sheet_state == "visible"]
        elif not (shown := [title for title in titles if title.lower() == source.layer.lower()]):
            raise InputError(f"it has no sheet {source.layer!r}, only {some(titles, len(titles))}")
        found = {}
        for title in shown:
            first = list(islice(_rows(book[title], typed[title]), HEADER_WITHIN))
            score, place = find_header([row for _, row in first], options)
            if score:
                found[title] = min(score, 2), first[place], first[:place]
        if not found:
            return None
        best = max(score for score, *_ in found.values())  # one known name alone may be chance
        tables = [title for title, (score, *_) in found.items() if score == best]
        if len(tables) > 1:
            names = some(tables, len(tables))
            raise InputError(f"the sheets {names} each hold a table; choose as FILE:SHEET")
        [title], (_, (start, header), above) = tables, found[tables[0]]
        width = max(place for place, name in enumerate(header, 1) if text_of(name))
        table = table_of(_rows(book[title], typed[title], start, width), "row", options)
    table.preamble = "\n".join(" ".join(map(text_of, row)) for _, row in above)
    if len(titles) > 1:
        table.name = f"{source.path.name}:{title}"
    table.notes.append(Inventory(f"Other sheets of {source.path.name}", titles, [title]))
    return table


def _check_extent(part: bytes) -> None:
    """Refuse an oversized XML part before openpyxl loads a whole row of it, or all of it."""
    if b"sheetData" not in part[:_SMALL_PART]:
        sizes.check_memory(sizes.BYTES_PER_XML_TAG * part.count(b"<"))
        return
    starts = [row.start() for row in islice(_ROW.finditer(part), sizes.MAX_SHEET_ROWS + 1)]
    if len(starts) > (most := sizes.MAX_SHEET_ROWS):
        raise InputError(f"a sheet has more than a workbook's maximum of {most:,} rows")
    for start, end in pairwise([*starts, max(part.rfind(b"sheetData"), 0)]):
        cells = _CELL.finditer(part, start, end) if end - start > sizes.MAX_COLUMNS else ()
        if any(islice(cells, sizes.MAX_COLUMNS, None)):
            raise InputError(f"a row has more than the maximum of {sizes.MAX_COLUMNS:,} columns")
    sizes.check_memory(_BYTES_PER_SHEET_TAG * part.count(b"<"))


def _open(source: Source, values: bool) -> Any:
    return openpyxl.load_workbook(io.BytesIO(source.data), read_only=True, data_only=values)


def _rows(
    sheet: Any, as_typed: Any, start: int = 1, width: int | None = None
) -> Iterator[tuple[int, Row]]:
    """Yield the rows that hold anything. A formula that was never computed is not an empty cell."""
    sheet.reset_dimensions()  # the size that a sheet declares is often wrong
    as_typed.reset_dimensions()
    formulas = _Formulas(as_typed)
    for number, cells in enumerate(sheet.iter_rows(min_row=start, max_col=width), start):
        if number > sizes.MAX_SHEET_ROWS:
            raise InputError(f"the sheet {sheet.title!r} has rows past a workbook's last")
        row = [_value(cell, formulas) for cell in cells]
        if any(value is not None for value in row):
            yield number, row


class _Formulas:
    """A second pass over a sheet, for its formulas, which reads rows only on demand."""

    def __init__(self, sheet: Any) -> None:
        self._rows = chain(sheet.iter_rows(values_only=True), repeat(()))
        self._number = 0
        self._row: Row = ()

    def at(self, row: int, column: int) -> Any:
        while self._number < row:
            self._row, self._number = next(self._rows), self._number + 1
        return self._row[column - 1] if column <= len(self._row) else None


def _value(cell: Any, formulas: _Formulas) -> Any:
    value = cell.value
    if value is None and hasattr(cell, "row") and cell.data_type == "n":
        formula = formulas.at(cell.row, cell.column)
        return formula and f"{formula} (never computed; save the workbook again)"
    if type(value) is int and re.fullmatch("00+", cell.number_format or ""):
        return f"{value:0{len(cell.number_format)}}"  # the sheet shows 7 as 007
    return value
