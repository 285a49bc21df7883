"""Drop loops, and edges that a parallel one beats whatever the number of cables."""

import numpy as np

from pctli.instance import EDGE_ATTRIBUTES, PRICED, Instance, values_of
from pctli.presolve.reduction import Reduction
from pctli.presolve.simple_graph import pair_keys
from pctli.subgraphs import subgraph


def drop_parallel_edges(instance: Instance, sort: bool = False) -> Reduction | None:
    """Leave out loops and dominated edges. Where any go, or with ``sort``, sort the rest."""
    edges = np.flatnonzero(instance.tail != instance.head)
    keys = pair_keys(instance, edges)
    order = np.lexsort((instance.trench[edges] + instance.cable[edges], keys))
    edges, leads = edges[order], np.diff(keys[order], prepend=-1) != 0
    best = edges[leads][np.cumsum(leads) - 1]
    trench, cable = instance.trench, instance.cable
    stays = leads | (trench[edges] < trench[best]) | (cable[edges] < cable[best])
    if instance.catalogue or instance.max_distance is not None:
        stays |= instance.filled("length")[edges] < instance.filled("length")[best]
    for values in values_of(instance, EDGE_ATTRIBUTES.keys() - PRICED).values():
        stays |= values[edges] != values[best]
    if len(edges := edges[stays]) == instance.edge_count and not sort:
        return None
    every = np.ones(instance.node_count, bool)
    return Reduction(instance, subgraph(instance, every, edges), np.flatnonzero(every), edges, 0.0)
