"""Contract the trenches that every plan digs: those into leaves, and a client's only entering arc.

Such a trench and the cables along it are a fixed cost, and the node that feeds it takes over the
demand. That removes every drop and cul-de-sac, and most nodes once a bound has ruled out most arcs.
"""

import math
from dataclasses import dataclass

import numpy as np

from pctli._util import LARGEST_COST
from pctli.problem import Instance, Numbers, subgraph
from pctli.problem.instance import EDGE_ATTRIBUTES, PRICED, values_of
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
    """Fold each leaf that is no candidate into its neighbour, again and again."""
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


@dataclass(frozen=True, eq=False, repr=False)
class _Merger(Reduction):
    forced: Numbers  # the arcs into the nodes that are gone

    def expand(self, feeds: Feeds) -> Feeds:
        parent, edge = super().expand(feeds)
        edge[self.original.head[self.forced]] = self.forced
        parent[edge >= 0] = self.original.tail[edge[edge >= 0]]
        return Feeds(parent, edge)


def merge_forced_arcs(instance: Instance) -> Reduction | None:
    """In a one-way network, merge each client with one entering arc into that arc's tail."""
    if instance.side_constraints or not instance.directed:
        return None
    if values_of(instance, EDGE_ATTRIBUTES.keys() - PRICED):
        return None
    size, tail, head = instance.node_count, instance.tail, instance.head
    arcs = np.flatnonzero(tail != head)
    has_one_arc = np.bincount(head[arcs], minlength=size) == 1
    goes = plain_nodes(instance) & (instance.demand > 0) & has_one_arc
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
