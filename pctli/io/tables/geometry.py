"""Geometry in a table's cells: well-known text, hexadecimal WKB, or shapely objects.

Plain points and lines are read here, so that they need no extra. The rest is for shapely and GDAL.
"""

import csv
import functools
import re
import tempfile
import warnings
from pathlib import Path
from typing import Any

import numpy as np

from pctli._util import require_extra
from pctli.geometry.ground import crs_name
from pctli.io.rules.sizes import MAX_NESTING
from pctli.io.tables import roles
from pctli.io.tables.numbers import is_blank
from pctli.io.tables.table import Table
from pctli.problem import Floats

_PLAIN = re.compile(
    r"(?is)\s*(?:SRID=\d+;)?\s*(?:MULTI)?(POINT|LINESTRING)\s*+Z?[\s(]++([^()]*+)\)[\s)]*"
)
_SRID = re.compile(r"(?i)\s*SRID=(\d+);")
_HEX = re.compile(r"(?i)\s*(?:\\x|0x)?(0[01][0-9a-f]{16,}+)\s*")
_TYPE = re.compile(r"(?i)\s*(?:SRID=\d+;)?\s*([a-z]+?)\s*Z?M?\s*(?:\(|EMPTY)")
#: The types of geometry, in the order of their codes in WKB, and what each counts as.
_KINDS = {
    **{"point": "point", "linestring": "linestring", "polygon": "polygon"},
    **{"multipoint": "point", "multilinestring": "linestring", "multipolygon": "polygon"},
    **{"geometrycollection": "mixed", "circularstring": "linestring"},
    **{"compoundcurve": "linestring", "curvepolygon": "polygon"},
    **{"multicurve": "linestring", "multisurface": "polygon"},
}
_HAS_SRID = 0x20000000
_ARC_STEP = "1"  # degrees; a curve then comes out 0.001 % short


def kinds_in(table: Table) -> set[str]:
    """Return the kinds of well-known text in a table's geometry column, if it has one."""
    columns = roles.matches(table.header, "point", table.chosen)[:1]
    cells = (cell for column in columns for cell in table.column(column))
    return {_KINDS[kind] for c in cells if isinstance(c, str) and (kind := _header(c)[0]) in _KINDS}


def holds_shapes(table: Table) -> bool:
    """Tell whether a table's rows are lines or areas, and have no other place."""
    kinds = kinds_in(table)
    has_pair = table.has("x", "y") or table.has("lon", "lat")
    return bool(kinds - {"point"}) and (not has_pair or "linestring" in kinds)


def stated_system(table: Table, role: str) -> str | None:
    """Return the system that extended WKT or WKB gives, as in ``SRID=4326;POINT(1 2)``."""
    found = (_header(cell)[1] if isinstance(cell, str) else 0 for cell in table.cells(role))
    codes = {row: code for row, code in enumerate(found) if code}
    first = next(iter(codes.values()), None)
    for row in (row for row, code in codes.items() if code != first):
        table.fail(row, role, f"is not in SRID {first}; all rows need one system")
    return crs_name(f"EPSG:{first}") if first else None


def points_in(table: Table) -> Floats:
    """Return the place of each row; of a shapely polygon, a point within it."""
    points = []
    for row, found in enumerate(_vertices(table, "point")):
        if found is None or len(found) != 1:
            table.fail(row, "point", "is not a point")
        points.append(found[0])
    axes = min(map(len, points))
    return np.array([point[:axes] for point in points])


def lines_in(table: Table) -> dict[int, Floats]:
    """Return the x and y of each row's line, by row, where it has one."""
    lines, cells = {}, table.cells("line")
    for row, found in enumerate(_vertices(table, "line")):
        if not is_blank(cells[row]):
            if found is None or len(found) < 2:
                table.fail(row, "line", "is not one line; --column line= leaves the column out")
            lines[row] = found[:, :2]
    return lines


def shapes_in(table: Table, role: str) -> np.ndarray:
    """Return each cell as a shapely geometry; None where it is empty or none."""
    require_extra("geo", "reading such geometry")
    import shapely

    texts = [_bare(cell) for cell in table.cells(role)]
    for row in (row for row, text in enumerate(texts) if text.count("(") > MAX_NESTING):
        codes = np.frombuffer(texts[row].encode(), np.uint8)
        if np.cumsum((codes == ord("(")).astype(int) - (codes == ord(")"))).max() > MAX_NESTING:
            table.fail(row, role, f"nests deeper than the maximum of {MAX_NESTING} levels")
    # GDAL takes WKB too, as it limits the nesting and GEOS does not.
    whole = "\n".join(["", *texts]).upper()
    if any(sign in whole for sign in ("\n0", "CURVE", "CIRCULAR", "SURFACE")):
        return _through_gdal(texts)
    with np.errstate(invalid="ignore"):
        filled = np.array([text or None for text in texts], object)
        return shapely.from_wkt(filled, on_invalid="ignore")


def _bare(cell: Any) -> str:
    text = "" if is_blank(cell) else str(cell).rpartition(";")[2].replace("\xa0", " ").strip()
    return text.removeprefix("\\x").removeprefix("0x")


def _through_gdal(texts: list[str]) -> np.ndarray:
    """Parse by GDAL's CSV driver, which turns curves into lines."""
    import pyogrio

    usual = pyogrio.get_gdal_config_option("OGR_ARC_STEPSIZE")
    with tempfile.TemporaryDirectory() as folder, warnings.catch_warnings(action="ignore"):
        with (path := Path(folder, "shapes.csv")).open("w", encoding="utf-8", newline="") as file:
            # The driver also takes GeoJSON, whose coordinate system may be a link.
            known = ((row, text) for row, text in enumerate(texts) if _header(text)[0] in _KINDS)
            rows = ((row, " ".join(text.split())) for row, text in known)
            csv.writer(file).writerows([("row", "shape"), *rows])
        pyogrio.set_gdal_config_options({"OGR_ARC_STEPSIZE": _ARC_STEP})
        try:
            frame = pyogrio.read_dataframe(
                f"CSV:{path}",
                on_invalid="ignore",
                GEOM_POSSIBLE_NAMES="shape",
                KEEP_GEOM_COLUMNS="NO",
                MAX_LINE_SIZE=-1,
            )
        finally:
            pyogrio.set_gdal_config_options({"OGR_ARC_STEPSIZE": usual})
    shapes = np.full(len(texts), None)
    shapes[frame["row"].astype(int)] = frame.geometry.to_numpy()
    return shapes


def _header(text: str) -> tuple[str, int]:
    """Return the type and the SRID with which a geometry starts; empty and 0 for none."""
    return _header_in("".join(text[:60].partition("(")[:2]))


@functools.lru_cache
def _header_in(text: str) -> tuple[str, int]:
    if found := _TYPE.match(text):
        return found[1].lower(), int(stated[1]) if (stated := _SRID.match(text)) else 0
    if not (found := _HEX.fullmatch(text)):
        return "", 0
    start = bytes.fromhex(found[1][:18])
    code, srid = np.frombuffer(start[1:], "<u4" if start[0] else ">u4").tolist()
    kind = dict(enumerate(_KINDS, 1)).get((code & 0xFFFF) % 1000, "")
    return kind, srid if code & _HAS_SRID else 0


def _vertices(table: Table, role: str) -> list[Floats | None]:
    """Return the vertices of each cell's one point or line, with their heights if they have any."""
    cells = table.cells(role)
    found = list(map(_plain_vertices, cells))
    rest = [row for row, points in enumerate(found) if points is None]
    rest = [
        row for row in rest if hasattr(cells[row], "wkt") or _header(str(cells[row]))[0] in _KINDS
    ]
    shapes = shapes_in(table, role) if any(isinstance(cells[row], str) for row in rest) else cells
    for row in (row for row in rest if shapes[row] is not None):
        found[row] = _shape_vertices(shapes[row], role)
    return [one if one is not None and np.isfinite(one).all() else None for one in found]


def _plain_vertices(cell: Any) -> Floats | None:
    if not (found := isinstance(cell, str) and _PLAIN.fullmatch(cell)):
        return None
    try:
        points = np.array([point.split() for point in found[2].split(",")], dtype=float)
    except ValueError:
        return None
    return points if points.shape[1:] in ((2,), (3,)) else None


def _shape_vertices(shape: Any, role: str) -> Floats | None:
    import shapely

    if role == "point" and not shape.geom_type.endswith("Point"):
        shape = shape.representative_point()
    elif shape.geom_type == "MultiLineString":
        shape = shapely.line_merge(shape)
    is_one = shapely.get_num_geometries(shape) == 1 and shapely.get_dimensions(shape) < 2
    return shapely.get_coordinates(shape, include_z=shape.has_z) if is_one else None
