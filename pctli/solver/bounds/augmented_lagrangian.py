"""The method of multipliers (Hestenes 1969, Powell 1969) on the LP over a pool of paths.

A sweep is one pass of coordinate descent on the augmented Lagrangian: it sets each path's flow,
then each column's x, to its best value given the others. It then moves every dual by ρ times its
constraint's violation, as in λ ← max(0, λ + ρ (f − x)) for (2.5). Nothing is factorised, so paths
can come and go and a branch starts where its parent stopped. Accuracy only decides how good the
bound is: the bound itself is computed afresh from the multipliers.
"""

from typing import NamedTuple

import numpy as np

from pctli.core.compiling import Indices, hot, kernel, leaf
from pctli.core.network import Network
from pctli.paper.f_subproblem import Pool
from pctli.problem import Bools, Floats


class LpParameters(NamedTuple):
    """The method of multipliers and its pricing. The unit of cost is that of a mean client."""

    penalty: float = 0.2  # ρ; a larger one makes the duals oscillate
    warm_penalty: float = 4  # its most after a dual ascent, in gaps a client
    #: Penalties of (2.1) and (2.6), against 1 for (2.4) and (2.5). These rows are long, and a full
    #: penalty on them makes the sweeps zigzag; that of (2.6) is shared out among the p facilities.
    service_penalty: float = 0.5
    opened_penalty: float = 2.0
    sweeps: int = 24  # between two pricings, which take about as long
    tiny_sweeps: int = 8  # on a tiny network, where more would save few pricings
    full_sweep_every: int = 4  # the others skip idle paths and columns, which are most
    steps_per_call: int = 50_000_000  # swept before Python may look at the clock
    trace: float = 1e-12  # less flow than this is rounding
    new_paths: int = 8  # for each client in one pricing, so that few pricings are needed
    slack: float = 0.03  # an idle path that is this much longer than the best is dropped
    rounds_between_plans: int = 4  # x changes little from one round to the next
    #: After so many rounds, a bound this far under the estimate calls for a dual ascent.
    too_slow: tuple[tuple[int, float], ...] = ((24, 0.03), (96, 0.003))
    tie: float = 1e-12  # of the cost; added to what a pair may spend, so that ties survive


LP = LpParameters()


class Rows(NamedTuple):
    """The duals and the left-hand sides of the constraints."""

    service_dual: Floats  # (2.1), for each node
    served: Floats
    degree_dual: Floats  # (2.4), for each node
    in_degree: Floats
    opened_dual: Floats  # (2.6), as an array of one
    opened: Floats
    trial: Floats  # (2.5), for each pair: the multiplier that the present violation would give
    opened_penalty: float


@hot
@kernel
def sweep(
    network: Network,
    pool: Pool,
    cost: Floats,
    required: Bools,
    x: Floats,
    duals: Floats,
    rho: float,
    damping: float,
    sweeps: int,
) -> float:
    """Improve the pool's flows and multipliers, ``x`` and ``duals`` in place.

    ``cost`` is infinite for a barred column. ``duals`` holds those of (2.1) and (2.4) for each
    node, and then that of (2.6). ``rho`` is the penalty, and ``damping`` shortens the duals' steps.
    Return an estimate, not a bound, of the LP's value.
    """
    pair_count = len(pool.column)
    rows = rows_for(network, duals, pair_count)
    live, heads = add_up_columns(network, pool.column, cost, x, rows)
    owner, step_size = _add_up_paths(pool, rows, rho)
    paid, binding = np.zeros(len(x)), np.zeros(len(x))
    every_path = np.arange(len(pool.flow), dtype=np.uint32)
    every_pair = np.arange(pair_count, dtype=np.uint32)
    paths, pairs, columns = every_path, every_pair, live
    for done in range(sweeps):
        if done % LP.full_sweep_every == 0:
            paths, pairs, columns = every_path, every_pair, live
            for pair in range(pair_count):
                violation = pool.use[pair] - x[pool.column[pair]]
                rows.trial[pair] = pool.multiplier[pair] + rho * violation
        elif done % LP.full_sweep_every == 1:
            paths, pairs, columns = _active_set(pool, x, live)
        _update_flows(pool, rows, paths, owner, step_size, rho)
        for pair in pairs:
            paid[pool.column[pair]] += max(rows.trial[pair], 0.0)
            binding[pool.column[pair]] += (rows.trial[pair] > 0.0) | (pool.use[pair] > LP.trace)
        update_x(network, rows, columns, heads, cost, required, paid, binding, x, rho)
        _update_multipliers(pool, rows, pairs, x, rho, damping)
        update_duals(network, rows, required, rho, damping)
    return value_of_x(network, rows, live, cost, x) + _value_of_paths(pool, rows, x)


@kernel
def rows_for(network: Network, duals: Floats, pairs: int) -> Rows:
    """Return views of the duals, and empty sums. Only compiled code may call it."""
    n = len(network.demand)
    return Rows(
        service_dual=duals[:n],
        served=np.zeros(n),
        degree_dual=duals[n : 2 * n],
        in_degree=np.zeros(n),
        opened_dual=duals[2 * n :],
        opened=np.zeros(1),
        trial=np.empty(pairs),
        opened_penalty=LP.opened_penalty / max(network.p, 10),
    )


@kernel
def add_up_columns(
    network: Network, paired: Indices, cost: Floats, x: Floats, rows: Rows
) -> tuple[Indices, Indices]:
    """Sum x into (2.4) and (2.6); return the columns whose x can move, and every column's head."""
    m, has_pair = len(network.tail), np.zeros(len(x), np.bool_)
    for column in paired:
        has_pair[column] = True
    heads, live, count = np.empty(len(x), np.uint32), np.empty(len(x), np.uint32), 0
    for at in range(len(x)):
        heads[at] = node = network.head[at] if at < m else at - m
        if cost[at] == np.inf:
            x[at] = 0.0
        elif at >= m or has_pair[at] or x[at] > 0 or cost[at] + rows.degree_dual[node] < 0:
            live[count] = at
            count += 1
            rows.in_degree[node] += x[at]
            rows.opened[0] += x[at] if at >= m else 0.0
    return live[:count], heads


@kernel
def _add_up_paths(pool: Pool, rows: Rows, rho: float) -> tuple[Indices, Floats]:
    """Sum the flows into (2.1) and (2.5); return each path's client and its step size."""
    first_step, flow = pool.first_step, pool.flow
    for pair in range(len(pool.use)):
        pool.use[pair] = 0.0
    owner, step_size = np.empty(len(flow), np.uint32), np.empty(len(flow))
    for client in range(len(rows.served)):
        for path in range(pool.first_path[client], pool.first_path[client + 1]):
            owner[path] = client
            rows.served[client] += flow[path]
            curvature = LP.service_penalty + first_step[path + 1] - first_step[path]
            step_size[path] = 1.0 / (rho * curvature)
            for at in range(first_step[path], first_step[path + 1]):
                pool.use[pool.step[at]] += flow[path]
    return owner, step_size


@leaf
def _update_flows(
    pool: Pool, rows: Rows, paths: Indices, owner: Indices, step_size: Floats, rho: float
) -> None:
    """Take a projected gradient step on each path's flow."""
    first_step, step, flow, trial = pool.first_step, pool.step, pool.flow, rows.trial
    for path in paths:
        client = owner[path]
        slope = pool.cable[path] + rows.service_dual[client]
        slope += rho * LP.service_penalty * (rows.served[client] - 1.0)
        for at in range(first_step[path], first_step[path + 1]):
            slope += max(trial[step[at]], 0.0)
        if slope < 0.0 or flow[path] > 0.0:
            change = max(-slope * step_size[path], -flow[path])
            flow[path] += change
            rows.served[client] += change
            for at in range(first_step[path], first_step[path + 1]):
                pool.use[step[at]] += change
                trial[step[at]] += rho * change


@leaf
def update_x(
    network: Network,
    rows: Rows,
    columns: Indices,
    heads: Indices,
    cost: Floats,
    required: Bools,
    paid: Floats,
    binding: Floats,
    x: Floats,
    rho: float,
) -> None:
    """Take a projected Newton step on each x, and clear its sums ``paid`` and ``binding``."""
    m, opened = len(network.tail), rows.opened[0]
    for at in columns:
        node = heads[at]
        trial = rows.degree_dual[node] + rho * (rows.in_degree[node] - 1.0)
        slope = cost[at] - paid[at] + (trial if required[node] else max(trial, 0.0))
        curvature = binding[at] + 1.0
        if at >= m:
            trial = rows.opened_dual[0] + rho * rows.opened_penalty * (opened - network.p)
            slope += trial if network.exactly else max(trial, 0.0)
            curvature += rows.opened_penalty
        paid[at], binding[at] = 0.0, 0.0
        if slope < 0.0 or x[at] > 0.0:
            change = max(-slope / (rho * curvature), -x[at])
            x[at] += change
            rows.in_degree[node] += change
            opened += change if at >= m else 0.0
    rows.opened[0] = opened


@leaf
def _update_multipliers(
    pool: Pool, rows: Rows, pairs: Indices, x: Floats, rho: float, damping: float
) -> None:
    """Move the duals of (2.5) and (2.1) by their constraints' violations."""
    for pair in pairs:
        excess = rho * (pool.use[pair] - x[pool.column[pair]])
        pool.multiplier[pair] += damping * max(excess, -pool.multiplier[pair])
        rows.trial[pair] = pool.multiplier[pair] + excess
    for node in range(len(rows.served)):
        if pool.first_path[node] < pool.first_path[node + 1]:
            excess = rows.served[node] - 1.0
            rows.service_dual[node] += damping * rho * LP.service_penalty * excess


@leaf
def update_duals(network: Network, rows: Rows, required: Bools, rho: float, damping: float) -> None:
    """Move those of (2.4) and (2.6) likewise; that of an inequality stays at 0 or above."""
    for node in range(len(required)):
        dual = rows.degree_dual[node] + damping * rho * (rows.in_degree[node] - 1.0)
        rows.degree_dual[node] = dual if required[node] else max(dual, 0.0)
    dual = rows.opened_dual[0] + damping * rho * rows.opened_penalty * (rows.opened[0] - network.p)
    rows.opened_dual[0] = dual if network.exactly else max(dual, 0.0)


@leaf
def value_of_x(network: Network, rows: Rows, live: Indices, cost: Floats, x: Floats) -> float:
    """Return the cost of x, plus each dual of (2.4) and (2.6) times its constraint's violation."""
    value = rows.opened_dual[0] * (rows.opened[0] - network.p)
    for node in range(len(rows.served)):
        value += rows.degree_dual[node] * (rows.in_degree[node] - 1.0)
    for at in live:
        value += cost[at] * x[at]
    return value


@leaf
def _value_of_paths(pool: Pool, rows: Rows, x: Floats) -> float:
    """Return the same for the flows, with (2.1) and (2.5)."""
    value = 0.0
    for node in range(len(rows.served)):
        value += rows.service_dual[node] * (rows.served[node] - 1.0)
    for pair in range(len(pool.column)):
        value += pool.multiplier[pair] * (pool.use[pair] - x[pool.column[pair]])
    for path in range(len(pool.flow)):
        value += pool.cable[path] * pool.flow[path]
    return value


@kernel
def _active_set(pool: Pool, x: Floats, live: Indices) -> tuple[Indices, Indices, Indices]:
    """List the paths with flow, the columns that are used or dug, and the pairs that bind them."""
    paths, pairs = np.empty(len(pool.flow) + 1, np.uint32), np.empty(len(pool.use) + 1, np.uint32)
    columns, active = np.empty(len(live) + 1, np.uint32), np.zeros(len(x), np.bool_)
    path_count = pair_count = column_count = 0
    for path in range(len(pool.flow)):
        paths[path_count] = path
        path_count += pool.flow[path] > 0.0
    for pair in range(len(pool.use)):
        active[pool.column[pair]] |= pool.use[pair] > LP.trace
    for at in live:
        active[at] |= x[at] > 0.0
        columns[column_count] = at
        column_count += active[at]
    for pair in range(len(pool.use)):
        pairs[pair_count] = pair
        binding = (pool.multiplier[pair] > 0.0) | (pool.use[pair] > LP.trace)
        pair_count += active[pool.column[pair]] & binding
    return paths[:path_count], pairs[:pair_count], columns[:column_count]
