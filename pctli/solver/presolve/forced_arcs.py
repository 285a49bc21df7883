"""In a one-way network, contract the arc into each client that has only one.

That trench is in every plan. The arcs out of the client then start at its feeder, and their cables
are longer by that trench. Once a bound has ruled out most arcs, this leaves few nodes.
"""

import math
from dataclasses import dataclass

import numpy as np

from pctli.problem.attributes import LARGEST_COST
from pctli.problem.instance import EDGE_ATTRIBUTES, PRICED, Instance, values_of
from pctli.problem.plan import Numbers
from pctli.problem.subgraphs import subgraph
from pctli.solver.presolve.reduction import Feeds, Reduction, plain_nodes


@dataclass(frozen=True, eq=False, repr=False)
class _Merger(Reduction):
    forced: Numbers  # the arcs into the nodes that are gone

    def expand(self, feeds: Feeds) -> Feeds:
        parent, edge = super().expand(feeds)
        edge[self.original.head[self.forced]] = self.forced
        parent[edge >= 0] = self.original.tail[edge[edge >= 0]]
        return Feeds(parent, edge)


def merge_forced_arcs(instance: Instance) -> Reduction | None:
    """Merge all such clients at once. It does nothing under side constraints."""
    if instance.side_constraints or not instance.directed:
        return None
    if values_of(instance, EDGE_ATTRIBUTES.keys() - PRICED):
        return None
    size, tail, head = instance.node_count, instance.tail, instance.head
    arcs = np.flatnonzero(tail != head)
    goes = (
        plain_nodes(instance)
        & (instance.demand > 0)
        & (np.bincount(head[arcs], minlength=size) == 1)
    )
    forced = arcs[goes[head[arcs]]]
    feeder, distance = np.arange(size), np.zeros(size)
    feeder[head[forced]], distance[head[forced]] = tail[forced], instance.cable[forced]
    for _ in range(size.bit_length()):
        feeder, distance = feeder[feeder], distance + distance[feeder]
    edges = arcs[~goes[head[arcs]] & (feeder[tail[arcs]] != head[arcs])]
    cable = instance.cable[edges] + distance[tail[edges]]
    demand = np.bincount(feeder, instance.demand, size)
    is_ring = goes[feeder].any()  # which nothing feeds
    if not len(forced) or is_ring or max(cable.max(initial=0), demand.max()) > LARGEST_COST:
        return None
    moved = {name: values[edges] for name, values in values_of(instance, EDGE_ATTRIBUTES).items()}
    moved |= {"tail": feeder[tail[edges]], "head": head[edges], "cable": cable}
    smaller = subgraph(instance, ~goes, edges[:0], moved, demand=demand)
    cost = math.fsum(instance.trench[forced]) + math.fsum(instance.demand * distance)
    return _Merger(instance, smaller, np.flatnonzero(~goes), edges, cost, forced)
