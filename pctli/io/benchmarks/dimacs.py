"""DIMACS graphs, as in the shortest path challenge: ``p sp n m``, then ``a from to length``."""

import re

import numpy as np

from pctli._util import InputError
from pctli.io.benchmarks.tokens import Tokens, numbered
from pctli.io.draft import Draft
from pctli.io.options import ReadOptions
from pctli.io.rules.sizes import check_declared_nodes
from pctli.io.source import Source

_OTHER_LINE = re.compile(r"(?im)^(?![ \t]*+(?:c|$|(?:[ae]|p[ \t]++(?:sp|edge))[ \t])).+")
_NO_NUMBER = re.compile(r"(?im)^[ \t]*+(?:c.*|p[ \t]++\w+|[ae])")


def read(source: Source, options: ReadOptions) -> Draft:
    """Read links as an edge table's. Where every arc has its reverse, the two are one edge."""
    text = source.text
    if other := _OTHER_LINE.search(text):
        line = text.count("\n", 0, other.start()) + 1
        raise InputError(f"line {line}: {other[0][:40]!r} is no line of a graph with lengths")
    tokens = Tokens(_NO_NUMBER.sub("", text))
    size, links = tokens.counts("number of nodes", "number of arcs")
    tokens.expect(2 + 3 * links, f"a DIMACS file's {links:,} links with their lengths")
    check_declared_nodes(size, 2 * links)
    places = np.arange(2, len(tokens)).reshape(links, 3)
    (tail, head), length = tokens.nodes(places[:, :2], size).T, tokens.costs(places[:, 2])
    draft = Draft(ids=numbered(size), tail=tail, head=head, length=length)
    has_arcs, has_edges = (re.search(rf"(?im)^[ \t]*{letter}[ \t]", text) for letter in "ae")
    if has_arcs and has_edges:
        raise InputError("it mixes arcs (a) and edges (e)")
    if has_arcs:
        arcs = np.c_[tail, head, length]
        forward, backward = (one[np.lexsort(one.T)] for one in (arcs, arcs[:, [1, 0, 2]]))
        if np.array_equal(forward, backward):
            draft.keep_edges(np.flatnonzero(tail <= head).tolist())
        else:
            draft.directed = True
            draft.notes.append("Some arcs have no reverse of their length, so all run one way.")
    return draft
