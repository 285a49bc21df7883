"""Pricing for column generation over paths (Ford and Fulkerson 1958), by Dijkstra's algorithm.

A path can lower the LP's value where its cable cost plus its duals of (2.5), the tolls, is below
the dual of its client's row (2.1).
"""

import numpy as np

from pctli.instance import Floats, Ints
from pctli.kernels.compiling import kernel
from pctli.kernels.heap import pop, push
from pctli.kernels.network import Network

_MOST_SEARCHES = 20  # after that, adding a path is cheaper than ruling it out


@kernel
def cheaper_paths(
    network: Network,
    client: int,
    client_dual: float,
    toll: Floats,
    slack: Floats,
    cost_cap: float,
    most: int,
) -> tuple[float, Ints]:
    """Find up to ``most`` paths to the client that cost less than ``client_dual``, tolls included.

    The LP's duals charge nothing on a column for which the client has no row yet, so most such
    paths only seem cheap. A column's ``slack``, the reduced cost of its x, can be turned into
    tolls at no loss. That is done in place wherever it makes a path cost ``client_dual``.

    Returns a lower limit on the cost of any path, and the paths' columns, each path from its
    root's column to the client. One cable on one arc costs at most ``cost_cap``.
    """
    n, m = len(network.demand), len(network.tail)
    heap, keys, place = np.empty(n, np.int32), np.empty(n), np.full(n, -1, np.int32)
    via, distance = np.empty(n, np.int32), np.empty(n)
    ends, totals = np.empty(n, np.int32), np.empty(n)
    found = np.empty(most * n, np.int32)
    demand, enough = network.demand[client], client_dual * (1 + 1e-12)
    searches = 0
    while True:
        searches += 1
        for node in range(n):
            distance[node] = client_dual
        distance[client], via[client] = 0.0, -1
        size, count, shortest = push(heap, keys, place, 0, client, 0.0), 0, client_dual
        while size > 0:
            node = heap[0]
            size = pop(heap, keys, place, size)
            total = distance[node] + toll[m + node]
            if total < client_dual:
                at, count, shortest = count, count + 1, min(shortest, total)
                while at > 0 and totals[at - 1] > total:
                    ends[at], totals[at], at = ends[at - 1], totals[at - 1], at - 1
                ends[at], totals[at] = node, total
            for arc in range(network.in_start[node], network.in_start[node + 1]):
                tail = network.tail[arc]
                reach = distance[node] + min(demand * network.cable[arc], cost_cap) + toll[arc]
                if reach < distance[tail]:
                    distance[tail], via[tail] = reach, arc
                    size = push(heap, keys, place, size, tail, reach)
        filled, paths = 0, 0
        for end in ends[:count]:
            last, found[filled] = filled + 1, m + end
            cost, spare, arc = toll[m + end], slack[m + end], via[end]
            while arc >= 0:
                cost += min(demand * network.cable[arc], cost_cap) + toll[arc]
                spare += slack[arc]
                found[last], last, arc = arc, last + 1, via[network.head[arc]]
            if enough - cost > spare or searches > _MOST_SEARCHES:
                filled, paths = last, paths + 1
                if paths == most:
                    break
            elif cost < enough:
                for column in found[filled:last]:
                    paid = slack[column] * ((enough - cost) / spare)
                    toll[column] += paid
                    slack[column] -= paid
        if paths > 0 or count == 0:
            return shortest, found[:filled].copy()
