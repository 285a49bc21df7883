"""A lower bound on what trenches and openings cost, whatever the cables do."""

from collections.abc import Callable

import numpy as np

from pctli.kernels.moats import MERGED, widen
from pctli.methods.search.layout import Layout

_ROUNDING = 1e-11
_WORK_PER_CALL = 5_000_000
_WORK_PER_ARC = 60  # what the whole ascent may scan, beyond one call


def bound_trenches(
    layout: Layout, p: int, openings: bool, should_stop: Callable[[], bool]
) -> float:
    """Widen the clients' moats, smallest first; raise the root arcs while over p reach them."""
    sites, arcs = layout.sites, layout.arcs
    root_arcs = sites["first_in"][layout.candidates]
    left = arcs["trench"].copy()
    left[root_arcs] *= openings
    sizes = np.where(sites["demand"][:-1] > 0, 0, MERGED).astype(np.int32)
    growth = 1.2 if len(arcs) < 50_000 else 2.0
    first_rise = float(np.median(left[left > 0])) / 4 if left.any() else 0.0
    allowance = _WORK_PER_ARC * len(arcs) + _WORK_PER_CALL
    total, surcharge, best = 0.0, 0.0, -np.inf
    while True:
        largest = 8
        while (sizes >= 0).any() and allowance > 0 and not should_stop():
            clients = np.flatnonzero((sizes >= 0) & (sizes <= largest)).astype(np.int32)
            while len(clients) and allowance > 0 and not should_stop():
                width, done, work = widen(
                    sites, arcs, left, sizes, clients, largest, _WORK_PER_CALL
                )
                total, clients, allowance = total + width, clients[done:], allowance - work
            largest = int(largest * growth) + 1
        # A plan takes at most p root arcs, and may take those that the moats overcharged most.
        overcharged = np.sort(np.maximum(surcharge - left[root_arcs], 0))[-p:]
        bound = total * (1 - _ROUNDING) - overcharged.sum()
        rooted = sizes < MERGED
        if bound <= best or rooted.sum() <= p or (sizes >= 0).any() or not first_rise:
            return max(bound, best, 0.0)
        rise = surcharge / 2 or first_rise
        left[root_arcs] += rise
        best, surcharge, sizes[rooted] = bound, surcharge + rise, MERGED - sizes[rooted]
