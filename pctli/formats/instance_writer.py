"""Writing pctli's own instance file, a node or an edge to a line."""

import json
import math
from collections.abc import Iterator
from typing import Any, TextIO

import numpy as np

from pctli.files import replacing
from pctli.formats.documents import VERSION
from pctli.formats.instance_file import FORMAT
from pctli.formats.options import PathLike
from pctli.instance import Instance

_BLOCK = 2**16


def write(instance: Instance, path: PathLike) -> None:
    """Write everything that an instance holds as JSON, atomically."""
    with replacing(path) as draft, draft.open("w", encoding="utf-8", newline="\n") as file:
        dump(instance, file)


def dump(instance: Instance, file: TextIO) -> None:
    """Write the instance to an open text file."""
    header: dict[str, Any] = {"format": FORMAT, "version": VERSION, "name": instance.name}
    header |= {"directed": instance.directed, "p": instance.p}
    for name in ("exactly", "crs", "neighbour_graph", "notes"):
        if value := getattr(instance, name):
            header[name] = value
    file.write(json.dumps(header, default=bool).removesuffix("}"))
    ids = list(map(json.dumps, instance.ids))
    for name, records in (("nodes", _nodes(instance, ids)), ("edges", _edges(instance, ids))):
        file.write(f',\n "{name}": [')
        file.writelines(f"{',' * bool(row)}\n  {{{text}}}" for row, text in enumerate(records))
        file.write("\n ]")
    file.write("}\n")


def _nodes(instance: Instance, ids: list[str]) -> Iterator[str]:
    points = instance.coordinates
    places = [()] * len(ids) if points is None else points.tolist()
    columns = zip(ids, instance.demand.tolist(), instance.opening.tolist(), places, strict=True)
    for node, (name, demand, opening, place) in enumerate(columns):
        text = f'"id": {name}'
        if instance.labels is not None:
            text += f', "label": {json.dumps(instance.labels[node])}'
        if demand != 1:
            text += f', "demand": {demand}'
        for field, value in zip(("opening", "x", "y", "z"), (opening, *place), strict=False):
            if math.isfinite(value):
                text += f', "{field}": {value}'
        yield text


def _edges(instance: Instance, ids: list[str]) -> Iterator[str]:
    length = instance.length
    arrays = (instance.tail, instance.head, instance.trench, instance.cable)
    for start in range(0, instance.edge_count, _BLOCK):
        columns = (array[start : start + _BLOCK].tolist() for array in arrays)
        for edge, (tail, head, trench, cable) in enumerate(zip(*columns, strict=True), start):
            text = f'"from": {ids[tail]}, "to": {ids[head]}, "trench": {trench}, "cable": {cable}'
            if length is not None:
                text += f', "length": {length.item(edge)}'
            if edge in instance.shapes:
                text += f', "shape": {json.dumps(np.asarray(instance.shapes[edge]).tolist())}'
            yield text
