"""The one wrapper of HiGHS: for LPs that are solved again and again, and for integer programs."""

import math
from collections.abc import Callable, Sequence
from concurrent import futures
from pathlib import Path
from threading import Event
from typing import Any, NamedTuple

import highspy
import numpy as np
from scipy import sparse

from pctli.core.workers import POLL_SECONDS, SolverError
from pctli.problem import Floats

DUAL_SIMPLEX, PRIMAL_SIMPLEX = 1, 4
_STATUS = highspy.HighsModelStatus
_CONCLUSIVE = (_STATUS.kOptimal, _STATUS.kInfeasible, _STATUS.kInterrupt)
# Every variable of a program is bounded, so the second status means the first.
_INFEASIBLE = (_STATUS.kInfeasible, _STATUS.kUnboundedOrInfeasible)
_PROGRAM_ENDS = (*_CONCLUSIVE, *_INFEASIBLE, _STATUS.kTimeLimit, _STATUS.kSolutionLimit)


class Program(NamedTuple):
    """Minimise ``cost @ v`` with ``lower <= matrix @ v <= upper`` and ``least <= v <= 1``."""

    cost: Floats
    matrix: sparse.csr_array
    lower: Floats
    upper: Floats
    binaries: int  # how many of the first variables are binary
    least: Floats | float = 0.0


class Report(NamedTuple):
    """The state of a solver's branch and bound."""

    point: Floats | None = None  # the binary variables of a new solution
    bound: float | None = None  # infinite where the program is infeasible
    nodes: int = 0


Reporter = Callable[[Report], None]


class Highs(highspy.Highs):
    """A silent HiGHS model, empty or of a program."""

    def __init__(self, program: Program | None = None, **options: Any) -> None:
        super().__init__()
        self.silent()
        self.set_options(**options)
        if program is not None:
            size, binaries = len(program.cost), np.arange(program.binaries, dtype=np.int32)
            self.addVars(size, np.zeros(size) + program.least, np.ones(size))
            self.changeColsCost(size, np.arange(size, dtype=np.int32), program.cost)
            self.add_rows(program.lower, program.upper, program.matrix)
            self.changeColsIntegrality(len(binaries), binaries, np.ones(len(binaries), np.uint8))

    def set_options(self, **options: Any) -> None:
        """Set options by HiGHS's names."""
        for name, value in options.items():
            self.setOptionValue(name, value)

    def add_rows(self, lower: Floats, upper: Floats, rows: sparse.csr_array) -> None:
        """Append the constraints ``lower <= rows @ v <= upper``."""
        self.addRows(len(lower), lower, upper, rows.nnz, rows.indptr, rows.indices, rows.data)

    def attempt(self, ends: Sequence[highspy.HighsModelStatus]) -> str | None:
        """Solve, and say how it failed unless it came to one of these ends. HiGHS never raises."""
        is_error, status = self.run() == highspy.HighsStatus.kError, self.getModelStatus()
        if is_error or status not in ends:
            return f"it ended with an error, in the status {self.modelStatusToString(status)!r}"
        return None

    def write(self, path: Path, variables: Sequence[str], rows: Sequence[str]) -> None:
        """Write the model with these names, as an LP or MPS file by the path's extension."""
        named = self.getLp()
        named.col_names_, named.row_names_ = list(variables), list(rows)
        self.passModel(named)
        if self.writeModel(str(path)) == highspy.HighsStatus.kError:
            raise OSError("HiGHS could not write it")
        with path.open("rb") as file:  # HiGHS does not notice a full disk
            file.seek(-10, 2)
            if not file.read().strip().lower().endswith((b"end", b"endata")):
                raise OSError("the disk is full")


class Simplex(Highs):
    """An LP that keeps its basis while rows and variables come and go, and stops on request."""

    def __init__(self, should_stop: Callable[[], bool], **options: Any) -> None:
        super().__init__(presolve="off", threads=1, **options)
        #: Why HiGHS found the LP neither optimal nor infeasible, if so.
        self.failure: str | None = None
        self._should_stop, self._thread = should_stop, futures.ThreadPoolExecutor(1)
        self._stop = stop = Event()
        self.cbSimplexInterrupt += lambda event: event.interrupt(stop.is_set())

    def reoptimise(self) -> bool:
        """Solve from the last basis, and tell whether an optimum was reached."""
        self.failure = self._attempt_in_thread()
        if self.failure:  # numerical trouble: start afresh
            self.clearSolver()
            self.set_options(simplex_strategy=DUAL_SIMPLEX)
            self.failure = self._attempt_in_thread()
        return not self.failure and self.getModelStatus() == _STATUS.kOptimal

    def basic_variables(self: Any) -> np.ndarray:
        """Return the basis, in which row i appears as −1 − i."""
        return self.getBasicVariables()[1]

    def solution(self) -> tuple[Floats, Floats, Floats]:
        """Return the variables' values, the rows' duals and the reduced costs."""
        found = self.getSolution()
        return np.array(found.col_value), np.array(found.row_dual), np.array(found.col_dual)

    def add_columns(self, cost: Floats, lower: Floats, upper: Floats, by: sparse.csc_array) -> None:
        """Append variables, with a column of ``by`` each."""
        self.addCols(len(cost), cost, lower, upper, by.nnz, by.indptr, by.indices, by.data)

    def set_bounds(self, lower: Floats, upper: Floats) -> None:
        """Change the bounds of the first variables."""
        self.changeColsBounds(len(lower), np.arange(len(lower), dtype=np.int32), lower, upper)

    def delete(self, rows: np.ndarray, variables: np.ndarray) -> None:
        """Remove some rows and variables."""
        self.deleteCols(len(variables), variables.astype(np.int32))
        self.deleteRows(len(rows), rows.astype(np.int32))

    def farkas_ray(self: Any) -> Floats | None:
        """Return duals that show the LP to be infeasible, if that is how it ended."""
        if self.getModelStatus() != _STATUS.kInfeasible:
            return None
        _, has_ray, ray = self.getDualRay()
        return np.array(ray) if has_ray else None

    def _attempt_in_thread(self) -> str | None:
        # A KeyboardInterrupt inside one of its callbacks would crash HiGHS.
        try:
            work = self._thread.submit(self.attempt, _CONCLUSIVE)
            while futures.wait([work], timeout=POLL_SECONDS).not_done:
                if self._should_stop():
                    self._stop.set()
            return work.result()  # raises what the thread did
        except BaseException:
            self._stop.set()
            self._thread.shutdown()
            raise


def solve_program(
    program: Program, report: Reporter, stop: Event, start: Floats | None = None, **options: Any
) -> None:
    """Solve an integer program to a zero gap, and report each new solution and bound.

    Raises:
        SolverError: where HiGHS fails.
    """
    highs = Highs(program, mip_rel_gap=0.0, **options)
    if start is not None:
        highs.setSolution(len(start), np.arange(len(start), dtype=np.int32), start)

    def tell(state: Any, point: Any = None) -> None:
        bound = state.mip_dual_bound if math.isfinite(state.mip_dual_bound) else None
        point = None if point is None else np.array(point[: program.binaries])
        report(Report(point, bound, max(state.mip_node_count, 0)))

    def on_pause(event: Any) -> None:
        event.interrupt(stop.is_set())
        tell(event.data_out)

    highs.cbMipInterrupt += on_pause
    highs.cbMipImprovingSolution += lambda event: tell(event.data_out, event.data_out.mip_solution)
    if failure := highs.attempt(_PROGRAM_ENDS):
        raise SolverError(failure)
    if highs.getModelStatus() not in _INFEASIBLE:
        # Stopped without a solution, HiGHS still gives a value and a point, which is infeasible.
        is_feasible = highs.getInfo().primal_solution_status == highspy.kSolutionStatusFeasible
        tell(highs.getInfo(), highs.getSolution().col_value if is_feasible else None)
    elif options.get("presolve") == "off":
        report(Report(bound=math.inf, nodes=max(highs.getInfo().mip_node_count, 0)))
    else:  # its presolve has called feasible programs infeasible
        solve_program(program, report, stop, start, **options | {"presolve": "off"})
