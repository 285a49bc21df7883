"""Keep only the arcs and candidates that a method's own bound has left in play."""

import numpy as np

from pctli.instance import EDGE_ATTRIBUTES, Bools, Instance, values_of
from pctli.presolve.reduction import Reduction
from pctli.subgraphs import subgraph


def keep(instance: Instance, forward: Bools, backward: Bools, facilities: Bools) -> Reduction:
    """Keep the marked directions of each edge. Only a plan that uses no other can be restricted."""
    kept = (instance.demand > 0) | facilities
    kept[instance.tail[forward | backward]] = kept[instance.head[forward | backward]] = True
    opening, edges = np.where(facilities, instance.opening, np.inf), np.flatnonzero(forward)
    if instance.directed or np.array_equal(forward, backward):
        smaller = subgraph(instance, kept, edges, opening=opening)
    else:
        back = np.flatnonzero(backward)
        turned = {name: one[back] for name, one in values_of(instance, EDGE_ATTRIBUTES).items()}
        turned |= {"tail": instance.head[back], "head": instance.tail[back]}
        smaller = subgraph(instance, kept, edges, turned, opening=opening).replace(directed=True)
        edges = np.r_[edges, back]
    return Reduction(instance, smaller, np.flatnonzero(kept), edges, 0.0)
