"""The LP relaxation of (2.1)-(2.6), solved exactly by column generation (Ford and Fulkerson 1958).

A path's reduced cost is its cable cost, plus the duals of (2.5) along it, less the dual of its
client's row (2.1). So Dijkstra's algorithm finds the paths to add, whose reduced cost is negative.
"""

import math
from typing import NamedTuple

import numpy as np

from pctli.core.compiling import hot, kernel
from pctli.core.forests import trim_and_cost
from pctli.core.heap import pop, push
from pctli.core.network import Network
from pctli.core.run import Run, deadline
from pctli.paper import mod_prim
from pctli.paper.path_lp import PathLP
from pctli.paper.x_subproblem import choose_trenches
from pctli.problem import Bools, Floats, Ints

#: An x within this of 0 or 1 counts as whole.
WHOLE = 1e-6


class ColumnGenerationParameters(NamedTuple):
    """Costs are in the LP's scaled units. No value here changes the optimum."""

    client_cost: float = 64.0  # a mean client is scaled to it, as HiGHS's tolerances are absolute
    cost_cap: float = 1e4  # times a plan's cost; a dearer arc is useless, and harms the numerics
    paths_at_once: int = 4  # for each client, in one pricing
    most_searches: int = 20  # after that, adding a path is cheaper than ruling it out
    stale_reduced_cost: float = 6.4  # a path above it is dropped, to keep the LP small
    #: Penalties start low and rise gently, then steeply for a client that stays unserved.
    first_penalty: float = 32.0
    gentle_rise: float = 1.15
    gentle_rises: int = 8
    steep_rise: float = 2.0
    rounding: float = 1e-12  # the share of a bound's terms that is given up, so that it stays valid


COLUMN_GENERATION = ColumnGenerationParameters()


class PricedLP:
    """The LP relaxation, which can be solved again after some x are fixed.

    Penalties for unserved clients start low and rise until all are served. That keeps the duals
    near their final values, so few useless paths come in.
    """

    def __init__(self, run: Run) -> None:
        self._run, self._out_of_time = run, deadline(run)
        #: The last optimum.
        self.value = math.nan
        self.x: Floats = np.empty(0)
        self._fixed = False
        self._start(trim_and_cost(run.network, mod_prim.build(run)))  # a scale, not a plan

    def fix(self, fixed: Bools) -> None:
        """Hold exactly these x at 1 from now on."""
        self._fixed = bool(fixed.any())
        self._lp.fix(fixed)

    def solve(self) -> bool:
        """Reach the optimum; return False if the LP is infeasible or the time is up.

        While nothing is fixed, each pricing proves a bound to the run.
        """
        if not self._converge():
            return False
        lp, tuning = self._lp, COLUMN_GENERATION
        self.value, self.x = lp.value * self._unit, lp.x
        if not self._fixed and 0 < self.value < self._scale / 16:  # the scale was too coarse
            self._start(self.value)
            return self.solve()
        raised = lp.client_duals * tuning.gentle_rise
        self._penalties = np.clip(raised, tuning.first_penalty, lp.cost_cap)
        lp.drop_paths(tuning.stale_reduced_cost)
        return True

    def _start(self, scale: float) -> None:
        network, clients = self._run.network, len(self._run.instance.clients)
        costs = np.r_[network.trench, network.cable * network.demand.max(), network.opening]
        self._scale = scale or float(costs[costs > 0].min(initial=1.0))
        tuning = COLUMN_GENERATION
        self._unit = unit = 2.0 ** round(math.log2(self._scale / clients / tuning.client_cost))
        scaled = network._replace(
            trench=network.trench / unit, cable=network.cable / unit, opening=network.opening / unit
        )
        self._lp = PathLP(scaled, tuning.cost_cap * self._scale / unit, self._out_of_time)
        self._penalties = np.full(clients, tuning.first_penalty)

    def _converge(self) -> bool:
        """Add paths and raise penalties until neither helps; tell whether everyone is served."""
        lp, penalties, tuning = self._lp, self._penalties, COLUMN_GENERATION
        rises, only_paths_changed = np.zeros(len(penalties)), False
        while self._solve_restricted(penalties):
            unserved = lp.shortfall > 1e-9
            rising = unserved & (penalties < lp.cost_cap)
            stalled = only_paths_changed and lp.pivots == 0  # they were cheaper by rounding only
            found = not stalled and self._price()
            if self._out_of_time():
                return False
            if not (found or rising.any()):
                return not unserved.any()
            only_paths_changed = not rising.any()
            rises += rising
            factor = np.where(rises > tuning.gentle_rises, tuning.steep_rise, tuning.gentle_rise)
            penalties = np.minimum(penalties * factor**rising, lp.cost_cap)
        return False

    def _solve_restricted(self, penalties: Floats) -> bool:
        is_optimal = self._lp.solve(penalties)
        if failure := self._lp.highs.failure:
            self._run.fail("HiGHS", failure)
        elif not (is_optimal or self._fixed or self._out_of_time()):
            self._run.fail("HiGHS", "it called a feasible LP infeasible")
        return is_optimal

    def _price(self) -> bool:
        """Add the paths that could lower the value, and tell whether there were any."""
        lp = self._lp
        duals, free = lp.duals, np.where(lp.usable, 0.0, np.inf)
        client_duals = lp.client_duals * (1 - 1e-11) - 1e-7
        paid, shortest, paths = np.zeros(lp.width), np.empty(len(client_duals)), []
        for at, client in enumerate(lp.clients.tolist()):
            if at % 64 == 0 and self._out_of_time():
                return False
            dual, own = free.copy(), slice(duals.indptr[client], duals.indptr[client + 1])
            dual[duals.indices[own]] += duals.data[own]
            shortest[at], steps = cheaper_paths(
                lp.network, client, client_duals[at], dual, lp.slack, lp.cost_cap
            )
            paid += dual
            paths.append(steps)
        if not self._fixed:
            self._run.prove(self._unit * _lagrangian_bound(lp.network, shortest, paid))
        columns = np.concatenate(paths)
        if columns.size:
            lp.add_paths(np.repeat(lp.clients, [len(steps) for steps in paths]), columns)
        return bool(columns.size)


def _lagrangian_bound(network: Network, shortest: Floats, paid: Floats) -> float:
    """Relax (2.5) at these multipliers. The bound is valid however inexact HiGHS's duals are."""
    paid = np.where(np.isinf(paid), 0.0, paid)  # the root arcs of nodes that are no candidates
    reduced = np.r_[network.trench, network.opening] - paid
    trenches = choose_trenches(network, reduced, network.demand > 0).value
    terms = np.abs(shortest).sum() + paid.sum()
    return float(shortest.sum() + trenches - COLUMN_GENERATION.rounding * terms)


@hot
@kernel
def cheaper_paths(
    network: Network, client: int, client_dual: float, dual: Floats, slack: Floats, cost_cap: float
) -> tuple[float, Ints]:
    """Find a few paths of negative reduced cost: shorter than ``client_dual`` under the duals.

    The LP's duals charge nothing on a column for which the client has no row yet, so most such
    paths only seem cheap. A column's ``slack``, the reduced cost of its x, can be turned into
    duals at no loss. That is done in place wherever it makes a path cost ``client_dual``.

    Returns a lower bound on the cost of any path, and the paths' columns, each path from its
    root's column to the client. One cable on one arc costs at most ``cost_cap``.
    """
    n, m, most = len(network.demand), len(network.tail), COLUMN_GENERATION.paths_at_once
    heap, keys, place = np.empty(n, np.int32), np.empty(n), np.full(n, -1, np.int32)
    via, distance = np.empty(n, np.int32), np.empty(n)
    ends, totals = np.empty(n, np.int32), np.empty(n)
    found = np.empty(most * n, np.int32)
    demand, enough = network.demand[client], client_dual * (1 + 1e-12)
    searches = 0
    while True:
        searches += 1
        for node in range(n):
            distance[node] = client_dual
        distance[client], via[client] = 0.0, -1
        size, count, shortest = push(heap, keys, place, 0, client, 0.0), 0, client_dual
        while size > 0:
            node = heap[0]
            size = pop(heap, keys, place, size)
            total = distance[node] + dual[m + node]
            if total < client_dual:
                at, count, shortest = count, count + 1, min(shortest, total)
                while at > 0 and totals[at - 1] > total:
                    ends[at], totals[at], at = ends[at - 1], totals[at - 1], at - 1
                ends[at], totals[at] = node, total
            for arc in range(network.in_start[node], network.in_start[node + 1]):
                tail = network.tail[arc]
                reach = distance[node] + min(demand * network.cable[arc], cost_cap) + dual[arc]
                if reach < distance[tail]:
                    distance[tail], via[tail] = reach, arc
                    size = push(heap, keys, place, size, tail, reach)
        filled, paths = 0, 0
        for end in ends[:count]:
            last, found[filled] = filled + 1, m + end
            cost, spare, arc = dual[m + end], slack[m + end], via[end]
            while arc >= 0:
                cost += min(demand * network.cable[arc], cost_cap) + dual[arc]
                spare += slack[arc]
                found[last], last, arc = arc, last + 1, via[network.head[arc]]
            if enough - cost > spare or searches > COLUMN_GENERATION.most_searches:
                filled, paths = last, paths + 1
                if paths == most:
                    break
            elif cost < enough:
                for column in found[filled:last]:
                    paid = slack[column] * ((enough - cost) / spare)
                    dual[column] += paid
                    slack[column] -= paid
        if paths > 0 or count == 0:
            return shortest, np.copy(found[:filled])
