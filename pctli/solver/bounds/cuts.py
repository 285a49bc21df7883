"""Wong's (1984) dual ascent on the trench costs l, many steps at a time by Dijkstra's algorithm.

Every plan enters each set of nodes that holds a client. So a dual value that is taken off the
slack of all arcs in such a cut is paid by every plan. A client's set is the nodes that reach it by
arcs without slack. It grows until another client, its *owner*, or the root is known to reach it.

A plan may instead leave out all the clients in a set. So the one with most of its prize left pays
the dual, and the set stops when all are spent, as in Goemans and Williamson (1995).
"""

from collections.abc import Iterator

import numpy as np

from pctli.core.compiling import Index, int64, leaf
from pctli.core.heap import pop, push
from pctli.problem import Floats, Ints
from pctli.solver.bounds.duals import ASCENT, Duals, Graph, Labels, Lambdas

NOBODY = -1  # the owner of a node that no client is known to reach
#: In place of the size of a client's set, once that has met another client, run out of prizes, met
#: a path from the root, or met the root itself.
MERGED, SPENT, NEAR_ROOT, AT_ROOT = -1, -2, -3, -4


def grow_cuts(duals: Duals, clients: Ints, growth: float, all_in: bool) -> Iterator[int | None]:
    """Run Wong's ascent, smallest cut first, and let the cuts charge the root arcs by degrees.

    The root arcs' slack rises toward the opening costs while several sets reach the root; one set
    alone would only use up the slack that the cables need. With ``all_in`` it starts there. It
    rises further, as the multiplier of (2.6), while more than p sets reach the root. At the end of
    each level it yields their number.
    """
    slack, root_arcs, opening = duals.slack, duals.root_arcs, duals.opening
    if all_in and duals.run.network.exactly:  # p facilities are paid for, whatever the cuts do
        opening = np.maximum(opening - np.sort(opening)[duals.run.network.p - 1], 0)
    costs = np.r_[slack[slack > 0], opening[opening > 0]]
    first_rise = float(np.median(costs)) / 4 if len(costs) else 0.0
    sizes, surcharge = np.full(len(duals.value), MERGED, np.int32), 0.0
    ceiling = np.inf if all_in and len(root_arcs) > 1 else 0.0
    budget, every = duals.most_value.copy(), clients
    while True:
        level = np.where(duals.forced, 0.0, np.minimum(opening, ceiling) + surcharge)
        slack[root_arcs] += level - duals.level
        duals.level, sizes[clients] = level, 0
        yield from _grow(duals, clients, sizes, budget, growth)
        rooted, clients = np.count_nonzero(sizes == AT_ROOT), every[sizes[every] <= NEAR_ROOT]
        yield int(rooted)
        if len(root_arcs) == 1:
            return
        if rooted > 1 and ceiling < opening.max():
            ceiling = ASCENT.level_growth * ceiling or first_rise
        elif rooted > duals.run.network.p and first_rise and surcharge < duals.run.cost:
            surcharge = ASCENT.surcharge_growth * surcharge or first_rise
        else:
            return


def _grow(
    duals: Duals, clients: Ints, sizes: Ints, budget: Floats, growth: float
) -> Iterator[None]:
    """Grow the clients' sets in turns, until each has met another or the root."""
    graph, labels, slack = duals.graph, duals.labels, duals.slack
    owner, seen = np.full(len(sizes), NOBODY, np.int32), np.zeros(len(sizes), np.int32)
    owner[0], owner[clients] = 0, clients
    largest, turn, unspread = ASCENT.first_cut_size, 0, 0
    moment = duals.last_turn.max() + 1
    while len(clients):
        turn += 1
        duals.last_turn[clients] = moment + np.arange(len(clients))
        moment += len(clients)
        state = duals.value, budget, duals.lambdas, owner, sizes, seen
        work = grow_sets(graph, labels, slack, *state, clients, largest, turn)
        duals.run.work += work + len(clients)
        if (unspread := unspread + work) > len(slack):
            spread_owners(graph, labels, slack, owner)
            unspread = 0
            duals.prove()
            yield
        is_spent, clients = (sizes[clients] == SPENT).any(), clients[sizes[clients] >= 0]
        if is_spent:
            clients = np.r_[clients, _release(owner, sizes, budget)]
            unspread += len(owner) // 4
        largest = min(int(largest * growth) + 1, len(slack))
    duals.prove()
    yield


def _release(owner: Ints, sizes: Ints, budget: Floats) -> Ints:
    """Free the nodes of the owners that are spent, and return the clients that can grow again."""
    first = np.where(owner == NOBODY, 0, owner)
    while not np.array_equal(further := first[first], first):
        first = further
    is_free = sizes[first] == SPENT
    resumed = np.flatnonzero(is_free & (budget > 0)).astype(np.int32)
    owner[is_free] = NOBODY
    owner[resumed], sizes[resumed] = resumed, 0
    return resumed


@leaf
def grow_sets(
    graph: Graph,
    labels: Labels,
    slack: Floats,
    value: Floats,
    budget: Floats,
    lambdas: Lambdas,
    owner: Ints,
    sizes: Ints,
    seen: Ints,
    clients: Ints,
    largest: int,
    turn: int,
) -> int:
    """Grow each client's set to ``largest`` arcs, adding its duals to ``value``; return the work.

    A set that overlaps much with those grown earlier in this ``turn`` waits, so that a turn takes
    linear time.
    """
    distance, settled, via, heap, keys, place = labels
    patience, work = max(8, len(owner) // len(clients) // 2), 0
    for client in clients:
        if sizes[client] > largest:
            continue
        distance[client], count, scanned, overlap, met = 0.0, 0, 0, 0, NOBODY
        size, node = push(heap, keys, place, int64(0), int64(client), 0.0), client
        payer = client
        while size:
            node = heap[0]
            if distance[node] > budget[payer]:
                break
            if owner[node] != NOBODY and _first_owner(owner, node) != client:
                met = _first_owner(owner, node)
                break
            overlap += seen[node] == turn
            seen[node] = turn
            if overlap > patience or scanned > largest * (1.0 if keys[0] > 0 else ASCENT.overrun):
                break
            size = pop(heap, keys, place, size)
            settled[count] = node
            count += 1
            if distance[node] == 0 and budget[node] > budget[payer]:
                payer = node
            for arc in range(graph.first_in[node], graph.first_in[node + 1]):
                tail, reach = graph.tail[arc], distance[node] + slack[arc]
                scanned += 1
                if reach < distance[tail]:
                    distance[tail], via[tail] = reach, node
                    key = reach if tail else np.nextafter(reach, np.inf)  # the root last of equals
                    size = push(heap, keys, place, size, int64(tail), key)
        is_spent = budget[payer] == 0 and distance[node] > 0
        dual = min(distance[node], budget[payer])
        value[payer] += dual
        budget[payer] -= dual
        work += scanned
        for member in settled[:count]:
            for arc in range(graph.first_in[member], graph.first_in[member + 1]):
                crossed = min(distance[graph.tail[arc]], dual) - distance[member]
                charge(slack, lambdas, int64(payer), int64(arc), crossed)
        sizes[client] = SPENT if is_spent else scanned
        if met != NOBODY:
            sizes[client] = MERGED if met else NEAR_ROOT if node else AT_ROOT
            on_path = np.uint32(node)
            while on_path != client:
                on_path = via[on_path]
                owner[on_path] = met
        clear(labels, count, size)
    return work


@leaf
def spread_owners(graph: Graph, labels: Labels, slack: Floats, owner: Ints) -> None:
    """Propagate each node's owner along the arcs without slack, other than those from the root."""
    queue, count, done = labels.settled, 0, 0
    for node in range(1, len(owner)):
        queue[count] = node
        count += owner[node] != NOBODY
    while done < count:
        start = queue[done]
        done += 1
        for at in range(graph.first_out[start], graph.first_out[start + 1]):
            head = graph.out_head[at]
            if owner[head] == NOBODY and slack[graph.out_arc[at]] == 0:
                owner[head], queue[count] = owner[start], head
                count += 1


@leaf
def charge(slack: Floats, lambdas: Lambdas, client: int, arc: int, amount: float) -> None:
    """Take a multiplier out of an arc's slack, if both are positive; list it if there is room."""
    amount = min(amount, slack[arc])
    if amount > 0:
        slack[arc] -= amount
        at = lambdas.size[0]
        if at < len(lambdas.arc):
            lambdas.client[at], lambdas.arc[at], lambdas.amount[at] = client, arc, amount
        lambdas.size[0] += 1


@leaf
def clear(labels: Labels, settled: int, waiting: int) -> None:
    """Undo a search that settled so many nodes, and left so many in the heap."""
    for at in range(settled):
        labels.distance[labels.settled[at]] = np.inf
    for at in range(waiting):
        labels.distance[labels.heap[at]], labels.place[labels.heap[at]] = np.inf, -1


@leaf
def _first_owner(owner: Ints, node: Index) -> Index:
    """Find the client that is still growing, or the root, as in union-find with path halving."""
    while owner[node] != node:
        owner[node] = owner[owner[node]]
        node = owner[node]
    return node
