"""GeoJSON. It is parsed here, since GDAL would follow a link that a file gives as its ``crs``."""

import re
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import shapely
from shapely.geometry import shape

from pctli._util import InputError
from pctli.geometry import ground
from pctli.geometry.ground import LON_LAT, crs_name
from pctli.io import documents
from pctli.io.documents import shown
from pctli.io.source import Source, UnknownFormatError
from pctli.io.streets.layer import Layer


class Properties(Mapping[str, list[Any]]):
    """Columns that are gathered on demand: map extracts have hundreds, nearly all empty."""

    def __init__(self, rows: list[dict[str, Any]]) -> None:
        self._rows = rows
        self._names = dict.fromkeys(name for row in rows for name in row)

    def __getitem__(self, name: str) -> list[Any]:
        if name not in self._names:
            raise KeyError(name)
        return [row.get(name) for row in self._rows]

    def __iter__(self) -> Iterator[str]:
        return iter(self._names)

    def __len__(self) -> int:
        return len(self._names)


def read_geojson(source: Source, assumed_crs: str | None) -> Layer:
    """Read a collection, a single feature, a bare geometry, or one of those two to a line."""
    document = _sequence(source) or documents.parse(source)
    if not isinstance(document, dict) or document.get("type", "Topology") == "Topology":
        raise UnknownFormatError("it is no GeoJSON: that is one object with a 'type' of its own")
    if source.layer not in (None, document.get("name"), source.stem):
        raise InputError("a GeoJSON file has no layers to choose from")
    single = document if document["type"] == "Feature" else {"geometry": document}
    features = document.get("features") if document["type"] == "FeatureCollection" else [single]
    if not isinstance(features, list):
        raise InputError("it has no list of 'features'")
    geometry, rows = np.empty(len(features), object), []
    with np.errstate(invalid="ignore"):  # a NaN is refused later, with its feature's number
        for number, feature in enumerate(features):
            geometry[number], row = _parsed(feature, number + 1)
            rows.append(row)
    if not any(name.lower() == "id" for name in Properties(rows)):
        named = [isinstance(feature.get("id"), str | int) for feature in features]
        if all(named) and len({feature["id"] for feature in features}) == len(features):
            rows = [{"id": one["id"], **row} for one, row in zip(features, rows, strict=True)]
    return Layer(source.name, geometry, Properties(rows), _crs(document, geometry, assumed_crs))


def _sequence(source: Source) -> dict[str, Any] | None:
    """Collect the features of a file that has one to a line, or one after each record separator."""
    text = source.text.strip()
    is_separated = "\x1e" in source.text
    if not (is_separated or re.match(r"\{[^\n]*\}[ \t]*\n\s*\{", text)):
        return None
    ends = "(?m)(?<=\\})(?=\\s*\x1e)" if is_separated else r"(?m)(?<=\S)(?=[ \t]*\n)"
    source.text = "[" + re.sub(ends, ",", text).replace("\x1e", "") + "]"  # line for line
    features: list[Any] = []
    for record in documents.parse(source):
        kind = record.get("type") if isinstance(record, dict) else "Feature"
        if kind == "FeatureCollection" and isinstance(record.get("features"), list):
            features += record["features"]
        else:
            features.append(record if kind == "Feature" else {"geometry": record})
    return {"type": "FeatureCollection", "features": features}


def _shape(given: Any) -> Any:
    try:
        return shape(given)
    except (ValueError, TypeError, shapely.errors.ShapelyError):
        return shape(_flattened(given))


def _flattened(part: Any) -> Any:
    """Keep the first two numbers of each position, since shapely refuses more than three."""
    if isinstance(part, dict):
        return {name: _flattened(value) for name, value in part.items()}
    if isinstance(part, list) and part:
        return list(map(_flattened, part)) if isinstance(part[0], list | dict) else part[:2]
    return part


def _parsed(feature: Any, number: int) -> tuple[Any, dict[str, Any]]:
    if not isinstance(feature, dict) or not isinstance(feature.get("properties") or {}, dict):
        raise InputError(f"feature {number}: {shown(feature)} is no GeoJSON feature")
    given = feature.get("geometry")
    try:
        return None if given is None else _shape(given), feature.get("properties") or {}
    except (*documents.MALFORMED, shapely.errors.ShapelyError):
        raise InputError(f"feature {number}: {shown(given)} is no valid geometry") from None


def _crs(document: dict[str, Any], geometry: np.ndarray, assumed: str | None) -> str | None:
    if stated := document.get("crs"):
        fields = stated.get("properties") if isinstance(stated, dict) else {"name": stated}
        if isinstance(fields, dict) and (name := fields.get("name") or fields.get("code")):
            return crs_name(name)
        if not assumed:
            raise InputError("its 'crs' names no coordinate system; give one with --crs")
    elif "crs" not in document and (not assumed or crs_name(assumed)):
        # The standard's default applies, unless a null or --crs plain says that there is no system.
        points = shapely.get_coordinates(geometry)
        points = points[np.isfinite(points).all(axis=1)]
        if (wrong := ground.misplaced(points, LON_LAT)) is None:
            return LON_LAT
        if not assumed:
            x, y = points[wrong]
            raise InputError(
                f"({x:.10g}, {y:.10g}) is no longitude and latitude, in that order; "
                "name the file's coordinate system with --crs"
            )
    return crs_name(assumed) if assumed else None
