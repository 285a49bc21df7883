"""MOD_PRIM, our reading of Vasko et al. (2016): Prim's algorithm with cable costs.

It grows a forest from root 0 by the arc (i,j) with the least l(i,j) + b(j) (D(i) + d(i,j)), where
b is the demand and D the cable distance from the facility.
"""

import numpy as np

from pctli.core.compiling import kernel
from pctli.core.heap import pop, push
from pctli.core.network import FACILITY, UNUSED, Network
from pctli.problem import Floats, Ints


@kernel
def grow(
    network: Network, trench: Floats, opening: Floats, roots: Ints, cable_weight: float
) -> Ints:
    """Open ``roots``, then attach clients, opening other candidates while fewer than p are open.

    A client's price is the new trench on its way plus ``cable_weight`` times its own cable.
    ``trench`` and ``opening`` stand in for the true costs; an infinite one bars its arc. Junctions
    are searched through, and join only with a client behind them. Clients out of reach stay unused.
    """
    n = len(network.demand)
    forest = np.full(n, UNUSED, np.int32)
    heap, keys, place = np.empty(n, np.int32), np.empty(n), np.full(n, -1, np.int32)
    via, price = np.full(n, UNUSED, np.int32), np.full(n, np.inf)
    digging, distance = np.zeros(n), np.zeros(n)
    waiting, total_demand = 0, 0.0
    for node in range(n):
        waiting += network.demand[node] > 0
        total_demand += network.demand[node]
    typical_demand = total_demand / max(waiting, 1)
    for root in roots:
        forest[root] = FACILITY
        waiting -= network.demand[root] > 0
    opened, size, restart = len(roots), 0, True
    while waiting > 0:
        if restart:  # at the start, and when the last facility opens and voids other offers
            restart, size = False, 0
            for node in range(n):
                place[node], price[node] = -1, np.inf
            for node in range(n):
                if forest[node] != UNUSED:
                    price[node] = -1.0
                elif opened < network.p and opening[node] < np.inf:
                    via[node], price[node] = FACILITY, opening[node]
                    digging[node], distance[node] = opening[node], 0.0
                if price[node] < np.inf:
                    size = push(heap, keys, place, size, node, price[node])
        if size == 0:
            break
        node = heap[0]
        size = pop(heap, keys, place, size)
        if forest[node] == UNUSED and network.demand[node] > 0:
            waiting -= 1
            joining = node
            while forest[joining] == UNUSED:
                forest[joining], digging[joining], price[joining] = via[joining], 0.0, -1.0
                if joining != node:
                    size = push(heap, keys, place, size, joining, -1.0)
                if via[joining] == FACILITY:
                    opened += 1
                    restart = opened == network.p
                else:
                    joining = network.tail[via[joining]]
        for at in range(network.out_start[node], network.out_start[node + 1]):
            arc = network.out_arc[at]
            other = network.head[arc]
            dug, reach = digging[node] + trench[arc], distance[node] + network.cable[arc]
            demand = network.demand[other] if network.demand[other] > 0 else typical_demand
            offer = dug + cable_weight * demand * reach
            if offer < price[other]:
                via[other], price[other], digging[other], distance[other] = arc, offer, dug, reach
                size = push(heap, keys, place, size, other, offer)
    return forest
