"""The formats by name, how each is recognised, and its reader."""

import importlib
import re
from typing import NamedTuple

from pctli._util import InputError, check_choices
from pctli.io.draft import Draft
from pctli.io.options import JOINING_OPTIONS, STREET_OPTIONS, TABLE_OPTIONS, ReadOptions
from pctli.io.source import GEODATA_STARTS, XML_ROOT, Source, zip_holds


class Format(NamedTuple):
    """One kind of file. Its module's ``read(source, options)`` returns a Draft."""

    module: str
    #: What messages call such a file.
    kind: str
    #: Matches the start of its text, ignoring case.
    pattern: str
    #: The options that it takes beyond those of every format.
    options: tuple[str, ...] = ()
    #: How its binary files start.
    magic: tuple[bytes, ...] = ()


# JSON has no comments, but a file that starts with some should be told so, not read as a table.
_COMMENTS = r"((//|/\*|#)[^\n]*\n\s*+)*+"
_NOT_OURS = r'(?!.*"(pctli-(instance|plan)"|nodes"\s*:\s*\[\s*\{))'
_GEOJSON_TYPE = r"Feature(Collection)?|GeometryCollection|(Multi)?(Point|LineString|Polygon)"
_TSPLIB_FIELD = (
    r"^[ \t]*(EDGE_WEIGHT_TYPE[ \t:]|NODE_COORD_SECTION|TYPE[ \t]*:[ \t]*A?(TSP|CVRP)\b"
    r"|(?-i:DIMENSION)[ \t]*:|(?-i:NAME[ \t]*:[^\n]*\s*COMMENT)[ \t]*:[^\n]*\s*\Z)"
)

_STP_SECTION = r"^[ \t]*SECTION[ \t]+(Graph|Comment)[ \t]*$"
_JSON_START = r'(\{\s*(["\'}/]|\Z)|\[\s*[\[\]{])'
#: In the order in which they are tried.
FORMATS = {
    "streets": Format(
        "streets",
        "a street network",
        rf'{_COMMENTS}{_NOT_OURS}\{{.*"type"\s*:\s*"({_GEOJSON_TYPE})"|{XML_ROOT}',
        STREET_OPTIONS,
        GEODATA_STARTS,
    ),
    "json": Format("native.instance_file", "an instance file", _COMMENTS + _JSON_START),
    "graphml": Format(
        "graphs",
        "a GraphML file",
        r"<(\?xml|!|(\w+:)?graphml)",
        (*TABLE_OPTIONS, *JOINING_OPTIONS, "no_dig"),
    ),
    "stp": Format("benchmarks.steinlib", "a SteinLib file", "33D32945|.*" + _STP_SECTION),
    "tsplib": Format(
        "benchmarks.tsplib", "a TSPLIB file", ".*" + _TSPLIB_FIELD, ("all_links", "columns")
    ),
    "dimacs": Format(
        "benchmarks.dimacs", "a DIMACS file", r"(c[^\n]*\n\s*+)*+p[ \t]+[a-z]+[ \t]+\d+[ \t]+\d+"
    ),
    "ufllib": Format(
        "benchmarks.ufllib",
        "a UflLib file",
        r"(FILE[ \t]*:[^\n]*\n\s*\d+\s+\d+\s|\d+[ \t]+\d+[ \t]+0[ \t]*\n\s*1(\s+\S+){2}[ \t]+\S)",
        ("reading", "cost_seed"),
    ),
    "pmed": Format("benchmarks.pmed", "a pmed file", r"\d+[ \t]+\d+[ \t]+\d+[ \t]*$"),
    "cap": Format("benchmarks.cap", "a cap file", r"\d+[ \t]+\d+[ \t]*$", ("columns",)),
    "table": Format("table_network", "a table", "", (*STREET_OPTIONS, "nodes", "directed")),
}
#: Other names that ``format`` takes.
ALIASES = {
    **dict.fromkeys(("csv", "tsv", "xlsx", "sites", "edges", "matrix", "adjacency"), "table"),
    **dict.fromkeys(("geojson", "gpkg", "geopackage", "shp", "shapefile"), "streets"),
    **dict.fromkeys(("kml", "kmz", "fgb", "flatgeobuf", "geojsonseq", "osm", "pbf"), "streets"),
    **dict.fromkeys(("steinlib", "pace", "gr"), "stp"),
    **{"instance": "json", "pctli-instance": "json", "tsp": "tsplib", "atsp": "tsplib"},
    "holmberg": "cap",
}


def draft_of(source: Source, options: ReadOptions) -> Draft:
    """Read a file with the reader of its format."""
    name = (options.format or detect(source)).lower()
    check_choices("format", [name := ALIASES.get(name, name)], FORMATS)
    if (options.format or "").lower() == "gr" and detect(source) == "dimacs":
        name = "dimacs"  # PACE's files have the same extension
    chosen = FORMATS[name]
    options.refuse_all_but(chosen.options, chosen.kind)
    if source.layer and name not in ("streets", "table"):
        raise InputError(f"{chosen.kind} has no layers to choose from")
    draft = importlib.import_module(f"pctli.io.{chosen.module}").read(source, options)
    draft.name = draft.name or source.stem
    draft.notes += source.notes
    return draft


def detect(source: Source) -> str:
    """Return the name of a file's format, judging by its content alone."""
    if source.data.startswith(b"PK"):
        return "streets" if zip_holds(source.data, ".shp", ".kml") else "table"
    for name, candidate in FORMATS.items():
        if source.data.startswith(candidate.magic):
            return name
    if not source.head:
        raise InputError("the file is empty")
    flags = re.IGNORECASE | re.DOTALL | re.MULTILINE
    return next(name for name, one in FORMATS.items() if re.match(one.pattern, source.head, flags))
