"""Where the header and the data are, among a sheet's titles, empty rows, totals and footnotes."""

import functools
import math
import re
from collections.abc import Collection, Iterable, Sequence
from itertools import chain
from typing import Any

from pctli._util import InputError, check_maximum, count, some
from pctli.io.options import ReadOptions
from pctli.io.rules import sizes
from pctli.io.rules.headers import is_unit, unit_in
from pctli.io.tables import roles
from pctli.io.tables.matrix import margin_of, starts_matrix
from pctli.io.tables.table import Table, text_of

Row = Sequence[Any]

#: The header must be among this many first rows that hold anything.
HEADER_WITHIN = 100
_TOTAL = re.compile(r"(?i)((grand |sub-?)?totals?|sum|summe|gesamt|totaal|totale|somme|suma):?")
_COMMENT = re.compile(r"(#+|//)([^\W\d]*\s|$)")  # but #7 may be an id
_FOOTNOTE = re.compile(r"(?i)[*©]|\(?\d+ (rows?|records?)|(sources?|notes?):|(generated|exported) ")
_BLANK_OR_RULE = re.compile(r"[(\[]?-?[)\]]?|[:+]?[-=]{3,}[-+:]*")


def find_header(rows: Sequence[Row], options: ReadOptions) -> tuple[int, int]:
    """Return how many known names the likeliest header holds, and its place among the rows.

    A matrix's labels count as two names, and so does a first row if columns are chosen by place.
    """
    chosen = options.columns or {}
    named = {role: name for role, name in chosen.items() if roles.place_in(str(name)) is None}
    scores = [roles.recognised(row[: sizes.MAX_COLUMNS], named) for row in rows]
    if max(scores, default=0) < 2:
        if (last := max(_places(options), default=0)) and rows:
            wide = next((at for at, row in enumerate(rows) if _holds_places(row, options)), None)
            if wide is not None:
                has_header = wide > 0 and len(rows[wide - 1]) >= last
                return 2, wide - has_header
        if (start := next((at for at in range(5) if starts_matrix(rows[at:])), None)) is not None:
            return 2, start
    return (max(scores), scores.index(max(scores))) if scores else (0, 0)


def _places(options: ReadOptions, among: Collection[str] | None = None) -> list[int]:
    """Return the places, from 1, of the columns that were chosen by number."""
    names = (name for role, name in (options.columns or {}).items() if not among or role in among)
    return [place for name in names if (place := roles.place_in(str(name))) is not None]


def _holds_places(row: Row, options: ReadOptions) -> bool:
    """Tell whether a row is data: it has every chosen column, with a number where one is due."""
    if len(row) < max(_places(options), default=math.inf):
        return False
    numeric = _places(options, ("x", "y", "lon", "lat", "length", "trench", "cable"))
    return all(_figure(row[place - 1]) is not None for place in numeric)


def table_of(
    rows: Iterable[tuple[int, Row]], unit: str, options: ReadOptions, ends_well: bool = True
) -> Table:
    """Make a table of numbered rows, of which the first is the header.

    Args:
        rows: each row's number in its file, and its cells.
        unit: what messages call a row: ``line`` or ``row``.
        options: of these, the columns and the decimal mark count.
        ends_well: whether the last row is known to be whole.
    """
    remaining = iter(rows)
    first_number, first = next(remaining)
    countings = ([*map(str, range(start, start + len(first)))] for start in (0, 1))
    is_counted = list(map(text_of, first)) in countings  # a header of 0, 1, 2, as pandas writes
    is_data = _holds_places(first, options) and not (is_counted or roles.recognised(first, {}) > 1)
    if is_data:  # it has no header
        remaining = chain([(first_number, first)], remaining)
        first = [f"#{place}" for place in range(1, len(first) + 1)]
    header = [" ".join(text_of(cell).split()) for cell in first]
    while header and not header[-1]:
        header.pop()
    check_maximum(len(header), sizes.MAX_COLUMNS, "columns")
    body: list[Row] = []
    names, width, numbers, skipped = header, len(header), [], []
    for seen, (number, row) in enumerate(remaining):
        lead = row[0] if row else None
        # For speed, only a row that does not start like data is examined in full.
        if type(lead) is not str or not lead[:1].isalnum() or lead == first[0] or not body:
            texts = list(map(text_of, row))
            check_maximum(seen - len(body), sizes.MAX_SHEET_ROWS, "rows without data")
            if not any(texts) or texts[:width] == names:
                continue
            if not body and _is_row_of_units(texts):
                units = dict(enumerate(texts))
                header = [_with_unit(name, units.get(at, "")) for at, name in enumerate(header)]
                continue
            if _is_comment(texts, width):
                skipped.append(number)
                continue
        body.append(row)
        numbers.append(number)
        if len(body) > sizes.MAX_EDGES:
            raise InputError(f"it has more than the maximum of {sizes.MAX_EDGES:,} rows")

    @functools.cache
    def column(place: int) -> list[Any]:
        return [row[place] if place < len(row) else "" for row in body]

    located = ("x", "y", "lon", "lat", "from", "to")
    places = [c for role in located for c in roles.matches(header, role, options.columns or {})]
    while len(body) > 1 and _is_footer(body, numbers, width, places):
        body.pop()
        skipped.append(numbers.pop())
    if (margin := margin_of([header, *body[:2]])) and starts_matrix([header, *body]):
        header, body = header[margin:], [row[margin:] for row in body]
    elif len(body) == width and all(len(row) == width + 1 for row in body):
        header[:0] = [""] * starts_matrix([header, *body])  # R leaves out a matrix's corner
    _check_widths(body, numbers, header, ends_well)
    table = Table(header, column, len(body), lambda row: f"{unit} {numbers[row]}", options)
    if skipped:
        named = some(map(str, sorted(skipped)), len(skipped)).replace("'", "")
        table.notes.append(f"Skipped as comments or totals: {unit} {named}.")
    return table


def _is_row_of_units(texts: list[str]) -> bool:
    """Tell whether a row holds only units, or rules the header off."""
    stated = [at for at, text in enumerate(texts) if not _BLANK_OR_RULE.fullmatch(text)]
    is_label = stated == [0] and len(texts) > 1  # as W in a triangular matrix
    return not is_label and all(is_unit(texts[at]) for at in stated)


def _with_unit(name: str, text: str) -> str:
    if not is_unit(text):
        return name
    both = f"{name} ({text.strip('()[]')})"
    own, below = unit_in(name), unit_in(f"({text})")
    if own and below and own[1:] != below[1:] and own.of and below.of:
        raise InputError(f"the column {name!r} has another unit in the row below: {text!r}")
    return name if own and below and own[1:] == below[1:] else both


def _is_comment(texts: list[str], width: int) -> bool:
    return width > 1 and bool(_COMMENT.match(texts[0])) and not _has_figure(texts[1:])


def _has_figure(texts: list[str]) -> bool:
    return any(_figure(text) is not None for text in texts)


def _figure(cell: Any) -> float | None:
    try:
        return float(text_of(cell).replace(",", "."))
    except ValueError:
        return None


def _is_footer(body: list[Row], numbers: list[int], width: int, places: list[int]) -> bool:
    """Tell whether the last row is a total or a footnote, and not a site or an edge."""
    texts = [*map(text_of, body[-1]), *[""] * width]
    filled = [text for text in texts if text]
    if _TOTAL.fullmatch(filled[0]):  # a site may be named Total, so look at its coordinates
        return not places or any(_is_blank_or_sum(body, place, texts[place]) for place in places)
    if width == 1 or _has_figure(filled) or (len(filled) > 1 and not filled[0].endswith(":")):
        return False
    set_apart = " " in filled[0] and numbers[-1] > numbers[-2] + 1
    return set_apart or bool(_FOOTNOTE.match(filled[0]))


def _is_blank_or_sum(body: list[Row], place: int, text: str) -> bool:
    if (figure := _figure(text)) is None:
        return not text
    total = sum(_figure(row[place]) or 0 for row in body[:-1] if place < len(row))
    return len(body) > 2 and abs(total - figure) <= 1e-6 * abs(total)


def _check_widths(body: list[Row], numbers: list[int], header: list[str], ends_well: bool) -> None:
    width = len(header)
    for number, row in zip(numbers, body, strict=True):
        if len(row) > width and any(map(text_of, row[width:])):
            raise InputError(
                f"line {number}: {len(row)} cells under a header of {count(width, 'column')}; "
                "is a separator or a decimal comma left unquoted?"
            )
    last_is_short = not ends_well and len(body) > 2 and len(body[-1]) < width
    if last_is_short and all(len(row) >= width and row[width - 1] for row in body[:-1]):
        raise InputError(
            f"line {numbers[-1]}: the last row ends before column {header[len(body[-1])]!r}; "
            "is the file cut short?"
        )
