"""A labelled matrix of distances, as an edge table."""

import math
import re
from collections.abc import Sequence
from itertools import product
from typing import Any

import numpy as np

from pctli._util import InputError, some
from pctli.io.options import ReadOptions
from pctli.io.rules.headers import LENGTHS, is_unit, unit_in
from pctli.io.tables.table import Table, text_of
from pctli.problem import Floats

_PAIRS = ("x", "y"), ("lon", "lat"), ("from", "to")
_NO_LINK = re.compile(r"\D*|-1")


def margin_of(rows: Sequence[Sequence[Any]]) -> int:
    """Count the empty columns to the left of the rows under the first."""
    starts = (next((at for at, cell in enumerate(row) if text_of(cell)), 0) for row in rows[1:3])
    return min(starts, default=0)


def starts_matrix(rows: Sequence[Sequence[Any]]) -> bool:
    """Tell whether the first row's labels come again down the first column that holds any."""
    if margin := margin_of(rows):
        rows = [row[margin:] for row in rows]
    if len(rows) < 3 or len(rows[0]) < 2:
        return False
    if all(_is_zero(row[at]) for at, row in enumerate(rows[: len(rows[0])]) if at < len(row)):
        return False  # a symmetric matrix with no labels repeats its first row too
    labels = set(map(text_of, rows[0])) - {""}
    leads = [text_of(row[0]) for row in rows[1 : len(rows[0])] if row]
    if len(set(leads)) < len(leads) or not leads:
        return False
    is_labelled = not text_of(rows[0][0]) or any(map(str.isalpha, "".join(leads)))
    shifted = leads[1:], leads[:-1]  # a triangle with no diagonal has one label more at an end
    return labels.issuperset(leads) or (
        is_labelled and any(part and labels.issuperset(part) for part in shifted)
    )


def _is_zero(cell: Any) -> bool:
    return re.fullmatch(r"(?i)[0０][.,]?0*(e[+-]?0+)?", text_of(cell)) is not None


def is_matrix(table: Table, options: ReadOptions) -> bool:
    """Tell whether a table has a row and a column for each label, or is a triangle of them.

    Places may be called north and east, so one that only nearly does is refused.
    """
    has_roles = any(table.has(*pair) for pair in _PAIRS)
    if table.size < 2 or (has_roles and (options.format or "").lower() in ("sites", "edges")):
        return False
    rows = list(map(text_of, table.column(0)[: len(table.header) + 1]))
    columns, doubt = list(table.header[1:]), None
    if sorted(rows) == sorted(columns) or _is_bare_triangle(table, rows, columns):
        if not has_roles or all(map(_is_no_distance, _diagonal(table, rows))):
            return True
        doubt = "its diagonal is not 0"
    elif len({*map(str.lower, rows)} & {*map(str.lower, columns)}) > max(len(columns) / 2, 1):
        odd = sorted({*rows} ^ {*columns}) or [row for row in rows if rows.count(row) > 1]
        doubt = f"the labels of its rows and columns differ in {some(odd, len(odd))}"
    elif has_roles and _is_unlabelled(table):
        doubt = "its rows have no labels"
    if doubt:
        advice = "; if it is none, give --format sites or --format edges" * has_roles
        raise InputError(f"it looks like a matrix, but {doubt}{advice}")
    return False


def _is_no_distance(cell: Any) -> bool:
    return _is_zero(cell) or not re.search(r"\d", text_of(cell))


def _is_unlabelled(table: Table) -> bool:
    """Tell whether the last columns are symmetric, with 0 on the diagonal and nowhere else."""
    if not 2 < table.size <= len(table.header) <= table.size + 1:
        return False
    cells = [table.column(at) for at in range(len(table.header))[-table.size :]]
    pairs = product(range(table.size), repeat=2)
    return all(cells[a][b] == cells[b][a] and _is_zero(cells[a][b]) == (a == b) for a, b in pairs)


def _is_bare_triangle(table: Table, rows: list[str], columns: list[str]) -> bool:
    """Tell whether it is one triangle, without the row or the column that would be empty."""
    for first, last, sign in ((columns, rows, 1), (rows, columns, -1)):
        labels = list(dict.fromkeys(first + last))
        place = {label: at for at, label in enumerate(labels)}
        if (
            len(labels) > 2
            and len(rows) == table.size
            and first in (labels, labels[:-1])
            and last in (labels, labels[1:])
        ):
            unused = (
                cell
                for at, column in enumerate(columns, 1)
                for row, cell in zip(rows, table.column(at), strict=True)
                if sign * (place[row] - place[column]) <= 0
            )
            if all(map(_is_no_distance, unused)):
                return True
    return False


def _diagonal(table: Table, rows: list[str]) -> list[Any]:
    place = {label: at for at, label in enumerate(table.header) if at}
    return [table.column(place[label])[row] for row, label in enumerate(rows) if label in place]


def edges_of(table: Table, options: ReadOptions) -> tuple[Table, bool]:
    """Return a row for each link, and whether they run one way. An empty cell is no link."""
    rows = list(map(text_of, table.column(0)))
    if len(set(rows)) < len(rows) or "" in rows:
        raise InputError("each row of a distance matrix needs a label of its own")
    lead = [] if table.header[1] in rows else [table.header[1]]
    labels = list(dict.fromkeys([*lead, *rows, *table.header[1:]]))
    lengths = _lengths(table, rows, labels)
    for half in (np.tril_indices(len(labels), -1), np.triu_indices(len(labels), 1)):
        is_unused = np.isin(lengths[half], (0, math.inf)).all()  # as half of a triangle is
        if len(labels) > 2 and is_unused:
            lengths[half] = math.inf
    is_triangle = any(not np.triu(one < math.inf).any() for one in (lengths, lengths.T))
    if is_triangle and not options.directed:
        lengths = np.minimum(lengths, lengths.T)
    if (stated := (options.format or "").lower()) == "adjacency":
        lengths[lengths == 0] = math.inf
    elif stated != "matrix":
        _refuse_zeros_for_no_link(lengths, labels)
    directed = options.directed or not np.allclose(lengths, lengths.T, 1e-9, 0)
    linked = lengths < math.inf
    tail, head = np.nonzero(linked if directed else np.triu(linked))
    if (lone := np.flatnonzero(~(linked | linked.T).any(axis=0))).size:
        raise InputError(f"the matrix links {labels[lone[0]]!r} to nothing")
    names = np.array(labels, object)
    columns = [names[tail].tolist(), names[head].tolist(), lengths[tail, head].tolist()]
    unit = unit_in(corner := table.header[0])  # as in "km" or "distance (m)", but not "from/to"
    corner = corner if unit and LENGTHS.keys() & {*unit.of, *unit.per} else ""
    header = ["from", "to", f"length ({corner})" if is_unit(corner) else corner or "length"]
    edges = Table(header, columns.__getitem__, len(tail), table.where, options)
    edges.chosen.setdefault("length", header[2])
    edges.preamble = table.preamble
    edges.name, edges.where = table.name, lambda row: f"the row of {labels[tail[row]]!r}"
    ways = ", whose rows are where one-way links start" * directed
    edges.notes = [*table.notes, f"It is a matrix of distances{ways}."]
    return edges, directed


def _lengths(table: Table, rows: list[str], labels: list[str]) -> Floats:
    """Return the distances. The diagonal's mark, such as x or 9999, is no link anywhere."""
    marks = set(filter(_NO_LINK.fullmatch, map(text_of, _diagonal(table, rows))))
    cells = [table.column(at) for at in range(len(table.header))]
    if marks - {""}:
        cells = [["" if text_of(cell) in marks else cell for cell in column] for column in cells]
    table.column = cells.__getitem__
    table.used = {f"column {at}": at for at in range(1, len(table.header))}
    place = {label: at for at, label in enumerate(labels)}
    lengths, of_rows = np.full((len(labels),) * 2, math.inf), [place[label] for label in rows]
    for role, at in table.used.items():
        lengths[of_rows, place[table.header[at]]] = table.numbers(role, math.inf)
    diagonal, most = lengths.diagonal(), lengths[lengths < math.inf].max(initial=0)
    if most and (diagonal == most).all() and (lengths < most).any():
        lengths[lengths == most] = math.inf
        table.notes.append(f"{most:g} fills its diagonal, so it stands for no link.")
    elif np.nan_to_num(diagonal, posinf=0).any():
        table.notes.append("Its diagonal is not 0, and was ignored.")
    np.fill_diagonal(lengths, math.inf)
    return lengths


def _refuse_zeros_for_no_link(lengths: Floats, labels: list[str]) -> None:
    """Refuse a 0 that means "no link": coincident nodes have equal distances to all others."""
    for a, b in np.argwhere(lengths == 0)[:1000].tolist():
        rest = np.delete(lengths[[a, b]], [a, b], axis=1)
        if not np.allclose(rest[0], rest[1], rtol=0.01):
            raise InputError(
                f"the distance from {labels[a]!r} to {labels[b]!r} is 0, though they lie apart; "
                "give --format matrix if a 0 is a free link, or --format adjacency if it is none"
            )
