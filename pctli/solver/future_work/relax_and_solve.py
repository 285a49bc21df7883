"""Fix the variables that are nearly whole in the LP, and give the rest of the model to SCIP."""

import dataclasses
from typing import NamedTuple

import numpy as np
from scipy import sparse

from pctli._util import InputError
from pctli.core.network import ROOT, columns_of, pairs_of
from pctli.core.run import Run, incumbent
from pctli.problem import Bools
from pctli.solver.bounds.relaxation import Relaxation, survivors
from pctli.solver.mip.ilp import relax_and_search
from pctli.solver.mip.session import solve_model
from pctli.solver.mip.side_constraints import extended_model
from pctli.solver.mip.size import fits_in_memory, refuse_if_too_large


class RelaxAndSolveParameters(NamedTuple):
    """What is not a parameter of the method."""

    nodes: int = 60  # of SCIP, without any limit; a better plan comes early if at all
    trace: float = 1e-3  # an x or a flow below this is the first-order method's error
    #: The reduced cost, as a share of the cost, up to which an f is kept. It widens in steps.
    first_margin: float = 3e-4
    widening: float = 1.5


RELAX_AND_SOLVE = RelaxAndSolveParameters()


def solve(run: Run, *, sure: float = 0.99, width: int = 40, kicks: int = 2_000) -> None:
    """Relax, fix and solve: first a narrow model, then a wider one around the better plan.

    An iteration is one of SCIP's nodes; without a limit it gets 60. SCIP's bound counts only where
    its model left out nothing but variables proved useless; otherwise the bound is the
    relaxation's. ``details`` has the ``start_cost`` that SCIP had to beat, and for each of the
    ``stages`` its ``variables``, whether it was ``complete`` in that sense, and the ``cost`` after.

    Args:
        sure: an x at least this large is fixed at 1, unless the complete model is small enough.
        width: about how many cable variables a client keeps in the wider model.
        kicks: iterations of local search on the relaxation's plan before SCIP starts; 0 for none.
    """
    if not 0.5 < sure <= 1:
        raise InputError(f"sure must be above 0.5 and at most 1, not {sure:g}")
    refuse_if_too_large(run.network, "relax-and-solve")
    if run.limits.seconds is None:
        run.default_limits(iterations=RELAX_AND_SOLVE.nodes)
    relaxation = relax_and_search(run, kicks)
    run.details.update(start_cost=run.cost, stages=[])
    for narrow in (True, False):
        if run.should_stop():
            return
        _stage(run, relaxation, sure, width, narrow)
    run.note_limit()


def _stage(run: Run, relaxation: Relaxation, sure: float, width: int, narrow: bool) -> None:
    room = width * len(run.instance.clients) // (2 if narrow else 1)
    pairs = survivors(run, relaxation)
    if run.out_of_time:
        return
    complete = bool(pairs.nnz <= room)
    if not complete:
        pairs = _likeliest(run, relaxation, _unfixed(run, relaxation, sure, narrow), room)
    if run.out_of_time or not fits_in_memory(run, "SCIP", pairs.nnz):
        return
    model = extended_model(run.network, pairs + pairs_of(run.network, incumbent(run)))
    nodes = None if run.limits.iterations is None else run.limits.iterations - run.iteration
    if narrow and not complete:
        nodes = max(1, (nodes or RELAX_AND_SOLVE.nodes) // 2)
    solve_model(run, model, "SCIP", run.prove if complete else lambda _: None, nodes, lean=True)
    stage = {"variables": len(model.cost), "complete": complete, "cost": run.cost}
    run.details["stages"].append(stage)


def _unfixed(run: Run, relaxation: Relaxation, sure: float, narrow: bool) -> Bools:
    """Mark the columns that are not fixed at 0. Fixing one at 1 bars its head's others."""
    arcs, x = columns_of(run.network), relaxation.x
    settled = np.zeros(run.instance.node_count, bool)
    settled[arcs.head[x >= sure]] = True
    allowed = (x >= sure) | ~settled[arcs.head]
    return allowed & ((arcs.tail != ROOT) | (x > RELAX_AND_SOLVE.trace)) if narrow else allowed


def _likeliest(run: Run, relaxation: Relaxation, allowed: Bools, room: int) -> sparse.csr_array:
    """Keep the relaxation's flow variables, and those of least reduced cost that fit."""
    kept = flowing = relaxation.flows > RELAX_AND_SOLVE.trace
    margin, ceiling = RELAX_AND_SOLVE.first_margin * run.cost, run.cost - run.step
    while margin < RELAX_AND_SOLVE.widening * (ceiling - relaxation.bound):
        # Were the bound within the margin of the plan, these would be the only ones left.
        hopeful = dataclasses.replace(relaxation, bound=max(relaxation.bound, ceiling - margin))
        near = survivors(run, hopeful)
        if run.out_of_time:
            break
        wider = flowing + sparse.csr_array(near.multiply(allowed[np.newaxis]))
        if wider.count_nonzero() > room:
            break
        kept, margin = wider, margin * RELAX_AND_SOLVE.widening
    return kept
