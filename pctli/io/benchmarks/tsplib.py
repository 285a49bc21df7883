"""TSPLIB: points with a distance function, or a matrix of distances."""

import functools
import math
import re
from collections.abc import Callable

import numpy as np

from pctli._util import InputError
from pctli.geometry.ground import Metric
from pctli.io.benchmarks.tokens import Tokens, numbered
from pctli.io.documents import number
from pctli.io.draft import Draft
from pctli.io.options import ReadOptions
from pctli.io.sizes import check_size
from pctli.io.source import Source
from pctli.problem import Floats

_KEYWORD = re.compile(r"(?im)^[ \t]*(?:([a-z_]+_SECTION|EOF)\b[ \t]*:?|([a-z_]+)[ \t]*:(.*))")
_TRIANGLE = re.compile(r"(UPPER|LOWER)_(DIAG_)?(ROW|COL)")
_READ = ("NODE_COORD", "DISPLAY_DATA", "EDGE_WEIGHT", "DEPOT", "DEMAND")


def read(source: Source, options: ReadOptions) -> Draft:
    """Read a complete graph. Depots, where a file has them, are the candidates."""
    fields, sections = _parts(source.text)
    kind = (fields.get("TYPE") or "TSP").split()[0]
    if kind not in ("TSP", "ATSP", "CVRP", "ACVRP") or "EDGE_DATA" in sections:
        found = "a list of edges" if "EDGE_DATA" in sections else f"TYPE {kind[:20]}"
        raise InputError(f"only complete graphs of TYPE TSP, ATSP and CVRP are read, not {found}")
    if not re.fullmatch(r"[0-9]{1,18}", dimension := fields.get("DIMENSION", "")):
        raise InputError(f"DIMENSION must be a whole number, not {dimension[:20]!r}")
    check_size(nodes=(size := int(dimension)))
    weights = fields.get("EDGE_WEIGHT_TYPE", "")
    if weights == "EXPLICIT":
        layout = fields.get("EDGE_WEIGHT_FORMAT", "")
        draft = _from_matrix(_section(sections, "EDGE_WEIGHT"), layout, size, kind)
        for name in sections.keys() & {"NODE_COORD", "DISPLAY_DATA"}:
            axes = 3 if len(sections[name]) == 4 * size else 2
            draft.coordinates = sections[name].values[_places(sections[name], size, axes)]
    elif weights in DISTANCES:
        axes, metric = DISTANCES[weights]
        tokens = _section(sections, "NODE_COORD")
        points: Floats = tokens.values[_places(tokens, size, axes)]
        tokens.refuse(np.flatnonzero(np.abs(tokens.values) > 1e100), "is too large")
        shown = degrees(points)[:, ::-1] if weights == "GEO" else points
        draft = Draft(ids=numbered(size), coordinates=shown, metric=metric(points))
    else:
        choices = ", ".join(["EXPLICIT", *DISTANCES])
        raise InputError(f"EDGE_WEIGHT_TYPE {weights[:20]!r} is none of {choices}")
    _add_depots_and_demands(draft, sections)
    unread = [f"{name}_SECTION" for name in sections if name not in _READ]
    if role := options.asks_for_capacity("max_cables", "max_demand"):
        if not (capacity := number(fields.get("CAPACITY"))) >= 0:
            raise InputError("it has no CAPACITY that is a number, 0 or more")
        draft.assign({role: capacity})
    elif "CAPACITY" in fields:
        draft.notes.append("Its CAPACITY is ignored; --column max_cables=capacity reads it.")
    if unread:
        draft.notes.append(f"Ignored, as this problem has no such thing: {', '.join(unread)}.")
    return draft


def _parts(text: str) -> tuple[dict[str, str], dict[str, Tokens]]:
    fields: dict[str, str] = {}
    sections: dict[str, Tokens] = {}
    found = list(_KEYWORD.finditer(text))
    line, counted = 1, 0
    for keyword, following in zip(found, [*found[1:], None], strict=False):
        line, counted = line + text.count("\n", counted, keyword.start()), keyword.start()
        name = (keyword[1] or keyword[2]).upper().removesuffix("_SECTION")
        if name == "EOF":
            break
        if name != "COMMENT" and (name in fields or name in sections):
            raise InputError(f"line {line}: {keyword[1] or keyword[2]} is repeated")
        if keyword[1]:
            sections[name] = Tokens(text[keyword.end() : following and following.start()], line)
        else:
            fields[name] = keyword[3].strip().upper()
    return fields, sections


def _section(sections: dict[str, Tokens], name: str) -> Tokens:
    if name not in sections:
        raise InputError(f"it has no {name}_SECTION")
    return sections[name]


def _places(tokens: Tokens, size: int, width: int) -> np.ndarray:
    """Return the token indices of each node's values, in a section with a row for every node."""
    tokens.expect(size * (width + 1), f"{size:,} nodes")
    places = np.arange(len(tokens)).reshape(size, width + 1)
    nodes = tokens.nodes(places[:, 0], size)
    order = np.argsort(nodes, kind="stable")
    tokens.refuse(places[order[1:][np.diff(nodes[order]) == 0], 0], "is a repeated node")
    return places[order, 1:]


def _from_matrix(tokens: Tokens, layout: str, size: int, kind: str) -> Draft:
    declared = f"{size:,} nodes in {layout}"
    if layout == "FULL_MATRIX":
        tokens.expect(size * size, declared)
        rows, columns = np.divmod(np.arange(size * size), size)
    elif triangle := _TRIANGLE.fullmatch(layout):
        tokens.expect(size * (size + (1 if triangle[2] else -1)) // 2, declared)
        skip = 0 if triangle[2] else 1
        upper = (triangle[1] == "UPPER") == (triangle[3] == "ROW")  # columns mirror rows
        rows, columns = np.triu_indices(size, skip) if upper else np.tril_indices(size, -skip)
    else:
        raise InputError(f"EDGE_WEIGHT_FORMAT {layout[:20]!r} is no matrix layout of TSPLIB")
    directed, kept = False, rows != columns
    if layout == "FULL_MATRIX":
        uneven = np.flatnonzero(tokens.values != tokens.values[columns * size + rows])
        # A CVRP may hold road distances, which are rarely symmetric.
        directed = kind == "ATSP" or (kind.endswith("CVRP") and uneven.size > 0)
        if not directed:
            tokens.refuse(uneven, "differs from its mirror image, so TYPE must be ATSP")
            kept = rows < columns
    tail, head, length = rows[kept], columns[kept], tokens.costs(np.flatnonzero(kept))
    return Draft(ids=numbered(size), tail=tail, head=head, length=length, directed=directed)


def _add_depots_and_demands(draft: Draft, sections: dict[str, Tokens]) -> None:
    size = len(draft.ids)
    if (demands := sections.get("DEMAND")) is not None:
        draft.demand = demands.costs(_places(demands, size, 1)[:, 0])
    if (depots := sections.get("DEPOT")) is not None and (depots.values != -1).any():
        draft.opening = np.full(size, np.inf)
        draft.opening[depots.nodes(np.flatnonzero(depots.values != -1), size)] = np.nan


def _nearest(values: Floats) -> Floats:
    return np.floor(values + 0.5)


def _minkowski(points: Floats, norm: float, whole: Callable = _nearest) -> Metric:
    return Metric(lambda a, b: whole(np.linalg.norm(points[a] - points[b], norm, 1)), points, norm)


def _pseudo_euclidean(points: Floats) -> Metric:
    return Metric(lambda a, b: np.ceil(np.sqrt(((points[a] - points[b]) ** 2).sum(1) / 10)), points)


def degrees(points: Floats) -> Floats:
    """Convert GEO's DDD.MM, degrees and minutes, to degrees."""
    whole = np.trunc(points)
    return whole + 5 * (points - whole) / 3


def _geographical(points: Floats) -> Metric:
    lat, lon = (3.141592 * degrees(points) / 180).T  # the published lengths rest on this short π

    def between(a: np.ndarray, b: np.ndarray) -> Floats:
        q1, q2, q3 = np.cos(lon[a] - lon[b]), np.cos(lat[a] - lat[b]), np.cos(lat[a] + lat[b])
        cosine = np.clip(0.5 * ((1 + q1) * q2 - (1 - q1) * q3), -1, 1)
        return np.floor(6378.388 * np.arccos(cosine) + 1)

    sphere = np.column_stack([np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)])
    return Metric(between, sphere)


def _diffractometer(points: Floats, speeds: tuple[float, float, float]) -> Metric:
    """TSPLIB's XRAY distance: the time of the slowest of three motors. The first wraps at 360°."""

    def between(a: np.ndarray, b: np.ndarray) -> Floats:
        turn = np.abs(points[a] - points[b])
        turn[:, 0] = np.minimum(turn[:, 0], np.abs(turn[:, 0] - 360))
        return _nearest(100 * (turn / speeds).max(axis=1))

    return Metric(between, None)


#: Each EDGE_WEIGHT_TYPE's number of coordinates, and its metric.
DISTANCES: dict[str, tuple[int, Callable[[Floats], Metric]]] = {
    **{
        f"{name}_{axes}D": (axes, functools.partial(_minkowski, norm=norm))
        for name, norm in (("EUC", 2), ("MAN", 1), ("MAX", math.inf))
        for axes in (2, 3)
    },
    "CEIL_2D": (2, functools.partial(_minkowski, norm=2, whole=np.ceil)),
    "ATT": (2, _pseudo_euclidean),
    "GEO": (2, _geographical),
    "XRAY1": (3, functools.partial(_diffractometer, speeds=(1, 1, 1))),
    "XRAY2": (3, functools.partial(_diffractometer, speeds=(1.25, 1.5, 1.15))),
}
