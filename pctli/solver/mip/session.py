"""One call of a solver on behalf of a run, with its tolerances kept out of the answer."""

import dataclasses
import math
import queue
import time
from collections.abc import Callable

import numpy as np

from pctli._util.errors import InputError
from pctli._util.memory import memory
from pctli.core.columns import entering_columns, forest_with, pairs_of
from pctli.core.network import UNUSED, Network
from pctli.core.run import Run
from pctli.core.side_constraints import types_for
from pctli.core.workers import in_process, in_thread
from pctli.paper.model import Model, full_size
from pctli.problem.instance import Floats
from pctli.problem.result import TOLERANCE
from pctli.solver.mip.solvers import SolverTask, perform

#: Models up to this size are solved in a thread, which spares the start of a process.
THREAD_VARIABLES = 5_000
# The solvers' tolerances are absolute, so costs are scaled until the best plan costs about this.
_SCALED_COST = 2**16
# Bounds give away this share of that plan's cost, far more than those tolerances amount to.
_MARGIN = TOLERANCE / 10
# A solver that has reached its time limit gets this long to say its last word.
_GRACE_SECONDS = 0.5


def solve_model(
    run: Run,
    model: Model,
    solver: str,
    on_bound: Callable[[float], None],
    nodes: int | None = None,
    lean: bool = False,
    spare: float = 0.0,
) -> None:
    """Offer the solver's plans to the run, pass on its bounds and count its nodes as iterations.

    The model must contain the run's best plan, if it has one. The bounds hold for that model only,
    and an infinite one says that it has no solution. ``spare`` seconds are left to the caller.
    """
    cost, counted = (model.cost.sum() or 1.0) if run.forest is None else run.cost, run.iteration
    if cost == 0:
        on_bound(0.0)
        return
    unit = 2.0 ** round(math.log2(cost)) / _SCALED_COST
    # A variable dearer than a whole plan stays useless at twice that plan's cost.
    # That does not hold for a load, which may be far under 1.
    dearest = np.full(len(model.cost), 2 * cost)
    dearest[len(dearest) - len(model.most_load) :] *= 1e6
    scaled = dataclasses.replace(model, cost=np.minimum(model.cost, dearest) / unit)
    gap = max(0.0, 0.99 * run.step - 2 * _MARGIN * cost) / unit  # Run.prove rounds this away
    deadline = time.time() + run.remaining - spare
    task = SolverTask(scaled, solver, _point_of(run, model), gap, run.seed, deadline, nodes, lean)
    small = len(model.cost) <= THREAD_VARIABLES and solver in ("SCIP", "HIGHS")
    with (in_thread if small else in_process)(perform, task) as messages:
        while run.remaining - spare > -_GRACE_SECONDS and run.stopped != "interrupted":
            run.heartbeat()
            try:
                message = messages.get(timeout=0.05)
            except queue.Empty:
                continue
            if message is None:
                break
            if isinstance(message, str):
                run.fail(solver, message)
                break
            run.iteration = max(run.iteration, counted + message.nodes)
            if message.point is not None:
                chosen = model.columns[message.point[: len(model.columns)] > 0.5]
                run.consider(forest_with(run.network, chosen))
            if message.bound == math.inf:
                if run.forest is None:  # beside a plan, it could only be the solver's rounding
                    on_bound(math.inf)
            elif message.bound is not None:
                on_bound(min(message.bound * unit, run.cost) - _MARGIN * cost)
    if run.cost < cost / 4 and not run.should_stop():
        # The scale was too coarse for a proof.
        left = None if nodes is None else nodes - (run.iteration - counted)
        solve_model(run, model, solver, on_bound, left, lean, spare)


def _point_of(run: Run, model: Model) -> Floats | None:
    if (forest := run.forest) is None:
        return None
    x = np.isin(model.columns, entering_columns(run.network, forest))
    pairs = pairs_of(run.network, forest)
    f = pairs[model.pair_client, model.pair_column] if len(model.pair_client) else np.zeros(0)
    if run.side is None:
        return np.r_[x, f].astype(np.float64)
    column, kind = model.typed.T
    load = run.network.demand @ pairs
    z = np.isin(column, forest) & (kind == types_for(run.side, load)[column])
    f = load[model.columns] / model.most_load if model.is_compact else f
    return np.r_[x, forest[model.optional] == UNUSED, z, f].astype(np.float64)


#: What SCIP takes for a variable and its rows, once it has started to solve.
BYTES_PER_VARIABLE = 8_000
#: The largest full model that we try to reduce, or to solve by pricing.
MOST_VARIABLES = 50_000_000

_INSTEAD = "use the method 'exact' for a proof, or 'search' for a good plan"


def excess(variables: int) -> str | None:
    """Say why a solver cannot hold so many variables, or return None if it can."""
    needed, present = variables * BYTES_PER_VARIABLE, memory()
    if needed <= present:
        return None
    return (
        f"{variables:,} variables and needs about {needed / 1e9:,.1f} GB, "
        f"but this machine has {present / 1e9:,.1f} GB; {_INSTEAD}"
    )


def refuse_if_too_large(network: Network, method: str, *, full: bool = False) -> None:
    """Refuse a network whose model is beyond the method, before anything is built."""
    variables = full_size(network)
    if full and (cause := excess(variables)):
        raise InputError(f"the full integer program has {cause}")
    if variables > MOST_VARIABLES:
        raise InputError(
            f"the integer program has {variables:,} variables, and {method} takes at most "
            f"{MOST_VARIABLES:,}; {_INSTEAD}"
        )
