"""A file to be read: its bytes, its text in whatever encoding, and its name in messages."""

from __future__ import annotations

import codecs
import gc
import gzip
import io
import os
import re
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cached_property
from pathlib import Path
from typing import IO

from pctli._util.errors import InputError
from pctli._util.files import split_layer, unreadable
from pctli.io import sizes
from pctli.io.options import PathLike

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
_HEAD_BYTES = 2**16
_MEMORY_PER_BYTE = 5  # the bytes, their text, a working copy and what is read from it
_MEMORY_PER_LINE = 60  # a string of its own

_GDAL = "convert it with QGIS, or with ogr2ogr -f GPKG out.gpkg FILE"
_NETWORKX = "convert it with networkx, whose write_graphml gives a file that is read"
_PANDAS = "convert it with pandas, whose to_csv gives a file that is read"
_SHEET, _UNPACK = "save it as xlsx or CSV", "unpack it first"
_TABLE = "copy its points or links into a CSV table"
_XML = rb"(?s)[\xef\xbb\xbf\s]*<.{0,2000}?"

#: Each one's name, how its files start, its extensions and the way on.
_FORMATS = (
    ("Parquet", rb"PAR1", "", f"{_PANDAS}; for GeoParquet, use geopandas's to_file"),
    ("Arrow or Feather", rb"ARROW1|FEA1", "", _PANDAS),
    ("HDF5 or NetCDF", rb"\x89HDF|CDF[\x01\x02]", "", _TABLE),
    ("MATLAB", rb"MATLAB \d", "", "save it as CSV with writetable"),
    ("NumPy", rb"\x93NUMPY", "npz", "pass the array to pctli.from_points"),
    ("a pickle", rb"\x80[\x02-\x05]", "", "load it in Python, and pass it to pctli.from_networkx"),
    ("PDF", rb"%PDF", "", _TABLE),
    (
        "an image",
        rb"\x89PNG|\xff\xd8\xff|II\*\0|MM\0\*",
        "",
        "trace it as lines or points in a GIS",
    ),
    (
        "an archive",
        rb"7z\xbc\xaf|Rar!|BZh\d1AY|\xfd7zXZ|\x28\xb5\x2f\xfd|(?s:.{257})ustar",
        "",
        _UNPACK,
    ),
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
    (
        "a graph in GML, DOT or Pajek",
        rb"(?i)\s*(graph\s*\[|(di)?graph[\w\s]*\{|\*vertices)",
        "",
        _NETWORKX,
    ),
    ("MapInfo", rb"!table\s", "mif mid", _GDAL),
    ("a file geodatabase", rb"(?!)", "gdb", _GDAL),
    ("a part of a Shapefile", rb"(?!)", "dbf prj cpg", "name its .shp file"),
    ("YAML", rb"(#[^\n]*\n|\s)*(---\s*\n|([\w-]+:( [^\n]*)?\n\s*){2})", "yaml yml", _TABLE),
)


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
                data = _read_within_limit(file)
            if data.startswith(b"\x1f\x8b"):
                data = _read_within_limit(gzip.GzipFile(fileobj=io.BytesIO(data)))
        except (EOFError, zlib.error, gzip.BadGzipFile) as error:
            raise InputError(f"the gzip file is damaged: {error}") from None
        except OSError as error:
            raise InputError(unreadable(self.path, error)) from None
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
            text = self._decode(self.data, "strict")
        except UnicodeDecodeError as error:
            text = self._windows_text(error)
        text = _tidy(text)
        if (zero := text.find("\0")) >= 0:
            line = text.count("\n", 0, zero) + 1
            raise InputError(f"line {line}: a zero byte; it is no text, or a damaged file")
        if (lines := text.count("\n")) > sizes.MOST_LINES:
            raise InputError(f"its {lines:,} lines are more than the limit of {sizes.MOST_LINES:,}")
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

    def _decode(self, data: bytes, errors: str) -> str:
        try:
            return data.decode(_evident_encoding(data) or self.encoding or "utf-8", errors)
        except LookupError:
            raise InputError(f"there is no text encoding {self.encoding!r}") from None

    def _windows_text(self, error: UnicodeDecodeError) -> str:
        line = self.data.count(b"\n", 0, error.start) + 1
        # Valid UTF-8 accents beside invalid ones mean a mixed file, which no one encoding reads.
        mixed = len(self.data.decode("utf-8", "ignore")) > len(self.data.decode("ascii", "ignore"))
        if not (self.encoding or _evident_encoding(self.data) or mixed):
            try:
                text = self.data.decode("cp1252")
            except UnicodeDecodeError:
                pass
            else:
                self.notes.append(
                    f"{self.path.name} is not UTF-8 and was read as Windows-1252; "
                    "--encoding names another."
                )
                return text
        if b"\0" in self.data and not _evident_encoding(self.data):
            raise InputError("it is neither text nor a binary format that pctli reads")
        raise InputError(
            f"line {line}: the text is not valid {error.encoding}; save the file as UTF-8 "
            "or name its encoding with --encoding"
        )


def check_bytes(size: int) -> None:
    """Refuse a file that is, or unpacks to, more than the limit."""
    if size > sizes.MOST_BYTES:
        raise InputError(f"it holds more than the limit of {sizes.MOST_BYTES:,} bytes")
    sizes.check_memory(_MEMORY_PER_BYTE * size)


class _NamedError(InputError):
    """An error that already names its file."""


def names_a_file(error: InputError) -> bool:
    """Tell whether an error has passed through :func:`naming`."""
    return isinstance(error, _NamedError)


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
    """Pause the cycle collector, which would rescan a million new rows again and again."""
    was_on = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_on:
            gc.enable()


def _read_within_limit(file: IO[bytes] | gzip.GzipFile) -> bytes:
    chunks, size = [], 0
    while chunk := file.read(2**24):
        check_bytes(size := size + len(chunk))
        chunks.append(chunk)
    return b"".join(chunks)


def _evident_encoding(data: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    start = data[:400]
    for half, encoding in ((start[1::2], "utf-16-le"), (start[::2], "utf-16-be")):
        if half.count(0) > len(half) / 2:
            return encoding
    return None


def _tidy(text: str) -> str:
    """Unify line ends, and blank the code fence of text that was copied from a page."""
    for odd, usual in (("\ufeff", ""), ("\r\r\n", "\n"), ("\r\n", "\n"), ("\r", "\n")):
        text = text.replace(odd, usual)
    text = text.rstrip("\x1a\0")
    if fence := re.match(r"(\s*)```.*", text):
        return fence[1] + text[fence.end() :].rstrip().removesuffix("```")
    return text


@contextmanager
def telling_unread(source: Source) -> Iterator[None]:
    """Where the block fails on a file in one of these formats, say so instead."""
    try:
        yield
    except InputError as error:
        is_loaded = "data" in vars(source) or source.path.is_dir()
        if is_loaded and not names_a_file(error) and (reason := _reason(source)):
            raise InputError(reason) from None
        raise


def _reason(source: Source) -> str | None:
    start, extension = b"" if source.path.is_dir() else source.data[:4096], source.path.suffix[1:]
    for name, pattern, extensions, way_on in _FORMATS:
        if re.match(pattern, start) or extension.lower() in extensions.split():
            return f"it is {name}, which pctli does not read; {way_on}"
    return None
