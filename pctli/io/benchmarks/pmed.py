"""OR-Library's p-median files: ``n edges p``, then ``i j length``."""

import numpy as np

from pctli.io.benchmarks.tokens import Tokens, numbered
from pctli.io.draft import Draft
from pctli.io.options import ReadOptions
from pctli.io.rules.sizes import check_declared_nodes
from pctli.io.source import Source


def read(source: Source, options: ReadOptions) -> Draft:
    """Read a p-median problem: trenches are free and every node is a candidate."""
    tokens = Tokens(source.text)
    size, edges, p = tokens.counts("number of nodes", "number of edges", "p")
    tokens.expect(3 + 3 * edges, f"a pmed file's {edges:,} edges")
    check_declared_nodes(size, 2 * edges)
    places = np.arange(3, len(tokens)).reshape(edges, 3)
    ends = tokens.nodes(places[:, :2], size)
    # The published optima count the last of a repeated edge, whichever way round it is written.
    pairs = ends.min(axis=1) * size + ends.max(axis=1)
    last = np.sort(edges - 1 - np.unique(pairs[::-1], return_index=True)[1])
    return Draft(
        ids=numbered(size),
        tail=ends[last, 0],
        head=ends[last, 1],
        length=tokens.costs(places[:, 2])[last],
        p_is_stated=True,
        prices=(0.0, 1.0),
        p=p,
    )
