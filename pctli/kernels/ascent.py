"""Dual ascent: hand the columns' unused cost to the clients, a whole cut at a time.

Where cable is cheap, a client has countless equally good detours, and pricing would find and block
them one by one. One pass here blocks them all, and never lowers the bound.
"""

import numpy as np

from pctli.instance import Floats
from pctli.kernels.compiling import leaf
from pctli.kernels.heap import pop, push
from pctli.kernels.network import Network
from pctli.kernels.pool import Pool
from pctli.kernels.pricing import Scratch


@leaf
def spread(
    network: Network,
    old: Pool,
    new: Pool,
    scratch: Scratch,
    slack: Floats,
    share: float,
    most: Floats,
) -> None:
    """Let each client in turn take up to ``share`` of each column's ``slack``, where that helps.

    A client takes only what lengthens its shortest path, and no further than to ``most``. The
    paths of ``old`` stay as they are; ``new``, with room for every pair, gets the pairs and steps.
    """
    toll, slot, distance, _, seen, heap, keys, place, _ = scratch
    m, pairs = len(network.tail), 0
    for client in range(len(network.demand)):
        demand, first, last = network.demand[client], pairs, np.int64(old.first_pair[client + 1])
        shift = pairs - np.int64(old.first_pair[client])
        for pair in range(old.first_pair[client], last):
            new.column[pairs], new.use[pairs] = old.column[pair], old.use[pair]
            new.multiplier[pairs], slot[old.column[pair]] = old.multiplier[pair], pairs
            toll[old.column[pair]] += old.multiplier[pair]
            pairs += 1
        steps = old.first_step[old.first_path[client]], old.first_step[old.first_path[client + 1]]
        for at in range(steps[0], steps[1]):
            new.step[at] = old.step[at] + shift

        reach, touched, size = most[client], 0, 0
        if demand > 0:
            distance[client], seen[0], touched = 0.0, client, 1
            size = push(heap, keys, place, 0, client, 0.0)
        while size > 0 and keys[0] < reach:
            node, here = heap[0], keys[0]
            size = pop(heap, keys, place, size)
            reach = min(reach, here + toll[m + node] + share * slack[m + node])
            for arc in range(network.in_start[node], network.in_start[node + 1]):
                other = network.tail[arc]
                there = here + demand * network.cable[arc] + toll[arc] + share * slack[arc]
                if there < min(reach, distance[other]):
                    seen[touched] = other
                    touched += distance[other] == np.inf
                    distance[other] = there
                    size = push(heap, keys, place, size, other, there)
        for at in range(size):
            place[heap[at]] = -1

        for node in seen[:touched]:
            for arc in range(network.in_start[node], network.in_start[node + 1] + 1):
                column, rise = m + node, reach - distance[node]
                if arc < network.in_start[node + 1]:
                    column = arc
                    rise = min(reach, distance[network.tail[arc]]) - distance[node]
                    rise -= demand * network.cable[arc]
                rise = min(rise - toll[column], slack[column])
                if rise > 0:
                    if slot[column] < 0:
                        new.column[pairs], new.multiplier[pairs], new.use[pairs] = column, 0.0, 0.0
                        slot[column] = pairs
                        pairs += 1
                    new.multiplier[slot[column]] += rise
                    slack[column] -= rise
        for node in seen[:touched]:
            distance[node] = np.inf
        for pair in range(first, pairs):
            slot[new.column[pair]] = -1
            if toll[new.column[pair]] < np.inf:
                toll[new.column[pair]] = 0.0
        new.first_pair[client + 1] = pairs
