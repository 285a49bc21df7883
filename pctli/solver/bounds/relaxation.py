"""The LP relaxation of a whole instance, and the flow variables that it rules out."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_array

from pctli.core.cost_step import highest_useful_bound
from pctli.core.network import Network, columns_of, forest_with, reversed_network
from pctli.core.paths import nearest
from pctli.core.run import Run
from pctli.paper import mod_prim
from pctli.paper.lagrangian import guided_forest
from pctli.paper.x_subproblem import choose_trenches
from pctli.problem import Floats, Ints
from pctli.solver.bounds.augmented_lagrangian import LP
from pctli.solver.bounds.subproblem import Subproblem, by_pair


@dataclass(frozen=True, eq=False)
class Relaxation:
    """Matrices have a row for each node and a column for each arc, then for each root arc."""

    #: What ``multipliers`` prove, not rounded up.
    bound: float
    multipliers: csr_array
    #: Near the LP's x and f.
    x: Floats
    flows: csr_array


def relax(run: Run, iterations: int = 200, accuracy: float = 1e-4) -> Relaxation:
    """Approach the LP's optimum, and hand the plans and bounds met on the way to ``run``.

    It stops after ``iterations`` pricings, when the best plan is proved, when the time is up, or
    when the bound seems within the share ``accuracy`` of the LP's value.
    """
    if run.forest is None:
        run.offer(mod_prim.build(run))
    return ascend(Subproblem(run), iterations, accuracy, run.offer)


def ascend(
    root: Subproblem,
    rounds: int,
    accuracy: float,
    offer: Callable[[Ints], object],
    is_enough: Callable[[], bool] = lambda: False,
) -> Relaxation:
    """Do the work of :func:`relax`; the guided forests go to ``offer``, which may improve them."""
    run, every, best, settled = root.run, root.allowed, 0.0, 0
    certified = 0.0, root.pool, root.pool.multiplier.copy()
    run.prove(0.0)
    for done in range(1, rounds + 1):
        if run.cost == 0 or run.remaining <= 0 or not root.evaluate():
            break
        if root.value > best:
            run.prove(best := root.value)
            if root.allowed is every:  # later multipliers say nothing of the barred columns
                certified = best, root.pool, root.pool.multiplier.copy()
        if run.proved or is_enough():
            break
        run.heartbeat()
        estimate = root.descend()
        close = math.isclose(estimate, best, rel_tol=accuracy) and not root.is_rising
        # A bound near the best plan may yet prove it; one that has settled well under it cannot.
        settled = settled + 1 if close and abs(estimate - best) < (run.cost - best) / 4 else 0
        if done % LP.rounds_between_plans == 0 or settled == 3:
            run.consider(rounded_forest(run.network, root.x))
            offer(guided_forest(run, root.x))
        if settled == 3:
            break
    multipliers = by_pair(*certified[1:], len(root.x))
    flows = by_pair(root.pool, root.pool.use, len(root.x))
    return Relaxation(certified[0], multipliers, np.clip(root.x, 0, 1), flows)


def rounded_forest(network: Network, x: Floats) -> Ints:
    """Take the columns with x above one half. That is a valid plan if x is integral."""
    return forest_with(network, np.flatnonzero(x > 0.5))


def survivors(run: Run, relaxation: Relaxation) -> csr_array:
    """Mark the flow variables that a plan cheaper than the run's best may use.

    Sending a client through a column raises the bound by at least the excess of its best path
    through it, where each arc on the way also pays for displacing its head's cheapest arc.
    The marks are incomplete, and of no use, if the run's time is up on return.
    """
    network, multipliers = run.network, relaxation.multipliers
    nodes, columns = len(network.demand), columns_of(network)
    reduced = columns.trench - multipliers.sum(axis=0)
    using = choose_trenches(network, reduced, network.demand > 0).using
    useful = highest_useful_bound(run.cost, run.step, tolerance=0)
    spare = useful - relaxation.bound + LP.tie * (run.cost + multipliers.sum())

    m, backwards = len(network.tail), reversed_network(network)
    barred = np.where(using < np.inf, 0, np.inf)
    kept = [np.empty(0, np.int32)] * nodes
    for client in run.instance.clients:
        run.heartbeat()
        if run.out_of_time:
            break
        own = slice(multipliers.indptr[client], multipliers.indptr[client + 1])
        length = network.demand[client] * columns.cable + barred
        length[multipliers.indices[own]] += multipliers.data[own]
        most = nearest(network, length[:m], length[m:])[0][client] + spare
        length += using
        before = np.r_[nearest(network, length[:m], length[m:])[0], 0.0]  # root 0 comes last
        after = nearest(backwards, length[:m], np.where(np.arange(nodes) == client, 0, np.inf))[0]
        through = before[columns.tail] + length + after[columns.head]
        kept[client] = np.flatnonzero((through <= most) & (columns.tail != client))
    starts = np.r_[0, np.cumsum([len(row) for row in kept])]
    marks = np.ones(starts[-1], bool)
    return csr_array((marks, np.concatenate(kept), starts), shape=multipliers.shape)
