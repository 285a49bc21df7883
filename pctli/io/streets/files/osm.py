"""The roads or the buildings of an OpenStreetMap extract, as pyosmium reads them."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import osmium
import shapely
from osmium.filter import EntityFilter, IdFilter, KeyFilter
from osmium.osm import NODE, RELATION, WAY

from pctli._util import InputError, check_choices, count
from pctli.geometry.ground import LON_LAT
from pctli.io.draft import ROAD_CLASS
from pctli.io.rules.inventory import Inventory, Note
from pctli.io.rules.sizes import check_size
from pctli.io.source import PBF_START, Source
from pctli.io.streets.files.geojson import Properties
from pctli.io.streets.files.osm_features import Element, buildings_of, roads_of
from pctli.io.streets.files.osm_xml import NEW_IDS, Filtered, filtered
from pctli.io.streets.layer import Layer

_KEYS = {"roads": ROAD_CLASS, "buildings": "building"}
_MISSING = (
    "the nodes of its {} are missing from the file; ask Overpass for them with (._;>;); or out geom"
)


def read_osm(source: Source, lines: bool) -> Layer:
    """Read everything that has a ``highway`` tag, or else every building."""
    check_choices("layer", [source.layer or "roads"], _KEYS)
    wanted = source.layer or ("roads" if lines else "buildings")
    is_binary = source.data.startswith(PBF_START)
    content = Filtered(source.data, 0, {}) if is_binary else filtered(source.xml_body)
    try:
        elements, has_other = _elements(content, "pbf" if is_binary else "osm", wanted)
    except (osmium.InvalidLocationError, ValueError, IndexError) as error:
        raise InputError(f"cannot be read: {str(error)[:200]}") from None
    if not elements:
        hint = f"; {source.path.name}:buildings reads its buildings" * (has_other and lines)
        raise InputError(f"it holds no {wanted}{hint}")
    if not any(len(one.parts) for one in elements):
        raise InputError(_MISSING.format(wanted))
    shapes, rows, remarks = (roads_of if wanted == "roads" else buildings_of)(elements)
    notes: list[Note] = [f"Left out {count(content.deleted, 'deleted object')}."]
    notes = [*notes[: content.deleted], *remarks]
    notes.append(
        Inventory(f"Other layers of {source.path.name}", _KEYS if has_other else (), [wanted])
    )
    return Layer(source.name, shapes, Properties(rows), LON_LAT, tuple(notes), is_extract=True)


def _elements(content: Filtered, kind: str, wanted: str) -> tuple[list[Element], bool]:
    """Return the elements with the layer's key, and whether the file holds the other layer too."""
    file, key = osmium.io.FileBuffer(content.data, kind), _KEYS[wanted]
    [other] = set(_KEYS.values()) - {key}
    locations = _locations_of(file)
    nodes, relations, has_other = {}, {}, False
    # Nodes and relations come first, since Overpass lists nodes after their ways.
    own = KeyFilter(key), KeyFilter(other)
    own[0].enable_for(NODE | RELATION)
    own[1].enable_for(WAY)
    kinds = EntityFilter(WAY | RELATION if wanted == "roads" else NODE | WAY | RELATION)
    for one in _objects(file, NODE | WAY | RELATION, *locations, kinds, *own):
        if one.is_way():
            has_other = True
        elif one.is_node():
            point = [shapely.Point(one.lon, one.lat)] if one.location.valid() else []
            name = f"node/{one.id if one.id < NEW_IDS else NEW_IDS - one.id}"
            nodes[name] = Element(_row(one, name), point, False)
        elif one.tags.get("type") in ("multipolygon", "building"):
            listed = [(member.ref, member.role) for member in one.members if member.type == "w"]
            outline = [pair for pair in listed if pair[1] == "outline"] or listed
            relations[one.id] = _row(one, f"relation/{one.id}"), {ref for ref, _ in outline}
    ways = _ways(_objects(file, WAY, KeyFilter(key), *locations))
    members = set().union(*(refs for _, refs in relations.values()))
    parts = _ways(_objects(file, WAY, *_only(members), *locations)) if members else {}
    check_size(nodes=len(nodes) + len(ways) + len(relations))
    found = [_centred(one, content) for one in ways.values()]
    for row, refs in relations.values():
        held = [parts[ref] for ref in sorted(refs) if ref in parts]
        is_cut = len(held) < len(refs) or not held or any(one.is_cut for one in held)
        found.append(
            _centred(Element(row, [p for one in held for p in one.parts], is_cut), content)
        )
    return [one for one in (*found, *nodes.values()) if one.tags[key] != "no"], has_other


def _objects(file: Any, entities: Any, *handlers: Any) -> Iterator[Any]:
    with osmium.io.Reader(file, entities) as reader:
        yield from osmium.OsmFileIterator(reader, *handlers)


def _locations_of(file: Any) -> list[Any]:
    """Return the handler that gives ways their nodes' places, unless the ways carry them."""
    with osmium.io.Reader(file, osmium.osm.NOTHING) as reader:
        header = reader.header()
    if header.has_multiple_object_versions:
        raise InputError(
            "it holds the map's history; take one moment of it with osmium time-filter"
        )
    if "LocationsOnWays" in (header.get(f"pbf_optional_feature_{at}") for at in range(9)):
        return []
    handler = osmium.NodeLocationsForWays(osmium.index.create_map("flex_mem"))
    handler.ignore_errors()
    return [handler]


def _only(ids: set[int]) -> list[Any]:
    """Return the filter for these ids. It takes no negative ones, as an editor gives."""
    return [IdFilter(ids)] if min(ids) > 0 and max(ids) < 2**36 else []


def _ways(ways: Iterator[Any]) -> dict[int, Element]:
    """Return each way by its id, once, with the runs of nodes that the file holds."""
    factory, found, whole = osmium.geom.WKBFactory(), {}, {}
    for way in ways:
        try:
            whole[way.id], runs = factory.create_linestring(way), []
        except (osmium.InvalidLocationError, RuntimeError):  # or fewer than two places
            runs = _runs(way)
        found[way.id] = Element(_row(way, str(way.id)), runs, way.id not in whole)
    for way, line in zip(whole, shapely.from_wkb(list(whole.values())), strict=True):
        found[way].parts[:] = [line]
    return found


def _runs(way: Any) -> list[Any]:
    points = np.array([(n.lon, n.lat) if n.location.valid() else (np.nan,) * 2 for n in way.nodes])
    gaps = np.flatnonzero(np.isnan(points).any(axis=-1))
    runs = (run[~np.isnan(run[:, 0])] for run in np.split(points.reshape(-1, 2), gaps))
    return [
        (shapely.LineString if len(run) > 1 else shapely.Point)(run) for run in runs if len(run)
    ]


def _centred(element: Element, content: Filtered) -> Element:
    """Put a building that lacks nodes at the centre that Overpass gave it, if it gave one."""
    centre = content.centres.get(element.tags["id"]) if "building" in element.tags else None
    return (
        Element(element.tags, [shapely.Point(centre)], False)
        if element.is_cut and centre
        else element
    )


def _row(one: Any, name: str) -> dict[str, str]:
    """Return the tags, with an id. Nodes, ways and relations are numbered apart."""
    tags = dict(one.tags)
    if "addr:housenumber" in tags:
        tags.setdefault("name", f"{tags.get('addr:street', '')} {tags['addr:housenumber']}".strip())
    return tags | {"id": name}
