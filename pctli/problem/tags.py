"""The columns of a source that pctli does not compute with, and hands on to its outputs."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

#: Columns of the edges' tags that readers fill in themselves.
KIND, PRICE_CLASS, CONNECTION = "trench_kind", "price_class", "connection_cost"
#: The values of ``KIND``.
STREET, DROP = "street", "drop"
#: How the ids start that readers give to the nodes of streets. Taps are numbered anew when the
#: clients change, and junctions too when the streets do.
TAP, JUNCTION = "tap-", "junction-"


class Tags(NamedTuple):
    """A source's rows, and the row of each node or edge. Pieces of one street share theirs."""

    columns: Mapping[str, Sequence[Any]]
    row: NDArray[np.int64]  # -1 for none

    @classmethod
    def of(cls, columns: Mapping[str, Sequence[Any]], size: int) -> "Tags":
        """Give each of so many nodes or edges a row of its own."""
        return cls(columns, np.arange(size) if columns else np.full(size, -1))

    @classmethod
    def alike(cls, size: int, values: Mapping[str, Any] | None = None) -> "Tags":
        """Give so many nodes or edges the same values, or none."""
        columns = {name: [value] for name, value in (values or {}).items()}
        return cls(columns, np.full(size, 0 if columns else -1))

    def taken(self, places: Any) -> "Tags":
        """Keep the tags of some nodes or edges."""
        return Tags(self.columns, self.row[places])

    def values(self, name: str) -> np.ndarray:
        """Return a column's value for each node or edge; None where it has none."""
        if name not in self.columns:
            return np.full(len(self.row), None)
        return np.fromiter([*self.columns[name], None], object)[self.row]

    def with_column(self, name: str, by_row: Sequence[Any]) -> "Tags":
        """Add a column, or replace one."""
        return Tags({**self.columns, name: by_row}, self.row)


def chained(parts: Sequence[Tags]) -> Tags:
    """Put the tags of several groups of nodes or edges one after another."""
    sizes = [len(next(iter(part.columns.values()), ())) for part in parts]
    columns: dict[str, list[Any]] = {name: [] for part in parts for name in part.columns}
    for part, size in zip(parts, sizes, strict=True):
        for name, column in columns.items():
            column += part.columns.get(name) or [None] * size
    firsts = np.cumsum([0, *sizes])
    rows = [np.where(part.row < 0, -1, part.row + firsts[at]) for at, part in enumerate(parts)]
    return Tags(columns, np.concatenate(rows))


def plain(cell: Any) -> str | int | float | bool | None:
    """Return a cell as a value that every output can hold. Text stays text."""
    if type(cell) is str:
        return cell or None
    cell = cell.item() if isinstance(cell, np.generic) else cell
    if cell is None or isinstance(cell, bool) or (isinstance(cell, int) and abs(cell) < 2**53):
        return cell
    if isinstance(cell, float):
        return cell if np.isfinite(cell) else None
    return None if (text := str(cell)) in ("NaT", "<NA>") else text
