"""Formats that pctli does not read, each with a way to convert it."""

import re
from collections.abc import Iterator
from contextlib import contextmanager

from pctli._util.errors import InputError
from pctli.io.source import Source, names_a_file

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
