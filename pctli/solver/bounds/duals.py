"""The state of a dual ascent: its graph, the dual values, and the slack that is left.

The Lagrange multiplier λ(k; i,j) of (2.5) is the part of the trench (i,j) that client k pays for.
Of a run's side constraints it keeps two: a site that must open is always among those chosen, and a
client pays at most its prize.
"""

from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from pctli.core.compiling import Indices
from pctli.core.network import Network
from pctli.core.run import Run
from pctli.problem import Bools, Floats, Ints, Numbers
from pctli.solver.layout import Layout
from pctli.solver.policy import THRESHOLDS


class AscentParameters(NamedTuple):
    """The dual ascent on cuts and on paths. Work is counted in arcs scanned."""

    rounding: float = 1e-10  # the share of a bound's terms that is given up, so that it stays valid
    work_per_call: int = 3_000_000  # before Python may look at the clock
    most_lambdas: int = 12_000_000  # in a list, at 16 bytes each
    first_cut_size: int = 8  # arcs; raising small cuts first gives the better bound
    overrun: float = 1.3  # times its allowance, for a set that has gained nothing yet
    level_growth: float = 2.0  # of the root arcs' slack, toward the opening costs
    surcharge_growth: float = 1.5  # of the multiplier of (2.6), which is easily overshot
    few_sets: int = 6  # at the root for each facility; a rough p-median bound pays from here on
    first_effort: int = 16  # nodes in a client's first search; it doubles with each pass
    slack_share: float = 0.15  # for one client; a small one leaves some for the later clients
    last_shares: tuple[float, ...] = (0.3, 1.0)  # the last passes use up what is left
    stalled: float = 0.01  # a pass that closes a smaller share of the gap counts as stalled
    wasted_dual_kept: float = 0.5  # not 0, since the plan that calls it wasted may not be optimal
    #: The cheap bound's work: linear in the arcs, or else in the (candidate, node) pairs to list.
    cheap_work: int = 300_000
    cheap_work_per_arc: int = 150
    cheap_work_per_pair: int = 10
    cheap_most_pairs: int = 10_000_000


ASCENT = AscentParameters()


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


class Lambdas(NamedTuple):
    """Multipliers λ(k; i,j) of (2.5), as a list with room to grow."""

    client: Indices
    arc: Indices
    amount: Floats
    size: Numbers  # an array of one; above the room if the list overflowed

    def taken(self, places: Numbers) -> "Lambdas":
        """Copy some of the multipliers."""
        size = np.array([len(places)])
        return Lambdas(self.client[places], self.arc[places], self.amount[places], size)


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


def labels_for(n: int) -> Labels:
    """Return work arrays for so many nodes."""
    return Labels(
        distance=np.full(n, np.inf),
        settled=np.empty(n, np.uint32),
        via=np.empty(n, np.uint32),
        heap=np.empty(n, np.int32),
        keys=np.empty(n),
        place=np.full(n, -1, np.int32),
    )


def empty_lambdas(room: int) -> Lambdas:
    """Return an empty list. Room that is never written takes no memory."""
    numbers = np.empty(room, np.uint32), np.empty(room, np.uint32)
    return Lambdas(*numbers, np.empty(room), np.zeros(1, np.int64))


class Duals:
    """Arrays have the layout's numbers. They give a valid bound between any two steps."""

    def __init__(self, run: Run) -> None:
        self.run = run
        layout = self.layout = run.cached(Layout, run.network)
        graph = run.cached(graph_of, run.network, layout)
        self.least_distance = layout.info["least_distance"][:-1].copy()
        self.prize = layout.by_node(run.instance.filled("unserved_cost"))
        self.forced = run.instance.filled("must_open")[run.instance.candidates] > 0
        cable = graph.demand * np.where(graph.demand > 0, self.least_distance, 0)
        # A client whose least cable uses up its prize pays that, and is a junction from here on.
        is_out = (graph.demand > 0) & (cable >= self.prize)
        graph = self.graph = graph._replace(demand=graph.demand * ~is_out)
        self.labels = labels_for(len(graph.demand))
        self.clients = np.flatnonzero(graph.demand > 0).astype(np.uint32)
        self.root_arcs = graph.first_in[layout.candidates]
        self.opening = run.network.opening[run.instance.candidates]
        #: Each arc's trench cost less its multipliers. A root arc's counts ``level`` in place of w.
        self.slack = np.zeros(len(graph.tail))
        self.slack[layout.renamed] = run.network.trench
        self.level = np.zeros(len(self.opening))
        #: What each client's shortest path costs under its multipliers, beyond its least cable.
        self.value = np.where(is_out, self.prize, 0.0)
        #: Rises with the moment at which each client's set last grew.
        self.last_turn = np.zeros(len(graph.demand), np.int64)
        #: The most that its value may be.
        self.most_value = np.zeros(len(graph.demand))
        self.most_value[self.clients] = self.prize[self.clients] - cable[self.clients]
        self.least_cable = float(graph.demand[self.clients] @ self.least_distance[self.clients])
        #: Whether everything is kept that a certificate needs.
        self.is_small = len(self.clients) * len(graph.tail) <= THRESHOLDS.certificate_pairs
        self.lambdas: Lambdas = empty_lambdas(self.room)
        #: The best bound, and the one that ``lambdas`` give by themselves.
        self.bound = self.plain_bound = 0.0
        #: The reduced costs of the arcs and of the candidates, under the best bound.
        self.least_slack, self.penalty = self.slack, np.zeros(len(self.opening))

    @property
    def room(self) -> int:
        """How many multipliers a list may need."""
        arcs = len(self.slack)
        return min(4 * len(self.clients) * arcs, ASCENT.most_lambdas) + 2 * arcs

    @property
    def opening_left(self) -> Floats:
        """Each candidate's opening cost less its multipliers; negative if they price (2.6) too."""
        return self.opening - (self.level - self.slack[self.root_arcs])

    def by_column(self, lambdas: Lambdas) -> csr_array:
        """Add up a list of multipliers in a matrix of the network's nodes by its columns."""
        n, m = len(self.layout.order), len(self.layout.renamed)
        size = min(lambdas.size[0], len(lambdas.arc))
        column = np.zeros(len(self.slack), np.int32)
        column[self.layout.renamed] = np.arange(m)
        column[self.root_arcs] = m + self.run.instance.candidates
        places = self.layout.order[lambdas.client[:size] - 1], column[lambdas.arc[:size]]
        return csr_array((lambdas.amount[:size], places), shape=(n, m + n))

    def prove(self) -> None:
        """Prove the bound in which every client's cable comes from its nearest candidate."""
        gains, network = -self.opening_left, self.run.network
        chosen, threshold = best_facilities(gains, network.p, network.exactly, self.forced)
        self.bound = dual_bound(self.value.sum() + self.least_cable, gains[chosen])
        self.plain_bound, self.least_slack = self.bound, self.slack
        self.penalty = np.maximum(threshold - gains, 0)
        self.report()

    def report(self) -> None:
        """Give the run the bound. It holds for plans with a facility; any other pays all prizes."""
        side = self.run.side
        self.run.prove(self.bound if side is None else min(self.bound, side.prize.sum()))


def best_facilities(gains: Floats, p: int, exactly: bool, forced: Bools) -> tuple[Numbers, float]:
    """Choose the 1 to p largest gains; also return the gain that another would have to exceed."""
    gains = np.where(forced, np.inf, gains)
    chosen = np.argpartition(-gains, p - 1)[:p] if p < len(gains) else np.arange(len(gains))
    if not exactly:
        chosen = chosen[gains[chosen] > 0]
        if not len(chosen):
            chosen = np.argmax(gains, keepdims=True)
        elif len(chosen) < p:
            return chosen, 0.0
    return chosen, float(gains[chosen].min())


def dual_bound(paid: float, gains: Floats) -> float:
    """Return what the clients pay less what the open facilities gain, safely rounded down."""
    return paid - gains.sum() - ASCENT.rounding * (paid + abs(gains).sum())
