"""Construction and iterated local search, with the first steps of a dual ascent as its bound."""

import math

from pctli.core.run import Run
from pctli.solver.bounds.ascent import prove_cheaply
from pctli.solver.constrained.relaxed_problem import unlimited_of
from pctli.solver.search.annealing import anneal
from pctli.solver.search.construction import construct
from pctli.solver.search.local import LARGE, polish, search_of
from pctli.solver.search.penalised import anneal_within_limits, construct_within_limits

__all__ = ["improve", "polish", "solve"]

_ITERATIONS_PER_NODE, _FEWEST, _MOST = 200, 5000, 300_000
_BEFORE_THE_BOUND = 2000  # iterations, since a better plan suggests a better bound


def solve(run: Run, *, bound: bool = True) -> None:
    """Build a plan, descend to a local optimum, then kick it and descend, again and again.

    An iteration is one kick, and a kick that is much work counts as several. With only a time
    limit it uses all the time. With no limit it makes 200 iterations for each node, at least 5,000
    and at most 300,000.

    Args:
        bound: whether to compute a lower bound, in at most half of the time left.
    """
    if run.remaining == math.inf:
        default = _ITERATIONS_PER_NODE * run.instance.node_count
        run.default_limits(iterations=min(max(default, _FEWEST), _MOST))
    total = math.inf if run.limits.iterations is None else run.limits.iterations
    if run.side is not None:
        _solve_within_limits(run, total, bound)
        return
    if run.forest is not None:
        polish(run, run.forest)
    construct(run)
    if run.remaining > 0 and search_of(run).local_optimum_cost is not None:
        run.details["first_local_optimum_seconds"] = run.elapsed
    if 1 < run.instance.node_count <= LARGE:
        _count(run, min(total, _BEFORE_THE_BOUND))
    if bound:
        prove_cheaply(run)
    _count(run, total - run.iteration)
    run.note_limit()


def improve(run: Run, iterations: int) -> None:
    """Build a plan if there is none, then search from the best plan for so many iterations."""
    if run.forest is None:
        construct(run)
    for _ in anneal(run, iterations):
        pass


def _solve_within_limits(run: Run, iterations: float, bound: bool) -> None:
    construct_within_limits(run)
    if bound:
        prove_cheaply(unlimited_of(run).allow(1 / 2))
    for made in anneal_within_limits(run, iterations):
        run.iteration += made
    run.note_limit()


def _count(run: Run, iterations: float) -> None:
    for made in anneal(run, iterations):
        run.iteration += made
        run.heartbeat()
