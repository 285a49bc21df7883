"""The roads or the buildings of an OpenStreetMap extract, as pyosmium reads them."""

from collections.abc import Iterator
from itertools import islice
from typing import Any

import numpy as np
import osmium
import shapely
from osmium.filter import IdFilter, KeyFilter
from osmium.osm import NODE, RELATION, WAY

from pctli._util import InputError, check_choices, count
from pctli.geometry.ground import LON_LAT
from pctli.io.draft.fields import ROAD_CLASS
from pctli.io.rules.inventory import Inventory, Note
from pctli.io.rules.sizes import check_size
from pctli.io.source import PBF_START, Source
from pctli.io.streets.files.geojson import Properties
from pctli.io.streets.files.osm_features import Element, buildings_of, roads_of
from pctli.io.streets.files.osm_xml import NEW_IDS, Filtered, filtered, layer_id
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
    content = Filtered(source.data) if is_binary else filtered(source.xml_body)
    try:
        file = osmium.io.FileBuffer(content.data, "pbf" if is_binary else "osm")
        extract = _Extract(file, wanted)
        elements = [_centred(one, content) for one in extract.elements()]
    except (osmium.InvalidLocationError, UnicodeError) as error:  # no --encoding mends these
        raise InputError(f"cannot be read: {str(error)[:200]}") from None
    # Earlier versions of a deleted object may still be in the file.
    if not (elements := [one for one in elements if one.tags["id"] not in content.deleted]):
        hint = f"; {source.path.name}:buildings reads its buildings" * (extract.has_other and lines)
        raise InputError(f"it holds no {wanted}{hint}")
    if not any(one.parts for one in elements):
        raise InputError(_MISSING.format(wanted))
    shapes, rows, notes = (roads_of if wanted == "roads" else buildings_of)(elements)
    if content.deleted:
        notes.append(f"Left out {count(len(content.deleted), 'deleted object')}.")
    if content.placed:
        notes.append(
            f"Overpass itself gave the course or centre of {count(content.placed, 'object')}."
        )
    title, layers = f"Other layers of {source.path.name}", _KEYS if extract.has_other else ()
    account: tuple[Note, ...] = (*notes, Inventory(title, layers, [wanted]))
    return Layer(source.name, shapes, Properties(rows), LON_LAT, account, is_extract=True)


class _Extract:
    """The passes over a file for one layer. A sorted, whole one with no relations needs one."""

    def __init__(self, file: Any, wanted: str) -> None:
        self._file, self._key, self._locations = file, _KEYS[wanted], _locations_of(file)
        self._nodes: dict[str, Element] = {}
        self._relations: dict[int, tuple[dict[str, str], set[int]]] = {}
        #: Whether the file holds the other layer too.
        self.has_other = False

    def elements(self) -> list[Element]:
        """Return the ways, relations and nodes that have the layer's key."""
        ways = _ways(self._first_pass())
        # Overpass lists nodes after their ways, so those may be known only now.
        ways |= self._again({way for way in ways if ways[way].is_cut})
        members = self._again(set().union(*(refs for _, refs in self._relations.values())))
        found = [*ways.values()]
        for row, refs in self._relations.values():
            held = [members[ref] for ref in sorted(refs) if ref in members]
            is_cut = len(held) < len(refs) or not held or any(one.is_cut for one in held)
            found.append(Element(row, [part for one in held for part in one.parts], is_cut))
        check_size(nodes=len(found) + len(self._nodes))
        return [one for one in (*found, *self._nodes.values()) if one.tags[self._key] != "no"]

    def _first_pass(self) -> Iterator[Any]:
        """Yield the layer's ways, and keep its nodes and relations."""
        tagged = KeyFilter(*_KEYS.values())
        for one in _objects(self._file, NODE | WAY | RELATION, *self._locations, tagged):
            if self._key not in one.tags:
                self.has_other = self.has_other or one.is_way()
            elif one.is_way():
                yield one
            elif one.is_relation() and one.tags.get("type") in ("multipolygon", "building"):
                listed = [(member.ref, member.role) for member in one.members if member.type == "w"]
                outline = {ref for ref, role in listed if role == "outline"} or {*dict(listed)}
                self._relations[one.id] = _row(one, layer_id("relation", one.id)), outline
            elif one.is_node() and self._key != ROAD_CLASS:
                point = [shapely.Point(one.lon, one.lat)] if one.location.valid() else []
                name = layer_id("node", one.id if one.id < NEW_IDS else NEW_IDS - one.id)
                self._nodes[name] = Element(_row(one, name), point, False)

    def _again(self, ids: set[int]) -> dict[int, Element]:
        if not ids:
            return {}
        # The filter is a bit set, so it takes no negative ids, such as an editor gives.
        only = [IdFilter(ids)] if min(ids) > 0 and max(ids) < 2**36 else []
        ways = _objects(self._file, WAY, *only, *self._locations)
        return _ways(way for way in ways if way.id in ids)


def _objects(file: Any, entities: Any, *handlers: Any) -> Iterator[Any]:
    with osmium.io.Reader(file, entities) as reader:
        yield from osmium.OsmFileIterator(reader, *handlers)


def _locations_of(file: Any) -> list[Any]:
    """Return the handler that gives ways their nodes' places, unless the ways carry them."""
    with osmium.io.Reader(file, osmium.osm.NOTHING) as reader:
        header = reader.header()
    if header.has_multiple_object_versions:
        raise InputError("it holds the map's history; take one moment with osmium time-filter")
    if "LocationsOnWays" in (header.get(f"pbf_optional_feature_{at}") for at in range(9)):
        return []
    handler = osmium.NodeLocationsForWays(osmium.index.create_map("flex_mem"))
    handler.ignore_errors()
    return [handler]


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
    held = (run for run in runs if len(run))
    return [shapely.LineString(run) if len(run) > 1 else shapely.Point(run) for run in held]


def _centred(element: Element, content: Filtered) -> Element:
    """Put a building that lacks nodes at the centre that Overpass gave it, if it gave one."""
    centre = content.centres.get(element.tags["id"]) if "building" in element.tags else None
    if not (element.is_cut and centre):
        return element
    return Element(element.tags, [shapely.Point(centre)], False)


def _row(one: Any, name: str) -> dict[str, str]:
    tags = dict(islice(one.tags, len(one.tags)))  # the end of its iterator is a slow exception
    if "addr:housenumber" in tags:
        tags.setdefault("name", f"{tags.get('addr:street', '')} {tags['addr:housenumber']}".strip())
    return tags | {"id": name}
