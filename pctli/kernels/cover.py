"""Greedy set cover (Johnson 1974), evaluated lazily (Minoux 1978).

A source of an acyclic graph covers the wanted nodes that it reaches. No such set is stored, so
memory is linear.
"""

import numpy as np

from pctli.instance import Bools, Floats, Ints
from pctli.kernels.compiling import int64, kernel
from pctli.kernels.heap import pop, push

# After scanning so many arcs for each one, and so many more, sources are taken without a recount.
_WORK_PER_ARC, _FREE_WORK = 20, 10_000_000


@kernel
def greedy_cover(start: Ints, head: Ints, sources: Ints, wanted: Bools) -> Ints:
    """Return places in ``sources``, from which every wanted node that any reaches is reached."""
    n, count = len(wanted), len(sources)
    promise = _most_reached(start, head, wanted)[sources]
    heap, keys, place = np.empty(count, np.int32), np.empty(count), np.full(count, -1, np.int32)
    size = 0
    for at in range(count):  # the key's fraction puts the first of equals first
        size = push(heap, keys, place, size, at, at / count - promise[at])
    reached, queue = np.zeros(n, np.bool_), np.empty(n, np.int32)
    picked, picks = np.empty(count, np.int32), 0
    work = _WORK_PER_ARC * (n + len(head)) + _FREE_WORK
    while size:
        at = heap[0]
        size = pop(heap, keys, place, size)
        queue[0], reached[sources[at]] = sources[at], True
        done, found, gain = 0, 1, 0
        while done < found:
            node = queue[done]
            done += 1
            gain += wanted[node]
            for other in head[start[node] : start[node + 1]]:
                work -= 1
                if not reached[other]:
                    queue[found], reached[other] = other, True
                    found += 1
        if 0 < gain < promise[at] and work > 0:
            for node in queue[:found]:
                reached[node] = False
            promise[at] = gain
            size = push(heap, keys, place, size, int64(at), at / count - gain)
        elif gain:
            picked[picks] = at
            picks += 1
    return picked[:picks]


@kernel
def _most_reached(start: Ints, head: Ints, wanted: Bools) -> Floats:
    """Bound from above how many wanted nodes each node reaches, in Kahn's topological order."""
    n = len(wanted)
    in_degree, order, found = np.zeros(n, np.int32), np.empty(n, np.int32), 0
    for node in head:
        in_degree[node] += 1
    for node in range(n):
        if in_degree[node] == 0:
            order[found] = node
            found += 1
    for done in range(n):
        for other in head[start[order[done]] : start[order[done] + 1]]:
            in_degree[other] -= 1
            if in_degree[other] == 0:
                order[found] = other
                found += 1
    most, total = np.zeros(n), wanted.sum()
    for node in order[::-1]:
        for other in head[start[node] : start[node + 1]]:
            most[node] += most[other]
        most[node] = min(most[node] + wanted[node], total)
    return most
