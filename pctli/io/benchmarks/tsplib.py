"""TSPLIB: points with a distance function, or a matrix of distances."""

import functools
import math
import re
from collections.abc import Callable
from typing import Any

import numpy as np

from pctli._util import InputError
from pctli.io.benchmarks.tokens import Tokens, capacity_role, numbered
from pctli.io.documents import number
from pctli.io.draft import Draft
from pctli.io.options import ReadOptions
from pctli.io.rules.headers import Unit
from pctli.io.rules.inventory import Inventory
from pctli.io.rules.sizes import check_size
from pctli.io.source import Source
from pctli.problem import Floats
from pctli.problem.attributes import Metric

_KEYWORD = re.compile(
    r"(?im)^[ \t]*+(?:([a-z_]+_SECTION|EOF)\b[ \t]*:?"
    r"|([a-z][\w -]{0,60}?(?=[ \t]*[:=])|(?-i:[A-Z][A-Z_]{2,}\b))[ \t]*[:=]?(.*))"
)
_TRIANGLE = re.compile(r"(UPPER|LOWER)_(DIAG_)?(ROW|COL)")
_EARTH_RADIUS = 6378.388
#: These keywords only describe the file.
_REMARKS = ("NAME", "COMMENT", "NODE_COORD_TYPE", "DISPLAY_DATA_TYPE", "DISPLAY_DATA_SECTION")


def read(source: Source, options: ReadOptions) -> Draft:
    """Read a complete graph. Depots, where a file has them, are the candidates."""
    parts = _parts(source.text)
    kind = (parts.get("TYPE") or "TSP").split()[0]
    if not re.fullmatch(r"A?TSP|\w*VRP\w*", kind) or "EDGE_DATA_SECTION" in parts:
        found = "a list of edges" if "EDGE_DATA_SECTION" in parts else f"TYPE {kind[:20]}"
        raise InputError(f"only complete graphs of TYPE TSP, ATSP and CVRP are read, not {found}")
    if not re.fullmatch(r"[0-9]{1,18}", dimension := parts.get("DIMENSION", "")):
        raise InputError(f"DIMENSION must be a whole number, not {dimension[:20]!r}")
    check_size(nodes=(size := int(dimension)))
    weights, layout = parts.get("EDGE_WEIGHT_TYPE", ""), parts.get("EDGE_WEIGHT_FORMAT", "")
    if weights == "EXPLICIT":
        draft = _from_matrix(_section(parts, "EDGE_WEIGHT"), layout, size, kind)
        draft.length = np.asarray(draft.length) * _scale(parts)
        for name in (name for name in ("DISPLAY_DATA", "NODE_COORD") if f"{name}_SECTION" in parts):
            tokens = _section(parts, name)
            axes = 3 if len(tokens) == 4 * size else 2
            draft.coordinates = tokens.values[_places(tokens, size, axes)]
    elif weights in DISTANCES:
        tokens = _section(parts, "NODE_COORD")
        points: Floats = tokens.values[_places(tokens, size, DISTANCES[weights][0])]
        tokens.refuse(np.flatnonzero(np.abs(tokens.values) > 1e100), "is too large")
        shown = degrees(points)[:, ::-1] if weights == "GEO" else points
        # As in LKH, no scale applies to angles.
        scale = 1.0 if weights.startswith(("GEO", "XRAY")) else _scale(parts)
        draft = Draft(
            ids=numbered(size), coordinates=shown, metric=metric_named(weights, points * scale)
        )
        if weights == "GEO":
            draft.units["length"] = Unit("GEO's kilometres", ("km",))
    else:
        choices = ", ".join(["EXPLICIT", *DISTANCES])
        raise InputError(f"EDGE_WEIGHT_TYPE {weights[:20]!r} is none of {choices}")
    _add_depots_and_demands(draft, parts)
    _add_capacity(draft, parts, options)
    draft.notes.append(parts)
    return draft


def _parts(text: str) -> Inventory:
    """Return each keyword's value, and each section's text with its first line."""
    parts: dict[str, Any] = {}
    found = list(_KEYWORD.finditer(text))
    line, counted = 1, 0
    for keyword, following in zip(found, [*found[1:], None], strict=False):
        line, counted = line + text.count("\n", counted, keyword.start()), keyword.start()
        if (name := (keyword[1] or keyword[2]).upper()) == "EOF":
            if text[keyword.end() :].strip():
                parts["the text after EOF"] = None
            break
        if name != "COMMENT" and name in parts:
            raise InputError(f"line {line}: {keyword[1] or keyword[2]} is repeated")
        body = text[keyword.end() : following and following.start()]
        parts[name] = (body, line) if keyword[1] else keyword[3].strip().upper()
        if not keyword[1] and name not in _REMARKS and body.strip():
            parts[f"the text under {name}"] = None
    return Inventory("These keywords and sections", parts, _REMARKS)


def _section(parts: Inventory, name: str) -> Tokens:
    if f"{name}_SECTION" not in parts:
        raise InputError(f"it has no {name}_SECTION; is it cut short?")
    return Tokens(*parts[f"{name}_SECTION"])


def _scale(parts: Inventory) -> float:
    """Return the factor of every distance, which applies before the rounding."""
    if not 0 < (scale := number(parts.get("SCALE", "1"))) <= 1e15:
        raise InputError(f"SCALE must be a number above 0, not {parts['SCALE'][:20]!r}")
    return scale


def _places(tokens: Tokens, size: int, width: int) -> np.ndarray:
    """Return the token indices of each node's values, in a section with a row for every node."""
    tokens.expect(size * (width + 1), f"the {size:,} nodes of its DIMENSION")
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
        directed = kind == "ATSP" or ("VRP" in kind and uneven.size > 0)
        if not directed:
            tokens.refuse(uneven, "differs from its mirror image, so TYPE must be ATSP")
            kept = rows < columns
    tail, head, length = rows[kept], columns[kept], tokens.costs(np.flatnonzero(kept))
    return Draft(ids=numbered(size), tail=tail, head=head, length=length, directed=directed)


def _add_depots_and_demands(draft: Draft, parts: Inventory) -> None:
    size = len(draft.ids)
    if "DEMAND_SECTION" in parts:
        demands = _section(parts, "DEMAND")
        draft.demand = demands.costs(_places(demands, size, 1)[:, 0])
    if "DEPOT_SECTION" in parts and ((depots := _section(parts, "DEPOT")).values != -1).any():
        draft.opening = np.full(size, np.inf)
        draft.opening[depots.nodes(np.flatnonzero(depots.values != -1), size)] = np.nan


def _add_capacity(draft: Draft, parts: Inventory, options: ReadOptions) -> None:
    """Keep a vehicle's capacity as that of each branch from a depot, if it could bind."""
    role = capacity_role(options, "max_cables", "max_demand")
    if ((stated := parts.get("CAPACITY")) is None and not options.columns) or role is None:
        return
    if not (capacity := number(stated)) >= 0:
        raise InputError("it has no CAPACITY of 0 or more; --column max_cables= reads none")
    if options.columns or capacity < np.broadcast_to(draft.demand, len(draft.ids)).sum():
        draft.assign({role: capacity})
        draft.notes.append(f"Its CAPACITY is {role}; --column {role}= leaves it unread.")


def _nearest(values: Floats) -> Floats:
    return np.floor(values + 0.5)


def metric_named(weights: str, points: Floats) -> Metric:
    """Return the metric of an EDGE_WEIGHT_TYPE."""
    return DISTANCES[weights][1](points)._replace(name=weights)


def _rounded(points: Floats, norm: float, whole: Callable, a: Any, b: Any) -> Floats:
    return whole(np.linalg.norm(points[a] - points[b], norm, 1))


def _minkowski(points: Floats, norm: float, whole: Callable = _nearest) -> Metric:
    rounding = {_nearest: 0.5, np.floor: 1.0}.get(whole, 0.0)
    return Metric(functools.partial(_rounded, points, norm, whole), points, norm, rounding)


def _att_lengths(points: Floats, a: Any, b: Any) -> Floats:
    return np.ceil(np.sqrt(((points[a] - points[b]) ** 2).sum(1) / 10))


def _pseudo_euclidean(points: Floats) -> Metric:
    return Metric(functools.partial(_att_lengths, points), points / math.sqrt(10))


def degrees(points: Floats) -> Floats:
    """Convert GEO's DDD.MM, degrees and minutes, to degrees."""
    whole = np.trunc(points)
    return whole + 5 * (points - whole) / 3


def _geo_lengths(lat: Floats, lon: Floats, a: Any, b: Any) -> Floats:
    q1, q2, q3 = np.cos(lon[a] - lon[b]), np.cos(lat[a] - lat[b]), np.cos(lat[a] + lat[b])
    cosine = np.clip(0.5 * ((1 + q1) * q2 - (1 - q1) * q3), -1, 1)
    return np.floor(_EARTH_RADIUS * np.arccos(cosine) + 1)


def _geographical(points: Floats) -> Metric:
    lat, lon = (3.141592 * degrees(points) / 180).T  # the published lengths rest on this short π
    sphere = np.column_stack([np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)])
    return Metric(functools.partial(_geo_lengths, lat, lon), _EARTH_RADIUS * sphere)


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
    **{
        f"{name}_{axes}D": (axes, functools.partial(_minkowski, norm=2, whole=whole))
        for name, whole in (("CEIL", np.ceil), ("FLOOR", np.floor), ("EXACT", np.asarray))
        for axes in (2, 3)
    },
    "ATT": (2, _pseudo_euclidean),
    "GEO": (2, _geographical),
    "XRAY1": (3, functools.partial(_diffractometer, speeds=(1, 1, 1))),
    "XRAY2": (3, functools.partial(_diffractometer, speeds=(1.25, 1.5, 1.15))),
}
