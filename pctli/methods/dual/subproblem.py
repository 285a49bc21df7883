"""The relaxation of an instance in which some columns are barred and some nodes required."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_array

from pctli.instance import Bools, Floats
from pctli.kernels.ascent import spread
from pctli.kernels.descent import sweep
from pctli.kernels.feeds import ROUNDING, choose_feeds
from pctli.kernels.pool import Pool, empty_pool, trimmed
from pctli.kernels.pricing import price, scratch_for
from pctli.methods.run import Run

NEW_PATHS = 8  # a client, in one pricing
SWEEPS = 24  # between two pricings
PENALTY = 0.2  # of the augmented Lagrangian, in costs a client
SLACK = 0.03  # how much longer than its client's best an idle path may be, in costs a client
# Penalty and slack with dual ascent, under which multipliers need small moves and many paths.
ASCENT_PENALTY, ASCENT_SLACK = 0.03, 1.0
MOST_ASCENT_PAIRS = 10_000_000  # clients times columns, all of which dual ascent may put to use
MOST_STEPS = 20_000_000  # in a pool; about 1 GB while it is rebuilt
_STEPS_BETWEEN_RETURNS = 50_000_000  # swept before Python may look at the clock


@dataclass(eq=False)
class WarmStart:
    """Where a solved subproblem stopped. Its branches read it and never change it."""

    pool: Pool
    x: Floats
    duals: Floats
    with_ascent: bool
    first_scale: float


class Subproblem:
    """Multipliers, the bound that they give, and the means to improve them."""

    def __init__(
        self,
        run: Run,
        allowed: Bools | None = None,
        required: Bools | None = None,
        start: WarmStart | None = None,
    ) -> None:
        self.run = run
        network = self.network = run.network
        nodes = len(network.demand)
        self.cost = np.concatenate([network.trench, network.opening])
        self.allowed = self.cost < np.inf if allowed is None else allowed
        #: Clients, and the junctions that a branch puts in the plan.
        self.required = network.demand > 0 if required is None else required
        self.pool = start.pool if start else empty_pool(nodes)
        self.x = start.x.copy() if start else np.zeros(len(self.cost))
        self.duals = start.duals.copy() if start else np.zeros(2 * nodes + 1)
        #: Free trenches need no multipliers, which makes p-median and facility location small.
        self.linked = bool(network.trench.any())
        self.with_ascent = start.with_ascent if start else False
        self._first_scale = start.first_scale if start else self.scale
        self._descents, self._rises, self._estimate = 0, 0, math.inf
        #: The bound from the last evaluation, and the least that each choice would add to it.
        self.value = -math.inf
        self.using = self.leaving_out = np.empty(0)
        #: The columns' reduced costs and the clients' path lengths at that evaluation.
        self.reduced, self.shortest = self.cost, np.zeros(nodes)

    @property
    def scale(self) -> float:
        """The best plan's cost for each client."""
        return self.run.cost / len(self.run.instance.clients)

    @property
    def warm_start(self) -> WarmStart:
        """The present state, for branches to start from."""
        return WarmStart(self.pool, self.x, self.duals, self.with_ascent, self._first_scale)

    def restart_with_ascent(self) -> None:
        """Start again from a dual ascent, and use one in each evaluation, if memory allows."""
        nodes = len(self.required)
        if len(self.run.instance.clients) * len(self.cost) > MOST_ASCENT_PAIRS:
            return
        self._forget()
        self.with_ascent = True
        self.price()
        for share in (0.02, 0.04, 0.07, 0.1, 0.15, 0.2, 0.3, 0.5, 1.0):  # small at first is fair
            if not self.run.out_of_time:
                self._spread(share, np.full(nodes, np.inf))
        self.price()
        self.duals[:nodes] = -self.shortest

    def evaluate(self) -> bool:
        """Compute the bound and enlarge the pool. False means that time ran out first."""
        if self.scale < self._first_scale / 4:  # steps of the old size would take ages to undo
            self._forget()
        if not self.with_ascent:
            return self.price()
        if not self.price(slack=ASCENT_SLACK):
            return False
        if self.value < math.inf:
            self._spread(0.3, -self.duals[: len(self.required)])
        return self.price(slack=ASCENT_SLACK)

    def price(self, new_paths: int = NEW_PATHS, slack: float = SLACK) -> bool:
        """Compute the multipliers' bound and add the paths found. False means out of time."""
        old, nodes = self.pool, len(self.required)
        room = min(len(old.step) + 4 * new_paths * nodes, max(MOST_STEPS - len(old.step), 0))
        steps = len(old.step) + room  # each may be a new pair, beside old pairs with no path left
        new = empty_pool(nodes, len(old.column) + steps, len(old.flow) + new_paths * nodes, steps)
        scratch = scratch_for(self.network, self.allowed, new_paths)
        slack, client = slack * self.scale, 0
        while client < nodes:
            if client:
                if self.run.out_of_time:
                    return False
                self.run.heartbeat()
            client = price(
                self.network, old, new, scratch, self.shortest, client, slack, self.linked
            )
        self.pool = trimmed(new)
        paid = np.bincount(self.pool.column, self.pool.multiplier, len(self.cost))
        self.reduced = reduced = np.where(self.allowed, self.cost - paid, np.inf)
        feeds, self.using, self.leaving_out = choose_feeds(self.network, reduced, self.required)
        self.value = feeds + float(self.shortest.sum())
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
        return estimate

    def fix(self, cutoff: float) -> None:
        """Rule out each choice that the last evaluation shows to cost more than ``cutoff``."""
        self.allowed = self.allowed & (self.using <= cutoff - self.value)
        self.required = self.required | (self.leaving_out > cutoff - self.value)

    def by_pair(self, values: Floats) -> csr_array:
        """Lay out a value for each pair of the pool as a matrix of nodes by columns."""
        layout = (self.pool.column.astype(np.int32), self.pool.first_pair.astype(np.int32))
        matrix = csr_array((values.copy(), *layout), shape=(len(self.required), len(self.cost)))
        matrix.eliminate_zeros()
        return matrix

    def _penalty(self) -> float:
        """Return the size of the duals' steps."""
        usual = (ASCENT_PENALTY if self.with_ascent else PENALTY) * self.scale
        # A wide gap that narrows round after round shows duals that still have far to go. Near the
        # optimum, longer steps would only unsettle them.
        if self._estimate < 0.9 * self.run.cost:
            usual *= 1.5 ** min(max(self._rises - 8, 0), 20)
        # Steps shrink with the gap, or small differences of cost would take ages to tell.
        gap = max(self.run.cost - min(self.value, self._estimate), 1e-9 * self.run.cost)
        return min(usual, gap / 2)

    def _forget(self) -> None:
        self.pool = empty_pool(len(self.required))
        self.x[:], self.duals[:] = 0, 0
        self._first_scale, self._descents, self._estimate = self.scale, 0, math.inf

    def _spread(self, share: float, most: Floats) -> None:
        """Raise multipliers into the slack that the last pricing left."""
        old, pairs = self.pool, len(self.run.instance.clients) * len(self.cost)
        new = empty_pool(len(self.required), pairs, 0, len(old.step))
        scratch = scratch_for(self.network, self.allowed, 1)
        spread(self.network, old, new, scratch, self.using, share, most)
        paths = {name: getattr(old, name) for name in ("first_path", "first_step", "cable", "flow")}
        self.pool = trimmed(new._replace(**paths))
