"""Fold each leaf that is no candidate into its neighbour, again and again.

A junction at a dead end passes no cable on, and simply goes. A client there has one edge, so its
trench and its cables along that trench are a fixed cost, and its neighbour takes over its demand.
That removes every drop and cul-de-sac.
"""

import math
from dataclasses import dataclass

import numpy as np

from pctli.problem.attributes import LARGEST_COST
from pctli.problem.instance import EDGE_ATTRIBUTES, PRICED, Instance, values_of
from pctli.problem.plan import Numbers
from pctli.problem.subgraphs import subgraph
from pctli.solver.presolve.reduction import Feeds, Reduction, edges_within, plain_nodes
from pctli.solver.presolve.simple_graph import around, simple_graph

#: The side constraints under which clients fold. Under any other, only junctions go.
SUPPORTS = frozenset({"max_demand", "must_open", "unserved_cost"})


@dataclass(frozen=True, eq=False, repr=False)
class _Folding(Reduction):
    folded: Numbers  # the nodes that are gone and carry cables
    into: Feeds  # their trenches

    def expand(self, feeds: Feeds) -> Feeds:
        whole = super().expand(feeds)
        whole.parent[self.folded], whole.edge[self.folded] = self.into
        return whole


def drop_dead_ends(instance: Instance) -> Reduction | None:
    """Fold junctions only."""
    return fold_leaves(instance, clients=False)


def fold_leaves(instance: Instance, clients: bool = True) -> Reduction | None:
    """Fold junctions and clients."""
    links, has_parallel = simple_graph(instance)
    size, plain = instance.node_count, plain_nodes(instance)
    degrees, neighbour_sums = around(links, size, links.high, links.low)
    leaves = np.flatnonzero(plain & (degrees <= 1)).tolist()
    if not leaves:
        return None
    clients &= instance.demand.sum() < LARGEST_COST / 2
    clients &= SUPPORTS.issuperset(instance.side_constraints)
    clients &= not values_of(instance, EDGE_ATTRIBUTES.keys() - PRICED)
    may_go, may_carry = plain.tolist(), (clients & ~has_parallel).tolist()
    degree, neighbour, demand = degrees.tolist(), neighbour_sums.tolist(), instance.demand.tolist()
    way_in = around(links, size, links.down, links.up)[1].tolist()
    way_out = around(links, size, links.up, links.down)[1].tolist()
    gone = []
    for node in leaves:  # the list grows as the dead ends recede
        if demand[node] and not (degree[node] and may_carry[node] and way_in[node] >= 0):
            continue
        gone.append(node)
        if degree[node]:
            other = neighbour[node]
            degree[other] -= 1
            neighbour[other] -= node
            way_in[other] -= way_out[node]
            way_out[other] -= way_in[node]
            demand[other] += demand[node]
            if degree[other] == 1 and may_go[other]:
                leaves.append(other)
    if not gone:
        return None
    stays, load = ~np.isin(np.arange(size), gone), np.array(demand)
    folded = np.flatnonzero(~stays & (load > 0))
    into = Feeds(np.array(neighbour)[folded], np.array(way_in)[folded])
    cost = math.fsum(instance.trench[into.edge] + load[folded] * instance.cable[into.edge])
    changed = {"demand": load}
    if instance.unserved_cost is not None:  # the path to a client that must be served is served too
        changed["unserved_cost"] = instance.unserved_cost.copy()
        changed["unserved_cost"][into.parent] = np.inf
    smaller = subgraph(instance, stays, None, None, **changed)
    nodes, edges = np.flatnonzero(stays), edges_within(instance, stays)
    return _Folding(instance, smaller, nodes, edges, cost, folded, into)
