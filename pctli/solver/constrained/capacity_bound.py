"""A bound under capacities: the relaxation of (2.5), with those of (S1) and (S5) beside it.

With a multiplier μ on an arc's load, each cable there costs μ more, and its trench μ × capacity
less, with the cable type for which that leaves least. That is a problem without capacities, so the
same pricing and descent serve, and μ moves between their rounds. A last multiplier prices the
number of facilities that the demand needs. A reach is kept by the pricing itself.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from pctli.core.paths import reach_for
from pctli.core.run import Run
from pctli.paper.f_subproblem import empty_pool
from pctli.paper.x_subproblem import ROUNDING
from pctli.problem import LEEWAY, Floats
from pctli.solver.bounds.ascent import DualAscent
from pctli.solver.bounds.augmented_lagrangian import LP
from pctli.solver.bounds.subproblem import Subproblem
from pctli.solver.constrained.infeasibility import contradiction, dearest_plan
from pctli.solver.constrained.relaxed_problem import relaxed_problem_of
from pctli.solver.presolve.usable import fewest_facilities, lengths_from_sites


class CapacityParameters(NamedTuple):
    """The steps of the multipliers of the capacities."""

    first_step: float = 0.1  # in costs a client, for a whole capacity
    longer: float = 1.2  # while a violation keeps its sign, as in Rprop
    shorter: float = 0.7  # once it has changed sign, so the step was too long
    full_step: float = 0.1  # the share of a capacity from which a violation takes a whole step
    #: So many rounds must narrow the gap by this share, or the time is better spent on plans.
    patience: int = 60
    gain: float = 0.02


CAPACITIES = CapacityParameters()


class PricedCapacities(Subproblem):
    """The LP of a run's relaxation, whose costs follow the multipliers of its capacities."""

    def __init__(self, run: Run) -> None:
        self.outer, relaxed, side = run, relaxed_problem_of(run), run.side
        assert side is not None
        super().__init__(relaxed.run)
        network, m, self.linked = self.network, len(run.network.tail), True
        origin = relaxed.origin[network.edge]
        if side.reach < np.inf:
            length = np.where(origin >= 0, side.length[origin], 0.0)
            least = np.r_[lengths_from_sites(run.network, side), np.zeros(len(network.demand))]
            room = (1 + 2 * LEEWAY) * side.reach - least[: len(network.demand)]
            self.reach = reach_for(length, room)
        #: The arcs that have a capacity, and the columns whose x gives it.
        self._arcs = np.flatnonzero((origin >= 0) & (side.capacity[origin] < np.inf))
        origin = origin[self._arcs]
        root_arcs = len(network.tail) + network.tail[self._arcs]
        self._givers = np.where(origin < m, self._arcs, root_arcs)
        self._capacity = np.minimum((1 + LEEWAY) * side.capacity[origin], run.network.demand.sum())
        sizes = (1 + LEEWAY) * side.type_capacity if len(side.type_price) else np.array([np.inf])
        sizes = np.where(origin[:, None] < m, sizes, np.inf)
        #: For each of those arcs and each cable type: what it holds, and its trench's cost.
        self._holds = np.minimum(self._capacity[:, None], sizes)
        own = np.r_[run.network.trench, run.network.opening][origin]
        type_price = side.type_price if len(side.type_price) else [0]
        self._prices = own[:, None] + np.outer(side.length[origin], type_price)
        self._sites = len(network.tail) + relaxed.run.instance.candidates[:-1]
        self._fewest = fewest_facilities(run.network, side)
        self._plain = self.cost.copy(), network.cable
        #: One for each arc, then that of the number of facilities.
        self.multipliers = np.zeros(len(self._arcs) + 1)
        units = np.r_[np.maximum(self._capacity, 1e-300), 0.1]
        self._steps = CAPACITIES.first_step * self.scale / units
        self._last, self._held = np.zeros(len(self._steps)), self._capacity

    @property
    def scale(self) -> float:
        """The cost of a client in the best plan, or else in the relaxed problem's."""
        return min(self.outer.cost, 2 * self.run.cost) / len(self.run.instance.clients) or 1.0

    @property
    def bound(self) -> float:
        """The lower bound from the last pricing."""
        moved = self.multipliers[:-1] @ self._capacity + self.multipliers[-1] * len(self._sites)
        return self.value + self.multipliers[-1] * self._fewest - 100 * ROUNDING * moved

    def start_from(self, multipliers: csr_array) -> None:
        """Start from an ascent's multipliers alone, as the relaxation's paths may be too long."""
        multipliers.sort_indices()
        pairs, n = multipliers.nnz, len(self.required)
        self.pool = empty_pool(n)._replace(
            first_pair=multipliers.indptr.astype(np.uint32),
            column=multipliers.indices.astype(np.uint32),
            multiplier=multipliers.data.copy(),
            use=np.zeros(pairs),
        )
        if self.price():
            self.duals[:n] = -self.shortest

    def move_multipliers(self) -> None:
        """Step along each constraint's violation; further while its sign stays, as in Rprop."""
        pool, demand = self.pool, self.network.demand
        cables = pool.use * np.repeat(demand, np.diff(pool.first_pair))
        load = np.bincount(pool.column, cables, len(self.cost))[self._arcs]
        over = (load - self._held * self.x[self._givers]) / np.maximum(self._capacity, 1e-300)
        over = np.r_[over, self._fewest - self.x[self._sites].sum()]
        over[(self.multipliers == 0) & (over < 0)] = 0.0
        agreement, self._last = over * self._last, over
        self._steps[agreement > 0] *= CAPACITIES.longer
        self._steps[agreement < 0] *= CAPACITIES.shorter
        moves = self._steps * np.clip(over / CAPACITIES.full_step, -1, 1)
        self._reprice(np.maximum(self.multipliers + moves, 0))

    def _reprice(self, multipliers: Floats) -> None:
        pool, rise = self.pool, np.zeros(len(self.cost))
        rise[self._arcs], self.multipliers = multipliers[:-1], multipliers
        self.cost, cable = self._plain[0].copy(), self._plain[1] + rise[: len(self._plain[1])]
        self.network = self.network._replace(cable=cable)
        by_type = self._prices - multipliers[:-1, None] * self._holds
        kind = by_type.argmin(axis=1)[:, None]
        self._held = np.take_along_axis(self._holds, kind, 1)[:, 0]
        self.cost[self._givers] = np.take_along_axis(by_type, kind, 1)[:, 0]
        self.cost[self._sites] -= multipliers[-1]
        by_step = np.r_[cable, np.zeros(len(self.required))][pool.column][pool.step]
        lengths = np.add.reduceat(by_step, pool.first_step[:-1])
        pool.cable[:] = lengths * np.repeat(self.network.demand, np.diff(pool.first_path))

    def _penalty(self) -> float:
        gap = max(self.outer.cost - self.outer.bound, 1e-9 * self.outer.cost)
        return min(LP.penalty * self.scale, gap / 2)


def price_capacities(run: Run, should_stop: Callable[[], bool]) -> None:
    """Raise the bound of a run whose relaxation has a plan, until that gains little."""
    lp, ascent = PricedCapacities(run), DualAscent(relaxed_problem_of(run).allow(1))
    for _ in ascent.steps():
        if should_stop():
            return
    lp.start_from(ascent.multipliers())
    best, marked, idle, dearest = 0.0, 0.0, 0, dearest_plan(run)
    while idle < CAPACITIES.patience and not (run.proved or should_stop()) and lp.price():
        if lp.bound > 2 * dearest and run.forest is None:
            run.infeasible = contradiction(run)
            return
        run.prove(best := max(best, lp.bound))
        idle += 1
        if best - marked > CAPACITIES.gain * (min(run.cost, 2 * best) - marked):
            marked, idle = best, 0
        lp.descend()
        lp.move_multipliers()
