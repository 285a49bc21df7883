"""A binary heap (Williams 1964) of nodes, with decrease-key.

``heap[:size]`` holds nodes, ``keys[:size]`` their keys, and ``place[node]`` is a node's position in
both, or -1.
"""

from pctli.core.compiling import leaf
from pctli.problem import Floats, Ints


@leaf
def push(heap: Ints, keys: Floats, place: Ints, size: int, node: int, key: float) -> int:
    """Insert a node, or lower its key, and return the new size."""
    at = place[node]
    if at < 0:
        at = size
        size += 1
    while at > 0:
        above = (at - 1) >> 1
        if keys[above] <= key:
            break
        heap[at], keys[at] = heap[above], keys[above]
        place[heap[at]] = at
        at = above
    heap[at], keys[at], place[node] = node, key, at
    return size


@leaf
def pop(heap: Ints, keys: Floats, place: Ints, size: int) -> int:
    """Remove ``heap[0]``, the node of least key, and return the new size."""
    place[heap[0]] = -1
    size -= 1
    if size == 0:
        return 0
    node, key, at = heap[size], keys[size], 0
    while 2 * at + 1 < size:
        below = 2 * at + 1
        below += keys[below + 1] < keys[below]  # entry `size` still holds `key`, so this is safe
        if keys[below] >= key:
            break
        heap[at], keys[at] = heap[below], keys[below]
        place[heap[at]] = at
        at = below
    heap[at], keys[at], place[node] = node, key, at
    return size
