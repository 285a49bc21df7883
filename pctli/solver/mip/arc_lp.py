"""The restricted LP in arc form, for networks whose paths are long."""

from collections.abc import Callable

import numpy as np

from pctli.core.columns import ROOT
from pctli.core.network import Network
from pctli.paper.path_lp import PathLP
from pctli.problem.instance import Ints


class ArcLP(PathLP):
    """Keeps an f for each pair and the rows (2.3), so that pieces of paths combine freely.

    Where cable is cheap, a client has countless long paths of nearly the same cost, and the path
    form would have to take them in one by one.
    """

    def __init__(self, network: Network, cost_cap: float, should_stop: Callable[[], bool]) -> None:
        super().__init__(network, cost_cap, should_stop)
        self._link_row = np.empty(0, np.int64)
        # The row that balances each client's flow at each node; at the client, its service row.
        self._visits = self.clients * self._nodes + self.clients
        self._visit_row = self.clients

    @property
    def prefers_arcs(self) -> bool:
        """Never: no path is stored."""
        return False

    def add_paths(self, client: Ints, column: Ints) -> None:
        """Add the pairs that are new. They need not form whole paths."""
        useful = self.arcs.tail[column] != client
        new = np.setdiff1d((client.astype(np.int64) * self.width + column)[useful], self._links)
        owner, arc = np.divmod(new, self.width)
        inner = np.flatnonzero(self.arcs.tail[arc] != ROOT)
        ends = owner * self._nodes + self.arcs.head[arc]
        starts = (owner * self._nodes + self.arcs.tail[arc])[inner]
        balance = self._rows_of(np.r_[ends, starts])
        link = self._highs.getNumRow() + np.arange(len(new))
        self._add_rows(np.full(len(new), -np.inf), np.zeros(len(new)), arc)
        self._links, self._link_row = np.r_[self._links, new], np.r_[self._link_row, link]
        cable = np.minimum(self.network.demand[owner] * self.arcs.cable[arc], self.cost_cap)
        each, signs = np.arange(len(new)), np.r_[np.ones(2 * len(new)), -np.ones(len(inner))]
        self._add_variables(cable, np.r_[link, balance], np.r_[each, each, inner], signs)

    def drop_paths(self, dearer_by: float) -> None:
        """Keep every pair: they are few beside the paths that they stand for."""

    def _link_rows(self) -> np.ndarray:
        return self._link_row

    def _rows_of(self, visits: np.ndarray) -> np.ndarray:
        new = np.setdiff1d(visits, self._visits)
        self._visit_row = np.r_[self._visit_row, self._highs.getNumRow() + np.arange(len(new))]
        self._visits = np.r_[self._visits, new]
        self._add_rows(np.zeros(len(new)), np.zeros(len(new)), new[:0])
        order = np.argsort(self._visits)
        return self._visit_row[order[np.searchsorted(self._visits, visits, sorter=order)]]
