"""The LP of a node of the tree, in which some columns are barred and some nodes required."""

import math
from copy import deepcopy
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from pctli._util import LARGEST_COST
from pctli.core.compiling import leaf
from pctli.core.network import Network, columns_of, pairs_of
from pctli.core.paths import Reach, nearest
from pctli.core.run import Run, incumbent
from pctli.paper.f_subproblem import Pool, Pricing, empty_pool, shortest_paths
from pctli.paper.x_subproblem import Trenches, cheapest_arcs, choose_trenches, lagrangian_value
from pctli.problem import Bools, Floats, Ints, Numbers
from pctli.solver.bounds.augmented_lagrangian import LP, sweep
from pctli.solver.policy import is_tiny


class Branch(NamedTuple):
    """The allowed columns, the required nodes, and those of them with a path of their own."""

    allowed: Bools
    required: Bools
    terminals: Bools


@dataclass(eq=False)
class WarmStart:
    """Where a solved subproblem stopped. Its branches read it and never change it."""

    pool: Pool
    x: Floats
    duals: Floats
    first_scale: float
    rank: Ints


class Subproblem:
    """The relaxation of (2.5), with its multipliers improved by the augmented Lagrangian."""

    #: Whether the bound has lately gained so much that the estimate of the LP's value is in doubt.
    is_rising = False

    def __init__(
        self, run: Run, branch: Branch | None = None, start: WarmStart | None = None
    ) -> None:
        self._take(run)
        if branch:
            self.allowed, self.required, self.terminals = branch
        nodes = len(self.required)
        #: The multipliers with f, then x, and the duals of (2.1) and (2.4) for each node and (2.6).
        self.pool = start.pool if start else empty_pool(nodes)
        self.x = start.x.copy() if start else np.zeros(len(self.cost))
        self.duals = start.duals.copy() if start else np.zeros(2 * nodes + 1)
        #: A path may end at a node of higher rank than its client's; in a pool all have the same.
        self.rank = start.rank if start else np.zeros(nodes, np.int32)
        #: The maximum length of a path, if there is one.
        self.reach: Reach | None = None
        #: Whether it started from a dual ascent.
        self.is_warm = False
        self._first_scale = start.first_scale if start else self.scale
        self._descents, self._estimate = 0, math.inf

    def _take(self, run: Run) -> None:
        self.run, self.network = run, run.network
        #: Each column's cost, and whether it may be used.
        self.cost = np.concatenate([run.network.trench, run.network.opening])
        self.allowed = self.cost < np.inf
        #: The nodes that get a path of their own, and those that need an entering column.
        self.terminals = self.required = run.network.demand > 0
        #: Whether trenches cost anything, and so need multipliers.
        self.linked = bool(run.network.trench.any())
        #: From the last pricing: the bound, x, the columns' reduced costs and the paths' lengths.
        self.value = -np.inf
        self.trenches: Trenches
        self.reduced, self.shortest = self.cost, np.zeros(len(self.required))

    @property
    def scale(self) -> float:
        """The best plan's cost for each client."""
        return self.run.cost / len(self.run.instance.clients)

    @property
    def warm_start(self) -> WarmStart:
        """The present state, for branches to start from."""
        pool = deepcopy(self.pool)  # the copy has no spare room
        return WarmStart(pool, self.x, self.duals, self._first_scale, self.rank)

    def start_from(self, multipliers: csr_array) -> None:
        """Start from a dual ascent's multipliers, and from the best plan's paths."""
        network, forest, nodes = self.network, incumbent(self.run), len(self.required)
        self._forget()
        paths = pairs_of(network, forest, self.rank)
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

    def widen(self, run: Run, renamed: Numbers) -> None:
        """Go on in a network with more arcs, given each column's number there."""
        self._take(run)
        self.pool = self.pool._replace(column=renamed[self.pool.column].astype(np.uint32))
        self.x = np.bincount(renamed, self.x, len(self.cost)).astype(float)

    def evaluate(self) -> bool:
        """Do as :meth:`price`, but start afresh if a much better plan has changed the scale."""
        if self.scale < self._first_scale / 4:  # the old steps would take many rounds to undo
            self._forget()
        return self.price()

    def price(self) -> bool:
        """Compute the multipliers' bound and add the paths found. False means out of time."""
        onward = self.run.cached(_least_cable_into, self.run.network)
        gap = 1 - max(self.run.bound, 0) / (self.run.cost or 1.0)
        slack = min(max(LP.slack_in_gaps * gap, LP.least_slack), LP.slack) * self.scale
        kept = LP.new_paths if len(self.pool.column) else LP.first_paths, slack
        pricing = Pricing(self.allowed, self.terminals, self.linked, *kept, onward, self.reach)
        if paths := shortest_paths(self.run, self.network, self.pool, pricing):
            self.pool, self.shortest = paths
            self.choose_x()
        return paths is not None

    def choose_x(self) -> None:
        """Solve the x-subproblem, and add the paths' lengths to its value."""
        self.reduced = np.where(self.allowed, self.cost, np.inf)
        paid = _subtract_multipliers(self.pool, self.reduced)
        self.trenches = choose_trenches(self.network, self.reduced, self.required)
        self.value = lagrangian_value(self.trenches, self.shortest, paid)

    def descend(self) -> float:
        """Move the multipliers toward the LP's duals; return an estimate of the LP's value."""
        sweeps = LP.tiny_sweeps if is_tiny(self.run.instance) else LP.sweeps
        sweeps = min(sweeps, 1 + LP.steps_per_call // (1 + len(self.pool.step)))
        cost = np.where(self.allowed, self.cost, np.inf)
        self._descents += 1
        damping = 0.95 if self._descents < 25 else 0.7  # slow progress may be oscillation
        state = self.required, self.x, self.duals
        rho = max(self._penalty(), math.ulp(0.0) * 4)  # the sweep divides by it
        estimate = sweep(self.network, self.pool, cost, *state, rho, damping, sweeps)
        self._estimate = estimate
        work = sweeps * len(self.pool.step) + LP.work_per_column * len(self.cost)
        self.run.work += work  # with no call in between, so that no other thread's work is lost
        return estimate

    def fix(self, cutoff: float) -> None:
        """Rule out each choice that the last evaluation shows to cost more than ``cutoff``."""
        self.allowed = self.allowed & (self.trenches.using <= cutoff - self.value)
        self.required = self.required | (self.trenches.leaving_out > cutoff - self.value)

    def _penalty(self) -> float:
        """Return the size of the duals' steps."""
        usual = LP.penalty * self.scale
        # Steps shrink with the gap, or small differences of cost would take many rounds to resolve.
        gap = max(self.run.cost - min(self.value, self._estimate), 1e-9 * self.run.cost)
        if self.is_warm and len(self.run.instance.candidates) == 1:  # its start is near the optimum
            usual = min(usual, LP.warm_penalty * self.scale * (1 - self.run.bound / self.run.cost))
        is_closing = self.run.bound > (1 - LP.closing_gap) * self.run.cost
        return min(usual, LP.penalty_in_gaps[bool(is_closing)] * gap)

    def _forget(self) -> None:
        self.pool = empty_pool(len(self.required))
        self.x[:], self.duals[:] = 0, 0
        self._first_scale, self._descents, self._estimate = self.scale, 0, math.inf


@leaf
def _subtract_multipliers(pool: Pool, reduced: Floats) -> float:
    """Take each multiplier off its column's cost, and return their sum."""
    paid = 0.0
    for pair in range(len(pool.column)):
        reduced[pool.column[pair]] -= pool.multiplier[pair]
        paid += pool.multiplier[pair]
    return paid


def _least_cable_into(network: Network) -> Floats:
    """Return the least cost of a cable that comes to each node by an arc, safely rounded down."""
    least = nearest(network, network.cable, np.where(network.opening < np.inf, 0, np.inf))[0]
    onward = np.empty(len(least))
    cheapest_arcs(network, least[network.tail] + network.cable, np.ones(len(least), bool), onward)
    return np.minimum(onward * (1 - 1e-9), LARGEST_COST)


def by_pair(pool: Pool, values: Floats, columns: int) -> csr_array:
    """Lay out a value for each flow variable of a pool as a matrix of nodes by columns."""
    layout = (pool.column.astype(np.int32), pool.first_pair.astype(np.int32))
    matrix = csr_array((values.copy(), *layout), shape=(len(pool.first_pair) - 1, columns))
    matrix.eliminate_zeros()
    return matrix
