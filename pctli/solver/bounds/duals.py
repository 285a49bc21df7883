"""What the ascents share: a compact graph with the root as node 0, work arrays, and tolls."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array

from pctli.core.network import Network
from pctli.core.run import Run
from pctli.paper.f_subproblem import Indices
from pctli.problem.instance import Floats, Ints
from pctli.problem.plan import Numbers
from pctli.solver.layout import Layout


class Graph(NamedTuple):
    """Nodes and arcs have the layout's numbers, so root arcs are arcs like any other."""

    demand: Floats
    first_in: Indices  # the arcs into v are first_in[v]:first_in[v + 1]
    tail: Indices
    cable: Floats
    first_out: Indices  # the places of v's arcs in the next two
    out_arc: Indices
    out_head: Indices


class Labels(NamedTuple):
    """Work arrays for Dijkstra's algorithm, which a kernel leaves as it found them."""

    distance: Floats
    settled: Indices
    via: Indices
    heap: Ints
    keys: Floats
    place: Ints


class Tolls(NamedTuple):
    """Multipliers λ(k; i,j) of (2.5), as a list with room to grow."""

    client: Indices
    arc: Indices
    amount: Floats
    size: NDArray[np.int64]  # an array of one; past the room where some were not kept


def graph_of(network: Network, layout: Layout) -> Graph:
    """Copy the few fields that the ascents read, so that more of them fit in the cache."""
    tail = layout.arcs["tail"].copy()
    by_tail = np.argsort(tail, kind="stable").astype(np.uint32)
    counts = np.bincount(tail, minlength=len(layout.order) + 1)
    return Graph(
        demand=layout.by_node(network.demand),  # the layout's own are rounded
        first_in=layout.info["first_in"].copy(),
        tail=tail,
        cable=layout.arcs["cable"].copy(),
        first_out=np.r_[0, np.cumsum(counts)].astype(np.uint32),
        out_arc=by_tail,
        out_head=layout.arcs["head"][by_tail],
    )


def labels_for(graph: Graph) -> Labels:
    """Return work arrays of a graph's size."""
    n = len(graph.demand)
    return Labels(
        distance=np.full(n, np.inf),
        settled=np.empty(n, np.uint32),
        via=np.empty(n, np.uint32),
        heap=np.empty(n, np.int32),
        keys=np.empty(n),
        place=np.full(n, -1, np.int32),
    )


def empty_tolls(room: int) -> Tolls:
    """Return an empty list. Room that is never written takes no memory."""
    numbers = np.empty(room, np.uint32), np.empty(room, np.uint32)
    return Tolls(*numbers, np.empty(room), np.zeros(1, np.int64))


def selected(tolls: Tolls, places: NDArray[np.int64]) -> Tolls:
    """Copy some of a list's tolls."""
    size = np.array([len(places)])
    return Tolls(tolls.client[places], tolls.arc[places], tolls.amount[places], size)


#: This share of a bound's terms is given away, so that rounding cannot make it invalid.
ROUNDING = 1e-10
#: Arcs that a kernel scans before Python may look at the clock.
WORK_PER_CALL = 3_000_000
MOST_TOLLS = 12_000_000  # in a list, at 16 bytes each
_MOST_CERTIFIED = 20_000_000  # clients times arcs, up to which tolls are kept for a certificate


class Duals:
    """Arrays have the layout's numbers. They give a valid bound between any two steps."""

    def __init__(self, run: Run) -> None:
        self.run = run
        layout = self.layout = run.cached(Layout, run.network)
        graph = self.graph = run.cached(graph_of, run.network, layout)
        self.labels = labels_for(graph)
        self.clients = np.flatnonzero(graph.demand > 0).astype(np.uint32)
        self.root_arcs = graph.first_in[layout.candidates]
        self.opening = run.network.opening[run.instance.candidates]
        #: Each arc's trench cost less its tolls. A root arc's counts ``level`` in place of w.
        self.slack = np.zeros(len(graph.tail))
        self.slack[layout.renamed] = run.network.trench
        self.level = np.zeros(len(self.opening))
        #: What each client's shortest path costs under its tolls, beyond its least cable.
        self.value = np.zeros(len(graph.demand))
        self.least_distance = layout.info["least_distance"][:-1].copy()
        self.least_cable = float(graph.demand[self.clients] @ self.least_distance[self.clients])
        #: Whether everything is kept that a certificate needs.
        self.is_small = len(self.clients) * len(graph.tail) <= _MOST_CERTIFIED
        self.tolls: Tolls = empty_tolls(self.room)
        #: The best bound, and the one that ``tolls`` give by themselves.
        self.bound = self.plain_bound = 0.0
        #: The least that using each arc adds to the bound, as far as it is not just ``slack``.
        self.least_slack, self.penalty = self.slack, np.zeros(len(self.opening))

    @property
    def room(self) -> int:
        """How many tolls a list may need."""
        arcs = len(self.slack)
        return min(4 * len(self.clients) * arcs, MOST_TOLLS) + 2 * arcs

    @property
    def opening_left(self) -> Floats:
        """Each candidate's opening cost less its tolls; negative where they also price (2.6)."""
        return self.opening - (self.level - self.slack[self.root_arcs])

    def by_column(self, tolls: Tolls) -> csr_array:
        """Add up a list of tolls in a matrix of the network's nodes by its columns."""
        n, m, size = (
            len(self.layout.order),
            len(self.layout.renamed),
            min(tolls.size[0], len(tolls.arc)),
        )
        column = np.zeros(len(self.slack), np.int32)
        column[self.layout.renamed] = np.arange(m)
        column[self.root_arcs] = m + self.run.instance.candidates
        places = self.layout.order[tolls.client[:size] - 1], column[tolls.arc[:size]]
        return csr_array((tolls.amount[:size], places), shape=(n, m + n))

    def prove(self) -> None:
        """Prove the bound in which every client's cable comes from its nearest candidate."""
        gains = -self.opening_left
        chosen, threshold = best_facilities(gains, self.run.network.p, self.run.network.exactly)
        paid = self.value.sum() + self.least_cable
        self.bound = paid - gains[chosen].sum() - ROUNDING * (paid + abs(gains[chosen]).sum())
        self.plain_bound, self.least_slack = self.bound, self.slack
        self.penalty = np.maximum(threshold - gains, 0)
        self.run.prove(self.bound)


def best_facilities(gains: Floats, p: int, exactly: bool) -> tuple[Numbers, float]:
    """Choose the 1 to p largest gains; also return the gain that a newcomer would displace."""
    chosen = np.argpartition(-gains, p - 1)[:p] if p < len(gains) else np.arange(len(gains))
    if not exactly:
        chosen = chosen[gains[chosen] > 0]
        if not len(chosen):
            chosen = np.argmax(gains, keepdims=True)
        elif len(chosen) < p:
            return chosen, 0.0
    return chosen, float(gains[chosen].min())
