"""One layer of a GeoJSON file, a GeoPackage or a Shapefile.

GDAL opens whatever a file turns out to be, and some of its formats point at other hosts. So it
only ever sees local files whose first bytes are those of a GeoPackage or a Shapefile.
"""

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

import pyogrio
import pyproj
import shapely

from pctli.errors import InputError
from pctli.files import SHAPEFILE_PARTS, SHAPEFILE_START, journal_of, shapefile_parts
from pctli.formats.sizes import check_size
from pctli.formats.source import Source, check_bytes
from pctli.formats.street.geojson import read_geojson
from pctli.formats.street.layer import Layer, layer_of
from pctli.wording import some

_SQLITE = b"SQLite format 3\0"
_OTHER_SOURCES = "SELECT count(*) FROM sqlite_master WHERE sql LIKE '%virtual%using%virtual%'"


def read_layer(source: Source, lines: bool, assumed_crs: str | None) -> Layer:
    """Read the named layer; else the only one, or the only one of lines (or of anything else)."""
    if source.data.startswith(_SQLITE):
        reader = _geopackage
    elif source.data.startswith(SHAPEFILE_START):
        reader = _shapefile
    elif source.data.startswith(b"PK"):
        reader = _zipped_shapefile
    else:
        return read_geojson(source, assumed_crs)
    # Copies under plain names, since GDAL reads a meaning into some paths, such as those with "!".
    with tempfile.TemporaryDirectory() as folder, _library_errors(folder):
        path, name, notes = reader(source, Path(folder), lines)
        facts = pyogrio.read_info(path, layer=name)
        check_size(nodes=facts["features"])
        encoding = source.encoding if path.suffix == ".shp" else None
        frame = pyogrio.read_dataframe(path, layer=name, fid_as_index=True, encoding=encoding)
    if facts["fid_column"] not in ("", "fid", *frame.columns):
        frame[facts["fid_column"]] = frame.index
    return layer_of(frame, source.name, assumed_crs)._replace(notes=notes)


def _geopackage(
    source: Source, folder: Path, lines: bool
) -> tuple[Path, str | None, tuple[str, ...]]:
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
    kinds = {name: kind for name, kind in pyogrio.list_layers(path) if kind}
    return path, *_chosen(source, kinds, lines)


def _shapefile(
    source: Source, folder: Path, lines: bool
) -> tuple[Path, str | None, tuple[str, ...]]:
    _chosen(source, {source.stem: ""}, lines)
    for part in shapefile_parts(source.path):
        check_bytes(part.stat().st_size)
        shutil.copyfile(part, folder / f"layer{part.suffix.lower()}")
    return _whole_shapefile(folder), None, ()


def _zipped_shapefile(
    source: Source, folder: Path, lines: bool
) -> tuple[Path, str | None, tuple[str, ...]]:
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
    return _whole_shapefile(folder), None, notes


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


def _chosen(source: Source, kinds: Mapping[str, str], lines: bool) -> tuple[str, tuple[str, ...]]:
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
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # of measures dropped and of lax metadata
            yield
    except UnicodeError:
        raise InputError("its attributes' encoding is unknown; name it with --encoding") from None
    except (*damage, pyproj.exceptions.CRSError, RuntimeError, LookupError, OSError) as error:
        cause = " ".join(str(error).replace(folder, "").split())[:200]
        raise InputError(f"cannot be read: {cause}") from None
