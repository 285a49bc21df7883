"""The first stage of the bound: duals on cuts, which every plan's trenches must cross."""

from collections.abc import Iterator

import numpy as np

from pctli.instance import Ints
from pctli.kernels.bounds.wong import AT_ROOT, MERGED, NEAR_ROOT, NOBODY, grow_sets, spread_owners
from pctli.methods.bounds.duals import Duals

_FIRST_SIZE = 8  # arcs
_LEVEL_GROWTH, _SURCHARGE_GROWTH = 2.0, 1.5


def grow_cuts(duals: Duals, clients: Ints, growth: float, all_in: bool) -> Iterator[int | None]:
    """Run Wong's ascent, smallest cut first, and let the cuts charge the root arcs by degrees.

    The root arcs' slack rises toward the opening costs while several sets reach the root; one set
    alone would only use up the slack that the cables need. With ``all_in`` it starts there. It
    rises further, as the multiplier of (2.6), while more than p sets reach the root. At the end of
    each level it yields their number.
    """
    slack, root_arcs, opening = duals.slack, duals.root_arcs, duals.opening
    if all_in and duals.run.network.exactly:  # p facilities are paid for, whatever the cuts do
        opening = np.maximum(opening - np.sort(opening)[duals.run.network.p - 1], 0)
    costs = np.r_[slack[slack > 0], opening[opening > 0]]
    first_rise = float(np.median(costs)) / 4 if len(costs) else 0.0
    sizes, surcharge = np.full(len(duals.value), MERGED, np.int32), 0.0
    ceiling = np.inf if all_in and len(root_arcs) > 1 else 0.0
    while True:
        level = np.minimum(opening, ceiling) + surcharge
        slack[root_arcs] += level - duals.level
        duals.level, sizes[clients] = level, 0
        yield from _grow(duals, clients, sizes, growth)
        rooted, clients = np.count_nonzero(sizes == AT_ROOT), clients[sizes[clients] <= NEAR_ROOT]
        yield int(rooted)
        if len(root_arcs) == 1:
            return
        if rooted > 1 and ceiling < opening.max():
            ceiling = _LEVEL_GROWTH * ceiling or first_rise
        elif rooted > duals.run.network.p and first_rise and surcharge < duals.run.cost:
            surcharge = _SURCHARGE_GROWTH * surcharge or first_rise
        else:
            return


def _grow(duals: Duals, clients: Ints, sizes: Ints, growth: float) -> Iterator[None]:
    """Grow the clients' sets in turns, until each has met another or the root."""
    graph, labels, slack = duals.graph, duals.labels, duals.slack
    owner, seen = np.full(len(sizes), NOBODY, np.int32), np.zeros(len(sizes), np.int32)
    owner[0], owner[clients] = 0, clients
    largest, turn, unspread = _FIRST_SIZE, 0, 0
    while len(clients):
        turn += 1
        state = duals.value, duals.tolls, owner, sizes, seen
        work = grow_sets(graph, labels, slack, *state, clients, largest, turn)
        duals.run.work += work + len(clients)
        if (unspread := unspread + work) > len(slack):
            spread_owners(graph, labels, slack, owner)
            unspread = 0
            duals.prove()
            yield
        clients = clients[sizes[clients] >= 0]
        largest = min(int(largest * growth) + 1, len(slack))
    duals.prove()
    yield
