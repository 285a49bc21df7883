"""OR-Library's warehouse location files: ``m n``, m sites, then each client's demand and costs."""

import re

import numpy as np

from pctli.formats.draft import Draft
from pctli.formats.options import ReadOptions
from pctli.formats.source import Source
from pctli.formats.tokens import Tokens, numbered


def read(source: Source, options: ReadOptions) -> Draft:
    """Read an uncapacitated facility location problem, with one-way arcs from site to client."""
    tokens = Tokens(re.sub("(?i)capacity", "0", source.text))
    m, n = tokens.counts("number of sites", "number of clients")
    tokens.expect(2 + 2 * m + n * (m + 1), f"a cap file's {m:,} sites and {n:,} clients")
    places = np.arange(2 + 2 * m, len(tokens)).reshape(n, m + 1)
    return Draft(
        ids=numbered(m, "f") + numbered(n, "c"),
        demand=np.repeat([0.0, 1.0], [m, n]),  # the file's costs are for a client's whole demand
        opening=np.r_[tokens.costs(np.arange(3, 2 + 2 * m, 2)), np.full(n, np.inf)],
        tail=np.tile(np.arange(m), n),
        head=np.repeat(np.arange(m, m + n), m),
        length=tokens.costs(places[:, 1:]).ravel(),
        prices=(0.0, 1.0),
        p=None,
        directed=True,
        notes=["The file's capacities are ignored: facilities have none in this problem."],
    )
