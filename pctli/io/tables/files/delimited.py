"""Tables in text files, with any usual separator."""

import csv
import io
import re
from collections.abc import Iterator
from itertools import islice

from pctli._util import InputError
from pctli.io.options import ReadOptions
from pctli.io.rules import sizes
from pctli.io.source import Source
from pctli.io.tables.layout import HEADER_WITHIN, find_header, table_of
from pctli.io.tables.matrix import starts_matrix
from pctli.io.tables.table import Table

_SEPARATORS = ",;\t| "
_SAMPLE = 2**20
_LONG_LINE = re.compile(rf"(?m)^.{{{sizes.MAX_COLUMNS}}}.*+")
_QUOTED = r'"(?:[^"]++|"")*+"'
_BYTES_PER_ROW, _BYTES_PER_QUOTE = 250, 25


def read_delimited(source: Source, options: ReadOptions) -> Table | None:
    """Read the table with the separator under which its header names the most known columns.

    Return None if no row is a header.
    """
    text = source.text
    usual_maximum = csv.field_size_limit(sizes.MAX_CELL_LENGTH)
    try:
        known, separator, line = _separator_and_header(_sample_of(text), options)
        if known < 2 or separator == " ":  # any text may have a word or two of ours
            source.refuse_unsupported()
        if not known:
            return None
        _check_extent(text, separator)
        *above, text = text.split("\n", line - 1)
        text = _evenly_spaced(text, separator)
        rows = _rows(text, separator, line, strict=True)
        table = table_of(rows, "line", options, ends_well=text.endswith("\n"))
    finally:
        csv.field_size_limit(usual_maximum)
    table.preamble = "\n".join(above)
    table.separator = separator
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


def _sample_of(text: str) -> str:
    """Return enough of the start to find the header in, even if cells span lines."""
    lines = islice(re.finditer(r"\w.*\n?", text[:_SAMPLE]), 10 * HEADER_WITHIN)
    return text[: max((line.end() for line in lines), default=0)]


def _separator_and_header(sample: str, options: ReadOptions) -> tuple[int, str, int]:
    best = 0, "", 0
    for separator in _SEPARATORS:
        numbered = _rows(_evenly_spaced(sample, separator), separator, 1, strict=False)
        filled = list(islice((pair for pair in numbered if any(pair[1])), HEADER_WITHIN))
        rows = [row for _, row in filled]
        score, place = find_header(rows, options)
        if separator == " " and rows:  # the words of a title are no header
            names = [name for name in rows[place] if name != "#"]
            widths = list(map(len, rows[place + 1 : place + 2]))
            score *= widths in ([len(names)], [len(names) + starts_matrix(rows[place:])])
        if score > best[0]:
            best = score, separator, filled[place][0]
    return best


def _evenly_spaced(text: str, separator: str) -> str:
    """Remove the padding that the csv module would trip over. Quoted cells stay as they are."""
    if separator == " ":
        if '"' not in text:
            return "\n".join(line.strip() for line in text.replace("\t", " ").split("\n"))
        padding = rf"(?m)((?<!\S){_QUOTED})|(^[ \t]+|[ \t]++$)|[ \t]+"
        return re.sub(padding, lambda found: found[1] or " " * (not found[2]), text)
    if '" ' in text:
        cell = rf"(?m)((?<![^{separator}\n]) *+{_QUOTED}) *+(?=[{separator}]|$)"
        return "".join(re.split(cell, text))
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
