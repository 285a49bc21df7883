"""The roads or the buildings of an OpenStreetMap extract, from the layers that GDAL makes of it."""

import re
from pathlib import Path
from typing import Any

import numpy as np
import pyogrio

from pctli._util import InputError, check_choices
from pctli.geometry.ground import LON_LAT
from pctli.io.draft import ROAD_CLASS
from pctli.io.sizes import check_size
from pctli.io.source import Source
from pctli.io.streets.geojson import Properties
from pctli.io.streets.layer import Layer
from pctli.problem.tags import plain

_TAG = re.compile(r'"((?:[^"\\]|\\.)*)"=>"((?:[^"\\]|\\.)*)"')
_GDALS_OWN = ("geometry", "other_tags", "z_order", "osm_id", "osm_way_id")


def read_osm(path: Path, source: Source, lines: bool) -> Layer:
    """Read every way that has a ``highway`` tag, or else every building."""
    check_choices("layer", [source.layer or "roads"], ("roads", "buildings"))
    roads = lines if source.layer is None else source.layer == "roads"
    tag, shapes, rows = ROAD_CLASS if roads else "building", [], []
    for layer in ["lines"] if roads else ["multipolygons", "points"]:
        # GDAL's own index needs rising ids, which edited files do not have.
        frame = pyogrio.read_dataframe(
            path, layer=layer, on_invalid="ignore", USE_CUSTOM_INDEXING="NO"
        )
        check_size(nodes=len(frame))
        for record in frame.to_dict("records"):
            if (tags := _tags(record, layer)).get(tag, "no") != "no":
                shapes.append(record["geometry"])
                rows.append(tags)
    if not rows:
        raise InputError(
            f"it holds no {'roads' if roads else 'buildings'}, or lists its nodes after its ways; "
            "osmium sort puts them first"
        )
    geometry = np.fromiter(shapes, object, len(shapes))
    return Layer(source.name, geometry, Properties(rows), LON_LAT, is_extract=True)


def _tags(record: dict[str, Any], layer: str) -> dict[str, Any]:
    tags = {name: plain(cell) for name, cell in record.items() if name not in _GDALS_OWN}
    for pair in _TAG.findall(plain(record["other_tags"]) or ""):  # type: ignore[arg-type]
        name, value = (re.sub(r"\\(.)", r"\1", text) for text in pair)
        tags[name] = value
    tags = {name: value for name, value in tags.items() if value is not None}
    if "addr:housenumber" in tags:
        tags.setdefault("name", f"{tags.get('addr:street', '')} {tags['addr:housenumber']}".strip())
    # Nodes, ways and relations are numbered apart.
    way = plain(record.get("osm_way_id"))
    kind = {"lines": "", "points": "node/", "multipolygons": "relation/"}[layer]
    return {**tags, "id": way or f"{kind}{record['osm_id']}"}
