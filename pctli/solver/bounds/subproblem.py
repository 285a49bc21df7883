"""The relaxation of an instance in which some columns are barred and some nodes required."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_array

from pctli.core.columns import columns_of, pairs_of
from pctli.core.paths import Reach
from pctli.core.run import Run
from pctli.paper.f_subproblem import Pool, empty_pool, price, scratch_for, trimmed
from pctli.paper.x_subproblem import ROUNDING, Trenches, choose_trenches
from pctli.problem.instance import Bools, Floats
from pctli.solver.bounds.augmented_lagrangian import sweep

NEW_PATHS = 8  # a client, in one pricing
SWEEPS = 24  # between two pricings
PENALTY = 0.2  # of the augmented Lagrangian, in costs a client
WARM_PENALTY = 4  # its most after a dual ascent, in gaps a client
SLACK = 0.03  # how much longer than its client's best an idle path may be, in costs a client
MOST_STEPS = 20_000_000  # in a pool; about 1 GB while it is rebuilt
_STEPS_BETWEEN_RETURNS = 50_000_000  # swept before Python may look at the clock


@dataclass(eq=False)
class WarmStart:
    """Where a solved subproblem stopped. Its branches read it and never change it."""

    pool: Pool
    x: Floats
    duals: Floats
    first_scale: float


class Subproblem:
    """Multipliers, the bound that they give, and the means to improve them."""

    def __init__(
        self,
        run: Run,
        allowed: Bools | None = None,
        required: Bools | None = None,
        start: WarmStart | None = None,
        terminals: Bools | None = None,
    ) -> None:
        self.run = run
        network = self.network = run.network
        nodes = len(network.demand)
        self.cost = np.concatenate([network.trench, network.opening])
        self.allowed = self.cost < np.inf if allowed is None else allowed
        #: The nodes that get a path of their own: clients, and junctions that a branch puts in.
        self.terminals = network.demand > 0 if terminals is None else terminals
        #: Those, and any other junction that every better plan has.
        self.required = self.terminals if required is None else required
        self.pool = start.pool if start else empty_pool(nodes)
        self.x = start.x.copy() if start else np.zeros(len(self.cost))
        self.duals = start.duals.copy() if start else np.zeros(2 * nodes + 1)
        #: Free trenches need no multipliers, which makes p-median and facility location small.
        self.linked = bool(network.trench.any())
        #: The limit on every path's length, if there is one.
        self.reach: Reach | None = None
        #: Whether it started from a dual ascent.
        self.is_warm = False
        self._first_scale = start.first_scale if start else self.scale
        self._descents, self._rises, self._estimate = 0, 0, math.inf
        #: The bound from the last evaluation, and its solution of the x-subproblem.
        self.value = -math.inf
        self.trenches: Trenches
        #: The columns' reduced costs and the clients' path lengths at that evaluation.
        self.reduced, self.shortest = self.cost, np.zeros(nodes)

    @property
    def scale(self) -> float:
        """The best plan's cost for each client."""
        return self.run.cost / len(self.run.instance.clients)

    @property
    def warm_start(self) -> WarmStart:
        """The present state, for branches to start from."""
        return WarmStart(self.pool, self.x, self.duals, self._first_scale)

    def start_from(self, multipliers: csr_array) -> None:
        """Start from a dual ascent's multipliers, and from the best plan's paths."""
        network, forest, nodes = self.network, self.run.forest, len(self.required)
        assert forest is not None
        self._forget()
        paths = pairs_of(network, forest)
        paths.sort_indices()
        both = csr_array(multipliers + 1j * paths)  # one layout of pairs for the two
        both.sort_indices()
        is_client, on_path = network.demand > 0, both.data.imag > 0
        self.pool = Pool(
            first_pair=both.indptr.astype(np.uint32),
            first_path=np.r_[0, np.cumsum(is_client)].astype(np.uint32),
            column=both.indices.astype(np.uint32),
            multiplier=both.data.real.copy(),
            use=on_path * 1.0,
            first_step=np.r_[0, paths.indptr[1:][is_client]].astype(np.uint32),
            step=np.flatnonzero(on_path).astype(np.uint32),
            cable=(network.demand * (paths @ columns_of(network).cable))[is_client],
            flow=np.ones(np.count_nonzero(is_client)),
        )
        self.x[paths.indices], self.is_warm = 1.0, True
        if self.price():
            self.duals[:nodes] = -self.shortest

    def evaluate(self) -> bool:
        """Compute the bound and enlarge the pool. False means that time ran out first."""
        if self.scale < self._first_scale / 4:  # steps of the old size would take ages to undo
            self._forget()
        return self.price()

    def price(self, new_paths: int = NEW_PATHS, slack: float = SLACK) -> bool:
        """Compute the multipliers' bound and add the paths found. False means out of time."""
        old, nodes = self.pool, len(self.required)
        room = min(len(old.step) + 4 * new_paths * nodes, max(MOST_STEPS - len(old.step), 0))
        steps = len(old.step) + room  # each may be a new pair, beside old pairs with no path left
        new = empty_pool(nodes, len(old.column) + steps, len(old.flow) + new_paths * nodes, steps)
        scratch = scratch_for(self.network, self.allowed, new_paths)._replace(reach=self.reach)
        slack, client = slack * self.scale, 0
        while client < nodes:
            if client:
                if self.run.out_of_time:
                    return False
                self.run.heartbeat()
            pools = self.network, self.terminals, old, new, scratch
            client = price(*pools, self.shortest, client, slack, self.linked)
        self.pool = trimmed(new)
        paid = np.bincount(self.pool.column, self.pool.multiplier, len(self.cost))
        self.reduced = reduced = np.where(self.allowed, self.cost - paid, np.inf)
        self.trenches = choose_trenches(self.network, reduced, self.required)
        self.value = self.trenches.value + float(self.shortest.sum())
        if self.value < math.inf:
            self.value -= ROUNDING * float(self.shortest.sum() + paid.sum())
        return True

    def descend(self) -> float:
        """Move the multipliers toward the LP's duals; return an estimate of the LP's value."""
        sweeps = min(SWEEPS, 1 + _STEPS_BETWEEN_RETURNS // (1 + len(self.pool.step)))
        cost = np.where(self.allowed, self.cost, np.inf)
        self._descents += 1
        damping = 0.9 if self._descents < 25 else 0.6  # slow progress may be oscillation
        state = self.required, self.x, self.duals
        estimate = sweep(self.network, self.pool, cost, *state, self._penalty(), damping, sweeps)
        self._rises = self._rises + 1 if estimate > self._estimate else 0
        self._estimate = estimate
        pricing = int(self.terminals.sum()) * len(self.cost)
        self.run.work += (sweeps * len(self.pool.step) + 5 * pricing) // 20
        return estimate

    def fix(self, cutoff: float) -> None:
        """Rule out each choice that the last evaluation shows to cost more than ``cutoff``."""
        self.allowed = self.allowed & (self.trenches.using <= cutoff - self.value)
        self.required = self.required | (self.trenches.leaving_out > cutoff - self.value)

    def by_pair(self, values: Floats) -> csr_array:
        """Lay out a value for each pair of the pool as a matrix of nodes by columns."""
        layout = (self.pool.column.astype(np.int32), self.pool.first_pair.astype(np.int32))
        matrix = csr_array((values.copy(), *layout), shape=(len(self.required), len(self.cost)))
        matrix.eliminate_zeros()
        return matrix

    def _penalty(self) -> float:
        """Return the size of the duals' steps."""
        usual = PENALTY * self.scale
        # A wide gap that narrows round after round shows duals that still have far to go. Near the
        # optimum, longer steps would only unsettle them.
        if self._estimate < 0.9 * self.run.cost:
            usual *= 1.5 ** min(max(self._rises - 8, 0), 20)
        # Steps shrink with the gap, or small differences of cost would take ages to tell.
        gap = max(self.run.cost - min(self.value, self._estimate), 1e-9 * self.run.cost)
        if self.is_warm and len(self.run.instance.candidates) == 1:  # its start is near the optimum
            usual = min(usual, WARM_PENALTY * self.scale * (1 - self.run.bound / self.run.cost))
        return min(usual, gap / 2)

    def _forget(self) -> None:
        self.pool = empty_pool(len(self.required))
        self.x[:], self.duals[:] = 0, 0
        self._first_scale, self._descents, self._estimate = self.scale, 0, math.inf
