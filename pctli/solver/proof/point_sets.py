"""Which links of a large point set a method gets."""

import numpy as np

from pctli.core.limits import Limits
from pctli.problem import Instance
from pctli.problem.links import rates_of, with_links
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
        if instance.edge_count >= n * (n - 1) // 2:
            return instance.replace(neighbour_graph=False)
    return instance.replace(metric=None)  # so that the checker adds no link during the run


def has_all_links_needed(points: Instance, network: Instance) -> bool:
    """Tell whether some optimal plan of a point set lies within a network of its links."""
    return not network.neighbour_graph or _needs_only_a_spanning_tree(points)


def _needs_only_a_spanning_tree(points: Instance) -> bool:
    """With free cable and no junctions, the minimum spanning tree holds an optimal plan."""
    is_plain = not (points.cable.any() or points.side_constraints or points.built)
    return is_plain and len(points.clients) == points.node_count and rates_of(points) is not None
