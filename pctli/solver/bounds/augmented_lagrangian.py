"""The method of multipliers (Hestenes 1969, Powell 1969) on the LP over a pool of paths.

A sweep is one pass of coordinate descent on the augmented Lagrangian: it sets each path's flow,
then each column's x, to its best value given the others. It then moves every dual by ρ times its
constraint's violation, as in λ ← max(0, λ + ρ (f − x)) for (2.5). Nothing is factorised, so paths
can come and go and a branch starts where its parent stopped.

The multipliers circle round their optimum, so their mean over some sweeps gives a better bound than
the last ones do. Accuracy only decides how good the bound is: it is computed afresh from them.
"""

from typing import NamedTuple

import numpy as np

from pctli.core.compiling import Indices, hot, kernel, leaf
from pctli.core.network import Network
from pctli.paper.f_subproblem import Pool
from pctli.problem import Bools, Floats, Ints


class LpParameters(NamedTuple):
    """The method of multipliers and its pricing. The unit of cost is that of a mean client."""

    penalty: float = 0.3  # ρ; a larger one makes the duals oscillate
    warm_penalty: float = 4  # its most after a dual ascent, in gaps a client
    #: Its most as a share of the gap. Once that is closing, the smaller share can stall a proof.
    penalty_in_gaps: tuple[float, float] = (0.25, 0.5)
    closing_gap: float = 1e-4
    #: Penalties of (2.1) and (2.6), against 1 for (2.4) and (2.5). These rows are long, and a full
    #: penalty on them makes the sweeps zigzag; that of (2.6) is shared out among the p facilities.
    service_penalty: float = 0.5
    opened_penalty: float = 5.0
    sweeps: int = 16  # between two pricings, which take about half as long
    tiny_sweeps: int = 8  # on a tiny network, where more would save few pricings
    lanes: int = 16  # the stretches of a list that are swept in turn
    nearly_binding: float = 0.03  # an f with less room under its x will soon have a multiplier
    steps_per_call: int = 50_000_000  # swept before Python may look at the clock
    work_per_column: int = 4  # of a round, in arcs scanned; a step of a sweep counts as one
    trace: float = 1e-12  # less flow than this is rounding
    new_paths: int = 12  # for each client in one pricing, so that few pricings are needed
    first_paths: int = 4  # likewise without any multipliers, when each search would go far
    #: An idle path is dropped once it is so much longer than the best. Near the optimum the
    #: multipliers move less, so the limit falls with the gap.
    slack: float = 0.04
    slack_in_gaps: float = 3.0
    least_slack: float = 0.002
    rounds_between_plans: int = 4  # x changes little from one round to the next
    tie: float = 1e-12  # of the cost; added to what an f may spend, so that ties survive


LP = LpParameters()


class Rows(NamedTuple):
    """The duals and the left-hand sides of the constraints."""

    service_dual: Floats  # (2.1), for each node
    served: Floats
    degree_dual: Floats  # (2.4), for each node
    in_degree: Floats
    opened_dual: Floats  # (2.6), as an array of one
    opened: Floats
    trial: Floats  # (2.5), for each f: the multiplier that the present violation would give
    paid: Floats  # for each column: the sum of those, and how many of its rows bind
    binding: Ints
    moved: Floats  # ρ times the last change of each x
    opened_penalty: float


class _Paths(NamedTuple):
    """A pool's paths, copied in the order in which they are swept."""

    origin: Indices  # each one's number in the pool
    client: Indices
    first_step: Indices
    step: Indices
    cable: Floats
    step_size: Floats
    flow: Floats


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
    rows = rows_for(network, duals, len(pool.column))
    live, heads = add_up_columns(network, pool.column, cost, x, rows)
    free = _interleaved(_free_columns(network, rows, live, heads, cost, required, x))
    paths, mean = _paths_of(pool, rho), np.zeros(len(pool.column))
    _add_up_paths(pool, rows)
    for pair in range(len(mean)):
        rows.trial[pair] = pool.multiplier[pair] + rho * (pool.use[pair] - x[pool.column[pair]])
    for _ in range(sweeps):
        _update_flows(paths, rows, rho)
        for pair in range(len(mean)):
            trial, column = rows.trial[pair], pool.column[pair]
            rows.paid[column] += max(trial, 0.0)
            rows.binding[column] += trial > -LP.nearly_binding * rho
        update_x(network, rows, free, heads, cost, required, x, rho)
        _update_multipliers(pool, rows, mean, 1 / sweeps, rho, damping)
        update_duals(network, rows, required, rho, damping)
    for at in range(len(paths.flow)):
        pool.flow[paths.origin[at]] = paths.flow[at]
    for pair in range(len(mean)):
        pool.multiplier[pair] = mean[pair] * (mean[pair] > LP.trace * rho)
    _add_up_paths(pool, rows)
    return value_of_x(network, rows, live, cost, x) + _value_of_paths(pool, rows, x)


@kernel
def rows_for(network: Network, duals: Floats, pairs: int) -> Rows:
    """Return views of the duals, and empty sums. Only compiled code may call it."""
    n, columns = len(network.demand), len(network.tail) + len(network.demand)
    return Rows(
        service_dual=duals[:n],
        served=np.zeros(n),
        degree_dual=duals[n : 2 * n],
        in_degree=np.zeros(n),
        opened_dual=duals[2 * n :],
        opened=np.zeros(1),
        trial=np.empty(pairs),
        paid=np.zeros(columns),
        binding=np.zeros(columns, np.int32),
        moved=np.zeros(columns),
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
def _free_columns(
    network: Network,
    rows: Rows,
    live: Indices,
    heads: Indices,
    cost: Floats,
    required: Bools,
    x: Floats,
) -> Indices:
    """Set x to 1 where a required node has just one column, and return the other live ones.

    The dual of (2.4) would take many sweeps to open a facility that a branch requires.
    """
    options, free, count = np.zeros(len(required), np.int32), np.empty(len(live), np.uint32), 0
    for at in range(len(x)):
        options[heads[at]] += cost[at] < np.inf
    for at in live:
        if required[heads[at]] and options[heads[at]] == 1:
            rows.opened[0] += 1.0 - x[at] if at >= len(network.tail) else 0.0
            x[at] = rows.in_degree[heads[at]] = 1.0
        else:
            free[count] = at
            count += 1
    return free[:count]


@kernel
def _interleaved(items: Indices) -> Indices:
    """Take an item from each of several stretches in turn.

    Neighbours in a list share a row, so the update of one must wait for that of the other. In this
    order the processor overlaps several, which halves the time of a sweep.
    """
    order, count, stretch = np.empty(len(items), np.uint32), 0, len(items) // LP.lanes + 1
    for first in range(stretch):
        for at in range(first, len(items), stretch):
            order[count] = items[at]
            count += 1
    return order


@kernel
def _paths_of(pool: Pool, rho: float) -> _Paths:
    count, steps = len(pool.flow), 0
    owner = np.empty(count, np.uint32)
    for client in range(len(pool.first_path) - 1):
        for path in range(pool.first_path[client], pool.first_path[client + 1]):
            owner[path] = client
    paths = _Paths(
        origin=_interleaved(np.arange(count, dtype=np.uint32)),
        client=np.empty(count, np.uint32),
        first_step=np.zeros(count + 1, np.uint32),
        step=np.empty(len(pool.step), np.uint32),
        cable=np.empty(count),
        step_size=np.empty(count),
        flow=np.empty(count),
    )
    for at, path in enumerate(paths.origin):
        for step in range(pool.first_step[path], pool.first_step[path + 1]):
            paths.step[steps] = pool.step[step]
            steps += 1
        paths.first_step[at + 1], paths.client[at] = steps, owner[path]
        paths.cable[at], paths.flow[at] = pool.cable[path], pool.flow[path]
        paths.step_size[at] = 1.0 / (rho * (LP.service_penalty + steps - paths.first_step[at]))
    return paths


@leaf
def _add_up_paths(pool: Pool, rows: Rows) -> None:
    """Sum the flows into (2.1) and (2.5)."""
    for pair in range(len(pool.use)):
        pool.use[pair] = 0.0
    for client in range(len(rows.served)):
        rows.served[client] = 0.0
        for path in range(pool.first_path[client], pool.first_path[client + 1]):
            if pool.flow[path] > 0.0:
                rows.served[client] += pool.flow[path]
                for at in range(pool.first_step[path], pool.first_step[path + 1]):
                    pool.use[pool.step[at]] += pool.flow[path]


@leaf
def _update_flows(paths: _Paths, rows: Rows, rho: float) -> None:
    """Take a projected gradient step on each path's flow."""
    first_step, step, flow, trial = paths.first_step, paths.step, paths.flow, rows.trial
    for path in range(len(flow)):
        client = paths.client[path]
        slope = paths.cable[path] + rows.service_dual[client]
        slope += rho * LP.service_penalty * (rows.served[client] - 1.0)
        for at in range(first_step[path], first_step[path + 1]):
            slope += max(trial[step[at]], 0.0)
        change = max(-slope * paths.step_size[path], -flow[path])
        flow[path] += change
        rows.served[client] += change
        for at in range(first_step[path], first_step[path + 1]):
            trial[step[at]] += rho * change


@leaf
def update_x(
    network: Network,
    rows: Rows,
    columns: Indices,
    heads: Indices,
    cost: Floats,
    required: Bools,
    x: Floats,
    rho: float,
) -> None:
    """Take a projected Newton step on each x, and clear its sums ``paid`` and ``binding``."""
    m, opened = len(network.tail), rows.opened[0]
    for at in columns:
        node = heads[at]
        trial = rows.degree_dual[node] + rho * (rows.in_degree[node] - 1.0)
        slope = cost[at] - rows.paid[at] + (trial if required[node] else max(trial, 0.0))
        curvature = rows.binding[at] + 1.0
        if at >= m:
            trial = rows.opened_dual[0] + rho * rows.opened_penalty * (opened - network.p)
            slope += trial if network.exactly else max(trial, 0.0)
            curvature += rows.opened_penalty
        change = max(-slope / (rho * curvature), -x[at])
        x[at] += change
        rows.paid[at], rows.binding[at], rows.moved[at] = 0.0, 0, rho * change
        rows.in_degree[node] += change
        if at >= m:
            opened += change
    rows.opened[0] = opened


@leaf
def _update_multipliers(
    pool: Pool, rows: Rows, mean: Floats, weight: float, rho: float, damping: float
) -> None:
    """Move the duals of (2.5) and (2.1) by their violations, and add the former to their mean."""
    trial, multiplier = rows.trial, pool.multiplier
    for pair in range(len(mean)):
        trial[pair] -= rows.moved[pool.column[pair]]
    for pair in range(len(mean)):  # a loop of its own, so that it is vectorised
        change = damping * (max(trial[pair], 0.0) - multiplier[pair])
        multiplier[pair] += change
        trial[pair] += change
        mean[pair] += weight * multiplier[pair]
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
