"""OR-Library's warehouse location files: ``m n``, m sites, then each client's demand and costs."""

import re

import numpy as np

from pctli._util import InputError
from pctli.io.benchmarks.tokens import Tokens, numbered
from pctli.io.draft import Draft
from pctli.io.options import ReadOptions
from pctli.io.source import Source


def read(source: Source, options: ReadOptions) -> Draft:
    """Read a facility location problem, with one-way arcs from site to client."""
    text, unstated = re.subn("(?i)capacity", "0", source.text)
    tokens = Tokens(text)
    m, n = tokens.counts("number of sites", "number of clients")
    tokens.expect(2 + 2 * m + n * (m + 1), f"a cap file's {m:,} sites and {n:,} clients")
    places = np.arange(2 + 2 * m, len(tokens)).reshape(n, m + 1)
    draft = Draft(
        ids=numbered(m, "f") + numbered(n, "c"),
        demand=np.repeat([0.0, 1.0], [m, n]),  # the file's costs are for a client's whole demand
        opening=np.r_[tokens.costs(np.arange(3, 2 + 2 * m, 2)), np.full(n, np.inf)],
        tail=np.tile(np.arange(m), n),
        head=np.repeat(np.arange(m, m + n), m),
        length=tokens.costs(places[:, 1:]).ravel(),
        prices=(0.0, 1.0),
        p=None,
        directed=True,
    )
    if options.asks_for_capacity("max_demand"):
        if unstated:
            raise InputError("it leaves the capacity open; give one with --max-demand")
        capacities = tokens.costs(np.arange(2, 2 + 2 * m, 2))
        draft.assign({"max_demand": np.r_[capacities, np.full(n, np.inf)]})
    elif options.max_demand is None:
        draft.notes.append("Its capacities are ignored; --column max_demand=capacity reads them.")
        return draft
    # Capacities need the true demands. Serving a client then costs a trench, which is paid once.
    draft.demand[m:], draft.prices = tokens.costs(places[:, 0]), (1.0, 0.0)
    draft.notes.append("Each client is served whole by one site; published optima may split it.")
    return draft
