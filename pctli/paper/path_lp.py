"""The LP relaxation in path form, restricted to the paths that it has been given.

A client's flow is a mixture of paths from root 0, so (2.1)-(2.3) become one row, and (2.5) needs
a row only where one of the client's paths uses the column. A client may also go unserved, at a
penalty, so that the LP is feasible from the start.

Rows: n for service, n for (2.4), one for (2.6), then the *links* (2.5).
Variables: an x for each column, a shortfall for each client, then the paths.
"""

from collections.abc import Callable

import numpy as np
from scipy import sparse

from pctli.core.highs import DUAL_SIMPLEX, PRIMAL_SIMPLEX, Simplex
from pctli.core.network import ROOT, Network, columns_of
from pctli.problem import Bools, Floats, Ints


class PathLP:
    """A HiGHS model that keeps its basis while paths come and go."""

    def __init__(self, network: Network, cost_cap: float, should_stop: Callable[[], bool]) -> None:
        """Start with no path. Costs above ``cost_cap`` are cut down to it."""
        self.network, self.cost_cap = network, cost_cap
        self.arcs = arcs = columns_of(network)
        self.clients = np.flatnonzero(network.demand > 0)
        self.width = len(arcs.head)
        self._nodes = n = len(network.demand)
        self._first_link, self._first_path = 2 * n + 1, self.width + len(self.clients)
        self.links = np.empty(0, np.int64)  # the f of each, as client * width + column
        self.paths = sparse.csr_array((0, 0))  # the links of each path
        self.highs = Simplex(
            should_stop,
            simplex_scale_strategy=0,  # every entry is 1 or −1
            simplex_dual_edge_weight_strategy=1,  # devex: exact weights are dear to set up
            dual_feasibility_tolerance=1e-8,
        )

        needed = (network.demand > 0).astype(np.float64)
        lower = np.r_[needed, needed, network.p * network.exactly]
        self._add_rows(lower, np.r_[needed, np.ones(n), network.p], np.empty(0, np.int64))
        roots = np.flatnonzero(arcs.tail == ROOT)
        rows = np.r_[n + arcs.head, np.full(n, 2 * n)]
        self._add_variables(np.minimum(arcs.trench, cost_cap), rows, np.r_[: self.width, roots])
        self._add_variables(np.zeros(len(self.clients)), self.clients, np.r_[: len(self.clients)])
        self.fix(np.zeros(self.width, bool))

    def fix(self, fixed: Bools) -> None:
        """Hold exactly these x at 1, and at 0 those that they rule out."""
        taken = np.zeros(self._nodes, bool)
        taken[self.arcs.head[fixed]] = True
        barred = taken[self.arcs.head] | np.isinf(self.arcs.trench)
        roots = self.arcs.tail == ROOT
        if np.count_nonzero(fixed & roots) >= self.network.p:
            barred |= roots
        self.fixed, self.usable = fixed.copy(), fixed | ~barred
        self.highs.set_bounds(fixed.astype(np.float64), np.where(self.usable, np.inf, 0.0))
        self.highs.set_options(simplex_strategy=DUAL_SIMPLEX)

    def add_paths(self, client: Ints, column: Ints) -> None:
        """Add paths, given step by step; each begins with its column from root 0."""
        starts = self.arcs.tail[column] == ROOT
        path = np.cumsum(starts) - 1
        pair = client.astype(np.int64) * self.width + column
        new = np.setdiff1d(pair, self.links)
        self.links = np.r_[self.links, new]
        self._add_rows(np.full(len(new), -np.inf), np.zeros(len(new)), new % self.width)
        order = np.argsort(self.links)
        link = order[np.searchsorted(self.links, pair, sorter=order)]
        cable = np.minimum(self.network.demand[client] * self.arcs.cable[column], self.cost_cap)
        rows = np.r_[client[starts], self._first_link + link]
        self._add_variables(np.bincount(path, cable), rows, np.r_[path[starts], path])
        self.paths.resize(self.paths.shape[0], len(self.links))
        shape = path[-1] + 1, len(self.links)
        added = sparse.csr_array((np.ones(len(path)), (path, link)), shape=shape)
        self.paths = sparse.vstack([self.paths, added], format="csr")

    def solve(self, penalties: Floats) -> bool:
        """Solve with these costs of leaving each client unserved; tell whether it is optimal."""
        shortfalls = np.arange(self.width, self._first_path, dtype=np.int32)
        self.highs.changeColsCost(len(shortfalls), shortfalls, penalties)
        is_optimal = self.highs.reoptimise()
        self.highs.set_options(simplex_strategy=PRIMAL_SIMPLEX)  # new paths keep it feasible
        if not is_optimal:
            return False
        primal, dual, self._reduced = self.highs.solution()
        self.value: float = self.highs.getObjectiveValue()
        self.pivots: int = self.highs.getInfo().simplex_iteration_count
        self.x, self.shortfall = primal[: self.width], primal[self.width : self._first_path]
        #: The duals of (2.1). A path has a negative reduced cost if it is shorter than this.
        self.client_duals = dual[self.clients]
        #: The reduced cost of each x: how far its duals of (2.5) could rise before it leaves 0.
        self.slack = np.where(self.x > 1e-9, 0.0, np.maximum(self._reduced[: self.width], 0.0))
        linking = -dual[self._link_rows()]
        where = np.divmod(self.links[linking > 0], self.width)
        #: The duals of (2.5), by client and column.
        self.duals = sparse.csr_array((linking[linking > 0], where), (self._nodes, self.width))
        return True

    def drop_paths(self, dearer_by: float) -> None:
        """Drop paths that are barred or have a high reduced cost, and links left idle."""
        basic = self.highs.basic_variables()
        barred = self.paths @ ~self.usable[self.links % self.width] > 0
        stale = barred | (self._reduced[self._first_path :] > dearer_by)
        stale[basic[basic >= self._first_path] - self._first_path] = False
        self.paths = self.paths[~stale]
        idle = np.zeros(len(self.links), bool)
        idle[-1 - basic[basic < -self._first_link] - self._first_link] = True
        idle[self.paths.indices] = False
        self.paths, self.links = self.paths[:, ~idle], self.links[~idle]
        paths, links = np.flatnonzero(stale), np.flatnonzero(idle)
        self.highs.delete(self._first_link + links, self._first_path + paths)

    def _link_rows(self) -> np.ndarray:
        return self._first_link + np.arange(len(self.links))

    def _add_rows(self, lower: Floats, upper: Floats, minus_x: np.ndarray) -> None:
        starts = np.minimum(np.arange(len(lower)), len(minus_x))
        entries = len(minus_x), starts, minus_x, -np.ones(len(minus_x))
        self.highs.addRows(len(lower), lower, upper, *entries)

    def _add_variables(
        self, cost: np.ndarray, row: np.ndarray, variable: np.ndarray, sign: Floats | float = 1.0
    ) -> None:
        shape = self.highs.getNumRow(), len(cost)
        ones = sparse.csc_array((np.ones(len(row)) * sign, (row, variable)), shape=shape)
        self.highs.add_columns(cost, np.zeros(len(cost)), np.full(len(cost), np.inf), ones)
