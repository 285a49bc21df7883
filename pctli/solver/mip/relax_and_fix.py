"""The method ``relax-and-fix``: the paper's, with an LP that stays quick where paths are long.

Where cable is cheap, a client has countless long paths of nearly the same cost, and the path form
would have to take them in one by one. The arc form then takes over.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from pctli._util import InputError
from pctli.core.network import ROOT, Network, entering_columns
from pctli.core.run import Run, child_run, incumbent
from pctli.paper.column_generation import PricedLP
from pctli.paper.path_lp import PathLP
from pctli.paper.relax_and_fix import cheapest_paths, fix_in_rounds
from pctli.problem import TOLERANCE, Floats, Ints
from pctli.solver.bounds.relaxation import Relaxation, relax
from pctli.solver.mip.own_rule import Rule, step_of
from pctli.solver.mip.size import refuse_if_too_large


class SwitchParameters(NamedTuple):
    """The arc form takes over once the paths exceed both."""

    steps: int = 5000  # in all; a smaller LP is quick in either form
    overlap: float = 2.5  # steps for each f; beyond it, the arc form has fewer entries


SWITCH = SwitchParameters()


def solve(run: Run, *, q: int | None = None, rule: Rule | None = None) -> None:
    """Run :func:`the paper's Relax-and-Fix <pctli.paper.relax_and_fix.solve>`.

    Args:
        q: how many paths the paper's rule fixes in a round.
        rule: a function ``fix(instance, lp)`` to use instead, or the path of a file that defines
            it. It gets an :class:`~pctli.solver.mip.own_rule.LPSolution`, and returns the arcs to
            fix at 1.
    """
    if rule is not None and q is not None:
        raise InputError("q is a parameter of the paper's rule, and another rule is given")
    choose = cheapest_paths(run, q) if rule is None else step_of(run, rule)
    refuse_if_too_large(run.network, "relax-and-fix")
    fix_in_rounds(run, choose, SwitchingLP)


class SwitchingLP(PricedLP):
    """Starts in path form, and goes over to the arc form where the paths overlap much."""

    def solve(self) -> bool:
        """Reach the optimum; return False if the LP is infeasible or the time is up."""
        run = self._run
        while not super().solve():
            if run.out_of_time or not self._prefers_arcs():
                return False
            relaxation = relax(child := child_run(run))
            run.prove(relaxation.bound)
            if not self._fixed and relaxation.bound >= child.cost * (1 - TOLERANCE):
                # Only such a plan is taken from there: it is an integral optimum of the LP.
                chosen = entering_columns(run.network, incumbent(child))
                self.value = child.cost
                self.x = np.isin(np.arange(self._lp.width), chosen).astype(float)
                return True
            if run.out_of_time:
                return False
            self._switch_to_arcs(relaxation)
        return True

    def _prefers_arcs(self) -> bool:
        return self._lp.paths.nnz > max(SWITCH.steps, SWITCH.overlap * len(self._lp.links))

    def _solve_restricted(self, penalties: Floats) -> bool:
        return not self._prefers_arcs() and super()._solve_restricted(penalties)

    def _switch_to_arcs(self, relaxation: Relaxation) -> None:
        """Start again on the flow variables that are in use or have a multiplier."""
        old = self._lp
        self._lp = ArcLP(old.network, old.cost_cap, self._out_of_time)
        self._lp.add_paths(*(relaxation.flows + relaxation.multipliers).nonzero())
        self._lp.fix(old.fixed)
        self._penalties = np.full(len(self._penalties), self._scale / self._unit)


class ArcLP(PathLP):
    """Keeps the flow variables f and the rows (2.3), so that pieces of paths combine freely."""

    def __init__(self, network: Network, cost_cap: float, should_stop: Callable[[], bool]) -> None:
        super().__init__(network, cost_cap, should_stop)
        self._link_row = np.empty(0, np.int64)
        # The row that balances each client's flow at each node; at the client, its service row.
        self._visits = self.clients * self._nodes + self.clients
        self._visit_row = self.clients

    def add_paths(self, client: Ints, column: Ints) -> None:
        """Add the flow variables that are new. They need not form whole paths."""
        useful = self.arcs.tail[column] != client
        new = np.setdiff1d((client.astype(np.int64) * self.width + column)[useful], self.links)
        owner, arc = np.divmod(new, self.width)
        inner = np.flatnonzero(self.arcs.tail[arc] != ROOT)
        ends = owner * self._nodes + self.arcs.head[arc]
        starts = (owner * self._nodes + self.arcs.tail[arc])[inner]
        balance = self._rows_of(np.r_[ends, starts])
        link = self.highs.getNumRow() + np.arange(len(new))
        self._add_rows(np.full(len(new), -np.inf), np.zeros(len(new)), arc)
        self.links, self._link_row = np.r_[self.links, new], np.r_[self._link_row, link]
        cable = np.minimum(self.network.demand[owner] * self.arcs.cable[arc], self.cost_cap)
        each, signs = np.arange(len(new)), np.r_[np.ones(2 * len(new)), -np.ones(len(inner))]
        self._add_variables(cable, np.r_[link, balance], np.r_[each, each, inner], signs)

    def drop_paths(self, dearer_by: float) -> None:
        """Keep every flow variable: they are few beside the paths that they stand for."""

    def _link_rows(self) -> np.ndarray:
        return self._link_row

    def _rows_of(self, visits: np.ndarray) -> np.ndarray:
        new = np.setdiff1d(visits, self._visits)
        self._visit_row = np.r_[self._visit_row, self.highs.getNumRow() + np.arange(len(new))]
        self._visits = np.r_[self._visits, new]
        self._add_rows(np.zeros(len(new)), np.zeros(len(new)), new[:0])
        order = np.argsort(self._visits)
        return self._visit_row[order[np.searchsorted(self._visits, visits, sorter=order)]]
