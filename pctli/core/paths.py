"""Shortest paths: from many sources at once, and to one client within a reach."""

from typing import NamedTuple

import numpy as np

from pctli.core.compiling import Records, int64, kernel, leaf, record
from pctli.core.heap import pop, push
from pctli.core.network import FACILITY, UNUSED, Network
from pctli.problem import Floats, Ints


@kernel
def nearest(network: Network, length: Floats, head_start: Floats) -> tuple[Floats, Ints, Ints]:
    """Return each node's distance, its source and the shortest-path forest (Dijkstra 1959).

    Sources are the nodes whose ``head_start``, the distance at which they begin, is finite.
    """
    n = len(head_start)
    distance = np.copy(head_start)
    source, forest = np.full(n, -1, np.int32), np.full(n, UNUSED, np.int32)
    heap, keys, place, size = np.empty(n, np.int32), np.empty(n), np.full(n, -1, np.int32), 0
    for node in range(n):
        if distance[node] < np.inf:
            source[node], forest[node] = node, FACILITY
            size = push(heap, keys, place, size, node, distance[node])
    while size:
        node = heap[0]
        size = pop(heap, keys, place, size)
        for at in range(network.out_start[node], network.out_start[node + 1]):
            arc = network.out_arc[at]
            other, reach = network.head[arc], distance[node] + length[arc]
            if reach < distance[other]:
                distance[other], source[other], forest[other] = reach, source[node], arc
                size = push(heap, keys, place, size, other, reach)
    return distance, source, forest


#: A path from ``node`` to the client, which starts with ``arc`` and goes on as label ``rest``.
_LABEL = record(f8="way", i4="node arc rest")
_LABELS_PER_ARC = 8  # with all in use, a search ends early with a weaker bound


class Reach(NamedTuple):
    """The maximum length of a path, and work arrays that a search leaves as it found them."""

    length: Floats  # of each arc
    room: Floats  # the reach less each node's least length from a site
    labels: Records
    heap: Ints
    keys: Floats
    place: Ints


def reach_for(length: Floats, room: Floats) -> Reach:
    """Allocate the work arrays."""
    size = _LABELS_PER_ARC * len(length) + 1
    heap, place = np.empty(size, np.int32), np.full(size, -1, np.int32)
    return Reach(length, room, np.zeros(size, _LABEL), heap, np.empty(size), place)


@leaf
def cheapest_within(
    network: Network,
    reach: Reach,
    dual: Floats,
    settled: Floats,
    via: Ints,
    client: int,
    known: float,
) -> tuple[float, int, int]:
    """Find a client's cheapest path within the reach, by label setting (Desrochers 1988).

    The search runs backwards from the client, and ends at the cost ``known``. Labels leave the heap
    cheapest first, so one is dominated unless it is shorter than all settled at its node before.
    Return a lower bound on its cost, the root of a cheaper path in ``via`` or -1, and the work.
    ``settled`` is infinite before and after.
    """
    length, room, labels, heap, keys, place = reach
    m, demand, cutoff = len(network.tail), network.demand[client], known * (1 - 1e-13)
    labels[0].node, labels[0].way = client, 0.0
    size, made, best, work = push(heap, keys, place, int64(0), int64(0), 0.0), 1, -1, 0
    while size and keys[0] < cutoff:
        label, here = heap[0], keys[0]
        node, way = labels[label].node, labels[label].way
        if made + network.in_start[node + 1] - network.in_start[node] > len(labels):
            known = here  # out of room; no path costs less
            break
        size = pop(heap, keys, place, size)
        if way >= settled[node]:
            continue
        settled[node] = way
        if here + dual[m + node] < cutoff:
            best, cutoff = label, here + dual[m + node]
            known = cutoff
        for arc in range(network.in_start[node], network.in_start[node + 1]):
            there, other = here + demand * network.cable[arc] + dual[arc], network.tail[arc]
            further, work = way + length[arc], work + 1
            if there < cutoff and further <= room[other] and further < settled[other]:
                new = labels[made]
                new.node, new.way, new.arc, new.rest = other, further, arc, label
                size = push(heap, keys, place, size, int64(made), there)
                made += 1
    for at in range(size):
        place[heap[at]] = -1
    for at in range(made):
        settled[labels[at].node] = np.inf
    root = labels[best].node if best >= 0 else -1
    while best > 0:
        via[labels[best].node], best = labels[best].arc, labels[best].rest
    return known, root, work
