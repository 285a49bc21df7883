"""The model (2.1)-(2.6) without its flows, and the cuts that stand in for them.

Besides x there is y(j), which is 1 where node j is in the plan, and θ(k), which is what client k
pays for its cable's detour. A column has one x for each range of its load.
"""

from collections.abc import Callable

import numpy as np
from scipy import sparse

from pctli.core.network import ROOT, Network, columns_of
from pctli.problem import Bools, Floats, Numbers
from pctli.solver.bounds.ascent import bounds_of_use
from pctli.solver.bounds.detours import arcs_of
from pctli.solver.proof.cutting.benders import benders_cuts
from pctli.solver.proof.cutting.capacity_cuts import CapacityCuts, Loads
from pctli.solver.proof.cutting.master import MASTER, Cuts, Master, joined


class Formulation:
    """The master LP of the plans that cost at most ``most``."""

    def __init__(
        self, network: Network, loads: Loads, most: float, should_stop: Callable[[], bool]
    ) -> None:
        self.network, self._should_stop, every = network, should_stop, columns_of(network)
        n, columns, clients = len(network.demand), len(every.head), np.flatnonzero(network.demand)
        self._arcs, least = arcs_of(network, every.trench < np.inf)
        #: A plan costs ``fixed_cost`` and so many units as the LP says.
        self.fixed_cost = float(network.demand[clients] @ least[clients]) * (1 - MASTER.rounding)
        self.unit = max(most - self.fixed_cost, 1e-9 * most) / len(clients)
        kept = np.flatnonzero(np.isin(loads.column, self._arcs.column) & (loads.cost <= most))
        #: Each x's column, tail and head, and the numbers of the other variables.
        self.column, size = loads.column[kept], len(kept)
        self.tail, self.head = every.tail[self.column], every.head[self.column]
        self.y, theta = size + np.arange(n), size + n + np.arange(len(clients))
        self._has_detours = bool(self._arcs.detour.any())
        cost = np.r_[loads.cost[kept] / self.unit, np.zeros(n), np.ones(len(theta))]
        upper = np.r_[np.ones(size + n), np.full(len(theta), len(theta) * self._has_detours)]
        first = np.r_[loads.is_first[kept], upper[size:] > 0]
        self.master = Master(cost, upper, first, should_stop)
        self.master.lower[self.y[clients]] = 1.0
        #: Turns the variables into each column's x, and then the length of each node's detour.
        weight = np.r_[np.ones(size), self.unit / network.demand[clients]]
        places = np.r_[self.column, columns + clients], np.r_[:size, theta]
        self._lift = sparse.csr_array((weight, places), (columns + n, len(cost)))
        self._leeway = self._lift @ np.r_[np.zeros(size + n), np.full(len(theta), MASTER.violation)]
        self._add_degrees()
        ranges = self.tail, self.head, loads.least[kept], loads.most[kept]
        self._capacities = CapacityCuts(network.demand, *ranges, len(cost))
        self.master.add(*self._capacities.balances(), lasting=True)

    @property
    def x(self) -> Floats:
        """The LP's x of each column."""
        return (self._lift @ self.master.point)[: -len(self.y)]

    @property
    def bound(self) -> float:
        """The last solution's lower bound on the cost."""
        return self.fixed_cost + self.unit * self.master.bound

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

    def require(self, columns: Numbers) -> None:
        """Add that each of these arcs is dug wherever its tail is in the plan."""
        x, rows = np.flatnonzero(np.isin(self.column, columns)), np.arange(len(columns))
        dug = self._sums(np.searchsorted(columns, self.column[x]), x, len(rows))
        entered = self._sums(rows, self.y[self.network.tail[columns]], len(rows))
        self.master.add(Cuts(dug - entered, np.zeros(len(rows))), lasting=True)

    def violated(self, alive: Bools) -> Cuts:
        """Return cuts that the LP's solution violates.

        They hold in the whole tree, for the plans that use only variables that are ``alive``.
        """
        point = self.master.point
        cuts = self._capacities.violated(point, alive)
        if self._has_detours:
            x, allowed = np.split(self._lift @ point + self._leeway, [-len(self.y)])
            clients = np.flatnonzero(self.network.demand)
            found = benders_cuts(self._arcs, clients, x, allowed, self._should_stop)
            cuts = joined(Cuts(found.matrix @ self._lift, found.least), cuts)
        matrix, least = cuts.violated_by(point)
        mixed = matrix @ np.sin(np.arange(1, len(point) + 1))  # equal only for equal rows
        distinct = np.sort(np.unique(mixed.round(11), return_index=True)[1])
        return Cuts(matrix[distinct], least[distinct])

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
