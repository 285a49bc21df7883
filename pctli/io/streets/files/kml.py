"""KML and KMZ. GDAL reads each document's placemarks, from a copy that links to nothing."""

import html
import posixpath
import re
import zipfile
from io import BytesIO
from pathlib import Path
from urllib.parse import unquote

import pandas
import pyogrio

from pctli._util import InputError, count
from pctli.geometry.ground import LON_LAT
from pctli.io.rules.inventory import Inventory
from pctli.io.source import Source, check_bytes
from pctli.io.streets.files.layers import Notes, chosen_layer
from pctli.io.streets.layer import Layer, layer_of

UNFOLLOWED = "Its links to other files were not followed."
_PADDING = " " * 8192  # more than GDAL reads to tell the format
_ELEMENT = r"(?s)<({})\b(?:[^>]*/>|.*?</\1>)"
_PICTURES = re.compile(_ELEMENT.format("GroundOverlay|PhotoOverlay|ScreenOverlay"))
_NETWORK_LINKS = re.compile(_ELEMENT.format("NetworkLink"))
_OTHER_LINKS = re.compile(_ELEMENT.format("NetworkLinkControl|styleUrl|Link|Url|Icon"))
_STYLE = ("tessellate", "extrude", "visibility", "drawOrder", "icon", "altitudeMode")


def read_kml(source: Source, folder: Path) -> Layer:
    """Read the named folder of placemarks, or all of them as one layer."""
    bodies, notes = _documents(source)
    layers, pictures = [], 0
    for number, body in enumerate(bodies):
        body, found = _PICTURES.subn("", _NETWORK_LINKS.sub("", body))
        body = re.sub(r"""(schemaUrl\s*=\s*["'])[^"'#]*#?""", r"\1#", _OTHER_LINKS.sub("", body))
        pictures += found
        (path := folder / f"document-{number + 1}.kml").write_text(
            f"<kml>{_PADDING}{body}", "utf-8"
        )
        if "<Placemark" in body:
            layers += [(path, name) for name in pyogrio.list_layers(path)[:, 0]]
    notes += (f"Left out {count(pictures, 'overlaid picture')}.",) * bool(pictures)
    if source.layer:
        name, others = chosen_layer(source, {name: "" for _, name in layers}, False)
        layers, notes = [layer for layer in layers if layer[1] == name], notes + others
    frames = [
        pyogrio.read_dataframe(path, layer=name, on_invalid="ignore") for path, name in layers
    ]
    if len(frames) > 1:
        frames = [
            frame.assign(folder=name) for (_, name), frame in zip(layers, frames, strict=True)
        ]
    if not (frames := [frame for frame in frames if len(frame)]):
        remarks = (f"({note})" for note in notes if isinstance(note, str))
        raise InputError(" ".join(["it holds no placemarks", *remarks]))
    frame = pandas.concat(frames, ignore_index=True).drop(columns=list(_STYLE), errors="ignore")
    empty = [name for name in frame if name != "geometry" and frame[name].isna().all()]
    return layer_of(frame.drop(columns=empty), source.name, LON_LAT)._replace(notes=notes)


def _documents(source: Source) -> tuple[list[str], Notes]:
    """Return the main document, and those in the same archive that it links to."""
    if not source.data.startswith(b"PK"):
        return [body := _body(source)], (UNFOLLOWED,) * bool(_NETWORK_LINKS.search(body))
    with zipfile.ZipFile(BytesIO(source.data)) as archive:
        members = {one.filename: one for one in archive.infolist() if _is_kml(one.filename)}
        if not members:
            raise InputError("it is a zip archive, but holds no Shapefile and no KML")
        check_bytes(sum(one.file_size for one in members.values()))
        inventory = Inventory(f"Unlinked documents of {source.path.name}", members)
        wanted = [min(members, key=lambda name: (name != "doc.kml", name.count("/")))]
        bodies = []
        for name in (name for name in wanted if name in inventory and name not in inventory.read):
            inner = Source(source.name, source.encoding)
            inner.data = archive.read(inventory[name])
            bodies.append(body := _body(inner))
            wanted += (_target(name, link[0]) for link in _NETWORK_LINKS.finditer(body))
    return bodies, (inventory, *[UNFOLLOWED] * any(name not in inventory for name in wanted))


def _is_kml(name: str) -> bool:
    return name.lower().endswith(".kml") and not posixpath.basename(name).startswith("._")


def _target(document: str, link: str) -> str:
    found = re.search(r"<href>\s*(?:<!\[CDATA\[)?([^<]*?)(?:\]\]>)?\s*</href>", link)
    path = unquote(html.unescape(found[1])).replace("\\", "/") if found else ""
    return posixpath.normpath(posixpath.join(posixpath.dirname(document), path))


def _body(source: Source) -> str:
    return re.sub("<(/?)kml:", r"<\1", source.xml_body)
