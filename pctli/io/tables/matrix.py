"""A labelled matrix of distances, as an edge table."""

import math
import re
from collections.abc import Sequence
from typing import Any

import numpy as np

from pctli._util import InputError
from pctli.io.options import ReadOptions
from pctli.io.tables.table import Table, text_of
from pctli.problem import Floats


def starts_matrix(rows: Sequence[Sequence[Any]]) -> bool:
    """Tell whether the first row's labels come again down the first column."""
    if len(rows) < 3 or len(rows[0]) < 2:
        return False
    if all(_is_zero(row[at]) for at, row in enumerate(rows[: len(rows[0])]) if at < len(row)):
        return False  # a symmetric matrix with no labels repeats its first row too
    labels = set(map(text_of, rows[0])) - {""}
    leads = [text_of(row[0]) for row in rows[1 : len(rows[0])] if row]
    return len(set(leads)) == len(leads) > 0 and labels.issuperset(leads)


def _is_zero(cell: Any) -> bool:
    return re.fullmatch(r"0[.,]?0*", text_of(cell)) is not None


def is_matrix(table: Table) -> bool:
    """Tell whether a table has a row and a column for each label."""
    if table.size < 2 or table.size != len(table.header) - 1:
        return False
    return sorted(map(text_of, table.column(0))) == sorted(table.header[1:])


def edges_of(table: Table, options: ReadOptions) -> tuple[Table, bool]:
    """Return a row for each link, and whether they run one way. An empty cell is no link."""
    labels = list(map(text_of, table.column(0)))
    if len(set(labels)) < len(labels) or "" in labels:
        raise InputError("each row of a distance matrix needs a label of its own")
    lengths = _lengths(table, labels)
    np.fill_diagonal(lengths, math.inf)
    for half in (np.tril_indices(len(labels), -1), np.triu_indices(len(labels), 1)):
        if len(labels) > 2 and not lengths[half].any():  # the unused half of a triangle
            lengths[half] = math.inf
    is_triangle = any(not np.triu(one < math.inf).any() for one in (lengths, lengths.T))
    if is_triangle and not options.directed:
        lengths = np.minimum(lengths, lengths.T)
    _refuse_zeros_for_no_link(lengths, labels)
    directed = options.directed or not np.allclose(lengths, lengths.T, 1e-9, 0)
    linked = lengths < math.inf
    tail, head = np.nonzero(linked if directed else np.triu(linked))
    if (lone := np.flatnonzero(~(linked | linked.T).any(axis=0))).size:
        raise InputError(f"the matrix links {labels[lone[0]]!r} to nothing")
    names = np.array(labels, object)
    columns = [names[tail].tolist(), names[head].tolist(), lengths[tail, head].tolist()]
    edges = Table(["from", "to", "length"], columns.__getitem__, len(tail), table.where, options)
    edges.name, edges.where = table.name, lambda row: table.where(int(tail[row]))
    ways = ", whose rows are where one-way links start" * directed
    edges.notes = [*table.notes, f"It is a matrix of distances{ways}."]
    return edges, directed


def _lengths(table: Table, labels: list[str]) -> Floats:
    table.used = {f"column {at}": at for at in range(1, len(table.header))}
    place = {label: at for at, label in enumerate(table.header) if at}
    return np.column_stack([table.numbers(f"column {place[one]}", math.inf) for one in labels])


def _refuse_zeros_for_no_link(lengths: Floats, labels: list[str]) -> None:
    """Refuse a 0 that means "no link": coincident nodes have equal distances to all others."""
    for a, b in np.argwhere(lengths == 0)[:1000].tolist():
        rest = np.delete(lengths[[a, b]], [a, b], axis=1)
        if not np.allclose(rest[0], rest[1], rtol=0.01):
            raise InputError(
                f"the distance from {labels[a]!r} to {labels[b]!r} is 0, though they lie apart; "
                "leave the cell empty where there is no link"
            )
