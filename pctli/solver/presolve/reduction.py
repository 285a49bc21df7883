"""What every reduction gives: a smaller instance, and the way from its plans to the original's."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from pctli.problem import Bools, Instance, Numbers
from pctli.problem.instance import NODE_ATTRIBUTES, values_of

#: In place of a parent.
OPEN, ABSENT = -1, -2


class Feeds(NamedTuple):
    """A plan as each node's parent, and the edge from that parent."""

    parent: Numbers
    edge: Numbers


@dataclass(frozen=True, eq=False, repr=False)
class Reduction:
    """A part of a network. A reduction that does more than leave things out extends ``expand``."""

    original: Instance
    #: The nodes that remain keep their ids.
    instance: Instance
    #: The original's number of each node and edge that remains; -1 for a new edge.
    nodes: Numbers
    edges: Numbers
    #: What every plan of the original pays for the part that is gone.
    fixed_cost: float

    def expand(self, feeds: Feeds) -> Feeds:
        """Turn a plan of the smaller instance into one of the original."""
        size, fed = self.original.node_count, feeds.parent >= 0
        parent, edge = np.full(size, ABSENT), np.full(size, -1)
        parent[self.nodes] = feeds.parent
        parent[self.nodes[fed]] = self.nodes[feeds.parent[fed]]
        edge[self.nodes[fed]] = self.edges[feeds.edge[fed]]
        return Feeds(parent, edge)

    def restrict(self, parent: Numbers) -> Numbers:
        """Give each node that remains its nearest remaining ancestor as its parent."""
        number = np.full(len(parent), -1)
        number[self.nodes] = np.arange(len(self.nodes))
        nearest = np.where((number < 0) & (parent >= 0), parent, np.arange(len(parent)))
        while not np.array_equal(further := nearest[nearest], nearest):
            nearest = further
        above = parent[self.nodes]
        above[above >= 0] = number[nearest[above[above >= 0]]]
        return above


def plain_nodes(instance: Instance) -> Bools:
    """Mark the nodes that have no attribute but a demand: no opening cost, for one."""
    plain = np.ones(instance.node_count, bool)
    for name, values in values_of(instance, NODE_ATTRIBUTES.keys() - {"demand"}).items():
        plain &= values == NODE_ATTRIBUTES[name].blank
    return plain


def edges_within(instance: Instance, kept: Bools) -> Numbers:
    """Return the edges between kept nodes."""
    return np.flatnonzero(kept[instance.tail] & kept[instance.head])
