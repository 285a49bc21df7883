"""pctli's own instance file: JSON, written with a node or an edge to a line."""

import difflib
import json
import math
from collections.abc import Iterable, Iterator, Mapping
from contextlib import suppress
from typing import Any, NoReturn, TextIO

import numpy as np

from pctli._util import LARGEST_COST, InputError, check_choices, check_writable, replacing
from pctli.geometry.ground import crs_name, metric_of
from pctli.io import documents
from pctli.io.benchmarks.tsplib import DISTANCES, metric_named
from pctli.io.documents import VERSION, VERSION_WITH_SIDE_CONSTRAINTS, node_id, number, shown
from pctli.io.draft import Draft
from pctli.io.options import PathLike, ReadOptions
from pctli.io.rules.inventory import Inventory, Note
from pctli.io.source import Source, UnknownFormatError
from pctli.problem import Attribute, CableType, Floats, Instance, checked_catalogue
from pctli.problem.instance import ATTRIBUTES, EDGE_ATTRIBUTES, NODE_ATTRIBUTES, PRICED, values_of
from pctli.problem.tags import Tags, plain

INSTANCE_FORMAT = "pctli-instance"
_SETTING_TYPES = {
    **{"name": str, "crs": str, "notes": list, "nodes": list, "edges": list, "cables": list},
    **{"directed": bool, "exactly": bool, "neighbour_graph": bool},
    **{"closed_streets": list, "built": dict, "distance": str},
}
_KNOWN_FIELDS = {
    "file": {"format", "version", "p", "max_distance", "node_tags", "edge_tags", *_SETTING_TYPES},
    "node": {"id", "label", "x", "y", "z", *NODE_ATTRIBUTES},
    "edge": {"from", "to", "shape", *EDGE_ATTRIBUTES},
    "cable type": {*CableType._fields},
}

_BLOCK_ROWS = 2**16


def read(source: Source, options: ReadOptions) -> Draft:
    """Read an instance file of version 1 or 2."""
    document = documents.load(source, INSTANCE_FORMAT, VERSION_WITH_SIDE_CONSTRAINTS)
    for name, kind in _SETTING_TYPES.items():
        if (value := document.get(name)) is not None and not isinstance(value, kind):
            rule = {str: "text", list: "a list", bool: "true or false", dict: "an object"}[kind]
            raise InputError(f"{name!r} must be {rule}, not {shown(value)}")
    notes: list[Note] = [
        *map(str, document.get("notes") or ()),
        _unknown_fields("file", set(document)),
    ]
    for name in (name for name in ("nodes", "edges") if document.get(name) is None):
        error = InputError if "format" in document else UnknownFormatError
        raise error(f"it has no list of {name!r}")
    nodes, edges = _Records("node", document["nodes"]), _Records("edge", document["edges"])
    types = _Records("cable type", document.get("cables") or [])
    notes += (_unknown_fields(one.kind, one.fields) for one in (nodes, edges, types))
    ids = nodes.ids("id")
    index: dict[str, int] = {}
    for row, name in enumerate(ids):
        if index.setdefault(name, row) != row:
            nodes.fail(row, f"the id {name!r} is repeated from node {index[name] + 1}")
    length = edges.attribute("length")
    draft = Draft(
        ids=ids,
        labels=nodes.labels(ids),
        demand=nodes.attribute("demand"),
        opening=nodes.attribute("opening"),
        coordinates=nodes.coordinates(),
        tail=edges.ends("from", index),
        head=edges.ends("to", index),
        trench=edges.costs("trench", length),
        cable=edges.costs("cable", length),
        length=length if "length" in edges.fields and not np.isnan(length).any() else None,
        shapes=edges.shapes(),
        p=_checked_p(document.get("p")),
        exactly=bool(document.get("exactly")),
        directed=bool(document.get("directed")),
        neighbour_graph=bool(document.get("neighbour_graph")),
        name=document.get("name") or "",
        crs=crs_name(document["crs"]) if document.get("crs") else None,
        notes=notes,
        p_is_stated=True,
        node_tags=_tags(document, "node_tags", len(ids)),
        edge_tags=_tags(document, "edge_tags", len(edges.rows)),
        closed_streets=list(map(_closed_street, document.get("closed_streets") or ())),
        built=_built(document.get("built") or {}),
        max_distance=_reach(document.get("max_distance")),
        catalogue=_catalogue(types),
        further=nodes.further(NODE_ATTRIBUTES) | edges.further(EDGE_ATTRIBUTES),
    )
    if draft.neighbour_graph and (points := draft.coordinates) is not None:
        check_choices("distance", filter(None, [weights := document.get("distance")]), DISTANCES)
        with suppress(InputError):  # points that are no places measure nothing
            draft.metric = (
                metric_named(weights, points) if weights else metric_of(points, draft.crs)
            )
    return draft


def _checked_p(p: Any) -> int | None:
    if p is not None and not (number(p) >= 1 and number(p).is_integer()):
        raise InputError(f"p must be a whole number of at least 1, not {shown(p)}")
    return None if p is None else int(number(p))


def _reach(distance: Any) -> float | None:
    if distance is not None and not number(distance) >= 0:
        raise InputError(f"max_distance must be a number, 0 or more, not {shown(distance)}")
    return None if distance is None else number(distance)


def _catalogue(types: "_Records") -> tuple[CableType, ...]:
    numbers = (types.numbers(field, math.nan).tolist() for field in ("capacity", "price"))
    return checked_catalogue(zip(types.ids("name"), *numbers, strict=True))


def _points(given: Any) -> Floats | None:
    try:
        points = np.array(given, dtype=float) if given != [] else np.empty((0, 2))
    except (TypeError, ValueError, OverflowError):
        return None
    return points if points.shape[1:] in ((2,), (3,)) and np.isfinite(points).all() else None


def _closed_street(given: Any) -> Floats:
    if (points := _points(given)) is None or len(points) < 2:
        raise InputError(f"a closed street is a list of two or more points, not {shown(given)}")
    return points[:, :2]


def _built(parents: dict[str, Any]) -> dict[str, str | None]:
    for name in (name for name, above in parents.items() if not isinstance(above, str | None)):
        raise InputError(f"'built' must give {name!r} the id of its parent as text, or null")
    return parents


def _tags(document: dict[str, Any], name: str, size: int) -> Tags | None:
    if (given := document.get(name)) is None:
        return None
    try:
        columns = {key: list(map(plain, cells)) for key, cells in given["columns"].items()}
        [rows], row = set(map(len, columns.values())), np.array(given["row"], np.int64)
        if row.shape == (size,) and ((row >= -1) & (row < rows)).all():
            return Tags(columns, row)
    except documents.MALFORMED:
        pass
    raise InputError(f"{name!r} does not fit the {name.removesuffix('_tags')}s; delete that field")


def _unknown_fields(kind: str, found: set[str]) -> Inventory:
    """Refuse what looks like a mistyped field, and account for other unknown fields."""
    unknown = sorted(found - _KNOWN_FIELDS[kind])
    for name in unknown:
        spelling = name.strip().lower().removesuffix("cost").rstrip("_- ")
        for meant in difflib.get_close_matches(spelling, _KNOWN_FIELDS[kind], 1, 0.8):
            if meant not in found or spelling == meant or kind != "file":
                raise InputError(f"the {kind} field {name!r} is unknown; write it as {meant!r}")
    return Inventory(f"Unknown {kind} fields", unknown)


class _Records:
    """The list of nodes or of edges, read a field at a time."""

    def __init__(self, kind: str, rows: list[Any]) -> None:
        self.kind, self.rows = kind, rows
        for row, record in enumerate(rows):
            if type(record) is not dict:
                raise InputError(f"{kind} {row + 1}: expected an object, not {shown(record)}")
        self.fields: set[str] = set().union(*rows)

    def fail(self, row: int, cause: str) -> NoReturn:
        record = self.rows[row]
        names = " to ".join(shown(record[key]) for key in ("id", "from", "to") if key in record)
        raise InputError(f"{self.kind} {row + 1}{names and f' ({names})'}: {cause}")

    def ids(self, field: str) -> list[Any]:
        ids = [node_id(record.get(field)) for record in self.rows]
        if None in ids:
            self.fail(ids.index(None), f"it needs {field!r}, as text or a whole number")
        return ids

    def ends(self, field: str, index: Mapping[str, int]) -> list[int]:
        ids = self.ids(field)
        try:
            return [index[name] for name in ids]
        except KeyError as error:
            self.fail(ids.index(error.args[0]), f"there is no node {error.args[0]!r}")

    def numbers(self, field: str, default: float, least: float = 0.0) -> Floats:
        values = np.full(len(self.rows), default)
        if field in self.fields:
            cells = [record.get(field) for record in self.rows]
            given = np.array([cell is not None for cell in cells])
            values[given] = [c if type(c) is float else number(c) for c in cells if c is not None]
            for row in np.flatnonzero(given & ~((values >= least) & (values <= LARGEST_COST))):
                rule = f"a number from {least:g} to {LARGEST_COST:g}"
                self.fail(int(row), f"{field} is {shown(cells[row])}; it must be {rule}")
        return values

    def attribute(self, name: str) -> Floats:
        if not ATTRIBUTES[name].flag:
            return self.numbers(name, ATTRIBUTES[name].blank)
        cells = [record.get(name) for record in self.rows]
        for row in (row for row, cell in enumerate(cells) if cell not in (None, False, True)):
            self.fail(row, f"{name} is {shown(cells[row])}; it must be true or false")
        return np.array([cell or 0 for cell in cells], float)

    def further(self, names: Iterable[str]) -> dict[str, Floats]:
        return {name: self.attribute(name) for name in self.fields.intersection(names) - {*PRICED}}

    def costs(self, field: str, length: Floats) -> Floats | None:
        if field not in self.fields and self.rows and not np.isnan(length).any():
            return None
        costs = self.attribute(field)
        for row in np.flatnonzero(np.isnan(costs)):
            self.fail(int(row), f"it has no {field!r} cost")
        return costs

    def coordinates(self) -> Floats | None:
        if not self.fields & {"x", "y", "z"}:
            return None
        axes = "xyz" if "z" in self.fields else "xy"
        return np.column_stack([self.numbers(axis, math.nan, -LARGEST_COST) for axis in axes])

    def labels(self, ids: list[str]) -> list[str] | None:
        if "label" not in self.fields:
            return None
        labels = (record.get("label") for record in self.rows)
        return [name if text is None else str(text) for name, text in zip(ids, labels, strict=True)]

    def shapes(self) -> dict[int, Floats]:
        shapes = {}
        for row, record in enumerate(self.rows if "shape" in self.fields else ()):
            if (shape := record.get("shape")) is None:
                continue
            if (points := _points(shape)) is None:
                self.fail(row, "its shape must be a list of points, such as [[0, 1], [2, 3]]")
            shapes[row] = points
        return shapes


def write(instance: Instance, path: PathLike) -> None:
    """Write everything that an instance holds as JSON, atomically.

    Where the name ends in ``.lp`` or ``.mps``, write the paper's integer program in that format.
    """
    check_writable(path, instance.input_files)
    with replacing(path) as draft:
        if draft.suffix.lower() in (".lp", ".mps"):
            from pctli.io.native.model_file import write_model  # late: it loads the solvers

            write_model(instance, draft)
        else:
            with draft.open("w", encoding="utf-8", newline="\n") as file:
                dump(instance, file)


def dump(instance: Instance, file: TextIO) -> None:
    """Write the instance to an open text file."""
    version = VERSION_WITH_SIDE_CONSTRAINTS if instance.side_constraints else VERSION
    header: dict[str, Any] = {"format": INSTANCE_FORMAT, "version": version, "name": instance.name}
    header |= {"directed": instance.directed, "p": instance.p}
    for name in ("exactly", "crs", "neighbour_graph", "notes"):
        if value := getattr(instance, name):
            header[name] = value
    if instance.metric and instance.metric.name:
        header["distance"] = instance.metric.name
    if instance.max_distance is not None:
        header["max_distance"] = instance.max_distance
    if instance.catalogue:
        header["cables"] = [one._asdict() for one in instance.catalogue]
    file.write(json.dumps(header, default=bool).removesuffix("}"))
    ids = list(map(json.dumps, instance.ids))
    for name, records in (("nodes", _nodes(instance, ids)), ("edges", _edges(instance, ids))):
        file.write(f',\n "{name}": [')
        file.writelines(f"{',' * bool(row)}\n  {{{text}}}" for row, text in enumerate(records))
        file.write("\n ]")
    for name in ("node_tags", "edge_tags"):
        if tags := getattr(instance, name):
            table = {"columns": dict(tags.columns), "row": tags.row.tolist()}
            file.write(f',\n "{name}": {json.dumps(table)}')
    closed = [np.asarray(line).tolist() for line in instance.closed_streets]
    for name, value in (("closed_streets", closed), ("built", dict(instance.built))):
        file.write(f',\n "{name}": {json.dumps(value)}' if value else "")
    file.write("}\n")


def _nodes(instance: Instance, ids: list[str]) -> Iterator[str]:
    points = instance.coordinates
    places = [()] * len(ids) if points is None else points.tolist()
    columns = zip(ids, _attributes(instance, NODE_ATTRIBUTES), places, strict=True)
    for node, (name, attributes, place) in enumerate(columns):
        text = f'"id": {name}'
        if instance.labels is not None:
            text += f', "label": {json.dumps(instance.labels[node])}'
        text += attributes
        for axis, value in zip("xyz", place, strict=False):
            if math.isfinite(value):
                text += f', "{axis}": {value}'
        yield text


def _edges(instance: Instance, ids: list[str]) -> Iterator[str]:
    columns = zip(instance.tail, instance.head, _attributes(instance, EDGE_ATTRIBUTES), strict=True)
    for edge, (tail, head, attributes) in enumerate(columns):
        text = f'"from": {ids[tail]}, "to": {ids[head]}{attributes}'
        if edge in instance.shapes:
            text += f', "shape": {json.dumps(np.asarray(instance.shapes[edge]).tolist())}'
        yield text


def _attributes(instance: Instance, attributes: Mapping[str, Attribute]) -> Iterator[str]:
    """Yield each node's or edge's fields as text, without those that are blank."""

    def texts(name: str, values: Floats) -> list[str]:
        blank, yes = attributes[name].blank, "true" * attributes[name].flag
        return ["" if one == blank else f', "{name}": {yes or one}' for one in values.tolist()]

    arrays = values_of(instance, attributes)
    for start in range(0, max(map(len, arrays.values())), _BLOCK_ROWS):
        columns = (texts(name, arrays[name][start : start + _BLOCK_ROWS]) for name in arrays)
        yield from map("".join, zip(*columns, strict=True))
