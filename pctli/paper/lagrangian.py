"""The Lagrangian heuristic: relax (2.5), take subgradient steps, and build forests on the way."""

from copy import deepcopy

import numpy as np

from pctli._util import InputError
from pctli.core.forests import fill_quota, trim_and_cost
from pctli.core.network import UNUSED, Network
from pctli.core.prim import grow
from pctli.core.run import Run
from pctli.paper import mod_prim
from pctli.paper.f_subproblem import Pool, Pricing, empty_pool, shortest_paths
from pctli.paper.x_subproblem import Trenches, choose_trenches, lagrangian_value
from pctli.problem import Floats, Ints

ITERATIONS = 500


def solve(
    run: Run, *, step: float = 1.0, patience: int = 20, deflection: float = 0.9, plan_every: int = 5
) -> None:
    """Raise the bound by subgradient steps; an iteration is one step, and the default is 500.

    Args:
        step: the first factor of Polyak's step, (best cost − bound) / ‖direction‖².
        patience: iterations without a better bound before that factor is halved, and the
            search returns to the best multipliers.
        deflection: the old direction's weight in the new one; 0 gives the plain subgradient.
        plan_every: iterations between two forests, built by MOD_PRIM from the averaged x.
    """
    if deflection >= 1 or step == 0 or patience == 0 or plan_every == 0:
        raise InputError("deflection must be under 1, and step, patience and plan_every above 0")
    run.default_limits(iterations=ITERATIONS)
    run.offer(mod_prim.build(run))
    run.prove(0.0)
    network, is_client = run.network, run.network.demand > 0
    cost = np.concatenate([network.trench, network.opening])
    pricing = Pricing(cost < np.inf, is_client, linked=bool(network.trench.any()))
    pool, x = empty_pool(len(is_client)), np.zeros(len(cost))
    best, best_pool, idle = -np.inf, pool, 0
    while not run.should_stop():
        # Under the multipliers, the model falls apart into shortest paths and a choice of trenches.
        if (paths := shortest_paths(run, network, pool, pricing)) is None:
            continue
        pool, lengths = paths
        paid = np.bincount(pool.column, pool.multiplier, len(cost))
        reduced = cost - paid
        trenches = choose_trenches(network, reduced, is_client)
        run.iteration += 1
        run.prove(value := lagrangian_value(trenches, lengths, paid.sum()))
        idle += 1
        if value > best:
            best, best_pool, idle = value, deepcopy(pool), 0
        elif idle == patience:
            step, idle, pool = step / 2, 0, best_pool
            continue

        # The subgradient is f − x. Averaging both over the iterations deflects it.
        weight = max(1 - deflection, 1 / run.iteration)
        pool.use[:] += weight * (_flows(pool) - pool.use)
        x += weight * (_x_of(network, reduced, trenches) - x)
        direction = pool.use - x[pool.column]
        direction[(direction < 0) & (pool.multiplier == 0)] = 0
        if (norm := np.square(direction).sum()) > 0:
            pool.multiplier[:] += weight * step * (run.cost - value) / norm * direction
            np.maximum(pool.multiplier, 0, out=pool.multiplier)
        if run.iteration % plan_every == 0 or norm == 0:
            run.offer(guided_forest(run, x))
    run.details["dual_value"] = best


def _flows(pool: Pool) -> Floats:
    """Return the flow variables: 1 on the client's shortest path, which is its last in the pool."""
    last = np.zeros(len(pool.flow), bool)
    last[pool.first_path[1:][pool.first_path[1:] > pool.first_path[:-1]] - 1] = True
    flows = np.zeros(len(pool.column))
    flows[pool.step[np.repeat(last, np.diff(pool.first_step))]] = 1
    return flows


def _x_of(network: Network, reduced: Floats, trenches: Trenches) -> Floats:
    """Return x for each column; where a node's cheapest arcs tie, each gets an equal share."""
    arcs, nodes = len(network.tail), len(network.demand)
    opened = np.zeros(nodes, bool)
    opened[trenches.opened] = True
    dug = (reduced[:arcs] == trenches.cheapest[network.head]) & ~opened[network.head]
    ties = np.bincount(network.head, dug, nodes)
    return np.concatenate([dug / np.maximum(ties[network.head], 1), opened])


def guided_forest(run: Run, x: Floats) -> Ints:
    """Open the candidates of largest x, and run MOD_PRIM with each trench cheaper by its x.

    An arc with x = 0 also pays the mean trench cost for leaving the support.
    """
    network, m = run.network, len(run.network.tail)
    doubt = 1 - np.clip(x, 0, 1)
    candidates = run.instance.candidates
    opened = min(network.p, max(1, round(float(x[m:].sum()))))
    roots = candidates[np.argsort(-x[m + candidates], kind="stable")[:opened]]
    trench = (network.trench + network.trench.sum() / max(m, 1)) * doubt[:m]
    # With equal demands and free trenches MOD_PRIM is Dijkstra's algorithm, which is then exact.
    even = network._replace(demand=np.sign(network.demand))
    barred = np.full(len(network.demand), np.inf)
    forest = grow(network if trench.any() else even, trench, barred, roots, 1.0)
    if np.any(forest[run.instance.clients] == UNUSED):
        opening = network.opening.copy()
        opening[candidates] *= doubt[m + candidates]
        return mod_prim.build(run, trench, opening)
    trim_and_cost(network, forest)
    fill_quota(network, forest)
    return forest
