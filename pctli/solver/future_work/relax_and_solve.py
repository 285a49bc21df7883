"""Fix what the relaxation is sure of, and give the rest of the integer program to SCIP."""

import dataclasses

import numpy as np
from scipy import sparse

from pctli._util.errors import InputError
from pctli.core.columns import ROOT, columns_of, pairs_of
from pctli.core.run import Run, subrun
from pctli.paper.model import build_model
from pctli.problem.instance import Bools
from pctli.solver import search
from pctli.solver.bounds import relaxation as dual
from pctli.solver.mip.session import excess, refuse_if_too_large, solve_model

_NODES = 60
_TRACE = 1e-3  # an x or a flow below this is taken for 0
_FIRST_MARGIN, _WIDENING = 3e-4, 1.5  # as a share of the cost; from one trial to the next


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
        run.default_limits(iterations=_NODES)
    side = subrun(run, shared=True, share_of_time=0.5)
    relaxation = dual.relax(side)
    if kicks and not side.proved:
        search.improve(side, kicks)
    run.details.update(start_cost=run.cost, stages=[])
    for narrow in (True, False):
        if run.should_stop():
            return
        _stage(run, relaxation, sure, width, narrow)
    run.note_limit()


def _stage(run: Run, relaxation: dual.Relaxation, sure: float, width: int, narrow: bool) -> None:
    room = width * len(run.instance.clients) // (2 if narrow else 1)
    pairs = dual.survivors(run, relaxation)
    if run.out_of_time:
        return
    complete = bool(pairs.nnz <= room)
    if not complete:
        pairs = _likeliest(run, relaxation, _unfixed(run, relaxation, sure, narrow), room)
    if run.out_of_time:
        return
    if cause := excess(pairs.nnz):
        run.notes.append(f"SCIP was not started: even the reduced model has {cause}.")
        return
    assert run.forest is not None
    model = build_model(run.network, pairs + pairs_of(run.network, run.forest))
    nodes = None if run.limits.iterations is None else run.limits.iterations - run.iteration
    if narrow and not complete:
        nodes = max(1, (nodes or _NODES) // 2)
    solve_model(run, model, "SCIP", run.prove if complete else lambda _: None, nodes, lean=True)
    stage = {"variables": len(model.cost), "complete": complete, "cost": run.cost}
    run.details["stages"].append(stage)


def _unfixed(run: Run, relaxation: dual.Relaxation, sure: float, narrow: bool) -> Bools:
    """Mark the columns that are not fixed at 0. Fixing one at 1 bars its head's others."""
    arcs, x = columns_of(run.network), relaxation.x
    settled = np.zeros(run.instance.node_count, bool)
    settled[arcs.head[x >= sure]] = True
    allowed = (x >= sure) | ~settled[arcs.head]
    return allowed & ((arcs.tail != ROOT) | (x > _TRACE)) if narrow else allowed


def _likeliest(
    run: Run, relaxation: dual.Relaxation, allowed: Bools, room: int
) -> sparse.csr_array:
    """Keep the relaxation's own pairs, and those of least reduced cost while there is room."""
    kept = flowing = relaxation.flows > _TRACE
    margin, ceiling = _FIRST_MARGIN * run.cost, run.cost - run.step
    while margin < _WIDENING * (ceiling - relaxation.bound):
        # Were the bound within the margin of the plan, these would be the only pairs left.
        hopeful = dataclasses.replace(relaxation, bound=max(relaxation.bound, ceiling - margin))
        near = dual.survivors(run, hopeful)
        if run.out_of_time:
            break
        wider = flowing + sparse.csr_array(near.multiply(allowed[np.newaxis]))
        if wider.count_nonzero() > room:
            break
        kept, margin = wider, margin * _WIDENING
    return kept
