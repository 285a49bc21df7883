"""The paper's Relax-and-Fix: solve the LP, run MOD_PRIM on its support, fix paths, repeat."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from pctli._util import InputError
from pctli.core.forests import loads_and_distances, top_down
from pctli.core.network import FACILITY, ROOT, columns_of, entering_columns, forest_with
from pctli.core.prim import grow
from pctli.core.run import Run
from pctli.paper import mod_prim
from pctli.paper.column_generation import WHOLE, PricedLP
from pctli.problem import Bools, Ints

#: Marks more columns to fix at 1, given the LP, MOD_PRIM's forest and the columns fixed so far.
FixingStep = Callable[[PricedLP, Ints, Bools], Bools]


def solve(run: Run, *, q: int | None = None) -> None:
    """Fix q paths a round until the LP's solution is a plan. An iteration is a round.

    The bound is the first LP's value, which is ``details["lp_value"]``. ``details["rounds"]``
    has each round's LP ``value``, whether it was ``integral``, its ``support`` as (parent, child,
    x), the ``cost`` of MOD_PRIM's plan on it, the (parent, child) arcs then ``fixed``, and whether
    they had to be ``undone``. The parent None is root 0.

    Args:
        q: how many paths are fixed in a round; by default one for every 100 nodes, rounded up.
    """
    fix_in_rounds(run, cheapest_paths(run, q), PricedLP)


def fix_in_rounds(run: Run, choose: FixingStep, lp_of: Callable[[Run], PricedLP]) -> None:
    """Make the rounds, with any rule and any exact way to solve the LP."""
    rounds = run.details["rounds"] = []
    if run.should_stop():
        return
    lp = lp_of(run)
    if not lp.solve():
        run.note_limit()
        return
    run.details["lp_value"] = lp.value
    fixed = np.zeros(len(lp.x), bool)
    while True:
        run.iteration += 1
        integral = bool(np.all((lp.x < WHOLE) | (lp.x > 1 - WHOLE)))
        forest, cost = _mod_prim_on(run, lp.x > WHOLE, fixed, integral)
        rounds.append(_record(run, lp, integral, cost))
        if integral or run.should_stop():
            return
        if not (new := choose(lp, forest, fixed) & ~fixed).any():
            return
        rounds[-1]["fixed"] = named_arcs(run, np.flatnonzero(new))
        lp.fix(fixed | new)
        if np.all(lp.x[new] > 1 - WHOLE) or lp.solve():
            fixed |= new
        elif run.should_stop():
            return
        else:  # infeasible; the last solution is optimal again
            rounds[-1]["undone"] = True
            lp.fix(fixed)


def _mod_prim_on(run: Run, support: Bools, fixed: Bools, integral: bool) -> tuple[Ints, float]:
    """Grow a forest on the support and offer it; return it with the plan's cost.

    Once p facilities are open the support may not reach everyone. Those clients stay out of the
    forest, and the plan reaches them by as few other arcs as it can.
    """
    network, m = run.network, len(run.network.tail)
    costs = columns_of(network).trench
    if integral:
        forest = forest_with(network, np.flatnonzero(support))
    else:
        barred = np.where(support, costs, np.inf)
        roots = np.flatnonzero(fixed[m:]).astype(np.int32)
        forest = grow(network, barred[:m], barred[m:], roots, 1.0)
    serves_all = np.all(forest[run.instance.clients] >= FACILITY)
    cost = run.consider(forest) if serves_all else math.inf
    if cost == math.inf:
        detour = 1 + costs[support].sum() + network.demand.max() * network.cable.sum()
        deterred = np.where(support, costs, costs + detour)
        cost = run.offer(mod_prim.build(run, deterred[:m], deterred[m:]))
    return forest, cost


def cheapest_paths(run: Run, q: int | None) -> FixingStep:
    """Return the paper's rule, which fixes the paths of the q clients that add least cost."""
    if q == 0:
        raise InputError("q must be at least 1")
    network, arcs = run.network, columns_of(run.network)
    q, waiting = q or math.ceil(run.instance.node_count / 100), network.demand > 0

    def choose(_: PricedLP, forest: Ints, fixed: Bools) -> Bools:
        order, entering = top_down(network, forest), entering_columns(network, forest)
        distance = loads_and_distances(network, forest, order)[1]
        digging = np.zeros(len(forest) + 1)  # the last entry is root 0
        unpaid = np.where(fixed, 0.0, arcs.trench)
        for node in order.tolist():
            digging[node] = digging[arcs.tail[entering[node]]] + unpaid[entering[node]]
        waiting[arcs.head[fixed]] = False
        reached = order[waiting[order]]
        price = digging[reached] + network.demand[reached] * distance[reached]
        paths = np.zeros(len(fixed), bool)
        for node in reached[np.argsort(price, kind="stable")[:q]]:
            waiting[node] = False  # even if it is undone, or the same path would be tried for ever
            while node != ROOT:
                paths[entering[node]] = True
                node = arcs.tail[entering[node]]
        return paths

    return choose


def _record(run: Run, lp: PricedLP, integral: bool, cost: float) -> dict[str, Any]:
    used = np.flatnonzero(lp.x > WHOLE)
    shares = lp.x[used].round(6).tolist()
    support = [(*arc, x) for arc, x in zip(named_arcs(run, used), shares, strict=True)]
    found = {"value": lp.value, "integral": integral, "support": support, "cost": cost}
    return found | {"fixed": [], "undone": False}


def named_arcs(run: Run, columns: np.ndarray) -> list[tuple[str | None, str]]:
    """Return the ids of each column's parent and child."""
    arcs, ids = columns_of(run.network), run.instance.ids
    ends = zip(arcs.tail[columns].tolist(), arcs.head[columns].tolist(), strict=True)
    return [(None if tail == ROOT else ids[tail], ids[head]) for tail, head in ends]
