"""The model stated in cvxpy, and compiled by it for a solver."""

import math
import threading
import time
from typing import Any

import cvxpy as cp
import numpy as np
from cvxpy.reductions.solvers.defines import INSTALLED_MI_SOLVERS
from scipy import sparse

from pctli.errors import InputError
from pctli.methods.programs.model import Model
from pctli.methods.programs.solvers import Compiled, run_highs, run_scip
from pctli.methods.programs.task import Report, Reporter, SolverTask

_DRIVERS = {cp.SCIP: run_scip, cp.HIGHS: run_highs}


def checked_solver(name: str) -> str:
    """Return cvxpy's spelling of an installed solver of integer programs."""
    if name.upper() not in INSTALLED_MI_SOLVERS:
        choices = ", ".join(sorted(INSTALLED_MI_SOLVERS))
        raise InputError(f"{name!r} is no installed solver of integer programs; choose {choices}")
    return name.upper()


def state(model: Model) -> tuple[cp.Problem, cp.Variable, cp.Variable]:
    """Return the cvxpy problem and its variables: x with any other binaries, and f."""
    x = cp.Variable(model.binaries, boolean=True, name="x")
    f = cp.Variable(len(model.cost) - model.binaries, bounds=[0, 1], name="f")
    cost = model.cost[: x.size] @ x + model.cost[x.size :] @ f
    return cp.Problem(cp.Minimize(cost), list(constraints_of(model, x, f).values())), x, f


def constraints_of(model: Model, x: cp.Expression, f: cp.Expression) -> dict[str, cp.Constraint]:
    """Return the model's constraints by their numbers."""
    constraints = {}
    for block in model.blocks:
        left = block.matrix[:, : x.size] @ x + block.matrix[:, x.size :] @ f
        constraints[block.number] = left == block.limit if block.equal else left <= block.limit
    return constraints


def perform(task: SolverTask, report: Reporter, stop: threading.Event) -> None:
    """Solve the task, and report plans and bounds as they come."""
    problem, x, f = state(task.model)
    if task.solver not in _DRIVERS:
        _run_other(task, problem, x, f, report)
        return
    # cvxpy's own call takes no starting plan, tells nothing until it ends, and loses the bound of
    # a solver that stops without a plan. So we hand its matrices over ourselves.
    data, _, _ = problem.get_problem_data(task.solver)
    first = data[cp.settings.PARAM_PROB].var_id_to_col
    order = np.r_[first[x.id] + np.arange(x.size), first.get(f.id, 0) + np.arange(f.size)]
    upper = data[cp.settings.B]
    lower = np.where(np.arange(len(upper)) < data[cp.settings.DIMS].zero, upper, -np.inf)
    matrix = sparse.csr_array(sparse.csc_array(data[cp.settings.A])[:, order])
    compiled = Compiled(data[cp.settings.C][order], matrix, lower, upper, x.size)
    _DRIVERS[task.solver](task, compiled, report, stop)


def _run_other(
    task: SolverTask, problem: cp.Problem, x: cp.Variable, f: cp.Variable, report: Reporter
) -> None:
    """Solve by cvxpy alone. ``optimal`` proves a bound only where we can set the gap to 0."""
    seconds = min(max(task.deadline - time.time(), 0.01), 1e7)
    nodes = 2**31 - 1 if task.nodes is None else task.nodes
    known: dict[str, dict[str, Any]] = {
        "SCIPY": {"scipy_options": {"mip_rel_gap": 0, "time_limit": seconds, "node_limit": nodes}},
        "GUROBI": {"MIPGap": 0, "TimeLimit": seconds, "NodeLimit": nodes},
        "CPLEX": {"cplex_params": {"mip.tolerances.mipgap": 0, "timelimit": seconds}},
        "MOSEK": {"mosek_params": {"MSK_DPAR_MIO_TOL_REL_GAP": 0.0}},
        "CBC": {"allowableFractionGap": 0, "maximumSeconds": math.ceil(seconds)},
        "GLPK_MI": {},
    }
    try:
        problem.solve(solver=task.solver, **known.get(task.solver, {}))
    except cp.SolverError:
        if time.time() < task.deadline and task.nodes is None:
            raise
        return  # it reached a limit without a plan
    if problem.status == cp.INFEASIBLE:
        report(Report(bound=math.inf))
    if x.value is not None and f.value is not None:
        proved = problem.status == cp.OPTIMAL and task.solver in known
        report(Report(np.r_[x.value, f.value], problem.value if proved else None, 1))
