"""An LP in which cuts come and go, and whose bound holds however accurate the simplex method is."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import sparse

from pctli.core.highs import Simplex
from pctli.problem import Bools, Floats, Numbers


class MasterParameters(NamedTuple):
    """Costs are scaled so that a mean client costs 1."""

    tolerance: float = 1e-9  # HiGHS's, for rows and reduced costs; a proof needs 1e-7 in all
    rounding: float = 1e-13  # the share of a bound's terms that is given up
    violation: float = 1e-8  # a row that is violated by less is not added
    oldest: int = 1  # solutions in a row in which a cut may be slack
    fewest_entering: int = 300  # variables at a time, or else a fifth of those in the LP


MASTER = MasterParameters()


class Cuts(NamedTuple):
    """The rows ``matrix @ v >= least``."""

    matrix: sparse.csr_array
    least: Floats

    def violated_by(self, point: Floats) -> "Cuts":
        """Return the rows that a point violates."""
        rows = np.flatnonzero(self.least - self.matrix @ point > MASTER.violation)
        return Cuts(self.matrix[rows], self.least[rows])


def joined(*parts: Cuts) -> Cuts:
    """Put sets of rows one below the other."""
    matrices, least = zip(*parts, strict=True)
    return Cuts(sparse.csr_array(sparse.vstack(matrices, format="csr")), np.concatenate(least))


class Master:
    """HiGHS holds only the variables that have been of use. The others are 0, and are priced."""

    def __init__(
        self, cost: Floats, upper: Floats, first: Bools, should_stop: Callable[[], bool]
    ) -> None:
        self.cost, self.lower, self.upper = cost, np.zeros(len(cost)), upper
        #: From the last solution: the point, a lower bound, and what each unit adds to that.
        self.point, self.bound, self.reduced = np.zeros(len(cost)), -np.inf, np.zeros(len(cost))
        self.highs = Simplex(
            should_stop,
            primal_feasibility_tolerance=MASTER.tolerance,
            dual_feasibility_tolerance=MASTER.tolerance,
            simplex_dual_edge_weight_strategy=2,  # steepest edge, which takes half the pivots
        )
        self._rows = Cuts(sparse.csr_array((0, len(cost))), np.zeros(0))
        self._most, self._age = np.zeros(0), np.zeros(0)
        self._held: Numbers = np.zeros(0, np.int64)
        self._enter(np.flatnonzero(first))

    def add(self, cuts: Cuts, most: Floats | float = np.inf, lasting: bool = False) -> None:
        """Add rows. Unless they are ``lasting``, they go once they have long been slack."""
        most = np.zeros(len(cuts.least)) + most
        self.highs.add_rows(cuts.least, most, cuts.matrix[:, self._held])
        self._rows, self._most = joined(self._rows, cuts), np.r_[self._most, most]
        self._age = np.r_[self._age, np.full(len(most), -np.inf if lasting else 0)]

    def age(self, barred: Bools) -> None:
        """Remove the cuts that have long been slack, and the variables that are 0 from now on."""
        basic, is_slack = self.highs.basic_variables(), np.zeros(len(self._age), bool)
        is_slack[-1 - basic[basic < 0]] = True
        self._age = np.where(is_slack, self._age + 1, np.minimum(self._age, 0))
        kept, goes = self._age <= MASTER.oldest, barred[self._held]
        goes[basic[basic >= 0]] = False  # the basis must stay whole
        self.highs.delete(np.flatnonzero(~kept), np.flatnonzero(goes))
        self._held, self._most, self._age = self._held[~goes], self._most[kept], self._age[kept]
        self._rows = Cuts(matrix := self._rows.matrix[kept], self._rows.least[kept])
        matrix.data[barred[matrix.indices]] = 0.0
        matrix.eliminate_zeros()

    def solve(self, cutoff: float) -> bool:
        """Solve the LP, or show that its value is over ``cutoff``; tell whether it did either."""
        highs = self.highs
        while True:
            held = self._held
            highs.set_bounds(self.lower[held], self.upper[held])
            is_optimal = highs.reoptimise()
            if is_optimal:
                self.point = np.zeros(len(self.cost))
                self.point[held], duals, _ = highs.solution()
                self.bound, self.reduced = self._priced(self.cost, duals)
                reduced = self.reduced
            elif (ray := highs.farkas_ray()) is not None:
                excess, reduced = self._priced(np.zeros(len(self.cost)), ray)
                self.bound = np.inf if excess > 0 else -np.inf
            else:
                return False
            if self.bound > cutoff:
                return True
            gain = np.where(self.upper > 0, -reduced, 0.0)
            gain[held] = 0.0
            if not (entering := np.flatnonzero(gain > MASTER.tolerance)).size:
                return is_optimal
            most = max(MASTER.fewest_entering, len(held) // 5)
            self._enter(entering[np.argsort(-gain[entering], kind="stable")[:most]])

    def _priced(self, cost: Floats, duals: Floats) -> tuple[float, Floats]:
        """Return the Lagrangian bound of any duals, and the reduced costs."""
        duals = np.where(self._most < np.inf, duals, np.maximum(duals, 0))
        paid = duals * np.where(duals < 0, self._most, self._rows.least)
        reduced = cost - duals @ self._rows.matrix
        gained = reduced * np.where(reduced < 0, self.upper, self.lower)
        terms = np.abs(paid).sum() + np.abs(gained).sum() + np.abs(duals).sum()
        return float(paid.sum() + gained.sum() - MASTER.rounding * terms), reduced

    def _enter(self, new: Numbers) -> None:
        limits = self.cost[new], self.lower[new], self.upper[new]
        self.highs.add_columns(*limits, sparse.csc_array(self._rows.matrix[:, new]))
        self._held = np.r_[self._held, new]
