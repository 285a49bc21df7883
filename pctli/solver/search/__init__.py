"""Construction and iterated local search, with the first steps of a dual ascent as its bound."""

import math
from typing import NamedTuple

from pctli.core.run import Run
from pctli.solver.bounds.ascent import prove_cheaply
from pctli.solver.bounds.straight_lines import prove_for_all_links
from pctli.solver.constrained.relaxed_problem import unconstrained
from pctli.solver.policy import THRESHOLDS
from pctli.solver.search.annealing import improve
from pctli.solver.search.construction import construct
from pctli.solver.search.local import polish, search_of


class SearchParameters(NamedTuple):
    """Numbers of iterations."""

    #: Without any limit: about a second on the paper's networks, and bounded on large ones.
    per_node: int = 200
    fewest: int = 5000
    most: int = 300_000
    before_the_bound: int = 2000  # since a better plan guides the ascent better


SEARCH = SearchParameters()

__all__ = ["polish", "solve"]


def solve(run: Run, *, bound: bool = True) -> None:
    """Iterated local search: descend to a local optimum, then perturb it and descend again.

    An iteration is one perturbation and its descent, and a heavy one counts as several. With only
    a time limit it uses all the time. With no limit it makes 200 iterations for each node, at least
    5,000 and at most 300,000.

    Args:
        bound: whether to compute a lower bound, in at most half of the time left.
    """
    if run.remaining == math.inf:
        default = SEARCH.per_node * run.instance.node_count
        run.default_limits(iterations=min(max(default, SEARCH.fewest), SEARCH.most))
    if run.side is None and run.forest is not None:
        polish(run, run.forest)
    construct(run)
    if run.side is None:
        if run.remaining > 0 and search_of(run).local_optimum_cost is not None:
            run.details["first_local_optimum_seconds"] = run.elapsed
        if 1 < run.instance.node_count <= THRESHOLDS.small_search_nodes:
            improve(run, SEARCH.before_the_bound, counted=True)
    if bound and run.bound_for_all_links is not None:
        prove_for_all_links(run)
    elif bound:
        prove_cheaply(unconstrained(run, 1 / 2))
    improve(run, math.inf, counted=True)
    run.note_limit()
