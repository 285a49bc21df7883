"""An instance with limits, relaxed to one without, so that its bounds hold for both.

The relaxation is a one-way network, in which

- a further facility, outside p, feeds each optional client directly at its prize. That client is a
  new leaf, and its old node a junction;
- a site that must open has no entering arc, and a new client that only it can feed;
- a site with a ``max_demand`` opens at a new node, so that all its cables pass one arc;
- arcs beyond the reach, or too small for their own head, are gone, and each pays the cheapest type.

Without capacities, reach and cable costs, the two optima are the same.
"""

import numpy as np

from pctli.core.limits import Limits
from pctli.core.network import FACILITY, UNUSED, Network
from pctli.core.paths import nearest
from pctli.core.run import Run
from pctli.core.side_constraints import SideConstraints, types_for
from pctli.problem.attributes import LARGEST_COST
from pctli.problem.instance import LEEWAY, Bools, Floats, Instance, Ints
from pctli.problem.result import Progress


def ways_from_sites(network: Network, side: SideConstraints) -> Floats:
    """Return each node's least length from a candidate."""
    sites = np.where(network.opening < np.inf, 0.0, np.inf)
    return nearest(network, side.length[: len(network.tail)], sites)[0]


def usable_columns(network: Network, side: SideConstraints) -> Bools:
    """Mark the columns that no limit rules out by itself."""
    m, heads = len(network.tail), np.r_[network.head, np.arange(len(network.demand))]
    usable = network.demand[heads] <= (1 + LEEWAY) * side.capacity
    usable &= np.r_[~side.must_open[network.head], network.opening < np.inf]
    if side.reach < np.inf:
        way = ways_from_sites(network, side)[network.tail] + side.length[:m]
        usable[:m] &= way <= (1 + LEEWAY) * side.reach
    return usable


class Unlimited:
    """The relaxation of a run's instance. Nodes below ``n`` keep their numbers."""

    def __init__(self, run: Run) -> None:
        network, side = run.network, run.side
        assert side is not None
        self._outer, n, m = run, len(network.demand), len(network.tail)
        usable = usable_columns(network, side)
        optional = side.optional & (network.demand > 0)
        is_end = optional & ~usable[m:] & _dead_ends(network)  # it needs no leaf of its own
        arcs = np.flatnonzero(usable[:m] & ~is_end[network.tail])
        hubs = np.flatnonzero(usable[m:] & (side.capacity[m:] < np.inf))
        copied, forced = np.flatnonzero(optional & ~is_end), np.flatnonzero(side.must_open)
        first_leaf, first_marker, spare = n + np.cumsum([len(hubs), len(copied), len(forced)])
        #: The node at which each site opens.
        self.root = np.arange(n)
        self.root[hubs] = np.arange(n, first_leaf)
        leaf = np.arange(n)
        leaf[copied] = np.arange(first_leaf, first_marker)

        demand = np.r_[network.demand, np.zeros(first_marker - n), np.ones(len(forced) + 1)]
        demand[copied], demand[leaf[copied]] = 0.0, network.demand[copied]
        opening = np.full(spare + 1, np.inf)
        opening[self.root[usable[m:]]], opening[spare] = network.opening[usable[m:]], 0.0
        trench = network.trench[arcs]
        if len(side.type_price):
            least = side.type_price[types_for(side, network.demand[network.head[arcs]])]
            trench = np.minimum(trench + side.length[arcs] * least, LARGEST_COST)
        free = np.zeros(len(hubs) + len(copied) + len(forced))
        tails = network.tail[arcs], self.root[hubs], copied, self.root[forced]
        heads = network.head[arcs], hubs, leaf[copied], np.arange(first_marker, spare)
        self.instance = Instance(
            ids=list(map(str, range(spare + 1))),
            demand=demand,
            opening=opening,
            tail=np.r_[*tails, np.full(optional.sum(), spare)],
            head=np.r_[*heads, leaf[optional]],
            trench=np.r_[trench, free, side.prize[optional]],
            cable=np.r_[network.cable[arcs], free, np.zeros(optional.sum())],
            directed=True,
            p=(run.instance.p or network.p) + 1,
            exactly=network.exactly,
        )
        #: For each edge, the original's column whose cables it carries, or -1.
        self.origin = np.r_[arcs, m + hubs, np.full(self.instance.edge_count, -1)]
        self.origin = self.origin[: self.instance.edge_count]
        self._handed_back = np.inf
        #: Its plans and bounds go to the original's run as they come.
        self.run = Run(self.instance, Limits(), run.seed, self._relay)

    def allow(self, share: float) -> Run:
        """Give the relaxation's run a share of the time that the original's has left."""
        seconds = share * max(self._outer.remaining, 0.0) + self.run.elapsed
        self.run.limits = Limits(seconds if seconds < np.inf else None)
        return self.run

    def forest(self) -> Ints:
        """Return the best plan as a forest of the original, which may break its limits."""
        relaxed, n, m = self.run.forest, len(self.root), len(self._outer.network.tail)
        assert relaxed is not None
        forest, fed = np.full(n, UNUSED, np.int32), np.flatnonzero(relaxed[:n] >= 0)
        column = self.origin[self.run.network.edge[relaxed[fed]]]
        forest[fed] = np.where((column >= 0) & (column < m), column, UNUSED)
        forest[relaxed[self.root] == FACILITY] = FACILITY
        return forest

    def _relay(self, _: Progress) -> None:
        if self.run.cost < self._handed_back:
            self._handed_back = self.run.cost
            self._outer.consider(self.forest())
        if self.run.bound > self._outer.bound:
            self._outer.prove(min(self.run.bound, self.run.cost))
        self._outer.heartbeat()


def _dead_ends(network: Network) -> Bools:
    """Mark the nodes that can feed no node but the one that feeds them."""
    n = len(network.demand)
    neighbour = np.full(n, -1)
    neighbour[network.head] = network.tail
    is_plain = np.bincount(network.head, network.tail != neighbour[network.head], n) == 0
    onward = np.bincount(
        network.tail, ~is_plain[network.tail] | (network.head != neighbour[network.tail]), n
    )
    return onward == 0


def unlimited_of(run: Run) -> Unlimited:
    """Return the run's relaxation, which is set up once."""
    return run.cached(Unlimited, run)
