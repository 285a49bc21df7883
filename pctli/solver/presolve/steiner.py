"""The Steiner tree tests of Duin and Volgenant (1989), for two-way edges and free cable.

Each shows that a plan would get cheaper by some exchange of trenches. With a price on cable, the
exchange may lengthen the cables by more than it saves. All comparisons are strict, so every optimal
plan obeys every test, and those of one round cannot spoil each other.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components, dijkstra

from pctli._util import LARGEST_COST
from pctli.core.compiling import int64, kernel
from pctli.core.heap import pop, push
from pctli.core.network import adjacency
from pctli.problem import Bools, Floats, Instance, Numbers


class SteinerParameters(NamedTuple):
    """How hard the tests try."""

    settled: int = 60  # nodes in the search for one special distance
    most_arcs: int = 30  # of a node's, cheapest first, in that search
    least_gain: float = 0.01  # a round that removes a smaller share of the edges is the last
    margin: float = 1 - 1e-12  # a smaller saving may be rounding


STEINER = SteinerParameters()
_WAYS_THROUGH = (0, 1), (0, 2), (1, 2)


def is_steiner(instance: Instance) -> bool:
    """Tell whether the tests hold, and no path is too dear to become one edge."""
    is_plain = not (instance.directed or instance.side_constraints or instance.cable.any())
    return is_plain and 2 * instance.trench.sum() < LARGEST_COST


class SteinerGraph:
    """What the tests leave of an instance. Nodes keep their numbers until the end."""

    def __init__(self, instance: Instance, edges: Bools, sites: Bools) -> None:
        self.original, kept = instance, np.flatnonzero(edges)
        self._is_site = sites & (instance.opening < np.inf)
        self._is_single = np.count_nonzero(self._is_site) == 1
        self._is_terminal = (instance.demand > 0) | (self._is_site & self._is_single)
        self._ends = np.array([instance.tail[kept], instance.head[kept]], np.int64)
        self._cost = instance.trench[kept]
        #: A row for each edge, which marks the original's edges on its path.
        self.paths = sparse.eye_array(instance.edge_count, format="csr")[kept]
        #: The original's edges that every optimal plan digs, and their cost.
        self._dug, self.fixed_cost = np.zeros(instance.edge_count, bool), 0.0

    def reduce(self, should_stop: Callable[[], bool]) -> None:
        """Apply the tests in turn, until a round gains little."""
        before = np.inf
        while 0 < len(self._cost) < (1 - STEINER.least_gain) * before and not should_stop():
            before = len(self._cost)
            for test in (self._drop_long_edges, self._bypass_junctions, self._contract):
                self._simplify()
                if len(self._cost):
                    test()
        self._simplify()

    def instance(self) -> tuple[Instance, Numbers]:
        """Return the smaller instance, and the original's number of each of its nodes."""
        old = self.original
        nodes = np.union1d(self._ends, np.flatnonzero(self._is_terminal | self._is_site))
        tail, head = np.searchsorted(nodes, self._ends)
        smaller = Instance(
            ids=[old.ids[node] for node in nodes.tolist()],
            demand=self._is_terminal[nodes],
            opening=np.where(self._is_site, old.opening, np.inf)[nodes],
            tail=tail,
            head=head,
            trench=np.minimum(self._cost, LARGEST_COST),
            cable=np.zeros(len(tail)),
            p=old.p,
            exactly=old.exactly,
        )
        return smaller, nodes

    def original_edges(self, edges: np.ndarray) -> Bools:
        """Mark the original's edges that a plan with these edges digs."""
        dug = self._dug.copy()
        dug[self.paths[edges].indices] = True
        return dug

    def _keep(self, edges: np.ndarray) -> None:
        self._ends, self._cost = self._ends[:, edges], self._cost[edges]
        self.paths = self.paths[edges]

    def _simplify(self) -> None:
        """Drop loops, and all but the cheapest of parallel edges; then list each node's edges."""
        n, (low, high) = len(self._is_site), np.sort(self._ends, axis=0)
        order = np.argsort(self._cost, kind="stable")
        order = order[low[order] != high[order]]
        self._keep(order[np.sort(np.unique((low * n + high)[order], return_index=True)[1])])
        by_node = np.argsort(self._ends.T.ravel(), kind="stable")
        self._edge, self._other = by_node // 2, self._ends[::-1].T.ravel()[by_node]
        self._first = np.r_[0, np.cumsum(np.bincount(self._ends.ravel(), minlength=n))]

    def _special(self, starts: Numbers, ends: Numbers, most: Floats) -> Floats:
        arcs = self._first, self._other, self._cost[self._edge]
        return _special_distances(*arcs, self._is_terminal, starts.copy(), ends.copy(), most)

    def _drop_long_edges(self) -> None:
        """Drop each edge that is dearer than the special distance between its ends."""
        most = STEINER.margin * self._cost
        self._keep(np.flatnonzero(self._special(self._ends[0], self._ends[1], most) >= most))

    def _bypass_junctions(self) -> None:
        """Replace a junction at which no optimal plan forks by an edge for each way through it."""
        degree, is_plain = np.diff(self._first), ~(self._is_terminal | self._is_site)
        goes, forks = is_plain & (degree < 3), np.flatnonzero(is_plain & (degree == 3))
        at = self._first[forks] + np.arange(3)[:, None]
        star, around = self._cost[self._edge[at]].sum(axis=0), self._other[at]
        ways = self._special(around.ravel(), np.roll(around, 1, 0).ravel(), np.tile(star, 3))
        goes[forks] = np.sort(ways.reshape(3, -1), axis=0)[:2].sum(axis=0) < STEINER.margin * star
        # Of two neighbours, only one goes now. The order is scrambled, or a chain would lose one.
        rank = degree + np.arange(len(degree)) * 0.618034 % 1
        tail, head = self._ends[:, goes[self._ends].all(axis=0)]
        goes[np.where(rank[tail] > rank[head], tail, head)] = False
        pairs = [self._first[:-1][goes & (degree > b)] + [[a], [b]] for a, b in _WAYS_THROUGH]
        at, stays = np.hstack(pairs), np.flatnonzero(~goes[self._ends].any(axis=0))
        one, two = self._edge[at]
        self._ends = np.c_[self._ends[:, stays], self._other[at]]
        self._cost = np.r_[self._cost[stays], self._cost[one] + self._cost[two]]
        joined = self.paths[one] + self.paths[two]
        self.paths = sparse.vstack([self.paths[stays], joined], format="csr")

    def _contract(self) -> None:
        """Dig an edge out of a terminal, or out of its region, where any other way out is dearer
        than the whole path along that edge to another terminal."""
        if not self._is_single:
            return
        n, terminals = len(self._is_site), np.flatnonzero(self._is_terminal)
        graph = sparse.csr_array((self._cost[self._edge], self._other, self._first), (n, n))
        way, _, region = dijkstra(graph, True, terminals, True, min_only=True)
        start, cost = np.repeat(np.arange(n), np.diff(self._first)), self._cost[self._edge]
        leaves = region[start] != region[self._other]
        length = np.where(leaves, way[start] + cost + way[self._other], np.inf)
        # From a terminal, the path may run on through its own region, if it does not turn back.
        beyond = np.where(self._is_terminal[start], cost + self._onward(start, region, way), np.inf)
        dug = []
        for owner, arcs, paths in (
            (region[start], leaves, length),
            (start, self._is_terminal[start], beyond),
        ):
            arcs = np.flatnonzero(arcs)
            arcs = arcs[np.lexsort((cost[arcs], owner[arcs]))]
            is_first = np.diff(owner[arcs], prepend=-1) != 0
            second = np.where(np.r_[is_first[1:], True], np.inf, np.roll(cost[arcs], -1))
            dug.append(self._edge[arcs[is_first & (paths[arcs] < STEINER.margin * second)]])
        edges = np.unique(np.concatenate(dug))
        self.fixed_cost += float(self._cost[edges].sum())
        self._dug = self.original_edges(edges)
        tail, head = self._ends[:, edges]
        piece = connected_components(adjacency(tail, head, n), directed=False)[1]
        kept = np.zeros(n, np.int64)
        kept[piece], kept[piece[self._is_site]] = np.arange(n), np.flatnonzero(self._is_site)
        self._is_terminal[self._ends[:, edges]] = True
        self._is_terminal &= kept[piece] == np.arange(n)
        self._ends = kept[piece][self._ends]

    def _onward(self, start: Numbers, region: Numbers, way: Floats) -> Floats:
        other, cost = self._other, self._cost[self._edge]
        out = np.full(len(region), np.inf)
        leaves = region[start] != region[other]
        np.minimum.at(out, start[leaves], (cost + way[other])[leaves])
        return np.where(leaves, way[other], out[other])


@kernel
def _special_distances(
    first: Numbers,
    other: Numbers,
    cost: Floats,
    is_terminal: Bools,
    starts: Numbers,
    ends: Numbers,
    most: Floats,
) -> Floats:
    """Bound from above, for each pair of nodes, the longest stretch without a terminal on the best
    way between them. Return ``most`` where no lower bound is found."""
    n, found = len(is_terminal), np.copy(most)
    heap, keys, place = np.empty(n, np.int32), np.empty(n), np.full(n, -1, np.int32)
    longest, last, seen = np.empty(n), np.empty(n), np.full(n, -1, np.int64)
    for pair in range(len(starts)):
        node = starts[pair]
        longest[node], last[node], seen[node] = 0.0, 0.0, pair
        size = push(heap, keys, place, int64(0), node, 0.0)
        for _ in range(STEINER.settled):
            if size == 0 or keys[0] >= found[pair]:
                break
            node = int64(heap[0])
            size = pop(heap, keys, place, size)
            for arc in range(first[node], min(first[node + 1], first[node] + STEINER.most_arcs)):
                to, stretch = other[arc], last[node] + cost[arc]
                worst = max(longest[node], stretch)
                if worst >= found[pair]:
                    break
                if to == ends[pair]:
                    found[pair] = worst
                elif seen[to] != pair or worst < longest[to]:
                    longest[to], seen[to] = worst, pair
                    last[to] = 0.0 if is_terminal[to] else stretch
                    size = push(heap, keys, place, size, to, worst)
        for at in range(size):
            place[heap[at]] = -1
    return found
