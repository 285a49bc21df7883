"""Tables as CSV files and workbooks, in which a user's text never becomes a formula."""

import csv
import re
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

from pandas import DataFrame

from pctli._util import csv_cell
from pctli.io.rules.sizes import MAX_SHEET_ROWS

_SHEET_ROWS = MAX_SHEET_ROWS - 1  # below the header
_NOT_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")


def write_csv(table: DataFrame, path: Path) -> None:
    """Write UTF-8 with the byte-order mark that Excel needs. An apostrophe escapes formulas."""
    with path.open("w", encoding="utf-8-sig", errors="replace", newline="") as file:
        writer = csv.writer(file)
        writer.writerow(map(csv_cell, table.columns))
        writer.writerows(map(csv_cell, row) for row in _rows(table))


def write_xlsx(tables: Mapping[str, DataFrame], path: Path) -> None:
    """Write a sheet for each table."""
    from openpyxl import Workbook
    from openpyxl.cell import WriteOnlyCell
    from openpyxl.styles import Font
    from openpyxl.utils import get_column_letter

    def cell(value: Any, bold: bool = False) -> Any:
        if isinstance(value, str):
            made = WriteOnlyCell(sheet, _NOT_XML.sub("\ufffd", value))
            made.data_type = "s"  # openpyxl takes =1+1 for a formula and #N/A for an error
            if bold:
                made.font = Font(bold=True)
        else:
            made = WriteOnlyCell(sheet, value)
            if value is not None and abs(value) >= 1 and not isinstance(value, bool):
                made.number_format = "#,##0" if isinstance(value, int) else "#,##0.00"
        return made

    with path.open("wb") as file:
        book = Workbook(write_only=True)
        for title, table in _within_sheets(tables):
            sheet = book.create_sheet(title)
            sheet.freeze_panes = "A2"
            for number in range(1, len(table.columns) + 1):
                sheet.column_dimensions[get_column_letter(number)].width = 17
            sheet.append([cell(name, bold=True) for name in table.columns])
            for row in _rows(table):
                sheet.append([cell(value) for value in row])
        book.save(file)


def _within_sheets(tables: Mapping[str, DataFrame]) -> Iterator[tuple[str, DataFrame]]:
    """Split each table that is too long for one sheet."""
    for title, table in tables.items():
        for page, start in enumerate(range(0, len(table) or 1, _SHEET_ROWS), 1):
            yield title + f" {page}" * (page > 1), table.iloc[start : start + _SHEET_ROWS]


def _rows(table: DataFrame) -> Iterator[list[Any]]:
    """Yield plain values: None for a missing one, and whole numbers without a fraction."""
    for row in table.astype(object).where(table.notna(), None).to_numpy().tolist():
        yield [int(v) if isinstance(v, float) and v.is_integer() and v < 1e15 else v for v in row]
