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
from pctli.kernels.pool import Pool

# Penalties of (2.1) and (2.6), against 1 for (2.4) and (2.5). These rows are long, and a full
# penalty on them makes the sweeps zigzag; that of (2.6) is shared out among the p facilities.
_SERVE = 0.5
_RENT = 2.0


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
    live, into, lives = np.empty(m + n, np.uint32), np.empty(m + n, np.uint32), 0
    fed, served, opened = np.zeros(n), np.zeros(n), 0.0
    for at in range(m + n):
        node = network.head[at] if at < m else at - m
        if cost[at] == np.inf:
            x[at] = 0.0
        elif at >= m or tight[at] > 0 or x[at] > 0 or cost[at] + feed[node] < 0:
            live[lives], into[lives] = at, node
            lives += 1
            fed[node] += x[at]
            opened += x[at] if at >= m else 0.0
        tight[at] = 0.0
    stride = np.empty(len(flow))
    for client in range(n):
        for path in range(first_path[client], first_path[client + 1]):
            served[client] += flow[path]
            stride[path] = 1.0 / (rho * (_SERVE + first_step[path + 1] - first_step[path]))
            for at in range(first_step[path], first_step[path + 1]):
                use[step[at]] += flow[path]
    push = np.empty(len(column))  # the multiplier that the present violation would give
    for pair in range(len(column)):
        push[pair] = multiplier[pair] + rho * (use[pair] - x[column[pair]])

    for _sweep in range(sweeps):
        for client in range(n):
            total, dual = served[client], serve[client]
            for path in range(first_path[client], first_path[client + 1]):
                slope = cable[path] + dual + rho * _SERVE * (total - 1.0)
                for at in range(first_step[path], first_step[path + 1]):
                    slope += max(push[step[at]], 0.0)
                if slope < 0.0 or flow[path] > 0.0:
                    change = max(-slope * stride[path], -flow[path])
                    flow[path] += change
                    total += change
                    for at in range(first_step[path], first_step[path + 1]):
                        use[step[at]] += change
                        push[step[at]] += rho * change
            if first_path[client] < first_path[client + 1]:
                served[client] = total
                serve[client] += damping * rho * _SERVE * (total - 1.0)
        for pair in range(len(column)):
            paid[column[pair]] += max(push[pair], 0.0)
            tight[column[pair]] += (push[pair] > 0.0) | (use[pair] > 1e-9)
        for index in range(lives):
            at, node = live[index], into[index]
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
        for pair in range(len(column)):
            excess = rho * (use[pair] - x[column[pair]])
            multiplier[pair] += damping * max(excess, -multiplier[pair])
            push[pair] = multiplier[pair] + excess
        for node in range(n):
            feed[node] += damping * rho * (fed[node] - 1.0)
            feed[node] = feed[node] if required[node] else max(feed[node], 0.0)
        rent += damping * rho * rent_weight * (opened - network.p)
        rent = rent if network.exactly else max(rent, 0.0)
    duals[2 * n] = rent

    estimate = rent * (opened - network.p)
    for node in range(n):
        estimate += serve[node] * (served[node] - 1.0) + feed[node] * (fed[node] - 1.0)
    for index in range(lives):
        estimate += cost[live[index]] * x[live[index]]
    for pair in range(len(column)):
        estimate += multiplier[pair] * (use[pair] - x[column[pair]])
    for path in range(len(flow)):
        estimate += cable[path] * flow[path]
    return estimate
