"""The paper's integer program, (2.1)-(2.6), stated in cvxpy and given to a solver."""

from scipy import sparse

from pctli.limits import Limits
from pctli.methods import bounds, dual, mod_prim, search
from pctli.methods.columns import pairs_of
from pctli.methods.programs.model import build_model, full_size
from pctli.methods.programs.session import solve_model
from pctli.methods.programs.size import excess, refuse_if_too_large
from pctli.methods.programs.statement import checked_solver
from pctli.methods.run import Run
from pctli.methods.subrun import subrun

_KICKS = 20_000  # of local search: the better the plan, the fewer variables are left


def solve(run: Run, *, solver: str = "SCIP", full: bool = False) -> None:
    """Solve the integer program. An iteration is a node of the solver's branch and bound.

    ``details`` tells the ``solver``, the ``start_cost`` and the ``variables`` that it was given,
    the ``full_variables`` of the paper's model, and the ``solver_bound`` that it reached itself.

    Args:
        solver: SCIP, HiGHS, or another installed solver of integer programs that cvxpy knows.
        full: keep every variable. By default, those are left out that the Lagrangian bound shows
            to be of no use in a plan cheaper than a heuristic's.
    """
    solver = checked_solver(solver)
    refuse_if_too_large(run.network, "ilp", full=full)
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
    model = build_model(run.network, pairs)
    run.details.update(solver=solver, start_cost=run.cost)
    run.details.update(variables=len(model.cost), full_variables=full_size(run.network))

    def on_bound(bound: float) -> None:
        run.details["solver_bound"] = max(bound, run.details.get("solver_bound", 0.0))
        run.prove(bound)

    solve_model(run, model, solver, on_bound, run.limits.iterations)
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
