"""Take dead ends and chains of junctions out of a network, without changing its optimum.

A junction that is no candidate only passes cables on. At a dead end it passes none. Along a chain,
every trench carries the same cables, so the chain costs what one edge with the summed costs does.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import breadth_first_order, connected_components

from pctli.instance import LARGEST_COST, Bools, Floats, Instance
from pctli.plan import Numbers, Plan, check

#: Shrinking is worth its time from this share of the nodes.
LEAST_GAIN = 0.1


class _Links(NamedTuple):
    """Pairs of neighbours, each once, and the edge that leads either way; -1 for none."""

    low: Numbers
    high: Numbers
    up: Numbers
    down: Numbers


class _Chains(NamedTuple):
    """Runs of junctions with two neighbours each, all given a direction."""

    #: For each node: its chain, or -1, and its neighbours there.
    number: Numbers
    before: Numbers
    after: Numbers
    #: For each chain: its outermost junctions.
    first: Numbers
    last: Numbers


@dataclass(frozen=True, eq=False, repr=False)
class Shrunk:
    """A smaller instance with the same optimum, and the ways between their plans."""

    original: Instance
    #: The nodes that remain keep their ids.
    instance: Instance
    _kept: Numbers
    _chains: _Chains
    _chain_of_edge: Numbers

    def expand(self, plan: Plan) -> Plan:
        """Turn a plan of the smaller instance into one of the original, at the same cost."""
        costing, chains = check(self.instance, plan), self._chains
        parent, child = self._kept[costing.parent], self._kept[costing.child]
        chain = self._chain_of_edge[costing.edge]
        long = np.flatnonzero(chain >= 0)
        used = chain[long]
        forward = parent[long] == chains.before[chains.first[used]]
        parent[long] = np.where(forward, chains.last[used], chains.first[used])
        direction = np.zeros(len(chains.first) + 1, int)  # the spare entry is for chain -1
        direction[used] = np.where(forward, 1, -1)
        inner = np.flatnonzero(direction[chains.number])
        feeder = np.where(direction[chains.number] > 0, chains.before, chains.after)[inner]
        return self._plan(plan, np.r_[parent, feeder], np.r_[child, inner])

    def restrict(self, plan: Plan) -> Plan:
        """Turn a plan of the original into one of the smaller instance that costs no more."""
        costing = check(self.original, plan)
        stays = np.zeros(self.original.node_count, bool)
        stays[self._kept] = True
        nearest = np.arange(len(stays))  # the nearest remaining node on the way to the facility
        goes = ~stays[costing.child]
        nearest[costing.child[goes]] = costing.parent[goes]
        while not np.array_equal(further := nearest[nearest], nearest):
            nearest = further
        return self._plan(plan, nearest[costing.parent[~goes]], costing.child[~goes])

    def _plan(self, like: Plan, parent: Numbers, child: Numbers) -> Plan:
        name = self.original.ids.__getitem__
        trenches = zip(map(name, parent.tolist()), map(name, child.tolist()), strict=True)
        return Plan(like.facilities, list(trenches))


def shrink(instance: Instance) -> Shrunk | None:
    """Remove dead ends and contract chains; return None where there is little to gain."""
    passing = (instance.demand == 0) & np.isinf(instance.opening)
    least = max(1, LEAST_GAIN * instance.node_count)
    if passing.sum() < least:
        return None
    edges = _useful_edges(instance)
    links, tangled = _links(instance, edges)
    dead = _dead_ends(links, passing)
    links = _Links(*(column[~dead[links.low] & ~dead[links.high]] for column in links))
    degree, neighbour_sum = _neighbours(links, instance.node_count)
    inner = passing & (degree == 2) & ~tangled
    stays = ~dead & ~inner
    if (~stays).sum() < least:
        return None

    chains = _chains(links, inner, neighbour_sum)
    edges = edges[stays[instance.tail[edges]] & stays[instance.head[edges]]]
    chain, ends, sums = _contracted(instance, links, chains)
    if any(values.max(initial=0) > LARGEST_COST for values in sums.values()):
        return None
    kept, place = np.flatnonzero(stays), np.cumsum(stays) - 1
    smaller = instance.replace(
        ids=[instance.ids[node] for node in kept.tolist()],
        labels=instance.labels and [instance.labels[node] for node in kept.tolist()],
        demand=instance.demand[kept],
        opening=instance.opening[kept],
        coordinates=None if instance.coordinates is None else instance.coordinates[kept],
        tail=place[np.r_[instance.tail[edges], ends[0]]],
        head=place[np.r_[instance.head[edges], ends[1]]],
        shapes={},
        **{name: np.r_[getattr(instance, name)[edges], values] for name, values in sums.items()},
    )
    return Shrunk(instance, smaller, kept, chains, np.r_[np.full(len(edges), -1), chain])


def _pair_keys(instance: Instance, edges: Numbers) -> Numbers:
    """Number edges so that parallel ones agree, and opposite arcs differ in the last bit only."""
    tail, head = instance.tail[edges].astype(np.int64), instance.head[edges]
    pair = np.minimum(tail, head) * instance.node_count + np.maximum(tail, head)
    return 2 * pair + ((tail > head) & instance.directed)


def _useful_edges(instance: Instance) -> Numbers:
    """Sort the edges by their ends, without loops or edges that a parallel one never loses to."""
    edges = np.flatnonzero(instance.tail != instance.head)
    keys = _pair_keys(instance, edges)
    order = np.lexsort((instance.trench[edges] + instance.cable[edges], keys))
    edges, leads = edges[order], np.diff(keys[order], prepend=-1) != 0
    best = edges[leads][np.cumsum(leads) - 1]
    trench, cable = instance.trench, instance.cable
    return edges[leads | (trench[edges] < trench[best]) | (cable[edges] < cable[best])]


def _links(instance: Instance, edges: Numbers) -> tuple[_Links, Bools]:
    """Also mark the ends of parallel edges, where the better one depends on the cables."""
    keys = _pair_keys(instance, edges)
    parallel = edges[np.diff(keys, prepend=-1) == 0]
    tangled = np.zeros(instance.node_count, bool)
    tangled[instance.tail[parallel]] = tangled[instance.head[parallel]] = True
    leads = np.diff(keys // 2, prepend=-1) != 0
    low, high = np.divmod(keys[leads] // 2, instance.node_count)
    ways = np.full((2, len(low)), -1)
    ways[keys % 2, np.cumsum(leads) - 1] = edges
    return _Links(low, high, ways[0], ways[int(instance.directed)]), tangled


def _neighbours(links: _Links, size: int) -> tuple[Numbers, Numbers]:
    """Count and add up each node's neighbours: of one or two, the sum tells the other."""
    ends, others = np.r_[links.low, links.high], np.r_[links.high, links.low]
    return np.bincount(ends, minlength=size), np.bincount(ends, others, size).astype(np.int64)


def _dead_ends(links: _Links, passing: Bools) -> Bools:
    degrees, sums = _neighbours(links, len(passing))
    dead = np.flatnonzero(passing & (degrees <= 1)).tolist()
    degree, neighbour_sum, may_go = degrees.tolist(), sums.tolist(), passing.tolist()
    for node in dead:  # the list grows as the dead ends recede
        if degree[node]:
            neighbour = neighbour_sum[node]
            degree[neighbour] -= 1
            neighbour_sum[neighbour] -= node
            if degree[neighbour] == 1 and may_go[neighbour]:
                dead.append(neighbour)
    marked = np.zeros(len(passing), bool)
    marked[dead] = True
    return marked


def _chains(links: _Links, inner: Bools, neighbour_sum: Numbers) -> _Chains:
    """Follow the chains. A ring of junctions on its own is none, and is simply left out."""
    size, low, high = len(inner), links.low, links.high
    within, border = inner[low] & inner[high], inner[low] != inner[high]
    piece = connected_components(_graph(low[within], high[within], size), directed=False)[1]
    inside = np.where(inner[low], low, high)[border]
    outside = (low + high)[border] - inside
    entries = np.argsort(piece[inside], kind="stable")  # every chain has two
    first, last = inside[entries[::2]], inside[entries[1::2]]
    root = np.full(len(first), size)
    rooted = _graph(np.r_[low[within], root], np.r_[high[within], first], size + 1)
    before = breadth_first_order(rooted, size, directed=False)[1][:size].astype(np.int64)
    before[first] = outside[entries[::2]]
    number = np.full(size, -1)
    number[piece[first]] = np.arange(len(first))
    return _Chains(number[piece], before, neighbour_sum - before, first, last)


def _contracted(
    instance: Instance, links: _Links, chains: _Chains
) -> tuple[Numbers, Numbers, dict[str, Floats]]:
    """Return the edges that stand for chains: each one's chain, ends and summed values."""
    chain = np.maximum(chains.number[links.low], chains.number[links.high])
    low, high, up, down = (column[chain >= 0] for column in links)
    chain, total = chain[chain >= 0], len(chains.first)
    rises = np.where(chains.number[low] >= 0, chains.after[low] == high, chains.before[high] == low)
    ends = np.array([chains.before[chains.first], chains.after[chains.last]])
    edges = np.where(rises, up, down)
    if instance.directed:  # the way back counts as a second set of chains
        edges, chain = np.r_[edges, np.where(rises, down, up)], np.r_[chain, chain + total]
        ends = np.c_[ends, ends[::-1]]
    whole = (np.bincount(chain, edges < 0, ends.shape[1]) == 0) & (ends[0] != ends[1])
    sums = {
        name: np.bincount(chain, values[edges], len(whole))[whole]
        for name in ("trench", "cable", "length")
        if (values := getattr(instance, name)) is not None
    }
    return np.flatnonzero(whole) % max(total, 1), ends[:, whole], sums


def _graph(tail: Numbers, head: Numbers, size: int) -> csr_array:
    return csr_array((np.ones(len(tail)), (tail, head)), shape=(size, size))
