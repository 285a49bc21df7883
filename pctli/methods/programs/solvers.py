"""SCIP and HiGHS on a compiled model: started from a plan, and reporting as they go."""

import itertools
import math
import threading
import time
from typing import Any, NamedTuple

import highspy
import numpy as np
import pyscipopt
from scipy import sparse

from pctli.instance import Floats
from pctli.methods.programs.task import Report, Reporter, SolverTask

# At the solvers' default of 1e-6, a bound can fall short of a proof by more than we allow.
_FEASIBILITY = 1e-8
_LARGEST_INT = 2**31 - 1
# A compact model is there for its bound, so time goes to nodes, not to plans or strong branching.
_COMPACT_HIGHS = {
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


class Compiled(NamedTuple):
    """Minimise ``cost @ v`` with ``lower <= matrix @ v <= upper`` and v in [0, 1]."""

    cost: Floats
    matrix: sparse.csr_array
    lower: Floats
    upper: Floats
    binaries: int  # how many of the first variables are binary


def load_scip(program: Compiled) -> tuple[Any, list[Any]]:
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
    for size, lower, upper in zip(
        np.diff(matrix.indptr), program.lower, program.upper, strict=True
    ):
        row = pyscipopt.Expr(dict(itertools.islice(entries, size)))
        scip.addCons(row == upper if lower == upper else row <= upper)
    return scip, variables


def load_highs(program: Compiled) -> Any:
    """Return a silent HiGHS model of the program."""
    highs, matrix, size = highspy.Highs(), program.matrix, len(program.cost)
    highs.silent()
    highs.addVars(size, np.zeros(size), np.ones(size))
    highs.changeColsCost(size, np.arange(size, dtype=np.int32), program.cost)
    rows = matrix.nnz, matrix.indptr, matrix.indices, matrix.data
    highs.addRows(len(program.upper), program.lower, program.upper, *rows)
    if program.binaries:
        binaries = np.arange(program.binaries, dtype=np.int32)
        highs.changeColsIntegrality(len(binaries), binaries, np.ones(len(binaries), np.uint8))
    return highs


def run_scip(task: SolverTask, program: Compiled, report: Reporter, stop: threading.Event) -> None:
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
    scip.setParams(_COMPACT_SCIP if task.model.is_compact else {})
    scip.setParams(
        {
            "limits/gap": 0.0,
            "limits/absgap": task.gap,
            "limits/time": _seconds_left(task),
            "limits/totalnodes": -1 if task.nodes is None else min(task.nodes, _LARGEST_INT),
            "numerics/feastol": _FEASIBILITY,
            "randomization/randomseedshift": task.seed % _LARGEST_INT,
            "misc/catchctrlc": False,
        }
    )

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
    scip.attachEventHandlerCallback(
        on_event, [events.BESTSOLFOUND, events.LPEVENT, events.NODESOLVED]
    )
    scip.optimizeNogil()
    tell(with_plan=True)
    if scip.getStatus() == "infeasible":
        report(Report(bound=math.inf))
    scip.freeProb()  # the handler and the model refer to each other, so they would linger


def run_highs(task: SolverTask, program: Compiled, report: Reporter, stop: threading.Event) -> None:
    """Solve with HiGHS."""
    highs = load_highs(program)
    for option, value in {
        "mip_rel_gap": 0.0,
        "mip_abs_gap": task.gap,
        "time_limit": _seconds_left(task),
        "mip_max_nodes": _LARGEST_INT if task.nodes is None else min(task.nodes, _LARGEST_INT),
        "mip_feasibility_tolerance": _FEASIBILITY,
        "random_seed": task.seed % _LARGEST_INT,
        "mip_heuristic_run_feasibility_jump": task.start is None,
    }.items():
        highs.setOptionValue(option, value)
    for option, value in _COMPACT_HIGHS.items() if task.model.is_compact else ():
        highs.setOptionValue(option, value)
    if task.start is not None:
        highs.setSolution(len(task.start), np.arange(len(task.start), dtype=np.int32), task.start)

    def tell(state: Any, point: Any = None) -> None:
        bound = state.mip_dual_bound if math.isfinite(state.mip_dual_bound) else None
        point = None if point is None else np.array(point[: program.binaries])
        report(Report(point, bound, max(state.mip_node_count, 0)))

    def on_pause(event: Any) -> None:
        if stop.is_set():
            event.interrupt()
        tell(event.data_out)

    highs.cbMipInterrupt += on_pause
    highs.cbMipImprovingSolution += lambda e: tell(e.data_out, e.data_out.mip_solution)
    highs.run()
    # Stopped without a plan, HiGHS still gives a value and a point, which is infeasible.
    has_plan = highs.getInfo().primal_solution_status == highspy.kSolutionStatusFeasible
    tell(highs.getInfo(), highs.getSolution().col_value if has_plan else None)
    if highs.getModelStatus() == highspy.HighsModelStatus.kInfeasible:
        report(Report(bound=math.inf))


def _seconds_left(task: SolverTask) -> float:
    return min(max(task.deadline - time.time(), 0.0), 1e9)
