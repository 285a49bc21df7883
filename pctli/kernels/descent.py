"""Solve the LP over a pool of paths by coordinate descent on its augmented Lagrangian.

A sweep sets each path's flow, then each column's x, to its best value given the others, and then
moves every dual by its constraint's violation. Nothing is factorised, so paths can come and go and
a branch starts where its parent stopped. Accuracy only decides how good the bound is: the bound
itself is computed afresh from the multipliers.
"""

import numpy as np

from pctli.instance import Bools, Floats
from pctli.kernels.compiling import kernel
from pctli.kernels.network import Network
from pctli.kernels.pool import Indices, Pool

# Penalties of (2.1) and (2.6), against 1 for (2.4) and (2.5). These rows are long, and a full
# penalty on them makes the sweeps zigzag; that of (2.6) is shared out among the p facilities.
_SERVE = 0.5
_RENT = 2.0
_FULL_SWEEP_EVERY = 4  # the sweeps between pass over idle paths and columns, which are most
_TRACE = 1e-12  # less use than this is rounding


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
    m, n = len(network.tail), len(required)
    _, first_path, column, multiplier, use, first_step, step, cable, flow = pool
    serve, feed, rent = duals[:n], duals[n : 2 * n], duals[2 * n]
    rent_weight = _RENT / max(network.p, 10)

    paid, tight = np.zeros(m + n), np.zeros(m + n)
    for pair in range(len(column)):
        tight[column[pair]], use[pair] = 1.0, 0.0
    into = np.empty(m + n, np.uint32)
    columns, column_count = np.empty(m + n, np.uint32), 0
    fed, served, opened = np.zeros(n), np.zeros(n), 0.0
    for at in range(m + n):
        into[at] = node = network.head[at] if at < m else at - m
        if cost[at] == np.inf:
            x[at] = 0.0
        elif at >= m or tight[at] > 0 or x[at] > 0 or cost[at] + feed[node] < 0:
            columns[column_count] = at
            column_count += 1
            fed[node] += x[at]
            opened += x[at] if at >= m else 0.0
        tight[at] = 0.0
    stride, owner = np.empty(len(flow)), np.empty(len(flow), np.uint32)
    paths, pairs = np.empty(len(flow), np.uint32), np.empty(len(column), np.uint32)
    for client in range(n):
        for path in range(first_path[client], first_path[client + 1]):
            paths[path], owner[path] = path, client
            served[client] += flow[path]
            stride[path] = 1.0 / (rho * (_SERVE + first_step[path + 1] - first_step[path]))
            for at in range(first_step[path], first_step[path + 1]):
                use[step[at]] += flow[path]
    for pair in range(len(column)):
        pairs[pair] = pair
    push = np.empty(len(column))  # the multiplier that the present violation would give
    everything = paths, pairs, columns[:column_count]

    for done in range(sweeps):
        if done % _FULL_SWEEP_EVERY == 0:
            paths, pairs, columns = everything
            for pair in range(len(column)):
                push[pair] = multiplier[pair] + rho * (use[pair] - x[column[pair]])
        elif done % _FULL_SWEEP_EVERY == 1:
            paths, pairs, columns = _in_use(pool, x, everything[2])
        for path in paths:
            client = owner[path]
            slope = cable[path] + serve[client] + rho * _SERVE * (served[client] - 1.0)
            for at in range(first_step[path], first_step[path + 1]):
                slope += max(push[step[at]], 0.0)
            if slope < 0.0 or flow[path] > 0.0:
                change = max(-slope * stride[path], -flow[path])
                flow[path] += change
                served[client] += change
                for at in range(first_step[path], first_step[path + 1]):
                    use[step[at]] += change
                    push[step[at]] += rho * change
        for pair in pairs:
            paid[column[pair]] += max(push[pair], 0.0)
            tight[column[pair]] += (push[pair] > 0.0) | (use[pair] > _TRACE)
        for at in columns:
            node = into[at]
            pressure = feed[node] + rho * (fed[node] - 1.0)
            slope = cost[at] - paid[at] + (pressure if required[node] else max(pressure, 0.0))
            curvature = tight[at] + 1.0
            if at >= m:
                pressure = rent + rho * rent_weight * (opened - network.p)
                slope += pressure if network.exactly else max(pressure, 0.0)
                curvature += rent_weight
            paid[at], tight[at] = 0.0, 0.0
            if slope < 0.0 or x[at] > 0.0:
                change = max(-slope / (rho * curvature), -x[at])
                x[at] += change
                fed[node] += change
                opened += change if at >= m else 0.0
        for pair in pairs:
            excess = rho * (use[pair] - x[column[pair]])
            multiplier[pair] += damping * max(excess, -multiplier[pair])
            push[pair] = multiplier[pair] + excess
        for node in range(n):
            if first_path[node] < first_path[node + 1]:
                serve[node] += damping * rho * _SERVE * (served[node] - 1.0)
            feed[node] += damping * rho * (fed[node] - 1.0)
            feed[node] = feed[node] if required[node] else max(feed[node], 0.0)
        rent += damping * rho * rent_weight * (opened - network.p)
        rent = rent if network.exactly else max(rent, 0.0)
    duals[2 * n] = rent

    estimate = rent * (opened - network.p)
    for node in range(n):
        estimate += serve[node] * (served[node] - 1.0) + feed[node] * (fed[node] - 1.0)
    for at in everything[2]:
        estimate += cost[at] * x[at]
    for pair in range(len(column)):
        estimate += multiplier[pair] * (use[pair] - x[column[pair]])
    for path in range(len(flow)):
        estimate += cable[path] * flow[path]
    return estimate


@kernel
def _in_use(pool: Pool, x: Floats, live: Indices) -> tuple[Indices, Indices, Indices]:
    """List the paths with flow, the columns that are used or dug, and the pairs that bind them."""
    paths, pairs = np.empty(len(pool.flow) + 1, np.uint32), np.empty(len(pool.use) + 1, np.uint32)
    columns, awake = np.empty(len(live) + 1, np.uint32), np.zeros(len(x), np.bool_)
    path_count = pair_count = column_count = 0
    for path in range(len(pool.flow)):
        paths[path_count] = path
        path_count += pool.flow[path] > 0.0
    for pair in range(len(pool.use)):
        awake[pool.column[pair]] |= pool.use[pair] > _TRACE
    for at in live:
        awake[at] |= x[at] > 0.0
        columns[column_count] = at
        column_count += awake[at]
    for pair in range(len(pool.use)):
        pairs[pair_count] = pair
        binding = (pool.multiplier[pair] > 0.0) | (pool.use[pair] > _TRACE)
        pair_count += awake[pool.column[pair]] & binding
    return paths[:path_count], pairs[:pair_count], columns[:column_count]
