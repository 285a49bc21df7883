"""The full LP relaxation of (2.1)-(2.6), solved exactly by pricing paths into a small one."""

import math

import numpy as np

from pctli.core.columns import entering_columns
from pctli.core.compiling import kernel
from pctli.core.forests import trim_and_cost
from pctli.core.heap import pop, push
from pctli.core.network import Network
from pctli.core.run import Run, subrun
from pctli.paper import mod_prim
from pctli.paper.path_lp import PathLP
from pctli.paper.x_subproblem import choose_trenches
from pctli.problem.instance import Bools, Floats, Ints
from pctli.problem.result import TOLERANCE
from pctli.solver.bounds import relaxation as dual
from pctli.solver.mip.arc_lp import ArcLP

#: An x within this of 0 or 1 counts as whole.
WHOLE = 1e-6
# HiGHS's tolerances are absolute, so costs are scaled until an average client costs about this.
_CLIENT_COST = 64.0
# Costs and penalties stop at this multiple of a whole plan's cost.
_COST_CAP = 1e4
_PATHS_AT_ONCE = 4
_ROUNDING = 1e-12  # this share of the bound's terms is given away
# These set only the speed. Penalties start at half an average client's cost and rise gently,
# then steeply for a client that stays unserved.
_FIRST_PENALTY = _CLIENT_COST / 2
_GENTLE_RISE, _STEEP_RISE, _GENTLE_RISES = 1.15, 2.0, 8
_STALE_REDUCED_COST = _CLIENT_COST / 10


class PricedLP:
    """The LP relaxation, which can be solved again after some x are fixed.

    Penalties for unserved clients start low and rise until all are served. That keeps the duals
    near their final values, so few useless paths come in. Where paths are long and
    overlap, it goes over to the arc form.
    """

    def __init__(self, run: Run) -> None:
        self._run = run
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

        While nothing is fixed, each step proves a bound to the run.
        """
        run = self._run
        while not self._converge():
            if run.out_of_time or not self._lp.prefers_arcs:
                return False
            side = subrun(run, shared=False)
            relaxation = dual.relax(side)
            run.prove(relaxation.bound)
            if not self._fixed and relaxation.bound >= side.cost * (1 - TOLERANCE):
                # Only such a plan is taken from there: it is an integral optimum of the LP.
                assert side.forest is not None
                chosen = entering_columns(run.network, side.forest)
                self.value = side.cost
                self.x = np.isin(np.arange(self._lp.width), chosen).astype(float)
                return True
            if run.out_of_time:
                return False
            self._switch_to_arcs(relaxation)
        lp = self._lp
        self.value, self.x = lp.value * self._unit, lp.x
        if not self._fixed and 0 < self.value < self._scale / 16:  # the scale was too coarse
            self._start(self.value)
            return self.solve()
        self._penalties = np.clip(lp.client_duals * _GENTLE_RISE, _FIRST_PENALTY, lp.cost_cap)
        lp.drop_paths(_STALE_REDUCED_COST)
        return True

    def _start(self, scale: float) -> None:
        run, network, clients = self._run, self._run.network, len(self._run.instance.clients)
        costs = np.r_[network.trench, network.cable * network.demand.max(), network.opening]
        self._scale = scale or float(costs[costs > 0].min(initial=1.0))
        self._unit = unit = 2.0 ** round(math.log2(self._scale / clients / _CLIENT_COST))
        scaled = network._replace(
            trench=network.trench / unit, cable=network.cable / unit, opening=network.opening / unit
        )
        self._lp = PathLP(scaled, _COST_CAP * self._scale / unit, lambda: _out_of_time(run))
        self._penalties = np.full(clients, _FIRST_PENALTY)

    def _converge(self) -> bool:
        """Add paths and raise penalties until neither helps; tell whether everyone is served."""
        lp, penalties = self._lp, self._penalties
        rises, only_paths_changed = np.zeros(len(penalties)), False
        while not lp.prefers_arcs:
            lp.set_penalties(penalties)
            if not lp.solve():
                if lp.failure:
                    self._run.fail("HiGHS", lp.failure)
                return False
            unserved = lp.shortfall > 1e-9
            rising = unserved & (penalties < lp.cost_cap)
            stalled = only_paths_changed and lp.pivots == 0  # they were cheaper by rounding only
            found = not stalled and self._price()
            if _out_of_time(self._run):
                return False
            if not (found or rising.any()):
                return not unserved.any()
            only_paths_changed = not rising.any()
            rises += rising
            factor = np.where(rises > _GENTLE_RISES, _STEEP_RISE, _GENTLE_RISE)
            penalties = np.minimum(penalties * factor**rising, lp.cost_cap)
        return False

    def _switch_to_arcs(self, relaxation: dual.Relaxation) -> None:
        """Start again in arc form, on the pairs that the Lagrangian relaxation uses or tolls."""
        run, old = self._run, self._lp
        self._lp = ArcLP(old.network, old.cost_cap, lambda: _out_of_time(run))
        self._lp.add_paths(*(relaxation.flows + relaxation.multipliers).nonzero())
        self._lp.fix(old.fixed)
        self._penalties = np.full(len(self._penalties), self._scale / self._unit)

    def _price(self) -> bool:
        """Add the paths that could lower the value, and tell whether there were any."""
        lp = self._lp
        tolls, free = lp.tolls, np.where(lp.usable, 0.0, np.inf)
        client_duals = lp.client_duals * (1 - 1e-11) - 1e-7
        paid, shortest, paths = np.zeros(lp.width), np.empty(len(client_duals)), []
        for at, client in enumerate(lp.clients.tolist()):
            if at % 64 == 0 and _out_of_time(self._run):
                return False
            toll, own = free.copy(), slice(tolls.indptr[client], tolls.indptr[client + 1])
            toll[tolls.indices[own]] += tolls.data[own]
            shortest[at], steps = cheaper_paths(
                lp.network, client, client_duals[at], toll, lp.slack, lp.cost_cap, _PATHS_AT_ONCE
            )
            paid += toll
            paths.append(steps)
        if not self._fixed:
            self._run.prove(self._unit * _lagrangian_bound(lp.network, shortest, paid))
        columns = np.concatenate(paths)
        if columns.size:
            lp.add_paths(np.repeat(lp.clients, [len(steps) for steps in paths]), columns)
        return bool(columns.size)


def _out_of_time(run: Run) -> bool:
    run.heartbeat()
    return run.out_of_time


def _lagrangian_bound(network: Network, shortest: Floats, paid: Floats) -> float:
    """Relax (2.5) at these tolls. The result is a bound whatever HiGHS's tolerances did."""
    paid = np.where(np.isinf(paid), 0.0, paid)  # the root arcs of nodes that are no candidates
    reduced = np.r_[network.trench, network.opening] - paid
    trenches = choose_trenches(network, reduced, network.demand > 0).value
    return float(shortest.sum() + trenches - _ROUNDING * (np.abs(shortest).sum() + paid.sum()))


_MOST_SEARCHES = 20  # after that, adding a path is cheaper than ruling it out


@kernel
def cheaper_paths(
    network: Network,
    client: int,
    client_dual: float,
    toll: Floats,
    slack: Floats,
    cost_cap: float,
    most: int,
) -> tuple[float, Ints]:
    """Find up to ``most`` paths to the client that cost less than ``client_dual``, tolls included.

    The LP's duals charge nothing on a column for which the client has no row yet, so most such
    paths only seem cheap. A column's ``slack``, the reduced cost of its x, can be turned into
    tolls at no loss. That is done in place wherever it makes a path cost ``client_dual``.

    Returns a lower limit on the cost of any path, and the paths' columns, each path from its
    root's column to the client. One cable on one arc costs at most ``cost_cap``.
    """
    n, m = len(network.demand), len(network.tail)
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
            total = distance[node] + toll[m + node]
            if total < client_dual:
                at, count, shortest = count, count + 1, min(shortest, total)
                while at > 0 and totals[at - 1] > total:
                    ends[at], totals[at], at = ends[at - 1], totals[at - 1], at - 1
                ends[at], totals[at] = node, total
            for arc in range(network.in_start[node], network.in_start[node + 1]):
                tail = network.tail[arc]
                reach = distance[node] + min(demand * network.cable[arc], cost_cap) + toll[arc]
                if reach < distance[tail]:
                    distance[tail], via[tail] = reach, arc
                    size = push(heap, keys, place, size, tail, reach)
        filled, paths = 0, 0
        for end in ends[:count]:
            last, found[filled] = filled + 1, m + end
            cost, spare, arc = toll[m + end], slack[m + end], via[end]
            while arc >= 0:
                cost += min(demand * network.cable[arc], cost_cap) + toll[arc]
                spare += slack[arc]
                found[last], last, arc = arc, last + 1, via[network.head[arc]]
            if enough - cost > spare or searches > _MOST_SEARCHES:
                filled, paths = last, paths + 1
                if paths == most:
                    break
            elif cost < enough:
                for column in found[filled:last]:
                    paid = slack[column] * ((enough - cost) / spare)
                    toll[column] += paid
                    slack[column] -= paid
        if paths > 0 or count == 0:
            return shortest, found[:filled].copy()
