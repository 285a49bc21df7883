"""The paper's integer program, (2.1)-(2.6), stated in cvxpy and given to a solver."""

import math

from scipy import sparse

from pctli.core.columns import pairs_of
from pctli.core.limits import Limits
from pctli.core.run import Run, subrun
from pctli.paper import mod_prim
from pctli.paper.model import Model, build_model, full_size
from pctli.solver import bounds, exact, search
from pctli.solver.bounds import relaxation as dual
from pctli.solver.constrained.infeasibility import contradiction
from pctli.solver.constrained.relaxed_problem import unlimited_of
from pctli.solver.mip.extended_model import limited_model, possible_pairs
from pctli.solver.mip.session import excess, refuse_if_too_large, solve_model
from pctli.solver.mip.solvers import checked_solver
from pctli.solver.search.penalised import anneal_within_limits, construct_within_limits

_KICKS = 20_000  # of local search: the better the plan, the fewer variables are left
_KICKS_PER_NODE = 50


def solve(run: Run, *, solver: str = "SCIP", full: bool = False) -> None:
    """Solve the integer program. An iteration is a node of the solver's branch and bound.

    ``details`` tells the ``solver``, the ``start_cost`` and the ``variables`` that it was given,
    the ``full_variables`` of the paper's model, and the ``solver_bound`` that it reached itself.

    Args:
        solver: SCIP, HiGHS, or another installed solver of integer programs that cvxpy knows.
        full: keep every variable. By default, those are left out that the Lagrangian bound shows
            to be of no use in a plan cheaper than a heuristic's or, under limits, that no path
            within them can use.
    """
    solver = checked_solver(solver)
    refuse_if_too_large(run.network, "ilp", full=full)
    if run.side is not None:
        _solve_within_limits(run, solver, full)
        return
    run.offer(mod_prim.build(run))
    if full and run.limits != Limits():  # a solver that is stopped early may have no bound yet
        bounds.prove_cheaply(run)
    pairs = None if full else _useful_pairs(run)
    if run.out_of_time or run.limits.iterations == 0:
        run.note_limit()
        return
    if pairs is not None and (cause := excess(pairs.nnz)):
        run.notes.append(f"{solver} was not started: even the reduced model has {cause}.")
        return
    submit(run, build_model(run.network, pairs), solver, run.limits.iterations)
    run.note_limit()


def submit(run: Run, model: Model, solver: str, nodes: int | None, spare: float = 0.0) -> None:
    """Give the solver a model that holds an optimal plan, if there is any plan."""
    run.details.update(solver=solver, start_cost=None if run.forest is None else run.cost)
    run.details.update(variables=len(model.cost), full_variables=full_size(run.network))

    def on_bound(bound: float) -> None:
        if bound == math.inf:
            run.infeasible = contradiction(run)
            return
        run.details["solver_bound"] = max(bound, run.details.get("solver_bound", 0.0))
        run.prove(bound)

    solve_model(run, model, solver, on_bound, nodes, model.is_compact, spare)


def _solve_within_limits(run: Run, solver: str, full: bool) -> None:
    assert run.side is not None
    construct_within_limits(run)
    bounds.prove_cheaply(unlimited_of(run).allow(0.1))
    kicks = min(_KICKS, _KICKS_PER_NODE * run.instance.node_count)
    for _ in anneal_within_limits(run, kicks, time_share=0.25):
        pass
    if not run.instance.clients.size:  # the model is empty, and the relaxation is the instance
        exact.solve(unlimited_of(run).allow(1))
    elif not (run.out_of_time or run.limits.iterations == 0):
        pairs = None if full else possible_pairs(run.network, run.side, math.inf)
        if pairs is not None and (cause := excess(pairs.nnz)):
            run.notes.append(f"{solver} was not started: even the reduced model has {cause}.")
        else:
            submit(run, limited_model(run.network, run.side, pairs), solver, run.limits.iterations)
    run.note_limit()


def _useful_pairs(run: Run) -> sparse.csr_array | None:
    """Return the pairs of the best plan and of any cheaper one, or None if the time ran out."""
    side = subrun(run, shared=True, share_of_time=0.5)
    relaxation = dual.relax(side)
    if not side.proved:
        search.improve(side, _KICKS)
    pairs = dual.survivors(run, relaxation)
    assert run.forest is not None
    return None if run.out_of_time else pairs + pairs_of(run.network, run.forest)
