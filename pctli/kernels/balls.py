"""The clients near each group of candidates, and what a group would gain at given prices."""

import numpy as np
from numpy.typing import NDArray

from pctli.instance import Floats, Ints
from pctli.kernels.compiling import kernel, leaf
from pctli.kernels.heap import pop, push
from pctli.kernels.tree import Records, whole

#: A client, and its distance as a share of its horizon, rounded down.
MEMBER = np.dtype([("node", "u4"), ("share", "f4")])


@kernel
def list_balls(
    sites: Records,
    outs: Records,
    horizon: Floats,
    sources: Ints,
    source_start: Ints,
    members: Records,
    start: NDArray[np.int64],
    group: int,
    work: int,
) -> int:
    """From ``group`` on, list the clients that are nearer to a group than their horizon.

    Along an arc the horizon may rise by at most its cable cost, so a search can end at it.
    Returns the next group after about ``work``, or -1 if ``members`` is full.
    """
    n = len(horizon)
    heap, keys, place = np.empty(n, np.int32), np.empty(n), np.full(n, -1, np.int32)
    distance, inside = horizon.copy(), np.empty(n, np.uint32)
    while group < len(start) - 1 and work > 0:
        size, count, filled = whole(0), 0, start[group]
        for source in sources[source_start[group] : source_start[group + 1]]:
            if distance[source] > 0:
                distance[source] = 0.0
                size = push(heap, keys, place, size, whole(source), 0.0)
        while size:
            node, reached = heap[0], keys[0]
            size = pop(heap, keys, place, size)
            inside[count] = node
            count += 1
            if sites[node].demand > 0:
                if filled == len(members):
                    return -1
                members[filled].node = node
                members[filled].share = max(reached / horizon[node] * (1 - 1e-7) - 1e-37, 0.0)
                filled += 1
            for at in range(sites[node].first_out, sites[node + 1].first_out):
                other, reach = outs[at].tail, reached + outs[at].cable
                work -= 1
                if reach < distance[other]:
                    distance[other] = reach
                    size = push(heap, keys, place, size, whole(other), reach)
        for member in inside[:count]:
            distance[member] = horizon[member]
        group += 1
        start[group] = filled
    return group


@leaf
def add_gains(
    members: Records, start: NDArray[np.int64], weight: Floats, price: Floats, gains: Floats
) -> None:
    """Add to each group what its clients' prices exceed their distances by."""
    for group in range(len(gains)):
        gain = 0.0
        for member in members[start[group] : start[group + 1]]:
            gain += weight[member.node] * max(price[member.node] - member.share, 0.0)
        gains[group] += gain


@leaf
def count_served(
    members: Records,
    start: NDArray[np.int64],
    price: Floats,
    groups: NDArray[np.int64],
    served: Floats,
) -> None:
    """Count, for each client, those of the groups that would serve it at its price."""
    for group in groups:
        for member in members[start[group] : start[group + 1]]:
            served[member.node] += price[member.node] > member.share
