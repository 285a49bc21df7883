"""The Lagrangian heuristic: relax (2.5), take subgradient steps, and build forests on the way."""

import numpy as np

from pctli._util import InputError
from pctli.core.forests import fill_quota, trim_and_cost
from pctli.core.network import UNUSED
from pctli.core.paths import Reach
from pctli.core.prim import grow
from pctli.core.run import Run
from pctli.paper import mod_prim
from pctli.paper.f_subproblem import PRICING, empty_pool, price, scratch_for, trimmed
from pctli.paper.x_subproblem import ROUNDING, Trenches, choose_trenches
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
    relaxed = LagrangianRelaxation(run)
    best, best_pool, idle = -np.inf, relaxed.pool, 0
    while not run.should_stop():
        if not relaxed.solve_subproblems():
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


class LagrangianRelaxation:
    """Multipliers of (2.5), and the two subproblems into which the model then falls apart."""

    def __init__(self, run: Run) -> None:
        self.run, self.network = run, run.network
        nodes = run.instance.node_count
        #: Each column's cost, and whether it may be used.
        self.cost = np.concatenate([run.network.trench, run.network.opening])
        self.allowed = self.cost < np.inf
        #: The nodes that get a path of their own, and those that need an entering column.
        self.terminals = self.required = run.network.demand > 0
        #: The multipliers and the averaged f, and the averaged x.
        self.pool, self.x = empty_pool(nodes), np.zeros(len(self.cost))
        #: Free trenches need no multipliers, which makes p-median and facility location small.
        self.linked = bool(run.network.trench.any())
        #: The maximum length of a path, if there is one.
        self.reach: Reach | None = None
        #: From the last solution: the bound, x, the columns' reduced costs and the paths' lengths.
        self.value = -np.inf
        self.trenches: Trenches
        self.reduced, self.shortest = self.cost, np.zeros(nodes)

    def solve_subproblems(self, new_paths: int = 1, slack: float = 0.0) -> bool:
        """Compute the multipliers' bound, and add the paths found. False means out of time."""
        old, nodes = self.pool, len(self.required)
        spare = max(PRICING.most_steps - len(old.step), 0)
        room = min(len(old.step) + 4 * new_paths * nodes, spare)
        steps = len(old.step) + room  # each may be a new pair, beside old pairs with no path left
        new = empty_pool(nodes, len(old.column) + steps, len(old.flow) + new_paths * nodes, steps)
        scratch = scratch_for(self.network, self.allowed, new_paths)._replace(reach=self.reach)
        client = 0
        while client < nodes:
            if client:
                if self.run.out_of_time:
                    return False
                self.run.heartbeat()
            pools = self.network, self.terminals, old, new, scratch
            client = price(*pools, self.shortest, client, slack, self.linked)
        self.pool = trimmed(new)
        self.choose_x()
        return True

    def choose_x(self) -> None:
        """Solve the x-subproblem, and add the paths' lengths to its value."""
        paid = np.bincount(self.pool.column, self.pool.multiplier, len(self.cost))
        self.reduced = np.where(self.allowed, self.cost - paid, np.inf)
        self.trenches = choose_trenches(self.network, self.reduced, self.required)
        self.value = self.trenches.value + float(self.shortest.sum())
        if self.value < np.inf:
            self.value -= ROUNDING * float(self.shortest.sum() + paid.sum())


def _flows(relaxed: LagrangianRelaxation) -> Floats:
    """Return f for each pair: 1 on the client's shortest path, which is its last in the pool."""
    pool = relaxed.pool
    last = np.zeros(len(pool.flow), bool)
    last[pool.first_path[1:][pool.first_path[1:] > pool.first_path[:-1]] - 1] = True
    flows = np.zeros(len(pool.column))
    flows[pool.step[np.repeat(last, np.diff(pool.first_step))]] = 1
    return flows


def _trenches(relaxed: LagrangianRelaxation) -> Floats:
    """Return x for each column; where a node's cheapest arcs tie, each gets an equal share."""
    network, trenches = relaxed.network, relaxed.trenches
    arcs, nodes = len(network.tail), len(network.demand)
    opened = np.zeros(nodes, bool)
    opened[trenches.opened] = True
    dug = (relaxed.reduced[:arcs] == trenches.cheapest[network.head]) & ~opened[network.head]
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
