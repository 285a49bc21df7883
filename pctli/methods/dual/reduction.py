"""Rule out the (client, column) pairs that no better plan uses."""

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra

from pctli.instance import Floats
from pctli.kernels.dual.x_subproblem import choose_trenches
from pctli.methods.columns import columns_of
from pctli.methods.cost_step import highest_useful_bound
from pctli.methods.dual.root import Relaxation
from pctli.methods.run import Run

_ROUNDING = 1e-12  # of the cost, added to what a pair may spend so that ties survive


def survivors(run: Run, relaxation: Relaxation) -> csr_array:
    """Mark the pairs that a plan cheaper than the run's best may use.

    Sending a client through a column raises the bound by at least the excess of its best path
    through it, where each arc on the way also pays for displacing its head's cheapest arc.
    The marks are incomplete, and of no use, if the run's time is up on return.
    """
    network, multipliers = run.network, relaxation.multipliers
    nodes, columns = len(network.demand), columns_of(network)
    reduced = columns.trench - multipliers.sum(axis=0)
    using = choose_trenches(network, reduced, network.demand > 0).using
    useful = highest_useful_bound(run.cost, run.step, tolerance=0)
    spare = useful - relaxation.bound + _ROUNDING * (run.cost + multipliers.sum())

    graph = _RootedGraph(run)
    barred = np.where(using < np.inf, 0, np.inf)
    kept = [np.empty(0, np.int32)] * nodes
    for client in run.instance.clients:
        run.heartbeat()
        if run.out_of_time:
            break
        own = slice(multipliers.indptr[client], multipliers.indptr[client + 1])
        length = network.demand[client] * columns.cable + barred
        length[multipliers.indices[own]] += multipliers.data[own]
        limit = dijkstra(graph.weighted(length), indices=nodes)[client] + spare
        length += using
        weighted = graph.weighted(length)
        before, after = dijkstra(weighted, indices=nodes), dijkstra(weighted.T, indices=client)
        through = before[graph.tail] + length + after[graph.head]
        kept[client] = np.flatnonzero((through <= limit) & (graph.tail != client))
    starts = np.r_[0, np.cumsum([len(row) for row in kept])]
    marks = np.ones(starts[-1], bool)
    return csr_array((marks, np.concatenate(kept), starts), shape=multipliers.shape)


class _RootedGraph:
    """The columns as a graph whose last node is root 0, to be weighted again and again."""

    def __init__(self, run: Run) -> None:
        nodes = len(run.network.demand)
        self.tail = np.r_[run.network.tail, np.full(nodes, nodes)]
        self.head = np.r_[run.network.head, np.arange(nodes)]
        self._order = np.argsort(self.tail, kind="stable")
        starts = np.r_[0, np.cumsum(np.bincount(self.tail))].astype(np.int32)
        self._layout = (self.head[self._order].astype(np.int32), starts)
        self._shape = (nodes + 1, nodes + 1)

    def weighted(self, length: Floats) -> csr_array:
        # Built from the layout, since scipy would add up parallel arcs and drop zero lengths.
        return csr_array((length[self._order], *self._layout), shape=self._shape)
