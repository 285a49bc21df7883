"""Directed cuts and Benders cuts, from a flow to each client or from multipliers of (2.5).

Give every node a potential σ, 0 at client k and T at the root. Along k's path it falls by T, so

    θ(k) + Σ max(0, σ(i) − σ(j) − d(i,j)) x(i,j) ≥ T,

where θ(k) is the length of k's cable. Both d and θ count only the detour, beyond the shortest way
from any candidate. With d = 0, and σ = 0 on a set of nodes and 1 elsewhere, this says that the set
is entered: a directed cut. The best σ at a given x is the dual of a minimum-cost flow.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import sparse

from pctli.core.compiling import int64, leaf
from pctli.core.heap import pop, push
from pctli.core.network import ROOT, Network, columns_of
from pctli.core.paths import nearest
from pctli.problem import Bools, Floats, Ints
from pctli.solver.cutting.master import Cuts, joined


class SeparationParameters(NamedTuple):
    """Which cuts are worth a row."""

    trace: float = 1e-9  # less flow than this is rounding
    violation: float = 1e-6  # of a directed cut
    nested: int = 3  # directed cuts for one client, each outside the last
    creep: float = 1e-4  # times the arcs of any cut, it stays far under 1
    few: int = 5  # with fewer cuts than this, the search is repeated without the creep
    band: float = 0.0  # nodes in a band of an ascent's cuts, for each arc that enters it
    entries_per_call: int = 1_000_000
    work_per_call: int = 5_000_000  # arcs scanned before Python may look at the clock


SEPARATION = SeparationParameters()


class Arcs(NamedTuple):
    """Some columns, sorted by head. The root is the last node."""

    column: Ints
    tail: Ints
    head: Ints
    detour: Floats
    first_in: Ints
    first_out: Ints
    out_arc: Ints


class _Search(NamedTuple):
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


class _Rows(NamedTuple):
    """Compressed sparse rows with room to grow."""

    client: Ints  # whose θ is in the row, or -1
    least: Floats
    end: Ints
    column: Ints
    value: Floats
    size: Ints  # the numbers of rows and of entries


def arcs_of(network: Network, columns: Bools) -> tuple[Arcs, Floats]:
    """Return the marked columns, and each node's least cable distance along them."""
    n, m, every = len(network.demand), len(network.tail), columns_of(network)
    cable = np.where(columns, every.cable, np.inf)
    least = np.r_[nearest(network, cable[:m], cable[m:])[0], 0.0]
    column = np.flatnonzero(columns & (least[every.tail] < np.inf))
    column = column[np.argsort(every.head[column], kind="stable")].astype(np.int32)
    tail, head = np.where(every.tail == ROOT, n, every.tail)[column], every.head[column]
    detour = np.maximum(cable[column] + least[tail] - least[head], 0)
    out_arc = np.argsort(tail, kind="stable").astype(np.int32)
    starts = (
        np.searchsorted(ends, np.arange(n + 2)).astype(np.int32) for ends in (head, tail[out_arc])
    )
    return Arcs(column, tail, head, detour, *starts, out_arc), least[:n]


class Separator:
    """Its rows are over the columns, and then a θ for each node."""

    def __init__(self, network: Network, arcs: Arcs, should_stop: Callable[[], bool]) -> None:
        self.arcs, self.work, self._should_stop = arcs, 0, should_stop
        sites, clients = (
            np.where(network.opening < np.inf, 0, np.inf),
            np.flatnonzero(network.demand),
        )
        way = nearest(network, network.trench + network.cable, sites)[0][clients]
        self._clients = clients[np.argsort(way, kind="stable")].astype(np.int32)
        n, self._columns = len(network.demand) + 1, len(network.tail) + len(network.demand)
        self._is_root = np.arange(n) == n - 1
        ints = [np.full(n, -1, np.int32) for _ in range(5)]
        flow, used = np.zeros(len(arcs.tail)), np.zeros(len(arcs.tail) + 1, np.int32)
        self._search = _Search(
            np.full(n, np.inf), *ints[:3], np.zeros(n), ints[3], np.zeros(n), ints[4], flow, used
        )

    def directed_cuts(self, x: Floats) -> Cuts:
        """Return sets of nodes that hold a client, and that x enters less than once."""
        hops = self.arcs._replace(detour=np.ones(len(self.arcs.tail)))
        return self._collect(_minimum_cuts, hops, x[self.arcs.column], self._is_root.copy())

    def benders_cuts(self, x: Floats, allowed: Floats) -> Cuts:
        """Return a cut for each client whose detour under x is longer than ``allowed``."""
        return self._collect(
            _cheapest_flows, self.arcs, x[self.arcs.column], self._is_root, allowed
        )

    def implied(self, multipliers: sparse.csr_array) -> Cuts:
        """Return cuts whose LP is at least as good as these multipliers, given for one cable."""
        own = multipliers[:, self.arcs.column]
        return self._collect(
            _restate, self.arcs, own.indptr.astype(np.int32), own.indices.astype(np.int32), own.data
        )

    def _collect(
        self, loop: Callable[..., tuple[int, int]], arcs: Arcs, *given: np.ndarray
    ) -> Cuts:
        clients, n = self._clients, len(self._search.depth) - 1
        room = SEPARATION.entries_per_call + len(self.arcs.tail)
        parts = []
        while not parts or (len(clients) and not self._should_stop()):
            ints = [np.empty(room, np.int32) for _ in range(3)]
            rows = _Rows(ints[0], np.empty(room), *ints[1:], np.empty(room), np.zeros(2, np.int32))
            done, work = loop(arcs, self._search, rows, clients, *given)
            clients, (count, size) = clients[done:], rows.size
            self.work += work
            entries = rows.value[:size], rows.column[:size], np.r_[0, rows.end[:count]]
            on_x = sparse.csr_array(entries, shape=(count, self._columns))
            own = np.flatnonzero(rows.client[:count] >= 0)
            on_theta = sparse.csr_array((1 / rows.least[own], (own, rows.client[own])), (count, n))
            parts.append(Cuts(sparse.hstack([on_x, on_theta], format="csr"), np.ones(count)))
        return joined(*parts)


@leaf
def _minimum_cuts(
    arcs: Arcs, search: _Search, rows: _Rows, clients: Ints, capacity: Floats, is_fed: Bools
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
def _cheapest_flows(
    arcs: Arcs,
    search: _Search,
    rows: _Rows,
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
        if length + (1 - sent) * depth[client] > allowed[client]:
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
    arcs: Arcs, search: _Search, client: int, capacity: Floats, is_source: Bools
) -> tuple[int, int]:
    """Search back where flow can be added or undone. Return the source or -1, and the nodes met."""
    distance, via, settled, heap, keys, place, depth, _, flow, _ = search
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
        for arc in arcs.out_arc[arcs.first_out[node] : arcs.first_out[node + 1]]:
            if flow[arc] > SEPARATION.trace:
                other = arcs.head[arc]
                there = here + max(depth[other] - depth[node] - arcs.detour[arc], 0.0)
                if there < distance[other]:
                    distance[other], via[other] = there, -1 - arc
                    size = push(heap, keys, place, size, int64(other), there)
    return int64(heap[0] if size else -1), _list_waiting(search, int64(count), size)


@leaf
def _augment(
    arcs: Arcs, search: _Search, source: int, client: int, capacity: Floats, most: float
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
def _set_flow(search: _Search, arc: int, flow: float) -> None:
    """List each arc once, after their number; so one that has had flow keeps a trace of it."""
    if search.flow[arc] == 0:
        search.used[0] += 1
        search.used[search.used[0]] = arc
    search.flow[arc] = flow if flow != 0 else 1e-300


@leaf
def _clear_flow(search: _Search) -> None:
    for at in range(search.used[0]):
        search.flow[search.used[at + 1]] = 0.0
    search.used[0] = 0


@leaf
def _restate(
    arcs: Arcs, search: _Search, rows: _Rows, clients: Ints, first: Ints, arc_of: Ints, toll: Floats
) -> tuple[int, int]:
    """Write the sets within each distance of a client under its tolls, and its Benders cut.

    Large sets differ little from one to the next, so a band of them is added up in one row.
    """
    distance, settled, root = search.distance, search.settled, len(search.depth) - 1
    done, work = 0, 0
    while done < len(clients) and _has_room(rows, work):
        client = clients[done]
        done += 1
        for at in range(first[client], first[client + 1]):
            search.flow[arc_of[at]] = toll[at]
        count = _tolled_search(arcs, search, int64(client), 0.0)
        low, start, free = 0.0, 0, distance[root]
        entering = 0
        for at in range(1, count + 1):
            high = min(distance[settled[at]], free) if at < count else free
            if high > distance[settled[at - 1]] * (1 + 1e-9) and (
                high == free or at - start > SEPARATION.band * entering
            ):
                before = rows.size[1]
                _write(
                    arcs,
                    rows,
                    distance,
                    settled,
                    int64(at),
                    distance[settled[at - 1]],
                    high,
                    int64(-1),
                )
                low, start, entering = high, at, rows.size[1] - before
                work += 3 * at
        _forget(search, count)
        count = _tolled_search(arcs, search, int64(client), 1.0)
        if distance[root] > free:
            _write(arcs, rows, distance, settled, count, 0.0, distance[root], int64(client))
        _forget(search, count)
        work += 6 * count
        for at in range(first[client], first[client + 1]):
            search.flow[arc_of[at]] = 0.0
    return done, work


@leaf
def _tolled_search(arcs: Arcs, search: _Search, client: int, weight: float) -> int:
    """Search back to the root under the tolls and so many cables, and count the nodes reached."""
    distance, _, settled, heap, keys, place, depth, _, toll, _ = search
    distance[client], count = 0.0, 0
    size = push(heap, keys, place, int64(0), client, 0.0)
    while size and keys[0] < distance[len(depth) - 1]:
        node, here = heap[0], keys[0]
        size = pop(heap, keys, place, size)
        settled[count] = node
        count += 1
        for arc in range(arcs.first_in[node], arcs.first_in[node + 1]):
            other, there = arcs.tail[arc], here + toll[arc] + weight * arcs.detour[arc]
            if there < distance[other]:
                distance[other] = there
                size = push(heap, keys, place, size, int64(other), there)
    return _list_waiting(search, int64(count), size)


@leaf
def _write(
    arcs: Arcs,
    rows: _Rows,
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
def _has_room(rows: _Rows, work: int) -> bool:
    return work < SEPARATION.work_per_call and 2 * rows.size[1] < SEPARATION.entries_per_call


@leaf
def _list_waiting(search: _Search, count: int, size: int) -> int:
    """Empty the heap into the list of settled nodes."""
    for at in range(size):
        search.settled[count + at], search.place[search.heap[at]] = search.heap[at], -1
    return count + size


@leaf
def _forget(search: _Search, count: int) -> None:
    for node in search.settled[:count]:
        search.distance[node] = np.inf
