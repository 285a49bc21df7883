"""Graphs from networkx and from GraphML files, read as a node table and an edge table."""

import dataclasses
import warnings
from typing import Any
from xml.parsers import expat

import numpy as np

from pctli._util import InputError
from pctli.io.documents import MALFORMED
from pctli.io.draft import Draft
from pctli.io.options import ReadOptions
from pctli.io.rules.inventory import Inventory
from pctli.io.rules.sizes import BYTES_PER_XML_TAG, MAX_NESTING, check_memory
from pctli.io.source import Source, UnknownFormatError
from pctli.io.streets import with_places
from pctli.io.tables import roles
from pctli.io.tables.edges import edge_draft, nodes_for
from pctli.io.tables.inputs import from_columns, transposed
from pctli.problem.instance import EDGE_ATTRIBUTES

#: The attributes of a whole graph that are read, and those that OSMnx describes it with.
_KNOWN = (
    "name",
    "crs",
    "node_default",
    "edge_default",
    "simplified",
    "created_date",
    "created_with",
)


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

    sites = nodes_for(edge_table, node_table, dataclasses.replace(options, crs=crs))
    draft = edge_draft(edge_table, sites, options, crs)
    draft.name = str(graph.graph.get("name") or "")
    draft.directed = graph.is_directed()
    draft.notes.append(Inventory("Attributes of the graph", map(str, graph.graph), _KNOWN))
    if draft.directed and graph.graph.get("crs"):
        _make_two_way(draft)
    return with_places(draft, options)


def _attributes(graph: Any, kind: str, records: list[Any], own: tuple[str, ...]) -> dict[Any, Any]:
    """Return the attributes as columns, except those whose names clash with the id columns."""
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


def read(source: Source, options: ReadOptions) -> Draft:
    """Read a GraphML file. Attributes of nodes and edges are read like a table's columns."""
    import networkx as nx  # late: slow to import, and only GraphML needs it

    text = source.xml_text
    check_memory(BYTES_PER_XML_TAG * text.count("<"))
    edges = _Validator(text).edges
    try:
        with warnings.catch_warnings(action="ignore"):  # of ports, and of keys without a type
            graph = nx.parse_graphml(text, force_multigraph=True)
    except (nx.NetworkXError, SyntaxError, *MALFORMED) as error:
        raise InputError(f"not valid GraphML: {str(error)[:100]}") from None
    if graph.number_of_edges() != edges:
        raise InputError("two edges between the same nodes have the same id")
    graph.graph.pop("name", None)  # OSMnx names most graphs "unnamed"; the file's name says more
    return graph_draft(graph, options)


class _Validator:
    """A first pass over GraphML. It names the line of anything that networkx would misread."""

    def __init__(self, text: str) -> None:
        self.edges = self._depth = self._graphs = 0
        self._nodes: set[str] = set()
        self._mentions: dict[str, int] = {}
        self._parser = expat.ParserCreate(namespace_separator=" ")
        self._parser.StartElementHandler, self._parser.EndElementHandler = self._start, self._end
        self._parser.EntityDeclHandler = lambda *_: self._fail("XML entities are not read")
        try:
            self._parser.Parse(text, True)
        except expat.ExpatError as error:
            cause = expat.ErrorString(error.code)
            raise InputError(f"line {error.lineno}: not valid XML: {cause}") from None
        for name, line in self._mentions.items():
            if name not in self._nodes:
                raise InputError(f"line {line}: there is no node {name!r}")

    def _fail(self, cause: str) -> None:
        raise InputError(f"line {self._parser.CurrentLineNumber}: {cause}")

    def _start(self, name: str, attributes: dict[str, str]) -> None:
        tag = name.rpartition(" ")[2]
        self._depth += 1
        self._graphs += tag == "graph"
        if self._depth == 1 and tag != "graphml":
            raise UnknownFormatError(f"it is XML with the root {tag[:40]!r}, not GraphML")
        if self._depth > MAX_NESTING:
            self._fail(f"it nests deeper than the maximum of {MAX_NESTING} levels")
        if self._graphs > 1:
            self._fail("a second graph starts here, and only one can be read")
        if self._depth == 3 and tag == "node":
            if (node := attributes.get("id", "")) in self._nodes or not node:
                self._fail(f"the node id {node!r} is repeated" if node else "a node has no id")
            self._nodes.add(node)
        elif self._depth == 3 and tag == "edge":
            self.edges += 1
            for end in ("source", "target"):
                self._mentions.setdefault(attributes.get(end, ""), self._parser.CurrentLineNumber)

    def _end(self, _: str) -> None:
        self._depth -= 1
