"""A networkx graph as a node table and an edge table."""

import dataclasses
from typing import Any

import numpy as np

from pctli._util.errors import InputError
from pctli.io.draft import Draft
from pctli.io.options import ReadOptions
from pctli.io.streets import with_places
from pctli.io.tables import roles
from pctli.io.tables.edges import edge_draft
from pctli.io.tables.loading import from_columns, transposed
from pctli.io.tables.sites import read_sites
from pctli.problem.instance import EDGE_ATTRIBUTES


def graph_draft(graph: Any, options: ReadOptions) -> Draft:
    """Read a graph by its attributes. One with a ``crs``, as from OSMnx, is a street map."""
    if not len(graph):
        raise InputError("the network has no nodes")
    crs = graph.graph.get("crs") or options.crs
    ids, links = list(map(str, graph)), list(graph.edges(data=True))
    starts, ends = ([str(link[end]) for link in links] for end in (0, 1))
    nodes = _attributes(graph, "node", [data for _, data in graph.nodes(data=True)], ("id",))
    edges = _attributes(graph, "edge", [data for *_, data in links], ("from", "to"))
    _unpack_positions(nodes)
    if crs and {"x", "y"} <= nodes.keys():  # a projected OSMnx graph keeps lon and lat as well
        nodes = {name: cells for name, cells in nodes.items() if name not in ("lon", "lat")}

    node_table = from_columns({"id": ids} | nodes, options)
    node_table.name, node_table.where = "the nodes", lambda row: f"node {ids[row]!r}"
    edge_table = from_columns({"from": starts, "to": ends} | edges, options)
    edge_table.name = "the edges"
    edge_table.where = lambda row: f"the edge from {starts[row]!r} to {ends[row]!r}"
    joining = options.clients is not None or options.sites is not None
    sites = read_sites(node_table, dataclasses.replace(options, crs=crs), None, lenient=joining)
    draft = edge_draft(edge_table, sites, options, crs)
    draft.name = str(graph.graph.get("name") or "")
    draft.directed = graph.is_directed()
    if draft.directed and graph.graph.get("crs"):
        _make_two_way(draft)
    return with_places(draft, options)


def _attributes(graph: Any, kind: str, records: list[Any], own: tuple[str, ...]) -> dict[Any, Any]:
    """Return the attributes as columns, without those that would stand in for the graph's ids."""
    if defaults := graph.graph.get(f"{kind}_default"):
        records = [defaults | record for record in records]
    return {name: c for name, c in transposed(records).items() if roles.key(name) not in own}


def _unpack_positions(nodes: dict[Any, Any]) -> None:
    try:
        points = np.array(nodes.get("pos"), dtype=float)
    except (TypeError, ValueError):
        return
    if points.shape[1:] in ((2,), (3,)) and "x" not in nodes:
        del nodes["pos"]
        nodes.update(zip("xyz", points.T, strict=False))


def _make_two_way(draft: Draft) -> None:
    """Let streets be dug either way, and keep one of the two arcs that a two-way street has."""
    attributes = draft.values(EDGE_ATTRIBUTES)
    first: dict[tuple[Any, ...], int] = {}
    for edge, (a, b) in enumerate(zip(draft.tail.tolist(), draft.head.tolist(), strict=True)):
        values = (f"{column[edge]:.10g}" for column in attributes.values())
        course = frozenset(map(tuple, draft.shapes.get(edge, ())))
        first.setdefault((min(a, b), max(a, b), course, *values), edge)
    draft.keep_edges(list(first.values()))
    draft.directed = False
    draft.notes.append("Streets can be dug in either direction, whatever their traffic does.")
