"""Which links of a large point set a method gets, and the bound where it does not get them all."""

import numpy as np

from pctli.core.limits import Limits
from pctli.core.run import Run
from pctli.problem import Instance
from pctli.problem.links import links_of, with_links
from pctli.solver.bounds.straight_lines import StraightLines
from pctli.solver.policy import THRESHOLDS

_LINKS_A_SECOND = 200_000  # with less time, setting them up would take too much of it


def links_for(instance: Instance, method: object, limits: Limits) -> Instance:
    """Return the network to solve: all links of a point set for a method that can price them."""
    if not instance.neighbour_graph:
        return instance
    n, seconds = instance.node_count, np.inf if limits.seconds is None else limits.seconds
    is_small = n <= THRESHOLDS.linked_points and n * n / 2 <= _LINKS_A_SECOND * seconds
    if method in ("auto", "exact") and is_small and not _needs_only_a_spanning_tree(instance):
        instance = with_links(instance, *np.triu_indices(n, 1))
    return instance.replace(measure=None)  # so that the checker adds no link during the run


def has_all_links_needed(points: Instance, network: Instance) -> bool:
    """Tell whether some optimal plan of a point set lies within a network of its links."""
    n = points.node_count
    return network.edge_count >= n * (n - 1) // 2 or _needs_only_a_spanning_tree(points)


def prove_for_all_links(run: Run) -> None:
    """Give a run on a point set a bound that it may report, unless it has had it."""
    if run.points is not None and not (run.proved and run.bound_for_all_links is None):
        run.cached(StraightLines, run)


def _needs_only_a_spanning_tree(points: Instance) -> bool:
    """With free cable and no junctions, the minimum spanning tree holds an optimal plan."""
    is_plain = not (points.cable.any() or points.side_constraints or points.built)
    return is_plain and len(points.clients) == points.node_count and links_of(points) is not None
