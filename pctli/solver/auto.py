"""The default method: the pipeline of ``exact``, and its wrapper for side constraints."""

from pctli.core.run import Run
from pctli.solver import exact, search
from pctli.solver.constrained.wrapper import solve_constrained
from pctli.solver.policy import THRESHOLDS, begin_stage, is_dense, pair_count

SECONDS = 60.0
#: The method that a last stage belongs to, under side constraints, where that is not ``search``.
_METHODS = {
    "relaxed problem": "exact",
    "capacity cuts": "exact",
    "paper's model": "ilp",
    "compact model": "ilp",
}


def solve(run: Run, *, threads: int = 1) -> None:
    """Get as good a plan and as tight a bound as the time allows, which is 60 seconds by default.

    It chooses its stages by the network's size and side constraints, and lists them in
    ``details["stages"]``. The result's method is the one that the last stage belongs to.

    Args:
        threads: as for ``exact``.
    """
    exact.check_threads(threads)
    run.default_limits(seconds=SECONDS)
    is_huge = pair_count(run) > THRESHOLDS.branching_pairs and not is_dense(run)
    try:
        if run.side is not None:
            solve_constrained(run, threads)
        elif is_huge and run.limits.iterations is not None:
            begin_stage(run, "search")
            search.solve(run)
        else:
            exact.solve(run, threads=threads)
    finally:
        if stages := run.details.get("stages"):
            is_search = run.side is not None or stages == ["search"]
            run.method = _METHODS.get(stages[-1], "search" if is_search else "exact")
            run.notes.insert(0, f"auto picked {run.method}; its stages were {', '.join(stages)}.")
