"""OpenStreetMap XML as editors and Overpass write it, rewritten to what pyosmium understands.

pyosmium ignores JOSM's ``action="delete"``, locates no node with a negative id, and refuses the
``center`` of ``out center`` and the members' nodes of ``out geom``.
"""

import re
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
_SIGNS = ("delete", "false", "<center", "<remark", '="-', "='-")
_NEEDS_FILTER = re.compile(r"""(?:action=.delete|visible=.false|\b(?:id|ref)=.-|<center|<remark)""")
_OVERPASS = re.compile(r"<nd\b[^>]*\blat=|<(?:way|relation)\b[^>]*>\s*<bounds")


class Filtered(NamedTuple):
    """A file that pyosmium can read, and what was taken out of it."""

    data: bytes
    deleted: int
    #: The centre that Overpass gave a way or a relation, by its id in our layers.
    centres: dict[str, tuple[float, float]]


def filtered(body: str) -> Filtered:
    """Filter all that follows the root tag. A plain extract passes as it is."""
    is_edited = any(sign in body for sign in _SIGNS) and _NEEDS_FILTER.search(body)
    if not (is_edited or _OVERPASS.search(body)):
        return Filtered((_ROOT + body).encode(), 0, {})
    check_memory(BYTES_PER_XML_TAG * body.count("<"))
    try:
        return _rewritten(ElementTree.fromstring(_ROOT + body))
    except ElementTree.ParseError as error:
        cause = expat.ErrorString(error.code)
        raise InputError(f"line {error.position[0]}: not valid XML: {cause}") from None
    except (KeyError, ValueError) as error:
        raise InputError(f"an object lacks a valid id or place: {str(error)[:60]}") from None


def _rewritten(root: Element) -> Filtered:
    if "error" in (remark := " ".join(root.findtext("remark", "").split())):
        raise InputError(f"Overpass did not finish it: {remark[:150]}")
    objects = [one for one in root if one.tag in ("node", "way", "relation")]
    # Of several versions of one object, the last decides.
    is_gone = {(one.tag, one.attrib["id"]): _is_deleted(one) for one in objects}
    kept = [one for one in objects if not (is_gone[one.tag, one.attrib["id"]] or _is_deleted(one))]
    clean, centres, fresh = Element("osm", version="0.6"), {}, count(2 * NEW_IDS)
    for one in kept:
        if one.tag == "node":
            one.set("id", _positive(one.attrib["id"]))
        elif centre := _centre(one):
            centres["relation/" * (one.tag == "relation") + one.attrib["id"]] = centre
        for member in (member for member in one.findall("member") if len(member)):
            if member.get("type") == "way" and ("way", member.get("ref", "")) not in is_gone:
                SubElement(clean, "way", id=member.attrib["ref"]).extend(member)
            del member[:]
        one[:] = [child for child in one if child.tag in ("nd", "member", "tag")]
    clean.extend(kept)
    for stop in clean.findall("way/nd"):
        stop.set("ref", _positive(stop.get("ref") or str(next(fresh))))
        if "lat" in stop.attrib:
            place = {axis: stop.attrib.pop(axis) for axis in ("lat", "lon")}
            SubElement(clean, "node", place, id=stop.attrib["ref"])
    return Filtered(ElementTree.tostring(clean), sum(is_gone.values()), centres)


def _is_deleted(one: Element) -> bool:
    return one.get("action") == "delete" or one.get("visible") == "false"


def _positive(node: str) -> str:
    return str(NEW_IDS - int(node)) if node.startswith("-") else node


def _centre(one: Element) -> tuple[float, float] | None:
    if (centre := one.find("center")) is not None:
        return float(centre.attrib["lon"]), float(centre.attrib["lat"])
    if (box := one.find("bounds")) is None:
        return None
    lon, lat = (float(box.attrib[f"min{a}"]) + float(box.attrib[f"max{a}"]) for a in ("lon", "lat"))
    return lon / 2, lat / 2
