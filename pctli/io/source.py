"""An input file: its bytes, its text, and errors that name it."""

import gc
import gzip
import io
import math
import os
import re
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cached_property
from pathlib import Path
from typing import IO

import charset_normalizer

from pctli._util import InputError, check_maximum, unreadable
from pctli._util.files import split_layer
from pctli.io.options import PathLike
from pctli.io.rules import sizes

SHAPEFILE_PARTS = (".shp", ".shx", ".dbf", ".prj", ".cpg")
SHAPEFILE_START = b"\0\0\x27\x0a"
FLATGEOBUF_START = b"fgb\x03fgb"
PBF_START = tuple(b"\0\0\0" + bytes([size]) + b"\n\tOSMHeader" for size in range(13, 20))
GEODATA_STARTS = (b"SQLite format 3", SHAPEFILE_START, FLATGEOBUF_START, *PBF_START)
#: The text of KML or OpenStreetMap XML, up to the end of its first tag.
XML_ROOT = (
    r"(?:<\?.*?\?>\s*|<!--.*?-->\s*|<!DOCTYPE[^>\[]*>\s*)*+<(?:\w+:)?(?P<root>kml|osm)\b[^>]*>"
)
_UTF_16_OR_32 = ["utf_16", "utf_16_le", "utf_16_be", "utf_32", "utf_32_le", "utf_32_be"]
#: Given a wider choice, charset_normalizer misreads short Windows-1252 files.
_ENCODINGS = ["utf_8", "cp1252", *_UTF_16_OR_32]
_HEAD_BYTES = 2**16
_MEMORY_PER_BYTE = 5  # the bytes, their text, a working copy and what is read from it
_MEMORY_PER_LINE = 60  # a string of its own

_GDAL = "convert it with QGIS, or with ogr2ogr -f GPKG out.gpkg FILE"
_NETWORKX = "convert it with networkx, whose write_graphml gives a file that is read"
_PANDAS = "convert it with pandas, whose to_csv gives a file that is read"
_SHEET, _UNPACK = "save it as xlsx or CSV", "unpack it first"
_TABLE = "copy its points or links into a CSV table"
_XML = rb"(?s)[\xef\xbb\xbf\s]*<.{0,2000}?"

_ARCHIVE = rb"7z\xbc\xaf|Rar!|BZh\d1AY|\xfd7zXZ|\x28\xb5\x2f\xfd|(?s:.{257})ustar"
_GRAPH = rb"(?i)\s*(graph\s*\[|(di)?graph[\w\s]*\{|\*vertices)"
#: Every line is a key, an item of a list or a comment. The last may be cut off by the sample's end.
_KEY = rb"[ \t]*[\w-]+:(?: [^\n]*)?\r?\n"
_YAML = rb"(?:#.*\n|---.*\n|\s*\n)*+KEY(?:KEY|[ \t]*(?:- |#).*\n|\s*\n)++.*\Z".replace(b"KEY", _KEY)
#: Formats that we do not read: the name, how its files start, its extensions, and what to do.
_UNSUPPORTED = (
    ("Parquet", rb"PAR1", "", f"{_PANDAS}; for GeoParquet, use geopandas's to_file"),
    ("Arrow or Feather", rb"ARROW1|FEA1", "", _PANDAS),
    ("HDF5 or NetCDF", rb"\x89HDF|CDF[\x01\x02]", "", _TABLE),
    ("MATLAB", rb"MATLAB \d", "", "save it as CSV with writetable"),
    ("NumPy", rb"\x93NUMPY", "npz", "pass the array to pctli.from_points"),
    ("a pickle", rb"\x80[\x02-\x05]", "", "load it in Python, and pass it to pctli.from_networkx"),
    ("PDF", rb"%PDF", "", _TABLE),
    ("an image", rb"\x89PNG|\xff\xd8\xff|II\*\0|MM\0\*", "", "trace its lines or points in a GIS"),
    ("an archive", _ARCHIVE, "", _UNPACK),
    ("OpenDocument", rb"PK(?s:.{28})mimetypeapplication/vnd.oasis", "", _SHEET),
    ("DWG", rb"AC10\d\d\0", "", f"save it as DXF, then {_GDAL}"),
    ("DXF", rb"\s*0\s+SECTION\s|\s*999\s[^\n]*\s+0\s+SECTION|AutoCAD Binary DXF", "dxf", _GDAL),
    ("GPX", _XML + rb"(?<=<)gpx\b", "", _GDAL),
    ("GML", _XML + rb"opengis\.net/gml", "", _GDAL),
    ("GEXF", _XML + rb"(?<=<)gexf\b", "", _NETWORKX),
    ("a web page", rb"(?i)\s*<(!doctype html|html)", "", "download the file itself, not its page"),
    ("TopoJSON", rb'(?s)\s*\{.{0,200}"type"\s*:\s*"Topology"', "topojson", _GDAL),
    ("Esri JSON", rb'(?s)\s*\{.*"esriGeometry', "", _GDAL),
    ("Overpass JSON", rb'(?s)\s*\{.*"elements"\s*:\s*\[', "", "ask Overpass for [out:xml]"),
    ("o5m", rb"\xff\xe0\x04o5m", "", "convert it with osmium cat FILE -o out.osm.pbf"),
    ("a graph in GML, DOT or Pajek", _GRAPH, "", _NETWORKX),
    ("MapInfo", rb"!table\s", "mif mid", _GDAL),
    ("a file geodatabase", rb"(?!)", "gdb", _GDAL),
    ("a part of a Shapefile", rb"(?!)", "dbf prj cpg", "name its .shp file"),
    ("YAML", _YAML, "yaml yml", _TABLE),
)


class UnknownFormatError(InputError):
    """A reader does not recognise the file as one of its own."""


class Source:
    """A path, or ``PATH:LAYER`` for one layer or sheet of it. The file is read at most once."""

    def __init__(self, path: PathLike, encoding: str | None = None) -> None:
        if not isinstance(path, str | os.PathLike):
            raise InputError(f"expected the path of a file, not a {type(path).__name__}")
        self.name = os.fspath(path)
        self.path, self.layer = split_layer(self.name)
        self.encoding = encoding
        self.notes: list[str] = []

    @property
    def stem(self) -> str:
        """The file's name without its folder and extension."""
        return Path(self.path.name.removesuffix(".gz")).stem

    @cached_property
    def data(self) -> bytes:
        """The file's bytes, unpacked where it is gzipped."""
        try:
            check_bytes(self.path.stat().st_size)
            with self.path.open("rb") as file:
                data = _read_checked(file)
            if data.startswith(b"\x1f\x8b"):
                data = _read_checked(gzip.GzipFile(fileobj=io.BytesIO(data)))
        except (EOFError, zlib.error, gzip.BadGzipFile) as error:
            raise InputError(f"the gzip file is damaged: {error}") from None
        except OSError as error:
            kind = UnknownFormatError if self.path.is_dir() else InputError  # as a .gdb is
            raise kind(unreadable(self.path, error)) from None
        return data

    @cached_property
    def head(self) -> str:
        """The start of the text, decoded leniently: enough to tell the format."""
        start = _tidy(self._decode(self.data[:_HEAD_BYTES], "replace")).lstrip()
        return start if start or len(self.data) <= _HEAD_BYTES else self.text.lstrip()[:_HEAD_BYTES]

    @cached_property
    def text(self) -> str:
        """The whole text, with every kind of line end as a newline."""
        try:
            text = _tidy(self._decode(self.data, "strict"))
        except UnicodeDecodeError as error:
            raise UnknownFormatError(self._why_undecodable(error)) from None
        if self._detected == "cp1252" and not self.encoding:
            guess = f"{self.path.name} is not UTF-8 and was read as Windows-1252"
            self.notes.append(f"{guess}; --encoding names another.")
        if (zero := text.find("\0")) >= 0:
            line = text.count("\n", 0, zero) + 1
            raise UnknownFormatError(f"line {line}: a zero byte; it is no text, or a damaged file")
        check_maximum(lines := text.count("\n"), sizes.MAX_LINES, "lines")
        sizes.check_memory(_MEMORY_PER_LINE * lines)
        if not text or text.isspace():
            raise InputError("the file is empty")
        return text

    @property
    def xml_text(self) -> str:
        """The text, in the encoding that its XML declaration names."""
        declared = re.match(r"""<\?xml[^>]*encoding=["']([\w.-]+)""", self.head)
        if declared and not self.encoding and not declared[1].lower().startswith("utf"):
            self.encoding = declared[1]
        return re.sub(r"\A(\s*)<\?xml[^>]*\?>", r"\1", self.text)  # it is decoded now

    @property
    def xml_body(self) -> str:
        """What follows the root tag of KML or OpenStreetMap XML, on the lines where it stands."""
        text = self.xml_text
        if not (start := re.match(rf"\s*{XML_ROOT}", text, re.DOTALL)):
            raise InputError("it is neither KML nor OpenStreetMap XML")
        return "\n" * start[0].count("\n") + text[start.end() :]

    @contextmanager
    def explained_errors(self) -> Iterator[None]:
        """Name this file in the block's errors. Where no reader knows it, name its format too."""
        with naming(self.name):
            try:
                yield
            except UnknownFormatError:
                self.refuse_unsupported()
                raise

    def refuse_unsupported(self) -> None:
        """Refuse a file in a well-known format that we do not read."""
        start, extension = b"" if self.path.is_dir() else self.data[:4096], self.path.suffix[1:]
        for name, pattern, extensions, advice in _UNSUPPORTED:
            if re.match(pattern, start) or extension.lower() in extensions.split():
                raise InputError(f"it is {name}, which pctli does not read; {advice}") from None

    @cached_property
    def _detected(self) -> str | None:
        """The likeliest encoding of the bytes, if any is credible."""
        # The default thresholds suit prose. They rule out the true encoding of many short tables.
        matches = charset_normalizer.from_bytes(
            self.data,
            cp_isolation=_ENCODINGS,
            threshold=math.inf,
            language_threshold=math.inf,
            preemptive_behaviour=False,
        )
        ranked = (encoding for match in matches for encoding in match.could_be_from_charset)
        return next((encoding for encoding in ranked if _is_credible(encoding, self.data)), None)

    def _decode(self, data: bytes, errors: str) -> str:
        # One --encoding serves all files of a command, so a file's own evidence comes first.
        is_evident = self._detected in _UTF_16_OR_32 or data.startswith("\ufeff".encode())
        named = None if is_evident else self.encoding
        try:
            return data.decode(named or self._detected or "utf-8", errors)
        except LookupError:
            raise InputError(f"there is no text encoding {self.encoding!r}") from None

    def _why_undecodable(self, error: UnicodeDecodeError) -> str:
        if b"\0" in self.data:
            return "it is neither text nor a binary format that pctli reads"
        line = self.data.count(b"\n", 0, error.start) + 1
        advice = "save the file as UTF-8 or name its encoding with --encoding"
        return f"line {line}: the text is not valid {error.encoding}; {advice}"


def zip_holds(data: bytes, *extensions: str) -> bool:
    """Tell whether the bytes are a zip archive with a member that has one of these extensions."""
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            return any(name.lower().endswith(extensions) for name in archive.namelist())
    except (zipfile.BadZipFile, NotImplementedError, ValueError):
        return False


def check_bytes(size: int) -> None:
    """Refuse a file that is, or unpacks to, more than the maximum size."""
    if size > sizes.MAX_BYTES:
        raise InputError(f"it holds more than the maximum of {sizes.MAX_BYTES:,} bytes")
    sizes.check_memory(_MEMORY_PER_BYTE * size)


class _NamedError(InputError):
    """An error that already names its file."""


@contextmanager
def naming(name: str) -> Iterator[None]:
    """Put a file's name before any InputError of the block that names no file yet."""
    try:
        yield
    except _NamedError:
        raise
    except MemoryError:
        raise _NamedError(f"{name}: {sizes.beyond_memory()}") from None
    except InputError as error:
        named = str(error).startswith(name)
        raise _NamedError(str(error) if named else f"{name}: {error}") from None


@contextmanager
def collector_paused() -> Iterator[None]:
    """Pause the garbage collector, which would rescan a million new rows again and again."""
    was_on = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_on:
            gc.enable()


def _read_checked(file: IO[bytes] | gzip.GzipFile) -> bytes:
    """Read in chunks, as the size of a pipe or of unpacked data is not known in advance."""
    chunks, size = [], 0
    while chunk := file.read(2**24):
        check_bytes(size := size + len(chunk))
        chunks.append(chunk)
    return b"".join(chunks)


def _is_credible(encoding: str, data: bytes) -> bool:
    """Reject a misreading: nearly any bytes are valid Windows-1252, and many are valid UTF-16."""
    start = data[:_HEAD_BYTES]
    if encoding.endswith(("_le", "_be")):  # no byte-order mark, so look for an ASCII separator
        return bool(re.search(r'(?a)\w[\s,;|"]', start.decode(encoding, "ignore")))
    if encoding in _UTF_16_OR_32:  # these are only offered with their byte-order mark
        return True
    if b"\0" in start.rstrip(b"\0"):  # in 8-bit text, zeros are at most padding at the end
        return False
    if encoding == "cp1252":  # it needs accents, and none of them in UTF-8
        plain = len(data.decode("ascii", "ignore"))
        return len(data) > plain == len(data.decode("utf-8", "ignore"))
    return True


def _tidy(text: str) -> str:
    """Unify line ends, and remove the Markdown code fence around pasted text."""
    for odd, usual in (("\ufeff", ""), ("\r\r\n", "\n"), ("\r\n", "\n"), ("\r", "\n")):
        text = text.replace(odd, usual)
    text = text.rstrip("\x1a\0")
    if fence := re.match(r"(\s*)```.*", text):
        return fence[1] + text[fence.end() :].rstrip().removesuffix("```")
    return text


def shapefile_parts(path: Path) -> list[Path]:
    """Return the files that make up a Shapefile, whatever the case of their extensions."""
    stem = Path(path.name.removesuffix(".gz")).stem
    found = sorted(one for one in path.parent.iterdir() if one.stem == stem and one.is_file())
    return [one for part in SHAPEFILE_PARTS for one in found if one.suffix.lower() == part]


def journal_of(path: Path) -> list[Path]:
    """Return a GeoPackage's write-ahead log, if any. It holds edits while a GIS has it open."""
    journal = Path(f"{path}-wal")
    return [journal] if journal.is_file() and journal.stat().st_size else []
