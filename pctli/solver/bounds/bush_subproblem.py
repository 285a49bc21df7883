"""The method of multipliers with each client's flow in a bush, in place of a pool of paths."""

import math

import numpy as np

from pctli.core.compiling import Index, Indices, Records, hot, int64, kernel, leaf, record
from pctli.core.network import Network, columns_of
from pctli.paper.f_subproblem import empty_pool
from pctli.problem import Bools, Floats
from pctli.solver.bounds.augmented_lagrangian import (
    LP,
    add_up_columns,
    rows_for,
    update_duals,
    update_x,
    value_of_x,
)
from pctli.solver.bounds.bushes import BUSH, Pairs, empty_pairs, price_bushes, workspace_for
from pctli.solver.bounds.detours import arcs_of
from pctli.solver.bounds.subproblem import Subproblem

#: For each place in a bush: the least length to the client, the most along arcs with flow, and the
#: pairs with which those two ways start.
_WAYS = record(f8="least most", u4="cheapest dearest")
_LATELY = 1e-300  # the flow of an arc that has had some, and so stays in the bush


class BushSubproblem(Subproblem):
    """Its pool has flow variables and no paths."""

    _stalls, _boost, _gap = 0, 1.0, math.inf

    def price(self) -> bool:
        """Renew the bushes and compute the bound. False means out of time."""
        network, old, n = self.network, self.pool, len(self.required)
        self.shortest[:] = 0.0
        self.choose_x()
        if self.value == np.inf:
            return True
        arcs, least = arcs_of(network, self.allowed)
        duals = self.duals[n:-1][columns_of(network).head]
        duals[len(network.tail) :] += self.duals[-1]
        slack = np.minimum(self.trenches.using, self.reduced + duals)
        space, self._pairs = workspace_for(arcs, slack, self.rank), empty_pairs(0)  # frees the old
        room = min(int(self.terminals.sum()) * len(arcs.tail), BUSH.pairs_per_call)
        new, counts, client, size = empty_pairs(room + len(arcs.tail)), np.zeros(n, np.uint32), 0, 0
        arrays: tuple[np.ndarray, ...] = new
        parts: list[list[np.ndarray]] = [[] for _ in new]
        while client < n:
            self.run.heartbeat()
            if client and self.run.out_of_time:
                return False
            given = arcs, space, network.demand, self.terminals, old, new, counts, self.shortest
            share = BUSH.slack_share * (size < BUSH.most_pairs)
            client, written, work = price_bushes(*given, client, share)
            size += written
            self.run.work += work
            for part, values in zip(parts, arrays, strict=True):
                part.append(values[:written].copy())
        self._pairs = pairs = Pairs(*(np.concatenate(parts.pop(0)) for _ in new))
        first_pair = np.r_[0, np.cumsum(counts)].astype(np.uint32)
        self.pool = empty_pool(n)._replace(
            first_pair=first_pair, column=pairs.column, multiplier=pairs.multiplier, use=pairs.use
        )
        clients = self.run.instance.clients
        self._least_cable = float(network.demand[clients] @ least[clients])
        self.shortest[clients] += network.demand[clients] * least[clients]
        self.shortest *= 1 - BUSH.rounding
        self.choose_x()
        return True

    def descend(self) -> float:
        """Move the multipliers toward the LP's duals; return an estimate of the LP's value."""
        sweeps = min(BUSH.sweeps, 1 + BUSH.pairs_per_descent // (1 + len(self._pairs.use)))
        cost, rho = np.where(self.allowed, self.cost, np.inf), self._penalty()
        state, pairs = (self.required, self.x, self.duals), self._pairs
        # Flow in a barred column would make the next pricing start that client afresh.
        pairs.cable[~self.allowed[pairs.column] & (pairs.use <= LP.trace)] = 2 * self.run.cost
        self._descents += 1
        bushes = self.pool.first_pair, self._pairs, np.zeros(len(self.required) + 1, _WAYS)
        estimate, work = sweep_bushes(self.network, *bushes, cost, *state, rho, sweeps)
        self._estimate = self._least_cable + estimate
        self.run.work += work
        return self._estimate

    def _penalty(self) -> float:
        """Return ρ. A small one moves the flows faster, and a large one the multipliers.

        Either may hold the bound back, so it takes both in turn while the bound stalls.
        """
        gap = max(self.run.cost - max(self.value, self.run.bound), 1e-9 * self.run.cost)
        if self._descents % BUSH.patience == 0:
            self.is_rising, self._gap = gap < BUSH.stalled * self._gap, gap
            self._stalls += not self.is_rising
        # An estimate near the bound shows that only the multipliers' steps hold it back.
        is_near = abs(self._estimate - self.value) < BUSH.near * gap
        self._boost = min(max(self._boost * BUSH.boost ** (2 * is_near - 1), 1), BUSH.most_boost)
        gaps = self._boost * BUSH.penalties[self._stalls % len(BUSH.penalties)]
        return max(
            min(gaps * gap / len(self.run.instance.clients), LP.penalty * self.scale),
            math.ulp(0.0) * 4,
        )


@hot
@kernel
def sweep_bushes(
    network: Network,
    first: Indices,
    pairs: Pairs,
    ways: Records,
    cost: Floats,
    required: Bools,
    x: Floats,
    duals: Floats,
    rho: float,
    sweeps: int,
) -> tuple[float, int]:
    """Do as ``sweep`` does for paths, and also return the work."""
    rows = rows_for(network, duals, len(x))
    live, heads = add_up_columns(network, pairs.column, cost, x, rows)
    work = 0
    for done in range(sweeps + 1):
        for client in range(len(required)):
            start, end = int64(first[client]), int64(first[client + 1])
            _move_multipliers(
                pairs, start, end, rows.trial, ways, x, rho, BUSH.damping * (done > 0)
            )
            if done < sweeps and start < end:
                work += _move_flow(pairs, start, end, rows.trial, ways, rho)
                for pair in range(start, end):
                    trial, column = rows.trial[pair - start], pairs.column[pair]
                    rows.paid[column] += max(trial, 0.0)
                    rows.binding[column] += (trial > 0.0) | (pairs.use[pair] > LP.trace)
        if done < sweeps:
            update_x(network, rows, live, heads, cost, required, x, rho)
            update_duals(network, rows, required, rho, BUSH.damping)
    value = value_of_x(network, rows, live, cost, x)
    for pair in range(len(pairs.use)):
        value += pairs.multiplier[pair] * (pairs.use[pair] - x[pairs.column[pair]])
        value += pairs.cable[pair] * pairs.use[pair]
    return value, work


@leaf
def _move_multipliers(
    pairs: Pairs,
    start: int,
    end: int,
    trial: Floats,
    ways: Records,
    x: Floats,
    rho: float,
    damping: float,
) -> None:
    """Move a client's multipliers by their violations, and clear the labels of its bush."""
    for pair in range(np.uint32(start), np.uint32(end)):
        excess = rho * (pairs.use[pair] - x[pairs.column[pair]])
        pairs.multiplier[pair] += damping * max(excess, -pairs.multiplier[pair])
        trial[pair - np.uint32(start)] = pairs.multiplier[pair] + excess
        ways[pairs.far[pair]].least, ways[pairs.far[pair]].most = np.inf, -np.inf
    ways[0].least = ways[0].most = 0.0


@leaf
def _move_flow(pairs: Pairs, start: int, end: int, trial: Floats, ways: Records, rho: float) -> int:
    """Shift a client's flow at each fork, from the root on; return the work."""
    first, work = np.uint32(start), end - start
    for pair in range(first, np.uint32(end)):
        if pairs.far[pair]:
            near, far = ways[pairs.near[pair]], ways[pairs.far[pair]]
            length = pairs.cable[pair] + max(trial[pair - first], 0.0)
            if near.least + length < far.least:
                far.least, far.cheapest = near.least + length, pair
            if pairs.use[pair] > LP.trace and near.most + length > far.most:
                far.most, far.dearest = near.most + length, pair
    for pair in range(end - 1, start - 1, -1):
        fork = ways[pairs.far[pair]]
        if fork.most > fork.least and fork.dearest == pair and fork.cheapest != pair:
            work += _shift(pairs, first, trial, ways, fork, rho)
    return work


@leaf
def _shift(
    pairs: Pairs, first: Index, trial: Floats, ways: Records, fork: Records, rho: float
) -> int:
    """Take a Newton step from a fork's dearest way to its cheapest, as far as where they meet."""
    cheap, dear = fork.cheapest, fork.dearest
    gain = pairs.cable[dear] + max(trial[dear - first], 0.0)
    gain -= pairs.cable[cheap] + max(trial[cheap - first], 0.0)
    meeting, other, most, curvature, steps = (
        pairs.near[cheap],
        pairs.near[dear],
        pairs.use[dear],
        2,
        2,
    )
    while meeting != other:
        steps += 1
        if meeting > other:
            pair = ways[meeting].cheapest
            meeting, dual = pairs.near[pair], trial[pair - first]
            gain -= pairs.cable[pair] + max(dual, 0.0)
            curvature += dual > -BUSH.nearly_binding * rho
        else:
            pair = ways[other].dearest
            other, dual = pairs.near[pair], trial[pair - first]
            gain += pairs.cable[pair] + max(dual, 0.0)
            most, curvature = min(most, pairs.use[pair]), curvature + (dual > 0)
    amount = min(most, gain / (rho * curvature))
    if amount > LP.trace:
        for pair, change in ((cheap, amount), (dear, -amount)):
            while True:
                pairs.use[pair] = max(pairs.use[pair] + change, _LATELY)
                trial[pair - first] += rho * change
                if pairs.near[pair] == meeting:
                    break
                way = ways[pairs.near[pair]]
                pair = way.cheapest if change > 0 else way.dearest
    return steps
