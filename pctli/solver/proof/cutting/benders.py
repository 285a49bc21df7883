"""Benders cuts, which bound each client's cable by a minimum-cost flow within the trenches x.

Give every node a potential σ, 0 at client k and T at the root. Along k's path it falls by T, so

    θ(k) + Σ max(0, σ(i) − σ(j) − d(i,j)) x(i,j) ≥ T,

where θ(k) is the length of k's cable. Both d and θ count only the detour, beyond the shortest way
from any candidate. The best σ at a given x is the dual of the flow.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import sparse

from pctli.core.compiling import int64, leaf
from pctli.core.heap import pop, push
from pctli.problem import Floats, Ints, Numbers
from pctli.solver.bounds.cuts import clear
from pctli.solver.bounds.detours import Arcs
from pctli.solver.bounds.duals import Labels, labels_for
from pctli.solver.proof.cutting.master import Cuts

_TRACE = 1e-9  # less flow than this is rounding


class _Flow(NamedTuple):
    """A flow to one client, and the arcs out of each node."""

    capacity: Floats
    amount: Floats
    via: Ints  # each node's arc toward the client, as −1 − arc if the way is against it
    depth: Floats  # T − σ
    first_out: Numbers  # the arcs out of v are out_arc[first_out[v]:first_out[v + 1]]
    out_arc: Numbers


def benders_cuts(
    arcs: Arcs, clients: Numbers, x: Floats, allowed: Floats, should_stop: Callable[[], bool]
) -> Cuts:
    """Return a cut for each client whose detour under x is longer than ``allowed``.

    The rows are over the columns, and then a θ for each node.
    """
    n, out_arc = len(allowed), np.argsort(arcs.tail, kind="stable")
    outs = np.searchsorted(arcs.tail[out_arc], np.arange(n + 2)), out_arc
    labels, via, rows = labels_for(n + 1), np.zeros(n + 1, np.int32), []
    capacity = x[arcs.column]
    for client in clients.tolist():
        flow = _Flow(capacity, np.zeros(len(arcs.tail)), via, np.zeros(n + 1), *outs)
        if _cheapest_flow(arcs, labels, flow, client) > max(allowed[client], 0.0):
            fall = flow.depth[arcs.head] - flow.depth[arcs.tail]
            shares = (fall - arcs.detour) / flow.depth[client]
            rows.append(row := np.zeros(len(x) + n))
            # HiGHS drops tiny entries, which would make the cut invalid, so they are raised.
            row[arcs.column] = np.where(shares > 1e-15, np.maximum(shares, 1e-8), 0)
            row[len(x) + client] = 1 / flow.depth[client]
        if should_stop():
            break
    return Cuts(sparse.csr_array(np.reshape(rows, (len(rows), len(x) + n))), np.ones(len(rows)))


@leaf
def _cheapest_flow(arcs: Arcs, labels: Labels, flow: _Flow, client: int) -> float:
    """Send a unit by successive shortest paths (Busacker and Gowen 1960); return its length."""
    distance, depth, root, sent, length = labels.distance, flow.depth, len(flow.depth) - 1, 0.0, 0.0
    is_reached = True
    while is_reached and sent < 1 - _TRACE:
        settled, waiting = _residual_search(arcs, labels, flow, client)
        is_reached = distance[root] < np.inf
        if is_reached:
            for node in labels.settled[:settled]:
                depth[node] += distance[root] - distance[node]
            amount = _augment(arcs, flow, client, 1 - sent)
            sent, length = sent + amount, length + amount * depth[client]
        clear(labels, settled, waiting)
    return length + (1 - sent) * depth[client]


@leaf
def _residual_search(arcs: Arcs, labels: Labels, flow: _Flow, client: int) -> tuple[int, int]:
    """Search back where flow can be added or undone; count the nodes settled and waiting."""
    distance, settled, _, heap, keys, place = labels
    capacity, amount, via, depth, first_out, out_arc = flow
    distance[client], count = 0.0, 0
    size = push(heap, keys, place, int64(0), client, 0.0)
    while size and heap[0] != len(depth) - 1:
        node, here = heap[0], keys[0]
        size = pop(heap, keys, place, size)
        settled[count] = node
        count += 1
        for arc in range(arcs.first_in[node], arcs.first_in[node + 1]):
            if capacity[arc] - amount[arc] > _TRACE:
                other = arcs.tail[arc]
                there = here + max(arcs.detour[arc] + depth[other] - depth[node], 0.0)
                if there < distance[other]:
                    distance[other], via[other] = there, arc
                    size = push(heap, keys, place, size, int64(other), there)
        for arc in out_arc[first_out[node] : first_out[node + 1]]:
            if amount[arc] > _TRACE:
                other = arcs.head[arc]
                there = here + max(depth[other] - depth[node] - arcs.detour[arc], 0.0)
                if there < distance[other]:
                    distance[other], via[other] = there, -1 - arc
                    size = push(heap, keys, place, size, int64(other), there)
    return int64(count), size


@leaf
def _augment(arcs: Arcs, flow: _Flow, client: int, most: float) -> float:
    """Send as much as the path just found can take, and return that amount."""
    for is_sending in (False, True):
        node = len(flow.depth) - 1
        while node != client:
            arc, is_along = max(flow.via[node], -1 - flow.via[node]), flow.via[node] >= 0
            if is_sending:
                flow.amount[arc] += most if is_along else -most
            else:
                room = flow.capacity[arc] - flow.amount[arc] if is_along else flow.amount[arc]
                most = min(most, room)
            node = arcs.head[arc] if is_along else arcs.tail[arc]
    return most
