"""The f-subproblem where paths are long: a *bush* for each client, as in Dial's (2006) Algorithm B.

On streets a client has countless paths of like cost, since it can go either way round each block.
A pool of paths needs a pricing for each. A bush, which is an acyclic subnetwork with a flow on it,
holds them all at once. A pricing also acts as a dual ascent: where a shorter path has slack, the
client takes a share of that as a multiplier, and only the other paths join the bush.

With free cable, a client's flow may also start at any client of higher *rank*. The LP stays the
same, since each set of nodes must still be entered for the sake of its highest client (Hao and
Orlin 1994), and most bushes become small.
"""

from typing import NamedTuple

import numpy as np

from pctli.core.compiling import Index, Indices, Records, hot, int64, leaf, record
from pctli.core.heap import pop, push
from pctli.paper.f_subproblem import Pool
from pctli.problem import Bools, Floats, Ints
from pctli.solver.bounds.augmented_lagrangian import LP
from pctli.solver.bounds.detours import Arcs


class BushParameters(NamedTuple):
    """The pricing, and the method of multipliers on bushes."""

    slack_share: float = 0.3  # for one client, so that some is left for the later ones
    most_pairs: int = 4_000_000  # at 36 bytes each; beyond, a pricing takes no new multipliers
    pairs_per_call: int = 500_000
    work_per_call: int = 5_000_000  # arcs scanned before Python may look at the clock
    rounding: float = 1e-12  # the share of the paths' lengths that is given up
    sweeps: int = 12  # between two pricings, which take a little longer
    pairs_per_descent: int = 30_000_000  # swept before Python may look at the clock
    penalties: tuple[float, ...] = (16, 4, 1, 1, 256, 64)  # ρ, in gaps a client
    #: After so many rounds that leave this share of the gap, the next of those is taken.
    patience: int = 8
    stalled: float = 0.8
    #: While the estimate is within this share of the gap from the bound, ρ grows so, up to there.
    near: float = 0.25
    boost: float = 1.3
    most_boost: float = 64.0
    damping: float = 0.9  # of the duals' steps
    nearly_binding: float = 0.02  # an f with less room under its x will soon have a multiplier


BUSH = BushParameters()
_LAST = 1e100  # added to the key of a node that must wait
#: ``waiting`` counts the arcs that take flow from the node to one that has no ``place`` yet.
_NODE = record(f8="distance", i4="rank via place waiting", b1="marked")


class Pairs(NamedTuple):
    """Flow variables, each bush's in the order of their heads, from the client to the root."""

    column: Indices
    multiplier: Floats
    use: Floats
    cable: Floats  # the detour, times the client's demand
    near: Indices  # the place of the head
    far: Indices  # that of the tail, or 0 for an arc that has a multiplier and is not in the bush


def empty_pairs(room: int) -> Pairs:
    """Return room for so many flow variables."""
    column, near, far = np.empty((3, room), np.uint32)
    return Pairs(column, np.empty(room), np.empty(room), np.empty(room), near, far)


class Workspace(NamedTuple):
    """Work arrays, which a pricing leaves as it found them, except for the slack."""

    slack: Floats  # each arc's reduced cost
    arc_of: Ints  # each column, or -1
    dual: Floats  # on each arc, of the client at hand
    use: Floats  # likewise; -1 where it has no flow variable
    listed: Ints  # the arcs of its flow variables
    nodes: Records
    seen: Ints
    heap: Ints
    keys: Floats
    place: Ints


def workspace_for(arcs: Arcs, slack: Floats, rank: Ints) -> Workspace:
    """Return work arrays, given each column's reduced cost and each node's rank."""
    n, m, arc_of = len(arcs.first_in), len(arcs.tail), np.full(len(slack), -1, np.int32)
    arc_of[arcs.column], nodes = np.arange(m), np.zeros(n, _NODE)
    nodes["distance"], nodes["place"], nodes["rank"][: len(rank)] = np.inf, -1, rank
    by_arc = slack[arcs.column], arc_of, np.zeros(m), np.full(m, -1.0), np.empty(m, np.int32)
    seen, heap, place = np.full((3, n), -1, np.int32)
    return Workspace(*by_arc, nodes, seen, heap, np.empty(n), place)


@hot
@leaf
def price_bushes(
    arcs: Arcs,
    space: Workspace,
    demand: Floats,
    terminals: Bools,
    old: Pool,
    new: Pairs,
    counts: Indices,
    shortest: Floats,
    client: int,
    share: float,
) -> tuple[int, int, int]:
    """Renew the bushes from ``client`` on; return the next client, the count written and the work.

    ``shortest`` receives each client's least detour under its new multipliers.
    """
    nodes, root, size, work = space.nodes, len(demand), int64(0), 0
    while client < root and work < BUSH.work_per_call and size + len(arcs.tail) <= len(new.use):
        if terminals[client]:
            count, known = _load(arcs, space, old, int64(client), demand[client])
            reached = _search(arcs, space, int64(client), demand[client], known, share)
            shortest[client] = nodes[root].distance
            if shortest[client] < np.inf:
                count = _add_paths(arcs, space, int64(client), count, known)
            _return_idle_lambdas(space, old, int64(client))
            if shortest[client] < np.inf:
                count = _charge(arcs, space, int64(client), demand[client], reached, count)
            for node in space.seen[:reached]:
                nodes[node].distance, nodes[node].marked = np.inf, False
            counts[client] = _write(arcs, space, int64(client), demand[client], count, new, size)
            size, work = size + int64(counts[client]), work + 8 * (reached + count)
        client += 1
    return client, size, work


@leaf
def _load(arcs: Arcs, space: Workspace, old: Pool, client: int, demand: float) -> tuple[int, float]:
    """List the arcs that have had flow. Return their number, and the flow's mean length.

    That is infinite if there is no flow, or some of it is barred. The flow then starts afresh.
    """
    count, length, is_whole = int64(0), 0.0, False
    pairs = range(old.first_pair[client], old.first_pair[client + 1])
    for pair in pairs:
        if old.use[pair] > LP.trace:
            is_whole = space.arc_of[old.column[pair]] >= 0
            if not is_whole:
                break
    for pair in pairs:
        arc, use = int64(space.arc_of[old.column[pair]]), old.use[pair]
        if arc >= 0:
            space.dual[arc] = old.multiplier[pair]
            if use > 0:
                count = _list(space, arc, count)
                space.use[arc] = use * (is_whole & (use > LP.trace))
                length += use * (space.dual[arc] + demand * arcs.detour[arc])
    return count, length if is_whole else np.inf


@leaf
def _tail(arcs: Arcs, nodes: Records, arc: Index, client: int) -> Index:
    """Return an arc's tail, or the root if the client's flow may start there."""
    tail = np.uint32(arcs.tail[arc])
    return np.uint32(len(nodes) - 2) if nodes[tail].rank > nodes[client].rank else tail


@leaf
def _list(space: Workspace, arc: int, count: int) -> int:
    if space.use[arc] >= 0:
        return count
    space.use[arc], space.listed[count] = 0.0, arc
    return count + 1


@leaf
def _search(
    arcs: Arcs, space: Workspace, client: int, demand: float, known: float, share: float
) -> int:
    """Search back to the root under the multipliers and part of the slack; count nodes seen."""
    slack, _, dual, _, _, nodes, seen, heap, keys, place = space
    root = nodes[len(nodes) - 2]
    nodes[client].distance, root.distance = 0.0, known
    seen[0], seen[1], reached = client, len(nodes) - 2, int64(2)
    size = push(heap, keys, place, int64(0), client, 0.0)
    while size and keys[0] < root.distance:
        node, here = heap[0], keys[0]
        size = pop(heap, keys, place, size)
        for arc in range(np.uint32(arcs.first_in[node]), np.uint32(arcs.first_in[node + 1])):
            other = _tail(arcs, nodes, arc, client)
            there = here + demand * arcs.detour[arc] + dual[arc] + share * max(slack[arc], 0.0)
            if there < min(root.distance, nodes[other].distance):
                seen[reached] = other
                reached += nodes[other].distance == np.inf and other != seen[1]
                nodes[other].distance, nodes[other].via = there, arc
                size = push(heap, keys, place, size, int64(other), there)
    for at in range(size):
        place[heap[at]] = -1
    return reached


@leaf
def _add_paths(arcs: Arcs, space: Workspace, client: int, count: int, known: float) -> int:
    """List the shortest way to the client from the root, and from each node that has flow."""
    nodes, root = space.nodes, len(space.nodes) - 2
    nodes[client].marked = True
    for at in range(-1, count):
        if at < 0:
            node, is_due = root, nodes[root].distance < known
        else:
            node = int64(_tail(arcs, nodes, np.uint32(space.listed[at]), client))
            is_due = space.use[space.listed[at]] > 0 and nodes[node].distance < nodes[root].distance
        while is_due and not nodes[node].marked:
            nodes[node].marked, arc = True, int64(nodes[node].via)
            node, count = arcs.head[arc], _list(space, arc, count)
            if known == np.inf:
                space.use[arc] = 1.0
    return count


@leaf
def _return_idle_lambdas(space: Workspace, old: Pool, client: int) -> None:
    """Give up the multipliers outside the bush; those that are needed are taken again."""
    for column in old.column[old.first_pair[client] : old.first_pair[client + 1]]:
        arc = space.arc_of[column]
        if arc >= 0 and space.use[arc] < 0:
            space.slack[arc] += space.dual[arc]
            space.dual[arc] = 0.0


@leaf
def _charge(
    arcs: Arcs, space: Workspace, client: int, demand: float, reached: int, count: int
) -> int:
    """Take the multipliers that keep every path as long as the one found."""
    nodes, dual = space.nodes, space.dual
    length = nodes[len(nodes) - 2].distance
    for node in space.seen[:reached]:
        here = nodes[node].distance
        if here < length:
            for arc in range(np.uint32(arcs.first_in[node]), np.uint32(arcs.first_in[node + 1])):
                there = min(nodes[_tail(arcs, nodes, arc, client)].distance, length)
                needed = there - here - demand * arcs.detour[arc]
                if needed > dual[arc] + 1e-15 * there:
                    space.slack[arc] -= needed - dual[arc]
                    dual[arc], count = needed, _list(space, int64(arc), count)
    return count


@leaf
def _write(
    arcs: Arcs, space: Workspace, client: int, demand: float, count: int, new: Pairs, start: int
) -> int:
    """Write the listed flow variables, and return their number.

    The order is Dijkstra's, except that a node waits for all those to which it sends flow. So the
    flow stays acyclic, and the bush has the shortest paths once those agree with the flow.
    """
    _, _, dual, use, listed, nodes, seen, heap, keys, place = space
    for arc in listed[:count]:
        nodes[arcs.tail[arc]].waiting += use[arc] > 0
    root, end, placed = len(nodes) - 2, start, 0
    nodes[client].distance, size = 0.0, push(heap, keys, place, int64(0), client, 0.0)
    while size:
        node = seen[placed] = heap[0]
        size, nodes[node].place = pop(heap, keys, place, size), placed
        for arc in range(np.uint32(arcs.first_in[node]), np.uint32(arcs.first_in[node + 1])):
            other = _tail(arcs, nodes, arc, client) if use[arc] >= 0 else np.uint32(client)
            if nodes[other].place < 0:
                tail, cable = nodes[other], demand * arcs.detour[arc]
                tail.waiting -= use[arc] > 0 and other != root
                tail.distance = min(tail.distance, nodes[node].distance + cable + dual[arc])
                key = tail.distance + _LAST * (2 if other == root else tail.waiting > 0)
                size = push(heap, keys, place, size, int64(other), key)
                new.column[end], new.multiplier[end] = arcs.column[arc], dual[arc]
                new.use[end], new.cable[end] = use[arc], cable
                new.near[end], new.far[end], use[arc] = placed, other, -1.0
                end += 1
        placed += 1
    nodes[root].marked = True
    for pair in range(end - 1, start - 1, -1):  # the bush is what the root reaches
        tail = nodes[new.far[pair]]
        nodes[seen[new.near[pair]]].marked |= tail.marked
        new.far[pair] = tail.place if tail.marked else 0
    for node in seen[:placed]:
        nodes[node].place, nodes[node].distance, nodes[node].marked = -1, np.inf, False
    for arc in listed[:count]:
        if use[arc] >= 0 and dual[arc] > 0:
            new.column[end], new.multiplier[end], new.far[end] = arcs.column[arc], dual[arc], 0
            new.use[end] = new.cable[end] = 0.0
            end += 1
        nodes[arcs.tail[arc]].waiting, use[arc], dual[arc] = 0, -1.0, 0.0
    nodes[root].marked = False
    return end - start
