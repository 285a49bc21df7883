"""Dual ascent on trenches (Wong's method), many steps at a time by Dijkstra's algorithm.

Every plan enters each set of nodes that holds a client. So whatever is taken off all arcs into
such a set, a *moat*, is paid by every plan.
"""

import numpy as np

from pctli.instance import Floats, Ints
from pctli.kernels.compiling import kernel
from pctli.kernels.heap import pop, push
from pctli.kernels.tree import ROOT, Records, whole

#: In place of a moat's size, where it reached another or never was one. The size of a moat that
#: reached the root is taken from this.
MERGED = -1


@kernel
def widen(
    sites: Records,
    arcs: Records,
    left: Floats,
    sizes: Ints,
    clients: Ints,
    largest: int,
    limit: int,
) -> tuple[float, int, int]:
    """Widen these clients' moats to ``largest`` arcs, taking from what is ``left`` of each arc.

    Returns the total width added, and the clients done and arcs scanned, up to about ``limit``.
    """
    n = len(sizes)
    heap, keys, place = np.empty(n, np.int32), np.empty(n), np.full(n, -1, np.int32)
    distance, inside = np.full(n, np.inf), np.empty(n, np.uint32)
    total, done, work = 0.0, 0, 0
    while done < len(clients) and work < limit:
        client = clients[done]
        done += 1
        distance[client], count, scanned, width = 0.0, 0, 0, 0.0
        size = push(heap, keys, place, whole(0), whole(client), 0.0)
        while size:
            node, width = heap[0], keys[0]
            if node == ROOT or (node != client and sizes[node] != MERGED):
                scanned = MERGED - scanned if node == ROOT else MERGED
            if scanned < 0 or scanned > largest:
                break
            size = pop(heap, keys, place, size)
            inside[count] = node
            count += 1
            for arc in range(sites[node].first_in, sites[node + 1].first_in):
                tail, reach = arcs[arc].tail, width + left[arc]
                scanned += 1
                work += 1
                if reach < distance[tail]:
                    distance[tail] = reach  # the root comes last of equals, after any other moat
                    key = np.nextafter(reach, np.inf) if tail == ROOT else reach
                    size = push(heap, keys, place, size, whole(tail), key)
        width = distance[node]
        sizes[client] = scanned
        total += width
        for member in inside[:count]:
            if distance[member] < width:
                for arc in range(sites[member].first_in, sites[member + 1].first_in):
                    crossed = min(distance[arcs[arc].tail], width) - distance[member]
                    if crossed > 0:
                        left[arc] = max(left[arc] - crossed, 0.0)
        for member in inside[:count]:
            distance[member] = np.inf
        for at in range(size):
            distance[heap[at]], place[heap[at]] = np.inf, -1
    return total, done, work
