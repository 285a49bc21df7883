"""One layer of a file of geodata.

GDAL detects a format by content, and some of its formats refer to other hosts. So it is only given
local copies whose first bytes are those of a format that we read. KML gets a root tag of our own
for that, and its links are removed.
"""

import codecs
import re
import shutil
import sqlite3
import tempfile
import zipfile
from contextlib import closing
from io import BytesIO
from pathlib import Path, PurePosixPath

import pyogrio

from pctli._util import InputError, require_extra
from pctli.io.options import ReadOptions
from pctli.io.source import (
    FLATGEOBUF_START,
    PBF_START,
    SHAPEFILE_PARTS,
    SHAPEFILE_START,
    XML_ROOT,
    Source,
    check_bytes,
    journal_of,
    shapefile_parts,
    zip_holds,
)
from pctli.io.streets.files.geojson import read_geojson
from pctli.io.streets.files.kml import UNFOLLOWED, read_kml
from pctli.io.streets.files.layers import Notes, chosen_layer, library_errors, read_frame
from pctli.io.streets.layer import Layer, layer_of

_SQLITE = b"SQLite format 3\0"
_OTHER_SOURCES = "SELECT count(*) FROM sqlite_master WHERE sql LIKE '%virtual%using%virtual%'"
#: ``FILE:points`` and the like pick by geometry, where a file has no layer of that name.
_DIMENSION_OF = {"points": 0, "lines": 1, "areas": 2}


def read_layer(source: Source, lines: bool, options: ReadOptions) -> Layer:
    """Read the named layer; else the only one, or the only one of lines (or of anything else)."""
    try:
        layer = _whole_layer(source, lines, options)
        if UNFOLLOWED in layer.notes and source.layer is None:
            raise InputError(
                "it links to other files, which are not read; save it with their contents, or take "
                f"only its own features as {source.path}:points, :lines or :areas"
            )
        return layer
    except InputError:
        if (part := source.layer) not in _DIMENSION_OF:
            raise
    source.layer = None
    layer = _whole_layer(source, part == "lines", options)
    return layer.only(layer.dimensions == _DIMENSION_OF[part])._replace(is_picked=True)


def _whole_layer(source: Source, lines: bool, options: ReadOptions) -> Layer:
    data, kind = source.data, "binary"
    if data.startswith(b"PK"):
        kind = "binary" if zip_holds(data, ".shp") else "kml"
    elif data.startswith(PBF_START):
        kind = "osm"
    elif not data.startswith((_SQLITE, SHAPEFILE_START, FLATGEOBUF_START)):
        if not (xml := re.match(XML_ROOT, source.head, re.DOTALL)):
            return read_geojson(source, options.crs)
        kind = xml["root"]
    # Copies under plain names, since GDAL reads a meaning into some paths, such as those with "!".
    with tempfile.TemporaryDirectory() as folder, library_errors(folder):
        if kind == "osm":
            require_extra("geo", "reading OpenStreetMap's files with osmium", "osmium")
            from pctli.io.streets.files.osm import read_osm

            return read_osm(source, lines)
        if kind != "binary":
            return read_kml(source, Path(folder))
        path, name, notes = _local_copy(source, Path(folder), lines)
        if path.suffix == ".shp":  # GDAL takes a column of 19 digits for floats, unless it looks
            encoding = source.encoding or _code_page(path)
            frame = read_frame(path, encoding=encoding, ADJUST_TYPE="YES")
        else:
            frame = read_frame(path, layer=name)
    return layer_of(frame, source.name, options.crs)._replace(notes=notes)


def _local_copy(source: Source, folder: Path, lines: bool) -> tuple[Path, str | None, Notes]:
    """Copy a binary file into the folder. Return its path, the layer to read, and notes."""
    if source.data.startswith(_SQLITE):
        path = _copy_geopackage(source, folder)
        kinds = {name: kind for name, kind in pyogrio.list_layers(path) if kind}
        return path, *chosen_layer(source, kinds, lines)
    if source.data.startswith(FLATGEOBUF_START):
        (path := folder / "layer.fgb").write_bytes(source.data)
        chosen_layer(source, dict.fromkeys(pyogrio.list_layers(path)[:, 0], ""), lines)
        return path, None, ()
    if source.data.startswith(b"PK"):
        notes = _unzip_shapefile(source, folder, lines)
    else:
        _, notes = chosen_layer(source, {source.stem: ""}, lines)
        for part in shapefile_parts(source.path):
            check_bytes(part.stat().st_size)
            shutil.copyfile(part, folder / f"layer{part.suffix.lower()}")
    return _whole_shapefile(folder), None, notes


def _code_page(path: Path) -> str | None:
    """Return the encoding that a .cpg file names by its code page. GDAL misreads 65001."""
    cpg = path.with_suffix(".cpg")
    text = cpg.read_text("latin-1") if cpg.is_file() else ""
    found = re.fullmatch(r"(?i)\W*(?:ï»¿)?(?:cp|ansi|oem|windows)?\W*(65001|12\d\d)\s*", text)
    return codecs.lookup(f"cp{found[1]}").name if found else None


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


def _unzip_shapefile(source: Source, folder: Path, lines: bool) -> Notes:
    with zipfile.ZipFile(BytesIO(source.data)) as archive:
        members = {PurePosixPath(one.filename): one for one in archive.infolist()}
        members = {path: one for path, one in members.items() if not path.name.startswith("._")}
        check_bytes(sum(one.file_size for one in members.values()))
        mains = [path for path in members if path.suffix.lower() == ".shp"]
        names = [path.stem for path in mains]
        names = names if len(set(names)) == len(names) else [str(p.with_suffix("")) for p in mains]
        name, notes = chosen_layer(source, dict.fromkeys(names, ""), lines)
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
