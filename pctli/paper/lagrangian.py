"""The Lagrangian heuristic: relax (2.5), take subgradient steps, and build forests on the way."""

import numpy as np

from pctli._util.errors import InputError
from pctli.core.columns import forest_with
from pctli.core.forests import fill_quota, trim_and_cost
from pctli.core.network import UNUSED, Network
from pctli.core.prim import grow
from pctli.core.run import Run
from pctli.paper import mod_prim
from pctli.paper.f_subproblem import trimmed
from pctli.problem.instance import Floats, Ints
from pctli.solver.bounds.subproblem import Subproblem

ITERATIONS = 500


def solve(
    run: Run,
    *,
    step: float = 1.0,
    patience: int = 20,
    deflection: float = 0.9,
    plan_every: int = 5,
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
    relaxed = Subproblem(run)
    best, best_pool, idle = -np.inf, relaxed.pool, 0
    while not run.should_stop():
        if not relaxed.price(new_paths=1, slack=0.0):
            continue
        run.iteration += 1
        run.prove(relaxed.value)
        idle += 1
        if relaxed.value > best:
            best, best_pool, idle = relaxed.value, trimmed(relaxed.pool), 0
        elif idle == patience:
            step, idle, relaxed.pool = step / 2, 0, best_pool
            continue

        pool, weight = relaxed.pool, max(1 - deflection, 1 / run.iteration)
        pool.use[:] += weight * (_flows(relaxed) - pool.use)
        relaxed.x += weight * (_trenches(relaxed) - relaxed.x)
        direction = pool.use - relaxed.x[pool.column]
        direction[(direction < 0) & (pool.multiplier == 0)] = 0
        if (norm := np.square(direction).sum()) > 0:
            pool.multiplier[:] += weight * step * (run.cost - relaxed.value) / norm * direction
            np.maximum(pool.multiplier, 0, out=pool.multiplier)
        if run.iteration % plan_every == 0 or norm == 0:
            run.offer(guided_forest(run, relaxed.x))
    run.details["dual_value"] = best


def _flows(relaxed: Subproblem) -> Floats:
    """Return f for each pair: 1 on the client's shortest path, which is its last in the pool."""
    pool = relaxed.pool
    last = np.zeros(len(pool.flow), bool)
    last[pool.first_path[1:][pool.first_path[1:] > pool.first_path[:-1]] - 1] = True
    flows = np.zeros(len(pool.column))
    flows[pool.step[np.repeat(last, np.diff(pool.first_step))]] = 1
    return flows


def _trenches(relaxed: Subproblem) -> Floats:
    """Return x for each column; tied cheapest arcs share their node equally."""
    network, trenches = relaxed.network, relaxed.trenches
    arcs, nodes = len(network.tail), len(network.demand)
    opened = np.zeros(nodes, bool)
    opened[trenches.opened] = True
    dug = (relaxed.reduced[:arcs] == trenches.cheapest[network.head]) & ~opened[network.head]
    ties = np.bincount(network.head, dug, nodes)
    return np.concatenate([dug / np.maximum(ties[network.head], 1), opened])


def rounded_forest(network: Network, x: Floats) -> Ints:
    """Take the columns with x above one half. That is a valid plan if x is integral."""
    return forest_with(network, np.flatnonzero(x > 0.5))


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
