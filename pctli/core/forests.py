"""Forests by breadth-first search: their loads, distances and cost, the objective of the paper.

Nothing here recurses.
"""

import numpy as np

from pctli.core.compiling import kernel
from pctli.core.network import FACILITY, UNUSED, Network
from pctli.problem import Floats, Ints


@kernel
def top_down(network: Network, forest: Ints) -> Ints:
    """List the nodes that a facility reaches, each after its parent."""
    n = len(forest)
    first_child, sibling = np.full(n, -1, np.int32), np.empty(n, np.int32)
    order, size = np.empty(n, np.int32), 0
    for node in range(n):
        if forest[node] == FACILITY:
            order[size] = node
            size += 1
        elif forest[node] >= 0:
            parent = network.tail[forest[node]]
            sibling[node] = first_child[parent]
            first_child[parent] = node
    done = 0
    while done < size:
        child = first_child[order[done]]
        done += 1
        while child >= 0:
            order[size] = child
            size += 1
            child = sibling[child]
    return order[:size]


@kernel
def loads_and_distances(network: Network, forest: Ints, order: Ints) -> tuple[Floats, Floats]:
    """Return each node's cables (its own and those below it) and its cable distance."""
    load, distance = np.zeros(len(forest)), np.zeros(len(forest))
    for node in order:
        if forest[node] >= 0:
            distance[node] = distance[network.tail[forest[node]]] + network.cable[forest[node]]
    for at in range(len(order) - 1, -1, -1):
        node = order[at]
        load[node] += network.demand[node]
        if forest[node] >= 0:
            load[network.tail[forest[node]]] += load[node]
    return load, distance


@kernel
def trim_and_cost(network: Network, forest: Ints) -> float:
    """Remove, in place, whatever serves no client; return the cost, infinite for no valid plan."""
    load, _ = loads_and_distances(network, forest, top_down(network, forest))
    cost, opened = 0.0, 0
    for node in range(len(forest)):
        arc = forest[node]
        if arc == FACILITY and (load[node] > 0 or network.exactly):
            cost += network.opening[node]
            opened += 1
        elif load[node] > 0:
            cost += network.trench[arc] + load[node] * network.cable[arc]
        elif network.demand[node] > 0:
            return np.inf
        else:
            forest[node] = UNUSED
    if opened > network.p or (network.exactly and opened < network.p):
        return np.inf
    return cost


def fill_quota(network: Network, forest: Ints) -> None:
    """Where exactly p facilities must open, open the candidates that add least cost."""
    missing = network.p - int(np.count_nonzero(forest == FACILITY)) if network.exactly else 0
    if missing > 0:
        load, distance = loads_and_distances(network, forest, top_down(network, forest))
        added = network.opening - load * distance
        added[forest >= 0] -= network.trench[forest[forest >= 0]]
        added[forest == FACILITY] = np.inf
        forest[np.argsort(added, kind="stable")[:missing]] = FACILITY
