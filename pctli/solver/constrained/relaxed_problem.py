"""An instance with side constraints, relaxed to one without, so that its bounds hold for both.

The relaxed problem is a one-way network, in which
- a further facility, outside p, feeds each optional client directly at its prize. That client is a
  new leaf, and its old node a junction;
- a site that must open has no entering arc, and a new client that only it can feed;
- a site with a ``max_demand`` opens at a new node, so that all its cables pass one arc;
- arcs beyond the reach, or too small for their own head, are gone, and each pays the cheapest type.

Without capacities, reach and cable costs, the two optima are the same.
"""

import numpy as np

from pctli._util import LARGEST_COST
from pctli.core.network import FACILITY, UNUSED, Network, forest_of_edges
from pctli.core.run import Run, child_run, share_time
from pctli.core.side_constraints import types_for
from pctli.paper import mod_prim
from pctli.problem import Bools, Instance, Ints
from pctli.solver.presolve.usable import usable_columns


class RelaxedProblem:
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
        self.origin = np.r_[arcs, m + hubs, np.full(len(copied) + len(forced) + optional.sum(), -1)]
        #: The edges that a plan has wherever it has their tail: an open site feeds its own client,
        #: and a trench serves a client that it passes. An open junction may feed nobody.
        self.is_implied = np.zeros(len(self.origin), bool)
        implied = np.r_[network.demand[hubs] > 0, np.ones(len(copied), bool)]
        self.is_implied[len(arcs) : len(arcs) + len(implied)] = implied
        #: Its plans and bounds go to the original's run as they come.
        self.run = child_run(run, self.instance, lift_plan=self.lifted, lift_bound=float)

    def allow(self, share: float) -> Run:
        """Give the relaxation's run a share of the time that the original's has left."""
        return share_time(self._outer, self.run, share)

    def lifted(self, relaxed: Ints) -> Ints:
        """Return a forest as one of the original, whose side constraints it may violate."""
        n, m = len(self.root), len(self._outer.network.tail)
        forest, fed = np.full(n, UNUSED, np.int32), np.flatnonzero(relaxed[:n] >= 0)
        column = self.origin[self.run.network.edge[relaxed[fed]]]
        forest[fed] = np.where((column >= 0) & (column < m), column, UNUSED)
        forest[relaxed[self.root] == FACILITY] = FACILITY
        return forest

    def take_plan(self) -> None:
        """Give the relaxation's run the original's best plan, or else any: its bounds need one."""
        if (forest := self._outer.forest) is None:
            self.run.offer(mod_prim.build(self.run))
            return
        tail, head, n = self.instance.tail, self.instance.head, len(forest)
        spare, is_arc = self.instance.node_count - 1, (tail < n) & (head < n)
        opened = np.r_[self.root[forest == FACILITY], spare]
        is_fed = np.isin(tail, np.r_[np.flatnonzero(forest != UNUSED), opened[:-1]])
        is_fed[is_arc] = forest[head[is_arc]] == self.origin[is_arc]
        edge_into = np.full(spare + 1, -1)
        for edges in (np.flatnonzero(tail == spare), np.flatnonzero(is_fed)):
            edge_into[head[edges]] = edges
        self.run.offer(forest_of_edges(self.run.network, edge_into, opened))


def _dead_ends(network: Network) -> Bools:
    """Mark the nodes whose arcs all lead to or from one neighbour."""
    n = len(network.demand)
    neighbour = np.full(n, -1)
    neighbour[network.head] = network.tail
    is_plain = np.bincount(network.head, network.tail != neighbour[network.head], n) == 0
    leads_on = ~is_plain[network.tail] | (network.head != neighbour[network.tail])
    return np.bincount(network.tail, leads_on, n) == 0


def relaxed_problem_of(run: Run) -> RelaxedProblem:
    """Return the run's relaxation, which is set up once."""
    return run.cached(RelaxedProblem, run)


def unconstrained(run: Run, time_share: float) -> Run:
    """Return the run itself or, under side constraints, its relaxation with a share of the time."""
    return run if run.side is None else relaxed_problem_of(run).allow(time_share)
