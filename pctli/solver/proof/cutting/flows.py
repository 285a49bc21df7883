"""The compiled loops that send each client a flow, and write the cuts that hold it back."""

from typing import NamedTuple

import numpy as np

from pctli.core.compiling import int64, leaf
from pctli.core.heap import pop, push
from pctli.problem import Bools, Floats, Ints
from pctli.solver.bounds.detours import Arcs


class SeparationParameters(NamedTuple):
    """Which cuts are worth a row."""

    trace: float = 1e-9  # less flow than this is rounding
    violation: float = 1e-6  # of a directed cut
    nested: int = 3  # directed cuts for one client, each outside the last
    creep: float = 1e-4  # times the arcs of any cut, it stays far under 1
    few: int = 5  # with fewer cuts than this, the search is repeated without the creep
    entries_per_call: int = 1_000_000
    work_per_call: int = 5_000_000  # arcs scanned before Python may look at the clock


SEPARATION = SeparationParameters()


class Search(NamedTuple):
    """Work arrays for Dijkstra's algorithm, backwards from one client."""

    distance: Floats
    via: Ints  # the arc toward the client, as −1 − arc if the way is against it
    settled: Ints
    heap: Ints
    keys: Floats
    place: Ints
    depth: Floats  # T − σ; above 0 for the members
    members: Ints
    flow: Floats  # or the client's multipliers
    used: Ints  # the arcs whose flow or capacity must be put back
    first_out: Ints  # the arcs out of v are out_arc[first_out[v]:first_out[v + 1]]
    out_arc: Ints


class CutRows(NamedTuple):
    """Compressed sparse rows with room to grow."""

    client: Ints  # whose θ is in the row, or -1
    least: Floats
    end: Ints
    column: Ints
    value: Floats
    size: Ints  # the numbers of rows and of entries


@leaf
def minimum_cuts(
    arcs: Arcs, search: Search, rows: CutRows, clients: Ints, capacity: Floats, is_fed: Bools
) -> tuple[int, int]:
    """Send each client a unit of flow, from the root or from an earlier client.

    That keeps the searches short, and still finds the least cut of all (Hao and Orlin 1994).
    """
    distance, settled, done, work = search.distance, search.settled, 0, 0
    while done < len(clients) and _has_room(rows, work):
        client, sent, cuts = int64(clients[done]), 0.0, 0
        while sent < 1 - SEPARATION.violation and cuts < SEPARATION.nested:
            source, count = _residual_search(arcs, search, client, capacity, is_fed)
            work += 8 * count
            if source >= 0:
                sent += _augment(arcs, search, source, client, capacity, 1 - sent)
            else:
                _write(arcs, rows, distance, settled, count, np.inf, np.inf, int64(-1))
                cuts += 1
                for node in settled[:count]:  # the next cut lies outside this one
                    for arc in range(arcs.first_in[node], arcs.first_in[node + 1]):
                        if distance[arcs.tail[arc]] == np.inf:
                            _set_flow(search, int64(arc), -np.inf)
            _forget(search, count)
        _clear_flow(search)
        is_fed[client] = True
        done += 1
    return done, work


@leaf
def cheapest_flows(
    arcs: Arcs,
    search: Search,
    rows: CutRows,
    clients: Ints,
    capacity: Floats,
    is_root: Bools,
    allowed: Floats,
) -> tuple[int, int]:
    """Send each client a unit of flow by successive shortest paths (Busacker and Gowen 1960)."""
    distance, depth, members, done, work = search.distance, search.depth, search.members, 0, 0
    while done < len(clients) and _has_room(rows, work):
        client, sent, length, listed = int64(clients[done]), 0.0, 0.0, int64(0)
        while sent < 1 - SEPARATION.trace:
            root, count = _residual_search(arcs, search, client, capacity, is_root)
            work += 8 * count
            if root < 0:
                _forget(search, count)
                break
            for node in search.settled[:count]:
                if distance[root] > distance[node]:
                    members[listed] = node
                    listed += depth[node] == 0
                    depth[node] += distance[root] - distance[node]
            amount = _augment(arcs, search, root, client, capacity, 1 - sent)
            sent, length = sent + amount, length + amount * depth[client]
            _forget(search, count)
        if length + (1 - sent) * depth[client] > max(allowed[client], 0.0):
            for node in members[:listed]:
                distance[node] = depth[client] - depth[node]
            _write(arcs, rows, distance, members, listed, 0.0, depth[client], client)
        for node in members[:listed]:
            depth[node], distance[node] = 0.0, np.inf
        _clear_flow(search)
        done += 1
    return done, work


@leaf
def _residual_search(
    arcs: Arcs, search: Search, client: int, capacity: Floats, is_source: Bools
) -> tuple[int, int]:
    """Search back where flow can be added or undone. Return the source or -1, and the nodes met."""
    distance, via, settled, heap, keys, place, depth, _, flow, _, first_out, out_arc = search
    distance[client], count = 0.0, 0
    size = push(heap, keys, place, int64(0), client, 0.0)
    while size and not is_source[heap[0]]:
        node, here = heap[0], keys[0]
        size = pop(heap, keys, place, size)
        settled[count] = node
        count += 1
        for arc in range(arcs.first_in[node], arcs.first_in[node + 1]):
            if capacity[arc] - flow[arc] > SEPARATION.trace:
                other = arcs.tail[arc]
                there = here + max(arcs.detour[arc] + depth[other] - depth[node], 0.0)
                if there < distance[other]:
                    distance[other], via[other] = there, arc
                    size = push(heap, keys, place, size, int64(other), there)
        for arc in out_arc[first_out[node] : first_out[node + 1]]:
            if flow[arc] > SEPARATION.trace:
                other = arcs.head[arc]
                there = here + max(depth[other] - depth[node] - arcs.detour[arc], 0.0)
                if there < distance[other]:
                    distance[other], via[other] = there, -1 - arc
                    size = push(heap, keys, place, size, int64(other), there)
    return int64(heap[0] if size else -1), _list_waiting(search, int64(count), size)


@leaf
def _augment(
    arcs: Arcs, search: Search, source: int, client: int, capacity: Floats, most: float
) -> float:
    """Send as much flow as the path just found can take."""
    flow, node = search.flow, source
    while node != client:
        arc = search.via[node]
        most = min(most, capacity[arc] - flow[arc] if arc >= 0 else flow[-1 - arc])
        node = arcs.head[arc] if arc >= 0 else arcs.tail[-1 - arc]
    while source != client:
        arc = int64(max(search.via[source], -1 - search.via[source]))
        is_along = search.via[source] >= 0
        _set_flow(search, arc, flow[arc] + (most if is_along else -most))
        source = arcs.head[arc] if is_along else arcs.tail[arc]
    return most


@leaf
def _set_flow(search: Search, arc: int, flow: float) -> None:
    """List each arc once, after their number; so one that has had flow keeps a trace of it."""
    if search.flow[arc] == 0:
        search.used[0] += 1
        search.used[search.used[0]] = arc
    search.flow[arc] = flow if flow != 0 else 1e-300


@leaf
def _clear_flow(search: Search) -> None:
    for at in range(search.used[0]):
        search.flow[search.used[at + 1]] = 0.0
    search.used[0] = 0


@leaf
def restate(
    arcs: Arcs,
    search: Search,
    rows: CutRows,
    clients: Ints,
    first: Ints,
    arc_of: Ints,
    toll: Floats,
) -> tuple[int, int]:
    """Write the sets within each distance of a client under its tolls. Cable is free."""
    distance, settled, root = search.distance, search.settled, len(search.depth) - 1
    done, work = 0, 0
    while done < len(clients) and _has_room(rows, work):
        client = clients[done]
        done += 1
        for at in range(first[client], first[client + 1]):
            search.flow[arc_of[at]] = toll[at]
        count = _tolled_search(arcs, search, int64(client))
        free = distance[root]
        for at in range(1, count + 1):
            low = distance[settled[at - 1]]
            high = min(distance[settled[at]], free) if at < count else free
            if high > low * (1 + 1e-9):
                _write(arcs, rows, distance, settled, int64(at), low, high, int64(-1))
                work += 3 * at
        _forget(search, count)
        work += 6 * count
        for at in range(first[client], first[client + 1]):
            search.flow[arc_of[at]] = 0.0
    return done, work


@leaf
def _tolled_search(arcs: Arcs, search: Search, client: int) -> int:
    """Search back to the root under the tolls, and count the nodes reached."""
    distance, _, settled, heap, keys, place, depth, _, toll, _, _, _ = search
    distance[client], count = 0.0, 0
    size = push(heap, keys, place, int64(0), client, 0.0)
    while size and keys[0] < distance[len(depth) - 1]:
        node, here = heap[0], keys[0]
        size = pop(heap, keys, place, size)
        settled[count] = node
        count += 1
        for arc in range(arcs.first_in[node], arcs.first_in[node + 1]):
            other, there = arcs.tail[arc], here + toll[arc]
            if there < distance[other]:
                distance[other] = there
                size = push(heap, keys, place, size, int64(other), there)
    return _list_waiting(search, int64(count), size)


@leaf
def _write(
    arcs: Arcs,
    rows: CutRows,
    potential: Floats,
    nodes: Ints,
    count: int,
    low: float,
    high: float,
    client: int,
) -> None:
    """Write the cut of the potentials between two levels, divided by its right-hand side.

    Only the first nodes listed may lie below ``high``. With infinite levels, they are a plain set.
    """
    row, at = rows.size[0], rows.size[1]
    if at + len(arcs.tail) > len(rows.value) or row == len(rows.end):
        return
    for node in nodes[:count]:
        for arc in range(arcs.first_in[node], arcs.first_in[node + 1]):
            above = potential[arcs.tail[arc]]
            if low == np.inf:
                share = 1.0 if above == np.inf else 0.0
            else:
                fall = min(above, high) - max(potential[node], low)
                share = (fall - (arcs.detour[arc] if client >= 0 else 0.0)) / (high - low)
            if share > 1e-15:
                rows.column[at], rows.value[at] = arcs.column[arc], max(share, 1e-8)
                at += 1
    rows.client[row], rows.least[row], rows.end[row] = client, high, at
    rows.size[0], rows.size[1] = row + 1, at


@leaf
def _has_room(rows: CutRows, work: int) -> bool:
    return work < SEPARATION.work_per_call and 2 * rows.size[1] < SEPARATION.entries_per_call


@leaf
def _list_waiting(search: Search, count: int, size: int) -> int:
    """Empty the heap into the list of settled nodes."""
    for at in range(size):
        search.settled[count + at], search.place[search.heap[at]] = search.heap[at], -1
    return count + size


@leaf
def _forget(search: Search, count: int) -> None:
    for node in search.settled[:count]:
        search.distance[node] = np.inf
