"""Points and lines in a table's cells, as well-known text or as shapely objects."""

import re
from typing import Any

import numpy as np

from pctli.geometry.ground import crs_name
from pctli.io.tables import roles
from pctli.io.tables.numbers import is_blank
from pctli.io.tables.table import Table
from pctli.problem import Floats

_WKT = re.compile(
    r"(?is)\s*(?:SRID=\d+;)?\s*(?:MULTI)?(POINT|LINESTRING)\s*+Z?[\s(]++([^()]*+)[\s)]*"
)
_SRID = re.compile(r"(?i)\s*SRID=(\d+);")
_SHAPE = re.compile(r"(?i)\s*(?:SRID=\d+;)?\s*(?:MULTI)?(POINT|LINESTRING|POLYGON|GEOMETRYC)")


def kinds_in(table: Table) -> set[str]:
    """Return the kinds of well-known text in a table's geometry column, if it has one."""
    columns = roles.matches(table.header, "point", table.chosen)[:1]
    cells = (cell for column in columns for cell in table.column(column))
    return {found[1].lower() for c in cells if isinstance(c, str) and (found := _SHAPE.match(c))}


def holds_shapes(table: Table) -> bool:
    """Tell whether a table's rows are lines or areas, and have no other place."""
    kinds = kinds_in(table)
    has_pair = table.has("x", "y") or table.has("lon", "lat")
    return bool(kinds - {"point"}) and (not has_pair or "linestring" in kinds)


def stated_system(table: Table, role: str) -> str | None:
    """Return the system that extended well-known text gives, as in ``SRID=4326;POINT(1 2)``."""
    found = (_SRID.match(cell) if isinstance(cell, str) else None for cell in table.cells(role))
    codes = {row: match[1] for row, match in enumerate(found) if match and int(match[1])}
    first = next(iter(codes.values()), None)
    for row in (row for row, code in codes.items() if code != first):
        table.fail(row, role, f"is not in SRID {first}; all rows need one system")
    return first and crs_name(f"EPSG:{first}")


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
