"""Dijkstra's (1959) algorithm from many sources at once, which gives their Voronoi regions."""

import numpy as np

from pctli.instance import Floats, Ints
from pctli.kernels.compiling import kernel
from pctli.kernels.heap import pop, push
from pctli.kernels.network import FACILITY, UNUSED, Network


@kernel
def nearest(network: Network, length: Floats, head_start: Floats) -> tuple[Floats, Ints, Ints]:
    """Return each node's distance, its source and the forest of shortest paths.

    Sources are the nodes whose ``head_start``, the distance at which they begin, is finite.
    """
    n = len(head_start)
    distance, source, forest = (
        head_start.copy(),
        np.full(n, -1, np.int32),
        np.full(n, UNUSED, np.int32),
    )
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
