"""Writing pctli's own instance file, a node or an edge to a line."""

import json
import math
from collections.abc import Iterator, Mapping
from typing import Any, TextIO

import numpy as np

from pctli._util.files import replacing
from pctli.io.documents import VERSION, VERSION_WITH_SIDE_CONSTRAINTS
from pctli.io.native.instance_file import INSTANCE_FORMAT
from pctli.io.options import PathLike
from pctli.problem.attributes import Attribute
from pctli.problem.instance import EDGE_ATTRIBUTES, NODE_ATTRIBUTES, Floats, Instance, values_of

_BLOCK_ROWS = 2**16


def write(instance: Instance, path: PathLike) -> None:
    """Write everything that an instance holds as JSON, atomically.

    Where the name ends in ``.lp`` or ``.mps``, write the paper's integer program in that format.
    """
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
        columns = (
            texts(name, array[start : start + _BLOCK_ROWS]) for name, array in arrays.items()
        )
        yield from map("".join, zip(*columns, strict=True))
