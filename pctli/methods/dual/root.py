"""Solve the relaxation of the whole instance, with nothing fixed."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_array

from pctli.instance import Floats, Ints
from pctli.methods import mod_prim
from pctli.methods.bounds import DualAscent
from pctli.methods.dual.guided import guided_forest, rounded_forest
from pctli.methods.dual.subproblem import Subproblem
from pctli.methods.run import Run

_ROUNDS_BETWEEN_PLANS = 4
# After so many rounds, a bound this far under the estimate means that pricing needs help.
_TOO_SLOW = {24: 0.03, 96: 0.003}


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
    run = root.run
    best, multipliers, settled = 0.0, root.by_pair(root.pool.multiplier), 0
    run.prove(0.0)
    for done in range(1, rounds + 1):
        if run.cost == 0 or run.remaining <= 0 or not root.evaluate():
            break
        if root.value > best:
            best, multipliers = root.value, root.by_pair(root.pool.multiplier)
            run.prove(best)
        if run.proved or is_enough():
            break
        run.heartbeat()
        estimate = root.descend()
        close = math.isclose(estimate, best, rel_tol=accuracy)
        # Nearing the best plan, the bound may yet prove it; well under it, only branching can.
        settled = settled + 1 if close and abs(estimate - best) < (run.cost - best) / 4 else 0
        if done % _ROUNDS_BETWEEN_PLANS == 0 or settled == 3:
            run.consider(rounded_forest(run.network, root.x))
            offer(guided_forest(run, root.x))
        if settled == 3:
            break
        if not root.is_warm and best < estimate * (1 - _TOO_SLOW.get(done, 1)):
            _help_pricing(root)
    return Relaxation(best, multipliers, np.clip(root.x, 0, 1), root.by_pair(root.pool.use))


def _help_pricing(root: Subproblem) -> None:
    """Start again from a dual ascent where trenches weigh; elsewhere it would not help."""
    forest = root.run.forest
    assert forest is not None
    if root.network.trench[forest[forest >= 0]].sum() > 0.4 * root.run.cost:
        ascent = DualAscent(root.run)
        for _ in ascent.steps():
            if root.run.out_of_time:
                return
        root.start_from(ascent.multipliers())
