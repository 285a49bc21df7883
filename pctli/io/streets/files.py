"""One layer of a file of geodata.

GDAL detects a format by content, and some of its formats refer to other hosts. So it is only given
local copies whose first bytes are those of a format that we read. XML gets a root tag of our own
for that, and its links are removed.
"""

import re
import shutil
import sqlite3
import tempfile
import warnings
import zipfile
import zlib
from collections.abc import Iterator, Mapping
from contextlib import closing, contextmanager
from io import BytesIO
from pathlib import Path, PurePosixPath

import pandas
import pyogrio
import pyproj
import shapely

from pctli._util import InputError, some
from pctli._util.files import SHAPEFILE_PARTS, SHAPEFILE_START, journal_of, shapefile_parts
from pctli.geometry.ground import LON_LAT
from pctli.io.options import ReadOptions
from pctli.io.sizes import check_size
from pctli.io.source import FLATGEOBUF_START, PBF_START, XML_ROOT, Source, check_bytes, zip_holds
from pctli.io.streets.geojson import read_geojson
from pctli.io.streets.layer import Layer, layer_of
from pctli.io.streets.osm import read_osm

_SQLITE = b"SQLite format 3\0"
_OTHER_SOURCES = "SELECT count(*) FROM sqlite_master WHERE sql LIKE '%virtual%using%virtual%'"
#: ``FILE:points`` and the like pick by geometry, where a file has no layer of that name.
_DIMENSION_OF = {"points": 0, "lines": 1, "areas": 2}
_PADDING = " " * 8192  # more than GDAL reads to tell the format
_KML_LINKS = re.compile(
    r"(?s)<(NetworkLink|NetworkLinkControl|styleUrl|Link|Url|Icon)\b(?:[^>]*/>|.*?</\1>)"
)
_KML_STYLE = ("tessellate", "extrude", "visibility", "drawOrder", "icon", "altitudeMode")
_Notes = tuple[str, ...]


def read_layer(source: Source, lines: bool, options: ReadOptions) -> Layer:
    """Read the named layer; else the only one, or the only one of lines (or of anything else)."""
    try:
        return _whole_layer(source, lines, options)
    except InputError:
        if (part := source.layer) not in _DIMENSION_OF:
            raise
    source.layer = None
    layer = _whole_layer(source, part == "lines", options)
    return layer.only(layer.dimensions == _DIMENSION_OF[part])._replace(is_picked=True)


def _whole_layer(source: Source, lines: bool, options: ReadOptions) -> Layer:
    data, xml = source.data, None
    if data.startswith(b"PK") and not zip_holds(data, ".shp"):
        source = _unzipped_kml(source)
    if not source.data.startswith((_SQLITE, SHAPEFILE_START, FLATGEOBUF_START, *PBF_START, b"PK")):
        if not re.match(XML_ROOT, source.head, re.DOTALL):
            return read_geojson(source, options.crs)
        xml = re.match(XML_ROOT, source.xml_text.lstrip(), re.DOTALL)
    # Copies under plain names, since GDAL reads a meaning into some paths, such as those with "!".
    with tempfile.TemporaryDirectory() as folder, _library_errors(folder):
        if xml and xml["root"] == "kml":
            return _kml(source, xml.string[xml.end() :], Path(folder))
        if xml or data.startswith(PBF_START):
            text = xml and f'<osm version="0.6">{_PADDING}{xml.string[xml.end() :]}'
            path = Path(folder, "map.osm" if xml else "map.pbf")
            path.write_bytes(text.encode() if text else data)
            return read_osm(path, source, lines)
        path, name, notes = _local_copy(source, Path(folder), lines)
        facts = pyogrio.read_info(path, layer=name)
        check_size(nodes=facts["features"])
        encoding = source.encoding if path.suffix == ".shp" else None
        frame = pyogrio.read_dataframe(
            path, layer=name, fid_as_index=True, encoding=encoding, on_invalid="ignore"
        )
    if len(frame) < facts["features"] and path.suffix == ".fgb":
        raise InputError("the file is cut short: it declares more features than it holds")
    if facts["fid_column"] not in ("", "fid", *frame.columns):
        frame[facts["fid_column"]] = frame.index
    return layer_of(frame, source.name, options.crs)._replace(notes=notes)


def _local_copy(source: Source, folder: Path, lines: bool) -> tuple[Path, str | None, _Notes]:
    """Copy a binary file into the folder. Return its path, the layer to read, and notes."""
    if source.data.startswith(_SQLITE):
        path = _copy_geopackage(source, folder)
        kinds = {name: kind for name, kind in pyogrio.list_layers(path) if kind}
        return path, *_chosen(source, kinds, lines)
    if source.data.startswith(FLATGEOBUF_START):
        (path := folder / "layer.fgb").write_bytes(source.data)
        _chosen(source, dict.fromkeys(pyogrio.list_layers(path)[:, 0], ""), lines)
        return path, None, ()
    if source.data.startswith(b"PK"):
        notes = _unzip_shapefile(source, folder, lines)
    else:
        _, notes = _chosen(source, {source.stem: ""}, lines)
        for part in shapefile_parts(source.path):
            check_bytes(part.stat().st_size)
            shutil.copyfile(part, folder / f"layer{part.suffix.lower()}")
    return _whole_shapefile(folder), None, notes


def _unzipped_kml(source: Source) -> Source:
    """Return the main document of a KMZ file: the first at its top."""
    with _library_errors("KMZ"), zipfile.ZipFile(BytesIO(source.data)) as archive:
        members = [one for one in archive.infolist() if one.filename.lower().endswith(".kml")]
        if not members:
            raise InputError("it is a zip archive, but holds no Shapefile and no KML")
        main = min(members, key=lambda one: (one.filename != "doc.kml", one.filename.count("/")))
        check_bytes(main.file_size)
        inner = Source(source.name, source.encoding)
        inner.layer, inner.data = source.layer, archive.read(main)
    return inner


def _kml(source: Source, body: str, folder: Path) -> Layer:
    """Read the named folder, or all of them as one layer."""
    body = re.sub("<(/?)kml:", r"<\1", body)
    notes = ("Its links to other files were not followed.",) * ("<NetworkLink" in body)
    path = folder / "layer.kml"
    path.write_text(f"<kml>{_PADDING}{_KML_LINKS.sub('', body)}", "utf-8")
    names = list(pyogrio.list_layers(path)[:, 0])
    names = [_chosen(source, dict.fromkeys(names, ""), False)[0]] if source.layer else names
    frames = [pyogrio.read_dataframe(path, layer=name, on_invalid="ignore") for name in names]
    if len(frames) > 1:
        frames = [frame.assign(folder=name) for name, frame in zip(names, frames, strict=True)]
    if not (frames := [frame for frame in frames if len(frame)]):
        raise InputError(" ".join(["it holds no placemarks", *(f"({note})" for note in notes)]))
    frame = pandas.concat(frames, ignore_index=True).drop(columns=list(_KML_STYLE), errors="ignore")
    empty = [name for name in frame if name != "geometry" and frame[name].isna().all()]
    return layer_of(frame.drop(columns=empty), source.name, LON_LAT)._replace(notes=notes)


def _copy_geopackage(source: Source, folder: Path) -> Path:
    path = folder / "layers.gpkg"
    path.write_bytes(source.data)
    for journal in journal_of(source.path):
        check_bytes(journal.stat().st_size)
        shutil.copyfile(journal, f"{path}-wal")
    with closing(sqlite3.connect(path)) as database:
        tables = [name for (name,) in database.execute("SELECT name FROM sqlite_master")]
        if "gpkg_geometry_columns" not in tables:
            raise InputError("it is an SQLite database, but no GeoPackage of features")
        if database.execute(_OTHER_SOURCES).fetchone()[0]:
            raise InputError("it holds virtual tables, which read other sources; export it anew")
    return path


def _unzip_shapefile(source: Source, folder: Path, lines: bool) -> _Notes:
    with zipfile.ZipFile(BytesIO(source.data)) as archive:
        members = {PurePosixPath(one.filename): one for one in archive.infolist()}
        members = {path: one for path, one in members.items() if not path.name.startswith("._")}
        check_bytes(sum(one.file_size for one in members.values()))
        mains = [path for path in members if path.suffix.lower() == ".shp"]
        names = [path.stem for path in mains]
        names = names if len(set(names)) == len(names) else [str(p.with_suffix("")) for p in mains]
        name, notes = _chosen(source, dict.fromkeys(names, ""), lines)
        chosen = mains[names.index(name)].with_suffix("")
        for path, member in members.items():
            if path.suffix.lower() in SHAPEFILE_PARTS and path.with_suffix("") == chosen:
                (folder / f"layer{path.suffix.lower()}").write_bytes(archive.read(member))
    return notes


def _whole_shapefile(folder: Path) -> Path:
    path = folder / "layer.shp"
    if not all(path.with_suffix(part).is_file() for part in (".shp", ".shx")):
        raise InputError("a Shapefile needs its .shp and .shx files side by side, under one name")
    with path.open("rb") as file:
        header = file.read(28)
    if not header.startswith(SHAPEFILE_START):
        raise InputError("its .shp file is no Shapefile")
    if 2 * int.from_bytes(header[24:], "big") > path.stat().st_size:
        raise InputError("the file is cut short: it declares more bytes than it holds")
    return path


def _chosen(source: Source, kinds: Mapping[str, str], lines: bool) -> tuple[str, _Notes]:
    """Pick one of the layers, which are given with their type of geometry."""
    if not kinds:
        raise InputError("it holds no layer of features")
    listed = some(kinds, len(kinds), 20)
    if source.layer is not None:
        alike = [name for name in kinds if name.lower() == source.layer.lower()]
        if source.layer not in kinds and len(alike) != 1:
            raise InputError(f"there is no layer {source.layer!r}; choose from {listed}")
        return source.layer if source.layer in kinds else alike[0], ()
    if len(kinds) == 1:
        return next(iter(kinds)), ()
    fitting = [name for name, kind in kinds.items() if ("Line" in kind) == lines]
    if len(fitting) != 1:
        raise InputError(f"it has several layers; pick one of {listed} as {source.path}:LAYER")
    kind = "lines" if lines else "points or areas"
    return fitting[0], (f"{source.path.name}: used {fitting[0]!r}, its only layer of {kind}.",)


@contextmanager
def _library_errors(folder: str) -> Iterator[None]:
    damage = (sqlite3.Error, zipfile.BadZipFile, zlib.error, EOFError, shapely.errors.ShapelyError)
    try:
        with warnings.catch_warnings(action="ignore"):  # of dropped M values and lax metadata
            yield
    except UnicodeError:
        raise InputError("its attributes' encoding is unknown; name it with --encoding") from None
    except (*damage, pyproj.exceptions.CRSError, RuntimeError, LookupError, OSError) as error:
        cause = " ".join(str(error).replace(folder, "").split())[:200]
        raise InputError(f"cannot be read: {cause}") from None
