"""One call of a solver on behalf of a run, with its tolerances kept out of the answer."""

import dataclasses
import math
import time
from collections.abc import Callable
from contextlib import closing
from typing import NamedTuple

import numpy as np

from pctli.core.network import UNUSED, entering_columns, forest_with, pairs_of
from pctli.core.run import Run
from pctli.core.side_constraints import types_for
from pctli.core.workers import SolverError, reports_of
from pctli.problem import TOLERANCE, Floats
from pctli.solver.mip.side_constraints import ExtendedModel
from pctli.solver.mip.solvers import SolverTask, perform
from pctli.solver.policy import THRESHOLDS


class MipParameters(NamedTuple):
    """What a solver is given, and how far its answers are trusted."""

    scaled_cost: int = 2**16  # of the best plan, since the solvers' tolerances are absolute
    margin: float = TOLERANCE / 10  # of the cost, taken off each bound; far above those tolerances
    grace_seconds: float = 0.5  # past its time limit, for the solver's last report
    #: Of local search before ``ilp``: the better the plan, the fewer variables are left.
    iterations: int = 20_000
    iterations_per_node: int = 50


MIP = MipParameters()


def solve_model(
    run: Run,
    model: ExtendedModel,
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
    unit = 2.0 ** round(math.log2(cost)) / MIP.scaled_cost
    # A variable dearer than a whole plan stays useless at twice that plan's cost.
    # That does not hold for a load, which may be far under 1.
    dearest = np.full(len(model.cost), 2 * cost)
    dearest[len(dearest) - len(model.most_load) :] *= 1e6
    scaled = dataclasses.replace(model, cost=np.minimum(model.cost, dearest) / unit)
    gap = max(0.0, 0.99 * run.step - 2 * MIP.margin * cost) / unit  # Run.prove rounds this away
    ends = time.time() + run.remaining - spare
    task = SolverTask(scaled, solver, _point_of(run, model), gap, run.seed, ends, nodes, lean)
    is_small = len(model.cost) <= THRESHOLDS.thread_variables and solver in ("SCIP", "HIGHS")

    def should_stop() -> bool:
        run.heartbeat()
        is_late = run.remaining - spare <= -MIP.grace_seconds
        return is_late or run.rule_met is not None or run.stopped == "interrupted"

    try:
        with closing(reports_of(perform, task, should_stop, is_small)) as reports:
            for point, bound, solved in reports:
                run.iteration = max(run.iteration, counted + solved)
                if point is not None:
                    chosen = model.columns[point[: len(model.columns)] > 0.5]
                    run.consider(forest_with(run.network, chosen))
                if bound == math.inf and run.forest is None:  # beside a plan, it would be rounding
                    on_bound(math.inf)
                elif bound is not None and bound < math.inf:
                    on_bound(min(bound * unit, run.cost) - MIP.margin * cost)
    except SolverError as error:
        run.fail(solver, str(error))
    if run.cost < cost / 4 and not run.should_stop():
        # The scale was too coarse for a proof.
        left = None if nodes is None else nodes - (run.iteration - counted)
        solve_model(run, model, solver, on_bound, left, lean, spare)


def _point_of(run: Run, model: ExtendedModel) -> Floats | None:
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
