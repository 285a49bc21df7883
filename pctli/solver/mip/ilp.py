"""The method ``ilp``: the paper's model, pruned by our bounds and started from a local search."""

import math

import numpy as np

from pctli.core.limits import Limits
from pctli.core.network import pairs_of
from pctli.core.run import Run, child_run, incumbent
from pctli.core.side_constraints import SideConstraints
from pctli.paper import mod_prim
from pctli.paper.model import full_size
from pctli.solver.bounds.ascent import prove_cheaply
from pctli.solver.bounds.relaxation import Relaxation, relax, survivors
from pctli.solver.constrained.infeasibility import contradiction
from pctli.solver.constrained.relaxed_problem import unconstrained
from pctli.solver.mip.compact import compact_model
from pctli.solver.mip.session import MIP, solve_model
from pctli.solver.mip.side_constraints import ExtendedModel, constrained_model, extended_model
from pctli.solver.mip.size import fits_in_memory, refuse_if_too_large
from pctli.solver.mip.solvers import checked_solver
from pctli.solver.policy import effort_before_proof
from pctli.solver.presolve.usable import fewest_facilities, possible_pairs
from pctli.solver.proof.pipeline import close_gap
from pctli.solver.search.annealing import improve
from pctli.solver.search.construction import construct


def solve(run: Run, *, solver: str = "SCIP", full: bool = False) -> None:
    """Solve the integer program. An iteration is a node of the solver's branch and bound.

    ``details`` tells the ``solver``, the ``start_cost`` and the ``variables`` that it was given,
    the ``full_variables`` of the paper's model, and the ``solver_bound`` that it reached itself.

    Args:
        solver: SCIP, HiGHS, or another installed solver of integer programs that cvxpy knows.
        full: keep every variable. By default, those are left out that the Lagrangian bound shows
            to be of no use in a plan cheaper than a heuristic's or, under side constraints, that no
            feasible path can use.
    """
    solver = checked_solver(solver)
    refuse_if_too_large(run.network, "ilp", full=full)
    if run.side is None:
        _solve_paper_model(run, solver, full)
    else:
        _solve_constrained_model(run, run.side, solver, full)
    run.note_limit()


def _solve_paper_model(run: Run, solver: str, full: bool) -> None:
    run.offer(mod_prim.build(run))
    if full and run.limits != Limits():  # a solver that is stopped early may have no bound yet
        prove_cheaply(run)
    iterations = effort_before_proof(run, MIP.iterations)
    pairs = None if full else survivors(run, relax_and_search(run, iterations))
    if run.out_of_time or run.limits.iterations == 0:
        return
    if pairs is not None:
        pairs += pairs_of(run.network, incumbent(run))
    if pairs is None or fits_in_memory(run, solver, pairs.nnz):
        submit(run, extended_model(run.network, pairs), solver, run.limits.iterations)


def _solve_constrained_model(run: Run, side: SideConstraints, solver: str, full: bool) -> None:
    construct(run)
    prove_cheaply(unconstrained(run, 0.1))
    iterations = min(MIP.iterations, MIP.iterations_per_node * run.instance.node_count)
    improve(run, effort_before_proof(run, iterations), time_share=0.25)
    if not run.instance.clients.size:  # the model is empty, and the relaxed problem is exact
        close_gap(unconstrained(run, 1), threads=1)
    elif not (run.infeasible or run.out_of_time or run.limits.iterations == 0):
        pairs = None if full else possible_pairs(run.network, side, math.inf)
        if pairs is None or fits_in_memory(run, solver, pairs.nnz):
            submit(run, constrained_model(run.network, side, pairs), solver, run.limits.iterations)


def relax_and_search(run: Run, iterations: int) -> Relaxation:
    """Solve the LP and improve its plan, in half of the time left and outside the iterations."""
    child = child_run(run, time_share=0.5, lift_plan=np.copy, lift_bound=float)
    if run.forest is not None:
        child.offer(run.forest)
    relaxation = relax(child)
    improve(child, iterations)
    return relaxation


def submit_constrained(run: Run, is_compact: bool, time_share: float) -> None:
    """Give a model with side constraints to the solver that suits it, outside the iterations."""
    network, side, iterations = run.network, run.side, run.iteration
    assert side is not None
    if is_compact:
        model = compact_model(network, side, fewest_facilities(network, side))
    else:
        model = constrained_model(network, side, possible_pairs(network, side, math.inf))
    # HiGHS has the better cuts for flows, and SCIP can branch on the facilities first.
    solver = "HIGHS" if is_compact and len(run.instance.candidates) <= 2 * network.p else "SCIP"
    spare = (1 - time_share) * run.remaining if run.remaining < math.inf else 0.0
    submit(run, model, solver, run.limits.iterations, spare)
    run.iteration = iterations


def submit(
    run: Run, model: ExtendedModel, solver: str, nodes: int | None, spare: float = 0.0
) -> None:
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
