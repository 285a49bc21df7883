"""A model in SCIP, HiGHS or another solver: started from a plan, and reporting as it goes."""

import itertools
import math
import threading
import time
from dataclasses import dataclass, replace
from typing import Any

import cvxpy as cp
import numpy as np
import pyscipopt
from cvxpy.reductions.solvers.defines import INSTALLED_MI_SOLVERS
from scipy import sparse

from pctli._util import InputError
from pctli.core.highs import Program, Report, Reporter, solve_program
from pctli.paper.model import state
from pctli.problem import Floats
from pctli.solver.mip.side_constraints import ExtendedModel

# At the solvers' default of 1e-6, a bound can fall short of a proof by more than we allow.
_FEASIBILITY = 1e-8
_LARGEST_INT = 2**31 - 1
# A compact model is there for its bound, so time goes to nodes, not to plans or strong branching.
_COMPACT_HIGHS: dict[str, Any] = {
    "mip_heuristic_effort": 0.0,
    "mip_heuristic_run_rins": False,
    "mip_heuristic_run_rens": False,
    "mip_heuristic_run_root_reduced_cost": False,
    "mip_pscost_minreliable": 0,
}
_COMPACT_SCIP = {
    "branching/pscost/priority": 0,
    "branching/relpscost/maxreliable": 1,
    "conflict/enable": False,
}


@dataclass(frozen=True)
class SolverTask:
    """A model for a solver, with a feasible point to start from if one is known."""

    model: ExtendedModel
    solver: str
    start: Floats | None
    #: The solver may stop once its bound is this close to its plan.
    gap: float
    seed: int
    #: The ``time.time()`` at which to stop, which another process can read too.
    deadline: float
    #: Most branch-and-bound nodes.
    nodes: int | None
    #: Whether SCIP should branch early, facilities first, with no cuts or strong branching.
    lean: bool = False
    #: A presolve can call a feasible model infeasible, so that verdict is confirmed without one.
    presolve: bool = True


def load_scip(program: Program) -> tuple[Any, list[Any]]:
    """Return a silent SCIP model of the program, and its variables."""
    scip = pyscipopt.Model()
    scip.hideOutput()
    variables = [
        scip.addVar(vtype="B" if at < program.binaries else "C", ub=1, obj=cost)
        for at, cost in enumerate(program.cost.tolist())
    ]
    terms = [pyscipopt.scip.Term(variable) for variable in variables]
    matrix = program.matrix
    entries = zip(map(terms.__getitem__, matrix.indices), matrix.data.tolist(), strict=True)
    sizes = np.diff(matrix.indptr)
    for size, lower, upper in zip(sizes, program.lower, program.upper, strict=True):
        row = pyscipopt.Expr(dict(itertools.islice(entries, size)))
        scip.addCons(row == upper if lower == upper else row <= upper)
    return scip, variables


def run_scip(task: SolverTask, program: Program, report: Reporter, stop: threading.Event) -> None:
    """Solve with SCIP."""
    scip, variables = load_scip(program)
    if task.start is not None:
        start = scip.createSol()
        for at in np.flatnonzero(task.start):
            scip.setSolVal(start, variables[at], task.start[at])
        scip.addSol(start)
    if task.lean:
        scip.setSeparating(pyscipopt.SCIP_PARAMSETTING.OFF)
        scip.setHeuristics(pyscipopt.SCIP_PARAMSETTING.FAST)
        scip.setPresolve(pyscipopt.SCIP_PARAMSETTING.FAST)
        scip.setParams({"branching/pscost/priority": 10**6, "presolving/maxrestarts": 0})
        for at in np.flatnonzero(task.model.opens):
            scip.chgVarBranchPriority(variables[at], 1)
    if not task.presolve:
        scip.setPresolve(pyscipopt.SCIP_PARAMSETTING.OFF)
    settings = {
        "limits/gap": 0.0,
        "limits/absgap": task.gap,
        "limits/time": _seconds_left(task),
        "limits/totalnodes": -1 if task.nodes is None else min(task.nodes, _LARGEST_INT),
        "numerics/feastol": _FEASIBILITY,
        "randomization/randomseedshift": task.seed % _LARGEST_INT,
        "misc/catchctrlc": False,
    }
    scip.setParams(settings | (_COMPACT_SCIP if task.model.is_compact else {}))

    def tell(with_plan: bool) -> None:
        best = scip.getBestSol() if with_plan and scip.getNSols() else None
        point = None if best is None else np.array([best[v] for v in variables[: program.binaries]])
        bound = scip.getDualbound()
        report(Report(point, None if scip.isInfinity(abs(bound)) else bound, scip.getNTotalNodes()))

    def on_event(_: Any, event: Any) -> None:
        if stop.is_set():
            scip.interruptSolve()
        tell(with_plan=event.getType() == events.BESTSOLFOUND)

    events = pyscipopt.SCIP_EVENTTYPE
    watched = [events.BESTSOLFOUND, events.LPEVENT, events.NODESOLVED]
    scip.attachEventHandlerCallback(on_event, watched)
    scip.optimizeNogil()
    tell(with_plan=True)
    is_infeasible = scip.getStatus() in ("infeasible", "inforunbd")  # every variable is bounded
    scip.freeProb()  # the handler and the model refer to each other, so they would linger
    if is_infeasible and task.presolve:
        run_scip(replace(task, presolve=False), program, report, stop)
    elif is_infeasible:
        report(Report(bound=math.inf))


def run_highs(task: SolverTask, program: Program, report: Reporter, stop: threading.Event) -> None:
    """Solve with HiGHS."""
    options: dict[str, Any] = {
        "presolve": "choose" if task.presolve else "off",
        "mip_abs_gap": task.gap,
        "time_limit": _seconds_left(task),
        "mip_max_nodes": _LARGEST_INT if task.nodes is None else min(task.nodes, _LARGEST_INT),
        "mip_feasibility_tolerance": _FEASIBILITY,
        "random_seed": task.seed % _LARGEST_INT,
        "mip_heuristic_run_feasibility_jump": task.start is None,
        **(_COMPACT_HIGHS if task.model.is_compact else {}),
    }
    solve_program(program, report, stop, task.start, **options)


def _seconds_left(task: SolverTask) -> float:
    return min(max(task.deadline - time.time(), 0.0), 1e9)


def checked_solver(name: str) -> str:
    """Return cvxpy's spelling of an installed solver of integer programs."""
    if name.upper() not in INSTALLED_MI_SOLVERS:
        choices = ", ".join(sorted(INSTALLED_MI_SOLVERS))
        raise InputError(f"{name!r} is no installed solver of integer programs; choose {choices}")
    return name.upper()


def perform(task: SolverTask, report: Reporter, stop: threading.Event) -> None:
    """Solve the task, and report plans and bounds as they come."""
    if task.solver not in (cp.SCIP, cp.HIGHS):
        _run_other(task, report, stop)
        return
    problem, x, f = state(task.model)
    # cvxpy's own call takes no starting plan, tells nothing until it ends, and loses the bound of
    # a solver that stops without a plan. So we hand its matrices over ourselves.
    data, _, _ = problem.get_problem_data(task.solver)
    first = data[cp.settings.PARAM_PROB].var_id_to_col
    order = np.r_[first[x.id] + np.arange(x.size), first.get(f.id, 0) + np.arange(f.size)]
    upper = data[cp.settings.B]
    lower = np.where(np.arange(len(upper)) < data[cp.settings.DIMS].zero, upper, -np.inf)
    matrix = sparse.csr_array(sparse.csc_array(data[cp.settings.A])[:, order])
    program = Program(data[cp.settings.C][order], matrix, lower, upper, x.size)
    (run_scip if task.solver == cp.SCIP else run_highs)(task, program, report, stop)


def _run_other(task: SolverTask, report: Reporter, stop: threading.Event) -> None:
    """Solve by cvxpy alone. ``optimal`` proves a bound only where we can set the gap to 0."""
    problem, x, f = state(task.model)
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
    if problem.status in cp.settings.INF_OR_UNB:  # each solver has its own switch for presolve
        perform(replace(task, solver=cp.HIGHS, presolve=False), report, stop)
    elif x.value is not None and f.value is not None:
        proved = problem.status == cp.OPTIMAL and task.solver in known
        report(Report(np.r_[x.value, f.value], problem.value if proved else None, 1))
