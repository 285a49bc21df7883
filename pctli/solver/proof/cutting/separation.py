"""Directed cuts and Benders cuts, from a flow to each client or from multipliers of (2.5).

Give every node a potential σ, 0 at client k and T at the root. Along k's path it falls by T, so

    θ(k) + Σ max(0, σ(i) − σ(j) − d(i,j)) x(i,j) ≥ T,

where θ(k) is the length of k's cable. Both d and θ count only the detour, beyond the shortest way
from any candidate. With d = 0, and σ = 0 on a set of nodes and 1 elsewhere, this says that the set
is entered: a directed cut. The best σ at a given x is the dual of a minimum-cost flow.
"""

from collections.abc import Callable

import numpy as np
from scipy import sparse

from pctli.core.network import Network
from pctli.core.paths import nearest
from pctli.problem import Floats
from pctli.solver.bounds.detours import Arcs
from pctli.solver.proof.cutting.flows import (
    SEPARATION,
    CutRows,
    Search,
    cheapest_flows,
    minimum_cuts,
    restate,
)
from pctli.solver.proof.cutting.master import Cuts, joined


class Separator:
    """Its rows are over the columns, and then a θ for each node."""

    def __init__(self, network: Network, arcs: Arcs, should_stop: Callable[[], bool]) -> None:
        self.arcs, self.work, self._should_stop = arcs, 0, should_stop
        sites = np.where(network.opening < np.inf, 0, np.inf)
        clients = np.flatnonzero(network.demand)
        way = nearest(network, network.trench + network.cable, sites)[0][clients]
        self._clients = clients[np.argsort(way, kind="stable")].astype(np.int32)
        n, self._columns = len(network.demand) + 1, len(network.tail) + len(network.demand)
        self._is_root = np.arange(n) == n - 1
        via, settled, heap, place, members = np.full((5, n), -1, np.int32)
        (keys, depth), m = np.zeros((2, n)), len(arcs.tail)
        out_arc = np.argsort(arcs.tail, kind="stable").astype(np.int32)
        first_out = np.searchsorted(arcs.tail[out_arc], np.arange(n + 1)).astype(np.int32)
        by_node = np.full(n, np.inf), via, settled, heap, keys, place, depth, members
        self._search = Search(*by_node, np.zeros(m), np.zeros(m + 1, np.int32), first_out, out_arc)

    def directed_cuts(self, x: Floats) -> Cuts:
        """Return sets of nodes that hold a client, and that x enters less than once."""
        hops = self.arcs._replace(detour=np.ones(len(self.arcs.tail)))
        return self._collect(minimum_cuts, hops, x[self.arcs.column], self._is_root.copy())

    def benders_cuts(self, x: Floats, allowed: Floats) -> Cuts:
        """Return a cut for each client whose detour under x is longer than ``allowed``."""
        return self._collect(cheapest_flows, self.arcs, x[self.arcs.column], self._is_root, allowed)

    def implied(self, multipliers: sparse.csr_array) -> Cuts:
        """With free cable, return cuts whose LP is at least as good as these multipliers."""
        own = multipliers[:, self.arcs.column]
        return self._collect(
            restate, self.arcs, own.indptr.astype(np.int32), own.indices.astype(np.int32), own.data
        )

    def _collect(
        self, loop: Callable[..., tuple[int, int]], arcs: Arcs, *given: np.ndarray
    ) -> Cuts:
        clients, n = self._clients, len(self._search.depth) - 1
        room = SEPARATION.entries_per_call + len(self.arcs.tail)
        parts: list[Cuts] = []
        while not parts or (len(clients) and not self._should_stop()):
            client, end, column = np.empty((3, room), np.int32)
            least, value = np.empty((2, room))
            rows = CutRows(client, least, end, column, value, np.zeros(2, np.int32))
            done, work = loop(arcs, self._search, rows, clients, *given)
            clients, (count, size) = clients[done:], rows.size
            self.work += work
            entries = rows.value[:size], rows.column[:size], np.r_[0, rows.end[:count]]
            on_x = sparse.csr_array(entries, shape=(count, self._columns))
            own = np.flatnonzero(rows.client[:count] >= 0)
            on_theta = sparse.csr_array((1 / rows.least[own], (own, rows.client[own])), (count, n))
            parts.append(Cuts(sparse.hstack([on_x, on_theta], format="csr"), np.ones(count)))
        return joined(*parts)
