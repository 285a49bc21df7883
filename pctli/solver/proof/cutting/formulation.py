"""The model (2.1)-(2.6) without its flows, and the cuts that stand in for them.

Besides x there is y(j), which is 1 where node j is in the plan, and θ(k), which is what client k
pays for its cable's detour. Under capacities a column has one x for each range of its load.
"""

from collections.abc import Callable

import numpy as np
from scipy import sparse

from pctli.core.network import ROOT, Network, columns_of
from pctli.problem import Bools, Floats, Numbers
from pctli.solver.bounds.ascent import bounds_of_use
from pctli.solver.bounds.detours import arcs_of
from pctli.solver.proof.cutting.capacity_cuts import CapacityCuts, Loads
from pctli.solver.proof.cutting.flows import SEPARATION
from pctli.solver.proof.cutting.master import MASTER, Cuts, Master, joined
from pctli.solver.proof.cutting.separation import Separator


class Formulation:
    """The master LP of the trimmed plans that use only some columns and cost at most ``most``."""

    def __init__(
        self,
        network: Network,
        usable: Bools,
        most: float,
        should_stop: Callable[[], bool],
        loads: Loads | None = None,
    ) -> None:
        self.network, every = network, columns_of(network)
        n, clients = len(network.demand), np.flatnonzero(network.demand)
        arcs, least = arcs_of(network, usable)
        self.separator = Separator(network, arcs, should_stop)
        #: A plan costs ``fixed_cost`` and so many units as the LP says.
        self.fixed_cost = float(network.demand[clients] @ least[clients]) * (1 - MASTER.rounding)
        self.unit = max(most - self.fixed_cost, 1e-9 * most) / len(clients)
        column, cost = (
            (loads.column, loads.cost) if loads else (np.arange(len(usable)), every.trench)
        )
        kept = np.flatnonzero(np.isin(column, arcs.column) & (cost <= most))
        #: Each x's column, tail and head, and the numbers of the other variables.
        self.column, size = column[kept], len(kept)
        self.tail, self.head = every.tail[self.column], every.head[self.column]
        self.y, theta = size + np.arange(n), size + n + np.arange(len(clients))
        self._has_detours = bool(arcs.detour.any())
        cost = np.r_[cost[kept] / self.unit, np.zeros(n), np.ones(len(theta))]
        upper = np.r_[np.ones(size + n), np.full(len(theta), len(theta) * self._has_detours)]
        first = np.r_[loads.is_first[kept] if loads else np.ones(size, bool), upper[size:] > 0]
        self.master = Master(cost, upper, first, should_stop)
        self.master.lower[self.y[clients]] = 1.0
        #: Turns the variables into each column's x, and then the length of each node's detour.
        weight = np.r_[np.ones(size), self.unit / network.demand[clients]]
        places = np.r_[self.column, len(usable) + clients], np.r_[:size, theta]
        self._lift = sparse.csr_array((weight, places), (len(usable) + n, len(cost)))
        self._leeway = self._lift @ np.r_[np.zeros(size + n), np.full(len(theta), MASTER.violation)]
        self._add_degrees()
        self._pool = self._turns()
        self._capacities = None
        if loads:
            ranges = loads.least[kept], loads.most[kept]
            self._capacities = CapacityCuts(
                network.demand, self.tail, self.head, *ranges, len(cost)
            )
            self.master.add(*self._capacities.balances(), lasting=True)

    @property
    def x(self) -> Floats:
        """The LP's x of each column."""
        return (self._lift @ self.master.point)[: -len(self.y)]

    @property
    def bound(self) -> float:
        """The last solution's lower bound on the cost."""
        return self.fixed_cost + self.unit * self.master.bound

    @property
    def work(self) -> int:
        """The effort so far, in arcs scanned."""
        return self.master.work + self.separator.work

    def bounds_of_use(self) -> Floats:
        """By the last solution, bound the cost of the plans in which each x or y is 1."""
        size, master = len(self.column), self.master
        slack = np.maximum(master.reduced * (master.lower == 0), 0)[: self.y[-1] + 1] * self.unit
        own = np.where(master.upper[:size] > 0, slack[:size] + slack[self.y][self.head], np.inf)
        by_column = np.full(self._lift.shape[0] - len(self.y), np.inf)
        np.minimum.at(by_column, self.column, own)
        paths = bounds_of_use(self.network, self.bound, by_column)[self.column]
        extra = np.subtract(own, by_column[self.column], out=own, where=own < np.inf)
        return np.r_[paths + extra, self.bound + slack[size:]]

    def in_units(self, cost: float) -> float:
        """Return the LP's value for a plan of this cost."""
        return (cost - self.fixed_cost) / self.unit

    def start_from(self, multipliers: sparse.csr_array) -> None:
        """Add the cuts behind some multipliers of (2.5). They return whenever they are violated."""
        each = 1 / np.where(self.network.demand > 0, self.network.demand, 1)
        cuts = self._lifted(self.separator.implied(multipliers.multiply(each[:, None]).tocsr()))
        self.master.add(cuts)
        self._pool = joined(self._pool, cuts)

    def violated(self, near: Bools, alive: Bools) -> Cuts:
        """Return cuts that the LP's solution violates; none means that it is the LP's optimum.

        A little flow may creep along the variables that are ``near`` to entering the LP's solution,
        so that the cuts with fewest of them are found (Koch and Martin 1998). The cuts hold in the
        whole tree, for the plans that use only variables that are ``alive``.
        """
        point, columns = self.master.point, self._lift.shape[0] - len(self.y)
        creep = self._lift @ near > 0
        x, allowed = np.split(self._lift @ point + self._leeway, [columns])
        found = self.separator.directed_cuts(x + SEPARATION.creep * creep[:columns])
        if len(found.least) < SEPARATION.few:
            found = joined(found, self.separator.directed_cuts(x))
        if self._has_detours:
            found = joined(found, self.separator.benders_cuts(x, allowed))
        parts = [self._lifted(found), self._pool]
        if self._capacities:
            parts.append(self._capacities.violated(point, alive))
        matrix, least = joined(*(part.violated_by(point) for part in parts))
        mixed = matrix @ np.sin(np.arange(1, len(point) + 1))  # equal only for equal rows
        distinct = np.sort(np.unique(mixed.round(11), return_index=True)[1])
        return Cuts(matrix[distinct], least[distinct])

    def _lifted(self, cuts: Cuts) -> Cuts:
        return Cuts(cuts.matrix @ self._lift, cuts.least)

    def _sums(self, rows: np.ndarray, variables: Numbers, count: int) -> sparse.csr_array:
        shape = count, len(self.master.cost)
        return sparse.csr_array((np.ones(len(rows)), (rows, variables)), shape)

    def _add_degrees(self) -> None:
        """Add (2.4) and (2.6)."""
        n, p, roots = len(self.y), self.network.p, np.flatnonzero(self.tail == ROOT)
        entering = self._sums(self.head, np.arange(len(self.head)), n)
        degrees = Cuts(entering - self._sums(np.arange(n), self.y, n), np.zeros(n))
        self.master.add(degrees, 0.0, lasting=True)
        opened = Cuts(self._sums(0 * roots, roots, 1), np.array([p if self.network.exactly else 1]))
        self.master.add(opened, p, lasting=True)

    def _turns(self) -> Cuts:
        """Return the rows that no junction is a leaf, and that no trench is dug both ways."""
        n, dug = len(self.y), np.flatnonzero(self.tail != ROOT)
        fed = dug if self.network.exactly else np.arange(len(self.tail))
        onward = self._sums(self.tail[dug], dug, n) - self._sums(self.head[fed], fed, n)
        low, high = np.sort([self.tail[dug], self.head[dug]], axis=0).astype(np.int64)
        pairs, pair = np.unique(low * n + high, return_inverse=True)
        either, y = self._sums(pair, dug, len(pairs)), self._sums(np.arange(n), self.y, n)
        rows = onward[self.network.demand == 0], y[pairs // n] - either, y[pairs % n] - either
        return joined(*(Cuts(matrix, np.zeros(matrix.shape[0])) for matrix in rows))
