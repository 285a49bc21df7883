"""GraphML, as OSMnx and networkx write it."""

import warnings
from xml.parsers import expat

import networkx as nx

from pctli._util.errors import InputError
from pctli.io.draft import Draft
from pctli.io.graphs import graph_draft
from pctli.io.options import ReadOptions
from pctli.io.sizes import MOST_NESTING, check_memory
from pctli.io.source import Source

_BYTES_PER_TAG = 250


def read(source: Source, options: ReadOptions) -> Draft:
    """Read one graph. The attributes of its nodes and edges are read as a table's columns are."""
    text = source.xml_text
    check_memory(_BYTES_PER_TAG * text.count("<"))
    edges = _Survey(text).edges
    try:
        with warnings.catch_warnings(action="ignore"):  # of ports, and of keys without a type
            graph = nx.parse_graphml(text, force_multigraph=True)
    except (
        nx.NetworkXError,
        KeyError,
        ValueError,
        TypeError,
        AttributeError,
        SyntaxError,
    ) as error:
        raise InputError(f"not valid GraphML: {str(error)[:100]}") from None
    if graph.number_of_edges() != edges:
        raise InputError("two edges between the same nodes have the same id")
    graph.graph.pop("name", None)  # OSMnx names most graphs "unnamed"; the file's name says more
    return graph_draft(graph, options)


class _Survey:
    """A first pass that refuses, with its line, what networkx would misread or choke on."""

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
            self._fail(f"it is XML with the root {tag[:40]!r}, not GraphML")
        if self._depth > MOST_NESTING:
            self._fail(f"it nests deeper than the limit of {MOST_NESTING} levels")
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
