"""Points and lines in a table's cells, as well-known text or as shapely objects."""

import re
from typing import Any

import numpy as np

from pctli.formats.tables.numbers import is_blank
from pctli.formats.tables.table import Table
from pctli.instance import Floats

_WKT = re.compile(r"(?is)\s*(?:MULTI)?(POINT|LINESTRING)\s*+Z?[\s(]++([^()]*+)[\s)]*")


def points_in(table: Table) -> Floats:
    """Return the place of each row; of a shapely polygon, a point within it."""
    points = []
    for row, cell in enumerate(table.cells("point")):
        if hasattr(cell, "representative_point") and cell.geom_type != "Point":
            cell = cell.representative_point()
        if (found := _vertices(cell)) is None or len(found) != 1:
            table.fail(row, "point", "is not a point")
        points.append(found[0])
    axes = min(map(len, points))
    return np.array([point[:axes] for point in points])


def lines_in(table: Table) -> dict[int, Floats]:
    """Return the x and y of each row's line, by row, where it has one."""
    lines = {}
    for row, cell in enumerate(table.cells("line")):
        if not is_blank(cell):
            if (found := _vertices(cell)) is None or len(found) < 2:
                table.fail(row, "line", "is not one line; --column line= leaves the column out")
            lines[row] = found[:, :2]
    return lines


def _vertices(cell: Any) -> Floats | None:
    try:
        if getattr(cell, "geom_type", None) in ("Point", "LineString"):
            points = np.array(cell.coords)
        elif found := _WKT.fullmatch(str(cell)):
            points = np.array([point.split() for point in found[2].split(",")], dtype=float)
        else:
            return None
    except ValueError:
        return None
    return points if points.shape[1:] in ((2,), (3,)) and np.isfinite(points).all() else None
