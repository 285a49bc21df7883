"""The paper's decoder: Kruskal's (1956) algorithm over random keys, blind to costs.

It takes links by falling key, skipping any that closes a cycle or breaks (2.6).
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from pctli.core.compiling import Indices, kernel, leaf
from pctli.core.forests import top_down, trim_and_cost
from pctli.core.network import FACILITY, UNUSED, Network
from pctli.problem import Floats, Ints

Keys = NDArray[np.float32]


class Links(NamedTuple):
    """What the keys stand for: the edges, then an arc from the root, node n, to each candidate."""

    tail: Indices
    head: Indices
    arc: Ints  # the network's arc from tail to head, or FACILITY
    edges: int
    directed: bool
    piece: Ints  # each node's connected piece
    reserved: Ints  # facilities kept for each piece, so that none is left without
    cover: Indices  # root arcs that together reach every client


@kernel
def decode_all(network: Network, links: Links, keys: Keys, costs: Floats, best: Ints) -> None:
    """Cost each row of ``keys``, and leave the cheapest row's forest in ``best``."""
    n = len(best)
    forest, least = np.empty(n, np.int32), np.inf
    nodes, load = np.empty((5, n + 2), np.uint32), np.empty(n + 1)
    sorting = np.empty((4, keys.shape[1] + 2), np.uint32)
    reserved = links.reserved.copy()
    for row in range(len(keys)):
        for forced in (0, len(links.cover)):  # with one-way arcs the first try can fail
            _kruskal(network, links, keys[row], forced, forest, nodes, sorting, reserved)
            if links.directed:
                _attach_stranded(network, forest)
                costs[row] = trim_and_cost(network, forest)
            else:
                costs[row] = _orient(network, links, forest, nodes, load)
            if costs[row] < np.inf:
                break
        if costs[row] < least:
            least = costs[row]
            for node in range(n):
                best[node] = forest[node]


@leaf
def _kruskal(
    network: Network,
    links: Links,
    keys: Keys,
    forced: int,
    forest: Ints,
    nodes: Indices,
    sorting: Indices,
    reserved: Ints,
) -> None:
    """Take links by falling key. Keep each node's degree, and the XOR of its links' numbers."""
    n, tail, head = len(forest), links.tail, links.head
    tree, ring, size, degree, incident = nodes[0], nodes[1], nodes[2], nodes[3], nodes[4]
    for node in range(n + 1):
        tree[node], ring[node], size[node], degree[node], incident[node] = node, node, 1, 0, 0
    for node in range(n):
        forest[node] = UNUSED
    for piece in range(len(reserved)):
        reserved[piece] = links.reserved[piece]
    spare = network.p - len(links.cover)
    # The highest keys join most nodes, after which few of the others need sorting.
    split = np.float32(max(0.0, 1 - 1.5 * n / len(keys)))
    for band in range(4):
        if band == 0:
            order = links.cover[:forced]
        else:
            first = 0 if band > 1 else links.edges if network.exactly else len(keys)
            low = split if band == 2 else np.float32(0)
            high = split if band == 3 else np.float32(1)
            order = sorting[3][: _falling(links, keys, first, low, high, tree, sorting)]
        for link in order:
            a, b = tail[link], head[link]
            small, large = tree[a], tree[b]
            if small == large or (links.directed and forest[b] != UNUSED):
                continue
            if a == n:
                if reserved[links.piece[b]] > 0:
                    reserved[links.piece[b]] -= 1
                elif spare > 0:
                    spare -= 1
                else:
                    continue
            forest[b] = links.arc[link]
            degree[a] += 1
            degree[b] += 1
            incident[a] ^= link
            incident[b] ^= link
            if size[small] > size[large]:
                small, large = large, small
            size[large] += size[small]
            member = small
            for _ in range(size[small]):
                tree[member] = large
                member = ring[member]
            ring[small], ring[large] = ring[large], ring[small]


@leaf
def _falling(
    links: Links,
    keys: Keys,
    first: int,
    low: np.float32,
    high: np.float32,
    tree: Indices,
    sorting: Indices,
) -> int:
    """Count, and sort into ``sorting[3]``, the links between trees with a key in [low, high)."""
    kept, bucket, start, order = sorting[0], sorting[1], sorting[2], sorting[3]
    one, count = np.uint64(1), np.uint64(0)
    for link in range(np.uint64(first), np.uint64(len(keys))):
        kept[count] = link
        if low > 0:
            count += np.uint64(keys[link] >= low)
        else:
            apart = tree[links.tail[link]] != tree[links.head[link]]
            count += np.uint64(apart & (keys[link] < high))
    buckets: Any = min(3 * np.int64(count), len(keys))
    for at in range(buckets + 1):
        start[at] = 0
    scale = np.float32(buckets - 1) / (high - low)
    for at in range(count):  # uniform keys leave about one to a bucket
        bucket[at] = min(np.int32((high - keys[kept[at]]) * scale), buckets - 1)
        start[bucket[at] + one] += 1
    total = np.uint32(0)
    for at in range(buckets):
        total += start[at]
        start[at] = total
    for at in range(count):
        order[start[bucket[at]]] = kept[at]
        start[bucket[at]] += 1
    for at in range(one, count):
        moving, to = order[at], np.uint64(at)
        while to > 0 and keys[order[to - one]] < keys[moving]:
            order[to] = order[to - one]
            to -= one
        order[to] = moving
    return int(count)


@leaf
def _orient(network: Network, links: Links, forest: Ints, nodes: Indices, load: Floats) -> float:
    """Point the chosen edges away from the root by peeling leaves, and return their cost."""
    n, leaves, degree, incident = len(forest), nodes[0], nodes[3], nodes[4]
    degree[n] += 2  # the root is never a leaf
    load[n], cost, done, count = 0.0, 0.0, 0, 0
    for node in range(n):
        load[node], forest[node], leaves[count] = network.demand[node], UNUSED, node
        count += degree[node] == 1
    while done < count:
        leaf_node = leaves[done]
        done += 1
        if degree[leaf_node] == 0:  # the last of a tree of junctions
            continue
        link = incident[leaf_node]
        parent = np.uint32(links.tail[link] ^ links.head[link] ^ leaf_node)
        arc = links.arc[link]
        if arc == FACILITY:
            cost += network.opening[leaf_node] * (load[leaf_node] > 0 or network.exactly)
        else:
            cost += network.trench[arc] * (load[leaf_node] > 0)
            cost += network.cable[arc] * load[leaf_node]
            back = network.reverse[arc]
            arc = arc if links.head[link] == leaf_node else back
        forest[leaf_node] = arc
        load[parent] += load[leaf_node]
        incident[parent] ^= link
        degree[parent] -= 1
        leaves[count] = parent
        count += degree[parent] == 1
    return cost


@kernel
def _attach_stranded(network: Network, forest: Ints) -> None:
    """Attach the nodes that no facility reaches to those that one does, breadth first."""
    queue, reached, count = np.empty(len(forest), np.int32), np.zeros(len(forest), np.bool_), 0
    for node in top_down(network, forest):
        queue[count], reached[node] = node, True
        count += 1
    done = 0
    while done < count < len(forest):
        for at in range(network.out_start[queue[done]], network.out_start[queue[done] + 1]):
            arc = network.out_arc[at]
            other = network.head[arc]
            if not reached[other]:
                queue[count], reached[other], forest[other] = other, True, arc
                count += 1
        done += 1
