"""Tables in text files, with any usual separator."""

import csv
import io
import re
from collections.abc import Iterator
from itertools import islice

from pctli._util import InputError
from pctli.io import sizes
from pctli.io.options import ReadOptions
from pctli.io.tables.layout import HEADER_WITHIN, NO_HEADER, find_header, table_of
from pctli.io.tables.matrix import starts_matrix
from pctli.io.tables.table import Table

_SEPARATORS = ",;\t| "
_SAMPLE = 2**20
_LONG_LINE = re.compile(rf"(?m)^.{{{sizes.MAX_COLUMNS}}}.*+")
_BYTES_PER_ROW, _BYTES_PER_QUOTE = 250, 25


def read_delimited(text: str, options: ReadOptions) -> Table:
    """Read the table with the separator under which its header names the most known columns."""
    usual_maximum = csv.field_size_limit(sizes.MAX_CELL_LENGTH)
    try:
        separator, line = _separator_and_header(text[:_SAMPLE], options)
        _check_extent(text, separator)
        *above, text = text.split("\n", line - 1)
        text = _evenly_spaced(text, separator)
        rows = _rows(text, separator, line, strict=True)
        table = table_of(rows, "line", options, ends_well=text.endswith("\n"))
    finally:
        csv.field_size_limit(usual_maximum)
    table.preamble = "\n".join(above)
    table.point_is_usual = separator != ";"  # semicolons come with decimal commas, and 1.000
    return table


def _check_extent(text: str, separator: str) -> None:
    """Refuse too many rows or cells by counting characters, which is far quicker than parsing."""
    if (lines := text.count("\n")) > (most := sizes.MAX_EDGES) + sizes.MAX_SHEET_ROWS:
        raise InputError(f"its {lines:,} lines are more than the maximum of {most:,} rows")
    if separator == " ":  # spaces also pad columns, so their number says little
        sizes.check_memory(_BYTES_PER_ROW * lines)
        return
    sizes.check_memory(_BYTES_PER_QUOTE * text.count('"'))
    if _LONG_LINE.search(text):
        bare = re.sub('"[^"]*+"', "", text) if '"' in text else text
        cells = (bare.count(separator, *line.span()) for line in _LONG_LINE.finditer(bare))
        if any(count > sizes.MAX_COLUMNS for count in cells):
            raise InputError(f"a row has more than the maximum of {sizes.MAX_COLUMNS:,} columns")
    sizes.check_memory(_BYTES_PER_ROW * lines + 8 * text.count(separator) + 5 * len(text))


def _separator_and_header(sample: str, options: ReadOptions) -> tuple[str, int]:
    best, choice = 0, None
    for separator in _SEPARATORS:
        numbered = _rows(_evenly_spaced(sample, separator), separator, 1, strict=False)
        filled = list(islice((pair for pair in numbered if any(pair[1])), HEADER_WITHIN))
        rows = [row for _, row in filled]
        score, place = find_header(rows, options)
        if separator == " " and rows:  # the words of a title are no header
            names = [name for name in rows[place] if name != "#"]
            widths = list(map(len, rows[place + 1 : place + 2]))
            score *= widths in ([len(names)], [len(names) + starts_matrix(rows[place:])])
        if score > best:
            best, choice = score, (separator, filled[place][0])
    if choice is None:
        raise InputError(NO_HEADER)
    return choice


def _evenly_spaced(text: str, separator: str) -> str:
    if separator == " ":
        return "\n".join(line.strip() for line in text.replace("\t", " ").split("\n"))
    if '" ' in text:  # a space after a closing quote would be an error
        return re.sub(rf'(?m)" +(?=[{separator}]|$)', '"', text)
    return text


def _rows(text: str, separator: str, first: int, strict: bool) -> Iterator[tuple[int, list[str]]]:
    if strict and separator == " ":
        text = text.removeprefix("# ")  # as numpy writes a header
    file, line = io.StringIO(text), first
    reader = csv.reader(file, delimiter=separator, skipinitialspace=True, strict=strict)
    try:
        for row in reader:
            yield line, row
            line = first + reader.line_num
    except csv.Error as error:
        cause = "a quotation mark is not closed where its cell ends"
        if "field limit" in str(error):
            cause = f"a cell is longer than the maximum of {sizes.MAX_CELL_LENGTH:,} characters"
        raise InputError(f"line {line}: {cause}") from None
