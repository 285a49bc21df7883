"""OpenStreetMap XML as editors and Overpass write it, rewritten to what pyosmium understands.

pyosmium ignores JOSM's ``action="delete"``, locates no node with a negative id, and refuses the
``center`` of ``out center`` and the members' nodes of ``out geom``.
"""

import re
from collections.abc import Collection, Mapping
from itertools import count
from typing import NamedTuple
from xml.etree import ElementTree
from xml.etree.ElementTree import Element, SubElement
from xml.parsers import expat

from pctli._util import InputError
from pctli.io.rules.sizes import BYTES_PER_XML_TAG, check_memory

#: A node's negative id -n becomes this plus n. Above twice this, the ids are of our own making.
NEW_IDS = 2**50
_ROOT = '<osm version="0.6">'
_DELETED = re.compile(
    r"(?s)<(node|way|relation)\b(?=[^>]*\s(?:action=.delete|visible=.false))"
    r"[^>]*?\sid=.(-?\d+)[^>]*?(?:/>|>.*?</\1>)"
)
_NEGATIVE = re.compile(r"(<node\b[^>]*?\sid=.|<nd\b[^>]*?\sref=.)-(\d{1,15})\b")


class Filtered(NamedTuple):
    """A file that pyosmium can read, and what was taken out of it, by the ids of our layers."""

    data: bytes
    deleted: Collection[str] = ()
    #: The centre that Overpass gave a way or a relation.
    centres: Mapping[str, tuple[float, float]] = {}
    #: How many ways and relations Overpass gave a place or a course of their own.
    placed: int = 0


def layer_id(kind: str, number: object) -> str:
    """Return an object's id in our layers. Nodes, ways and relations are numbered apart."""
    return str(number) if kind == "way" else f"{kind}/{number}"


def filtered(body: str) -> Filtered:
    """Filter all that follows the root tag. A plain extract passes as it is."""
    if failure := re.search(r"<remark>\s*([^<]*error[^<]*)", body):
        raise InputError(f"Overpass did not finish it: {' '.join(failure[1].split())[:150]}")
    deleted = set()

    def remove(found: re.Match[str]) -> str:
        deleted.add(layer_id(found[1], found[2]))
        return "\n" * found[0].count("\n")  # so that errors name the file's own lines

    if re.search("action=.delete", body) or re.search("visible=.false", body):
        body = _DELETED.sub(remove, body)
    if re.search("id=.-", body):
        body = _NEGATIVE.sub(lambda found: f"{found[1]}{NEW_IDS + int(found[2])}", body)
    # Only Overpass gives a place to anything but the nodes and the whole map.
    has_bounds = re.match(r"(?s)(?:(?!<way|<relation|<node).)*?<bounds", body[:9999]) is not None
    if body.count("lat=") == body.count("<node") + 2 * has_bounds:
        return Filtered((_ROOT + body).encode(), deleted)
    check_memory(BYTES_PER_XML_TAG * body.count("<"))
    try:
        root = ElementTree.fromstring(_ROOT + body)
        placed = sum(one.find(".//*[@lat]") is not None for one in root)
        centres = _move_places_to_nodes(root)
    except ElementTree.ParseError as error:
        cause = expat.ErrorString(error.code)
        raise InputError(f"line {error.position[0]}: not valid XML: {cause}") from None
    except (KeyError, ValueError) as error:
        raise InputError(f"an object lacks a valid id or place: {str(error)[:60]}") from None
    return Filtered(ElementTree.tostring(root), deleted, centres, placed)


def _move_places_to_nodes(root: Element) -> dict[str, tuple[float, float]]:
    """Make ways of the members' courses, and nodes of the ways' places. Return the centres."""
    centres, fresh, ways = {}, count(2 * NEW_IDS), {way.get("id") for way in root.findall("way")}
    for one in (*root.findall("way"), *root.findall("relation")):
        if centre := _centre(one):
            centres[layer_id(one.tag, one.attrib["id"])] = centre
        for member in (member for member in one.findall("member") if len(member)):
            if member.get("type") == "way" and member.get("ref") not in ways:
                SubElement(root, "way", id=member.attrib["ref"]).extend(member)
            del member[:]
        one[:] = [child for child in one if child.tag in ("nd", "member", "tag")]
    nodes = []
    for stop in root.findall("way/nd"):
        stop.attrib.setdefault("ref", str(next(fresh)))
        if "lat" in stop.attrib:
            place = {axis: stop.attrib.pop(axis) for axis in ("lat", "lon")}
            nodes.append(Element("node", place, id=stop.attrib["ref"]))
    root[:0] = nodes
    return centres


def _centre(one: Element) -> tuple[float, float] | None:
    if (centre := one.find("center")) is not None:
        return float(centre.attrib["lon"]), float(centre.attrib["lat"])
    if (box := one.find("bounds")) is None:
        return None
    lon, lat = (float(box.attrib[f"min{a}"]) + float(box.attrib[f"max{a}"]) for a in ("lon", "lat"))
    return lon / 2, lat / 2
