"""The f-subproblem of the relaxation of (2.5), by Dijkstra's (1959) algorithm.

It is a shortest path from root 0 for each client k, with lengths b(k) d(i,j) + λ(k; i,j). A pool,
in compressed sparse rows, holds only the paths and the flow variables f in use. Each of those is
kept as a (client, column) pair, with its Lagrange multiplier λ.
"""

from typing import NamedTuple

import numpy as np

from pctli.core.compiling import Indices, hot, leaf
from pctli.core.heap import pop, push
from pctli.core.network import Network
from pctli.core.paths import Reach, cheapest_within
from pctli.core.run import Run
from pctli.problem import Bools, Floats, Ints


class PricingParameters(NamedTuple):
    """What one pricing may take."""

    most_steps: int = 20_000_000  # on the paths of a pool; about 1 GB while it is rebuilt
    work_per_call: int = 20_000_000  # arcs scanned before Python may look at the clock


PRICING = PricingParameters()
#: The least length, how many roots of shorter paths are in ``ends``, and the work done.
_Found = tuple[float, int, int]


class Pool(NamedTuple):
    """Flow variables and paths, grouped by client: those of node k start at ``first_...[k]``."""

    first_pair: Indices
    first_path: Indices
    column: Indices  # of each flow variable
    multiplier: Floats  # of its constraint (2.5)
    use: Floats  # its value
    first_step: Indices  # path i has the variables step[first_step[i]:first_step[i + 1]]
    step: Indices
    cable: Floats  # of each path, times its client's demand
    flow: Floats  # on each path


def empty_pool(nodes: int, pairs: int = 0, paths: int = 0, steps: int = 0) -> Pool:
    """Return an empty pool with room for so many flow variables, paths and steps."""
    first_step = np.empty(paths + 1, np.uint32)
    first_step[0] = 0
    return Pool(
        first_pair=np.zeros(nodes + 1, np.uint32),
        first_path=np.zeros(nodes + 1, np.uint32),
        column=np.empty(pairs, np.uint32),
        multiplier=np.empty(pairs),
        use=np.empty(pairs),
        first_step=first_step,
        step=np.empty(steps, np.uint32),
        cable=np.empty(paths),
        flow=np.empty(paths),
    )


def _trimmed(pool: Pool) -> Pool:
    """Return a view without the spare room."""
    first_pair, first_path, column, multiplier, use, first_step, step, cable, flow = pool
    pairs, paths = int(first_pair[-1]), int(first_path[-1])
    by_pair = column[:pairs], multiplier[:pairs], use[:pairs]
    by_path = first_step[: paths + 1], step[: first_step[paths]], cable[:paths], flow[:paths]
    return Pool(first_pair, first_path, *by_pair, *by_path)


class Pricing(NamedTuple):
    """What a pricing may use and keep. The paper's method needs only the first three."""

    allowed: Bools  # the columns
    terminals: Bools  # the nodes that get a path
    linked: bool  # whether arcs have an f; free trenches need none, which makes p-median small
    new_paths: int = 1  # for each client
    slack: float = 0.0  # an idle path stays if it is at most this much longer than the best
    onward: Floats | None = None  # the least cable cost into each node, which cuts a search short
    reach: Reach | None = None


class Scratch(NamedTuple):
    """Work arrays, which :func:`price` leaves as it found them."""

    dual: Floats  # of each column for the client at hand; infinite where the column is barred
    slot: Ints  # the client's variable for each column in the new pool, or -1
    distance: Floats
    via: Ints
    seen: Ints
    heap: Ints
    keys: Floats
    place: Ints
    ends: Ints
    onward: Floats
    reach: Reach | None


def shortest_paths(
    run: Run, network: Network, old: Pool, pricing: Pricing
) -> tuple[Pool, Floats] | None:
    """Return the pool with each client's shortest path, and those paths' lengths; None if late."""
    n, new_paths = len(network.demand), pricing.new_paths
    room = min(len(old.step) + 4 * new_paths * n, max(PRICING.most_steps - len(old.step), 0))
    steps = len(old.step) + room  # each may be a new variable, beside old ones with no path left
    new = empty_pool(n, len(old.column) + steps, len(old.flow) + new_paths * n, steps)
    scratch = Scratch(
        dual=np.where(pricing.allowed, 0.0, np.inf),
        slot=np.full(len(pricing.allowed), -1, np.int32),
        distance=np.full(n, np.inf),
        via=np.empty(n, np.int32),
        seen=np.empty(n + 1, np.int32),
        heap=np.empty(n, np.int32),
        keys=np.empty(n),
        place=np.full(n, -1, np.int32),
        ends=np.empty(new_paths, np.int32),
        onward=np.zeros(n) if pricing.onward is None else pricing.onward,
        reach=pricing.reach,
    )
    lengths, client = np.zeros(n), 0
    given = network, pricing.terminals, old, new, scratch, lengths
    while client < n:
        if client:
            if run.out_of_time:
                return None
            run.heartbeat()
        client, work = price(*given, client, pricing.slack, pricing.linked)
        run.work += work
    return _trimmed(new), lengths


@hot
@leaf
def price(
    network: Network,
    terminals: Bools,
    old: Pool,
    new: Pool,
    scratch: Scratch,
    shortest: Floats,
    client: int,
    slack: float,
    linked: bool,
) -> tuple[int, int]:
    """Find each client's shortest path, from ``client`` on; return the next client, and the work.

    ``shortest`` receives the lengths. ``new`` receives the old paths that carry flow or are within
    ``slack`` of the client's best, and then, while it has room, shorter paths with no flow yet.
    Unless ``linked``, only root arcs have flow variables.
    """
    m, n = len(network.tail), len(network.demand)
    dual, slot, via = scratch.dual, scratch.slot, scratch.via
    pairs, paths = np.int64(new.first_pair[client]), np.int64(new.first_path[client])
    steps, work = np.int64(new.first_step[paths]), 0
    while client < n and work < PRICING.work_per_call:
        own_pairs = range(old.first_pair[client], old.first_pair[client + 1])
        for pair in own_pairs:
            dual[old.column[pair]] += old.multiplier[pair]

        # Until a path is copied, its place in new.cable holds its length under the multipliers.
        first, last = np.int64(old.first_path[client]), np.int64(old.first_path[client + 1])
        best, lengths_at = np.inf, paths - first
        for path in range(first, last):
            length = old.cable[path]
            for at in range(old.first_step[path], old.first_step[path + 1]):
                length += dual[old.column[old.step[at]]]
            new.cable[lengths_at + path] = length
            best = min(best, length)
        for path in range(first, last):
            length = new.cable[lengths_at + path]
            if length < np.inf and (old.flow[path] > 0 or length <= best + slack):
                for at in range(old.first_step[path], old.first_step[path + 1]):
                    pairs = _add_step(new, slot, steps, pairs, np.int64(old.column[old.step[at]]))
                    steps += 1
                new.cable[paths], new.flow[paths] = old.cable[path], old.flow[path]
                paths += 1
                new.first_step[paths] = steps

        found = 0
        if terminals[client]:
            shortest[client], found, scanned = _paths(network, scratch, scratch.reach, client, best)
            work += scanned
        for end in range(found):
            node, needed = scratch.ends[end], 1
            while linked and node != client:
                node, needed = network.head[via[node]], needed + 1
            reserved = len(old.step) - np.int64(old.first_step[last])
            if steps + needed + reserved > len(new.step):
                break
            node, cable = scratch.ends[end], 0.0
            pairs = _add_step(new, slot, steps, pairs, m + node)
            steps += 1
            while node != client:
                cable += network.cable[via[node]]
                if linked:
                    pairs = _add_step(new, slot, steps, pairs, np.int64(via[node]))
                    steps += 1
                node = network.head[via[node]]
            new.cable[paths], new.flow[paths] = cable * network.demand[client], 0.0
            paths += 1
            new.first_step[paths] = steps

        for pair in own_pairs:
            column = old.column[pair]
            if dual[column] < np.inf:
                dual[column], at = 0.0, slot[column]
                if at < 0 and (old.multiplier[pair] > 0 or old.use[pair] > 1e-3):
                    new.column[pairs], at = column, pairs
                    pairs += 1
                if at >= 0:
                    new.multiplier[at], new.use[at] = old.multiplier[pair], old.use[pair]
        for pair in range(np.int64(new.first_pair[client]), pairs):
            slot[new.column[pair]] = -1
        client += 1
        new.first_pair[client], new.first_path[client] = pairs, paths
    return client, work


@leaf
def _add_step(pool: Pool, slot: Ints, at: int, pairs: int, column: int) -> int:
    if slot[column] < 0:
        slot[column] = pairs
        pool.column[pairs], pool.multiplier[pairs], pool.use[pairs] = column, 0.0, 0.0
        pairs += 1
    pool.step[at] = slot[column]
    return pairs


@leaf
def _paths(
    network: Network, scratch: Scratch, reach: Reach | None, client: int, known: float
) -> _Found:
    if reach is not None:
        arrays = scratch.dual, scratch.distance, scratch.via
        least, scratch.ends[0], work = cheapest_within(network, reach, *arrays, client, known)
        return least, int(scratch.ends[0] >= 0), work
    return _search(network, scratch, client, known)


@leaf
def _search(network: Network, scratch: Scratch, client: int, known: float) -> _Found:
    """Run Dijkstra backwards from a client, no farther than a path of length ``known``."""
    dual, _, distance, via, seen, heap, keys, place, ends, onward, _ = scratch
    m, demand = len(network.tail), network.demand[client]
    cutoff = known * (1 - 1e-13)  # so that rounding cannot pass off a known path as a new one
    distance[client], seen[0] = 0.0, client
    size, touched, found, work = push(heap, keys, place, 0, client, 0.0), 1, 0, 0
    while size > 0 and keys[0] < cutoff:
        node, here = heap[0], keys[0]
        size = pop(heap, keys, place, size)
        length = here + dual[m + node]
        if length < cutoff:
            known = min(known, length)
            at = min(found, len(ends) - 1)
            found = at + 1
            while at > 0 and distance[ends[at - 1]] + dual[m + ends[at - 1]] > length:
                ends[at] = ends[at - 1]
                at -= 1
            ends[at] = node
            if found == len(ends):
                cutoff = distance[ends[found - 1]] + dual[m + ends[found - 1]]
        if here + demand * onward[node] >= cutoff:
            continue
        first, last = np.uint64(network.in_start[node]), np.uint64(network.in_start[node + 1])
        work += np.int64(last - first)
        for arc in range(first, last):
            there = here + demand * network.cable[arc] + dual[arc]
            other = np.uint32(network.tail[arc])
            if there < min(cutoff, distance[other]):
                if there + min(dual[m + other], demand * onward[other]) >= cutoff:
                    continue
                seen[touched] = other
                touched += distance[other] == np.inf
                distance[other], via[other] = there, arc
                size = push(heap, keys, place, size, np.int32(other), there)
    for at in range(size):
        place[heap[at]] = -1
    for at in range(touched):
        distance[seen[at]] = np.inf
    return known, found, work
