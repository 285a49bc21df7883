"""The Lagrangian bound of the p-median problem (Cornuéjols, Fisher and Nemhauser 1977).

With a multiplier, or price, u(k) on serving each client, opening i gains Σ max(0, u(k) − c(i,k)),
where c is the least that k costs in the tree of i. Only clients in a neighbourhood of i add to it.
"""

import numpy as np
from numpy.typing import NDArray

from pctli.instance import Floats, Ints
from pctli.kernels.bounds.graph import Graph, Labels
from pctli.kernels.compiling import Records, int64, leaf
from pctli.kernels.heap import pop, push

#: A client, and its cost as a share of the highest price that it may have, rounded down.
MEMBER = np.dtype([("node", "u4"), ("share", "f4")])
ROUNDED_DOWN = 1 - 1e-7
Starts = NDArray[np.int64]


@leaf
def lower_distances(graph: Graph, labels: Labels, distance: Floats, sources: Ints) -> int:
    """Lower ``distance`` to the cable distance from the sources, and count the nodes where it fell.

    They are left in ``labels.settled``. Along an arc the first values may rise by at most its cable
    cost, so the search can end at them.
    """
    _, settled, _, heap, keys, place = labels
    size, count = int64(0), 0
    for source in sources:
        if distance[source] > 0:
            distance[source] = 0.0
            size = push(heap, keys, place, size, int64(source), 0.0)
    while size:
        node, reached = heap[0], keys[0]
        size = pop(heap, keys, place, size)
        settled[count] = node
        count += 1
        for at in range(graph.first_out[node], graph.first_out[node + 1]):
            other, reach = graph.out_head[at], reached + graph.cable[graph.out_arc[at]]
            if reach < distance[other]:
                distance[other] = reach
                size = push(heap, keys, place, size, int64(other), reach)
    return count


@leaf
def list_neighbourhoods(
    graph: Graph,
    labels: Labels,
    horizon: Floats,
    distance: Floats,
    sources: Ints,
    source_start: Ints,
    members: Records,
    start: Starts,
    group: int,
    work: int,
) -> tuple[int, int]:
    """From ``group`` on, list the clients that are nearer to a group than their horizon.

    ``distance`` is a copy of ``horizon``. Returns the next group after about ``work`` nodes, or -1
    if ``members`` is full, and the work done.
    """
    done = 0
    while group < len(start) - 1 and done < work:
        own, filled = sources[source_start[group] : source_start[group + 1]], start[group]
        for node in labels.settled[: lower_distances(graph, labels, distance, own)]:
            if graph.demand[node] > 0 and filled < len(members):
                members[filled].node = node
                share = distance[node] / horizon[node] * ROUNDED_DOWN
                members[filled].share = max(share - 1e-37, 0.0)
                filled += 1
            distance[node] = horizon[node]
            done += 1
        if filled == len(members):
            return -1, done
        group += 1
        start[group] = filled
    return group, done


@leaf
def copy_core(members: Records, start: Starts, most: Floats, core: Records, ends: Starts) -> None:
    """Copy the members that would add to a gain at the prices ``most``."""
    filled = 0
    for group in range(len(start) - 1):
        for member in members[start[group] : start[group + 1]]:
            core[filled].node, core[filled].share = member.node, member.share
            filled += member.share < most[member.node]
        ends[group + 1] = filled


@leaf
def add_gains(
    members: Records, start: Starts, weight: Floats, price: Floats, gains: Floats
) -> None:
    """Add to each group what its clients' prices exceed their costs by."""
    for group in range(len(gains)):
        gain = 0.0
        for member in members[start[group] : start[group + 1]]:
            gain += weight[member.node] * max(price[member.node] - member.share, 0.0)
        gains[group] += gain


@leaf
def count_served(
    members: Records, start: Starts, price: Floats, groups: Starts, served: Floats
) -> None:
    """Count, for each client, those of the groups that would serve it at its price."""
    for group in groups:
        for member in members[start[group] : start[group + 1]]:
            served[member.node] += price[member.node] > member.share
