"""A plan as GeoJSON or a GeoPackage: trenches along their real course, facilities and clients."""

import json
import shutil
import tempfile
import warnings
from collections.abc import Iterator
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np
from pandas import DataFrame
from pandas.api.types import infer_dtype

from pctli.geometry import ground
from pctli.geometry.courses import Courses, courses_of
from pctli.geometry.credit import credit_for
from pctli.geometry.ground import LON_LAT
from pctli.io.exports.bill import bill_of
from pctli.io.exports.ownership import has_content, layers_in
from pctli.problem import Floats, Result, service_of

_KINDS = {"trenches": "trench", "facilities": "facility", "clients": "client"}


def write_geojson(result: Result, path: Path) -> None:
    """Write one collection, in longitude and latitude where the plan has a place on earth."""
    crs = result.instance.crs
    head = {"type": "FeatureCollection", "name": result.instance.name or "plan"}
    head |= _attribution(result)
    unplaced = {} if ground.is_on_earth(crs) else {"crs": None}
    with path.open("w", encoding="utf-8") as file:
        file.write(json.dumps(head | unplaced)[:-1] + ', "features": [\n')
        for number, feature in enumerate(_features(result)):
            file.write(",\n" * bool(number) + json.dumps(feature, allow_nan=False))
        file.write("\n]}\n")


def write_geopackage(result: Result, path: Path, older: Path) -> None:
    """Write three layers in the instance's own coordinate system, beside an older file's others."""
    # Under a plain name, since GDAL reads a meaning into some paths, such as those with "!".
    with tempfile.TemporaryDirectory() as folder:
        copy = Path(folder, "plan.gpkg")
        if has_content(older):
            shutil.copyfile(older, copy)
        _write_layers(result, copy)
        if layers_in(older) - layers_in(copy):  # pyogrio starts anew where it cannot open one
            raise OSError("its other layers could not be kept")
        shutil.move(copy, path)


def _write_layers(result: Result, path: Path) -> None:
    import pyogrio
    import shapely
    from geopandas import GeoDataFrame

    metadata = _attribution(result) or None
    for name, (table, course) in _layers(result).items():
        if name == "trenches":
            kind, shapes = "LineString", shapely.linestrings(course.points, indices=course.owners)
        else:
            kind, shapes = "Point", shapely.points(course.points)
        if name == "trenches" and ground.is_geographic(result.instance.crs) and _wraps(course):
            parts = [cut_at_antimeridian(line) for line in course.split()]
            if any(len(one) > 1 for one in parts):
                kind, shapes = "MultiLineString", [shapely.MultiLineString(one) for one in parts]
        kind += " Z" * (course.points.shape[1] == 3)
        frame = GeoDataFrame(_typed(table), geometry=shapes, crs=result.instance.crs)
        try:
            with warnings.catch_warnings():
                warnings.filterwarnings("ignore", "'crs' was not provided")
                about = {"geometry_type": kind, "layer_metadata": metadata}
                pyogrio.write_dataframe(frame, path, name, driver="GPKG", **about)
        except (RuntimeError, UnicodeError) as error:
            raise OSError(" ".join(str(error).split())) from error


def _attribution(result: Result) -> dict[str, str]:
    return {"attribution": credit} if (credit := credit_for(result.instance)) else {}


def _layers(result: Result) -> dict[str, tuple[DataFrame, Courses]]:
    service = service_of(result)
    instance, costing, bill = service.instance, service.costing, bill_of(service)
    assert instance.coordinates is not None
    width = instance.coordinates.shape[1] if np.isfinite(instance.coordinates).all() else 2
    nodes = instance.coordinates[:, :width]
    lines = courses_of(instance, costing.edge, costing.parent)
    return {
        "trenches": (bill.trenches, lines._replace(points=lines.points[:, :width])),
        "facilities": (bill.facilities, Courses.of_points(nodes[costing.facilities])),
        "clients": (bill.clients, Courses.of_points(nodes[instance.clients])),
    }


def _typed(table: DataFrame) -> DataFrame:
    """Give each of the source's columns one type, as a GeoPackage needs; text where they mix."""
    kinds = {"integer": "Int64", "boolean": "boolean"}
    kinds |= dict.fromkeys(("floating", "mixed-integer-float"), "float")
    found = {name: infer_dtype(table[name]) for name in table if table[name].dtype == object}
    return table.astype({name: kinds[kind] for name, kind in found.items() if kind in kinds})


def _wraps(course: Courses) -> bool:
    return bool(len(course.points) and np.ptp(course.points[:, 0]) > 180)


def cut_at_antimeridian(line: Floats) -> list[list[list[float]]]:
    """Split a line where it crosses longitude 180, as RFC 7946 asks."""
    parts = [[line[0].tolist()]]
    for start, end in pairwise(line):
        if abs(end[0] - start[0]) > 180:
            side, beyond = np.copysign(180, start[0]), end.copy()
            beyond[0] += 2 * side
            share = (side - start[0]) / (beyond[0] - start[0]) if beyond[0] != start[0] else 0
            rest = (start + share * (beyond - start))[1:].tolist()
            parts[-1].append([float(side), *rest])
            parts.append([[float(-side), *rest]])
        parts[-1].append(end.tolist())
    return parts


def _features(result: Result) -> Iterator[dict[str, Any]]:
    crs = result.instance.crs
    for name, (table, course) in _layers(result).items():
        if ground.is_on_earth(crs):
            lonlat = ground.transform(course.points, crs, LON_LAT).round(9)
            lonlat[:, 0] -= 360 * (lonlat[:, 0] > 180)
            course = course._replace(points=np.c_[lonlat, course.points[:, 2:]])
        may_cross = ground.is_on_earth(crs) and _wraps(course)
        rows = table.astype(object).where(table.notna(), None).to_dict("records")
        for row, points in zip(rows, course.split(), strict=True):
            if name == "trenches" and may_cross and len(parts := cut_at_antimeridian(points)) > 1:
                geometry = {"type": "MultiLineString", "coordinates": parts}
            elif name == "trenches":
                geometry = {"type": "LineString", "coordinates": points.tolist()}
            else:
                geometry = {"type": "Point", "coordinates": points[0].tolist()}
            properties = {"kind": _KINDS[name], **row}
            yield {"type": "Feature", "properties": properties, "geometry": geometry}
