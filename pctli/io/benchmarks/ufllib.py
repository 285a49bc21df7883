"""UflLib: ``FILE: name``, ``m n 0``, then each facility's number, opening cost and n costs."""

import re

import numpy as np

from pctli._util import InputError, check_choices
from pctli.io.benchmarks.tokens import Tokens, numbered
from pctli.io.draft import Draft
from pctli.io.options import ReadOptions
from pctli.io.source import Source

#: The paper does not say how it made networks of these files. Each reading changes one choice.
READINGS = {
    "primary": "an entry c below the opening cost is an edge of length c + 1",
    "zeros-kept": "the length is c, so an entry 0 is a free edge",
    "zeros-dropped": "the length is c, and an entry 0 is no edge",
    "ratio-inverted": "the trench and the cable price change places",
    "all-candidates": "every node is a candidate",
}


def read(source: Source, options: ReadOptions) -> Draft:
    """Read a facility location file as a bipartite network with random opening costs."""
    reading = options.reading or "primary"
    check_choices("reading", [reading], READINGS)
    tokens = Tokens(re.sub(r"(?i)\A(\s*)FILE\s*:.*", r"\1", source.text))
    m, n, _ = tokens.counts("number of facilities", "number of clients", "third number")
    tokens.expect(3 + m * (n + 2), f"{m:,} facilities and {n:,} clients")
    places = np.arange(3, len(tokens)).reshape(m, n + 2)
    numbers = tokens.values[places[:, 0]]
    tokens.refuse(places[numbers != np.arange(1, m + 1), 0], "is not the next facility's number")
    entries = tokens.costs(places[:, 2:])
    kept = entries < tokens.costs(places[:, 1:2])
    if reading == "zeros-dropped":
        kept &= entries > 0
    if not kept.any():
        raise InputError("no cost is below its facility's opening cost, so there is no edge")
    facility, client = np.nonzero(kept)
    length = entries[kept] + (0 if reading.startswith("zeros") else 1)
    if length.max() >= 2**62:
        raise InputError("the costs are too large to draw opening costs between them")

    candidates = m + n if reading == "all-candidates" else m
    rng = np.random.RandomState((int(entries[kept].sum()) + (options.cost_seed or 0)) % 2**32)
    opening = np.full(m + n, np.inf)
    opening[:candidates] = rng.randint(int(length.min()), int(length.max()) + 1, candidates, "i8")
    return Draft(
        ids=numbered(m, "f") + numbered(n, "c"),
        opening=opening,
        tail=facility,
        head=m + client,
        length=length,
        prices=(1.0, 0.5),
        prices_swapped=reading == "ratio-inverted",
        p=None,
    )
